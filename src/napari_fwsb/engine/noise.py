"""Noise models, and the likelihoods that they give a problem. Here is the Gaussian one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compute.arrays import Array, mapped
from .problem import Problem
from .steps import ForwardStep


class Likelihood:
    """The data term of one problem: it maps values to the unknown and gives the forward step.

    This one is least squares. The image cannot fall below `lowest`, in the user's units.
    """

    def __init__(self, problem: Problem, lowest: float | None = None) -> None:
        self.problem, self.lowest = problem, lowest

    @property
    def scale(self) -> float:
        """Turns the scaled λ and residual into the user's units."""
        return self.problem.units[1]

    @property
    def lipschitz(self) -> float:
        """The Lipschitz constant of the gradient, which is λmax(ΦᵀΦ) for least squares."""
        return self.problem.operator.largest_eigenvalue

    @property
    def step_factor(self) -> float:
        """β times that constant, in the adaptive schedule."""
        return self.problem.operator.step_factor

    @property
    def fewest_sweeps(self) -> int:
        return self.problem.operator.fewest_sweeps

    def data(self) -> Array:
        """The scaled data z."""
        return self.problem.scaled_data()

    def to_unknown(self, image: Array) -> Array:
        """Values in the user's units as the unknown holds them."""
        return (image - self.problem.units[0]) / self.scale

    def to_image(self, u: Array) -> Array:
        """A new array with the image in `u`, in the user's units."""
        offset = self.problem.units[0]
        return mapped(self.problem.present(u), (np.multiply, self.scale), (np.add, offset))

    def scaled_step(self, height: float) -> float:
        """The height of an edge in the unknown."""
        return height / self.scale

    def degraded(self, z: Array) -> Array:
        """The unknown as the scaled data show it unprocessed."""
        return self.problem.degraded(z)

    def start(self, z: Array) -> Array:
        """The first iterate."""
        return self.degraded(z)

    def residual(self, u: Array, z: Array) -> Array:
        """What the unknown predicts, less z."""
        return self.problem.operator.residual(u, z)

    def expected(self, forward: Callable[[Array], Array], u: Array) -> Array:
        """The measurement that `u` predicts under the map `forward`, in the user's units."""
        return forward(u) * self.scale + self.problem.units[0]

    def forward_step(self, z: Array, beta: float, backend: str) -> ForwardStep:
        return self.problem.operator.forward_step(z, beta, backend)

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        """As `Problem.extra`."""
        return self.problem.extra(name, u, z)


@dataclass(frozen=True)
class NoiseModel:
    """Gaussian noise, on which the other models build. The fields are named as options."""

    #: A sample's standard deviation, in the user's units. None where nothing depends on it.
    noise: float | None = None
    #: For the last two axes, its correlation with the pixels 1, 2, … further on.
    correlation: Any = None
    #: Tables of the noise in each band of their DCT, as multiples of `noise`.
    spectrum: Any = None

    @property
    def joins_colours(self) -> bool:
        """Whether this is the noise of all colours of a photo, which are denoised together."""
        return len(self.spectrum or ()) > 1

    def keywords(self) -> dict[str, Any]:
        """The options that ask for this model."""
        return {"fit": "gaussian", "transfer": "linear", **vars(self)}

    def likelihood(self, problem: Any) -> Likelihood:
        return Likelihood(problem)
