"""An iterate with its forward and its backward step, scaled to order one."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..compute.arrays import Array, mapped, squared_norm
from .linear import Bounds
from .noise import Likelihood
from .operators import Identity
from .options import Options
from .stability import step_size
from .steps import ForwardStep, Proximal


class Prior(Protocol):
    """A regulariser. It is frozen, and makes the backward step for a state."""

    def proximal(self, state: "State") -> Proximal: ...


class State:
    """What AFB works on. Its attributes are in scaled units.

    `lam` is in the user's units. `z` replaces the scaled data, and `start` the first iterate.
    """

    forward: ForwardStep
    backward: Proximal
    #: κ of `overrelaxed`: how many forward steps one backward step has to balance.
    step_multiplier = 1.0
    #: The last weights of TV, for each axis of the unknown; None if they are uniform.
    weights: Any = None

    def __init__(
        self,
        likelihood: Likelihood,
        options: Options,
        lam: float,
        z: Array | None = None,
        start: Array | None = None,
    ) -> None:
        self.likelihood, self.problem, self.options = likelihood, likelihood.problem, options
        self.scale = likelihood.scale
        self.lam = lam / self.scale
        self.z = likelihood.data() if z is None else z
        operator = self.problem.operator
        self.beta = step_size(options, likelihood)
        #: With Φ = I under least squares, v is always z, and the backward step is all there is.
        self.direct = (
            type(likelihood) is Likelihood
            and isinstance(operator, Identity)
            and operator.measured is None
            and self.beta == 1
        )
        self.bounds = self._scaled_bounds()
        start = self._start() if start is None else start
        self.u = mapped(start.astype(operator.dtype, copy=False))
        self.fit_to(self.z)

    def use(self, prior: Prior) -> "State":
        """Take the backward steps of `prior` from now on."""
        # The last one's arrays make room first.
        vars(self).pop("backward", None)
        self.backward = prior.proximal(self)
        return self

    def fit_to(self, z: Array) -> None:
        """Fit the data `z` from now on."""
        self.target = z
        self.forward = self.likelihood.forward_step(z, self.beta, self.options.backend)

    def residual(self) -> Array:
        return self.likelihood.residual(self.u, self.z)

    def misfit(self) -> float:
        """½‖Φu − z‖²."""
        return 0.5 * squared_norm(self.residual())

    def image(self) -> Array:
        """A new array with the iterate as users see it."""
        image = self.likelihood.to_image(self.u)
        if self.problem.blank is not None:
            image[self.problem.blank] = self.problem.blank_values
        if self._limits != (None, None):
            # Scaling back rounds, and may step just outside.
            np.clip(image, *self._limits, out=image)
        return image

    def image_weights(self) -> Array:
        """The weights over the image, without the voxel size."""
        shape, real = self.problem.shape, np.finfo(self.u.dtype).dtype
        if self.weights is None:
            return np.broadcast_to(np.ones((), real), (len(shape), *shape))
        return np.stack([self.problem.crop(w) for w in self.weights[self.problem.batch_axes :]])

    @cached_property
    def _limits(self) -> tuple[float | None, float | None]:
        """The user's bounds, and the likelihood's own."""
        low, high = self.options.bounds or (None, None)
        lowest = self.likelihood.lowest
        if lowest is not None and low is None and (high is None or high > lowest):
            low = lowest
        return low, high

    def _scaled_bounds(self) -> Bounds:
        if self._limits == (None, None):
            return None
        huge = float(np.finfo(self.problem.dtype).max)
        with np.errstate(over="ignore"):
            low, high = (
                far
                if end is None
                else float(np.clip(self.likelihood.to_unknown(np.array(end)), -huge, huge))
                for far, end in zip((-huge, huge), self._limits, strict=True)
            )
        return low, high

    def _start(self) -> Array:
        if self.options.initial is None:
            return self.likelihood.start(self.z)
        image, dtype = np.asarray(self.options.initial), self.problem.dtype
        image = image if dtype.kind == "c" else image.real
        image = self.likelihood.to_unknown(image.astype(dtype))
        return self.problem.embed(np.nan_to_num(image, posinf=0, neginf=0))
