"""One problem at one λ, scaled to order one and wired to a backend."""

from functools import partial
from typing import Any

import numpy as np

from ..compute.arrays import Array, mapped, squared_norm
from .bregman import SplitBregman
from .linear import Bounds, System
from .operators import Identity
from .options import Options
from .problem import Problem
from .stability import penalty, step_size
from .steps import ForwardStep, WeightedStep
from .tv import WTV
from .weights import logexp


def axis_scales(problem: Problem, options: Options) -> list[float]:
    """min(h)/h_q for each axis of the unknown, and zero where TV takes no differences."""
    h = options.spacing or (1.0,) * len(problem.shape)
    finest = min((size for size, n in zip(h, problem.shape, strict=True) if n > 1), default=1.0)
    return [0.0] * problem.batch_axes + [min(1.0, finest / size) for size in h]


def given_weights(problem: Problem, options: Options) -> list[Array] | None:
    """The user's weights, if any, for each axis of the unknown."""
    if not isinstance(options.weights, np.ndarray):
        return None
    real = np.finfo(problem.dtype).dtype
    weights = [problem.extend(w.astype(real)) for w in options.weights]
    return weights[:1] * problem.batch_axes + weights


def weighted_tv(problem: Problem, options: Options, weights: Any) -> WTV:
    """WTV over the unknown, with the voxel size included."""
    w: list[Any] = axis_scales(problem, options)
    if weights is not None:
        w = [one if h == 1 else h and h * one for h, one in zip(w, weights, strict=True)]
    return WTV(problem.operator.shape, w, options.tv == "isotropic")


class State:
    """The state that AFB works on. Its attributes are in scaled units.

    `lam` and `mu` are in the user's units. `z` replaces the problem's scaled data, and `start`
    the scaled starting point.
    """

    forward: ForwardStep

    def __init__(
        self,
        problem: Problem,
        options: Options,
        lam: float,
        mu: float | None = None,
        z: Array | None = None,
        start: Array | None = None,
    ) -> None:
        self.problem, self.options = problem, options
        self.offset, self.scale = problem.units
        self.lam = lam / self.scale
        self.z = problem.scaled_data() if z is None else z
        operator = problem.operator
        self.beta = step_size(options, operator)
        #: With Φ = I, v is always z, and the backward step is the whole problem.
        self.direct = (
            isinstance(operator, Identity) and operator.measured is None and self.beta == 1
        )
        self.bounds = self._scaled_bounds()
        start = self._start() if start is None else start
        self.u = mapped(start.astype(operator.dtype, copy=False))
        self.fit_to(self.z)

        self.weights: Any = given_weights(problem, options)
        #: The final μ of weights that follow the iterate; 0 if they stay as they are.
        self.mu = mu / self.scale if mu and self.weights is None else 0.0
        if self.mu and not options.reweight:
            self.weights, self.mu = logexp(problem.degraded(self.z), self.mu), 0.0
        self.wtv = weighted_tv(problem, options, self.weights)
        # Later weights are at most 1, so θ for uniform ones suits them all.
        self.theta = penalty(options, self.beta, self.wtv.laplacian_norm())
        self.backward = self._backward()

    @property
    def radius(self) -> float:
        """Λ = λ/θ."""
        return self.lam / self.theta

    def fit_to(self, z: Array) -> None:
        """Fit the data `z` from now on."""
        self.target = z
        self.forward = self.problem.operator.forward_step(z, self.beta, self.options.backend)

    def reweigh(self, factor: float) -> None:
        """Take log-exp weights from the iterate, at `factor` times μ, in place of the last ones."""
        self.weights = logexp(self.u, self.mu * factor, self.weights)
        self.wtv = weighted_tv(self.problem, self.options, self.weights)
        self.backward.reweigh(self.wtv)

    def misfit(self) -> float:
        """½‖Φu − z‖²."""
        return 0.5 * squared_norm(self.problem.operator.forward(self.u) - self.z)

    def image(self) -> Array:
        """A new array with the iterate as users see it."""
        image = mapped(
            self.problem.present(self.u), (np.multiply, self.scale), (np.add, self.offset)
        )
        if self.options.bounds:
            # Scaling back rounds, and may step just outside.
            np.clip(image, *self.options.bounds, out=image)
        return image

    def image_weights(self) -> Array:
        """The weights over the image, without the voxel size."""
        shape, real = self.problem.shape, np.finfo(self.u.dtype).dtype
        if self.weights is None:
            return np.broadcast_to(np.ones((), real), (len(shape), *shape))
        return np.stack([self.problem.crop(w) for w in self.weights[self.problem.batch_axes :]])

    def _scaled_bounds(self) -> Bounds:
        if self.options.bounds is None:
            return None
        huge = float(np.finfo(self.problem.dtype).max)
        low, high = (
            sign * huge if end is None else max(-huge, min(huge, (end - self.offset) / self.scale))
            for sign, end in zip((-1, 1), self.options.bounds, strict=True)
        )
        return low, high

    def _start(self) -> Array:
        if self.options.initial is None:
            return self.problem.degraded(self.z)
        image, dtype = np.asarray(self.options.initial), self.problem.dtype
        image = image if dtype.kind == "c" else image.real
        image = (image.astype(dtype) - self.offset) / self.scale
        return self.problem.embed(np.nan_to_num(image, posinf=0, neginf=0))

    def _backward(self) -> WeightedStep:
        options, gamma, system = self.options, self.beta * self.theta, System
        if options.backend == "numba":
            from .compiled.fused import FusedSweeps, fits
            from .compiled.stencils import CompiledSystem

            if fits(self.u.shape):
                if (options.solver, options.schedule) == ("fwsb", "adaptive"):
                    return FusedSweeps(self.wtv, self.u.dtype, gamma, self.bounds)
                system = CompiledSystem
        make = partial(system, gamma=gamma, bounds=self.bounds, dtype=self.u.dtype)
        return SplitBregman(make, self.wtv, self.u.dtype, options.solver)
