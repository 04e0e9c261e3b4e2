"""The Poisson likelihood, on the root s of the light, so that AFB serves unchanged.

Its forward step is the root of a Richardson-Lucy step, for counts c with read noise of variance r²:

    v = s·√(1 + Φᵀ((c − Φs²)/(Φs² + r²)) / Φᵀ1)

In s the noise is about ½ everywhere, the light s² cannot be negative, and dim parts converge as
fast as bright ones. Dividing by Φᵀ1 allows for the border (Bertero and Boccacci 2005).
"""

from collections.abc import Callable

import numpy as np

from ..compute.arrays import Array, aligned, mapped
from ..engine.noise import Likelihood
from ..engine.operators import Operator
from ..engine.steps import ForwardStep
from .camera import transfer
from .operators.operator import Blur
from .problem import BlurProblem

#: The sensitivity Φᵀ1 counts as at least this where the unknown reaches past the image.
LEAST_SENSITIVITY = 0.05


def poisson_step(
    operator: Operator, z: Array, read: float, backend: str, lowest: float | None = None
) -> ForwardStep:
    """The forward step for the counts `z`. `read` is r², which must be positive.

    A negative `lowest` is for a PSF with negative lobes. Φs² then counts as at least 0, and
    (Φs² − c)/(Φs² + r²) as at least `lowest`, which bounds how fast the light may grow.
    """
    # A least-squares step from nothing towards ones gives Φᵀ1.
    inverse = aligned(operator.shape, operator.dtype)
    operator.forward_step(np.ones_like(z), 1.0, backend)(np.zeros_like(inverse), inverse)
    np.reciprocal(np.maximum(inverse, LEAST_SENSITIVITY, out=inverse), out=inverse)
    if (
        backend == "numba"
        and isinstance(operator, Blur)
        and (compiled := operator.compiled_step(z, 1.0, inverse, read, lowest))
    ):
        return compiled

    def step(u: Array, out: Array) -> float:
        residual = operator.residual(u * u, z)
        residual = np.maximum(residual, -z) if lowest else residual
        variance = np.maximum(residual + z, 0) + read
        misfit = np.maximum(residual / variance, lowest) if lowest else residual / variance
        ratio = 1 - operator.adjoint(misfit) * inverse
        np.multiply(u, np.sqrt(np.maximum(ratio, 1e-2)), out=out)
        variance += np.maximum(z, 0) + read
        return 0.25 * float(np.sum(residual**2 / variance, dtype=float))

    return step


class Poisson(Likelihood):
    """One photon has the value `gain`, and `read` is the read noise in photons.

    `noise` is the mean noise in the user's units.
    """

    problem: BlurProblem
    # The step has its own length.
    lipschitz, step_factor, fewest_sweeps = 1.0, 1.0, 2
    #: Makes the photons in each pixel that do not come from the unknown.
    _background: Callable[[], Array] | None = None

    def __init__(
        self, problem: BlurProblem, noise: float, gain: float, baseline: float, read: float
    ) -> None:
        super().__init__(problem)
        self.noise, self.gain, self.baseline = noise, gain, baseline
        peak = float(self._photons_in(np.array(problem.limits[1])))
        # The floor keeps the transforms' rounding errors out of the ratio.
        self.read = max(read**2, 1e-3, 1e-5 * peak)

    @property
    def scale(self) -> float:
        """The mean noise becomes ½, so λ weighs about as it does in least squares."""
        return 2 * self.noise

    @property
    def usual_count(self) -> float:
        """The variance of the usual pixel, in photons."""
        return (self.noise / self.gain) ** 2

    def add_background(self, photons: Callable[[], Array], mean: float) -> None:
        """They are taken out of the data, and their noise counts as read noise."""
        self._background, self.read = photons, self.read + mean

    def data(self) -> Array:
        z, measured = self._photons_in(self.problem.data), self.problem.measured
        if self._background:
            z -= self._background()
        return z if measured is None else np.multiply(z, measured, out=z)

    def to_unknown(self, image: Array) -> Array:
        return np.sqrt(np.maximum(self._photons_in(image), 0))

    def to_image(self, u: Array) -> Array:
        light = mapped(self.problem.present(u), (np.power, 2), (np.multiply, self.gain))
        light += self.baseline
        return self._stored(light)

    def scaled_step(self, height: float) -> float:
        low, high = self.to_unknown(np.array(self.problem.limits))
        return height / self.problem.spread() * float(high - low or 1)

    def degraded(self, z: Array) -> Array:
        return np.sqrt(np.maximum(super().degraded(z), 0))

    def start(self, z: Array) -> Array:
        """Flat, so that the noise enters only through the blur."""
        level = max(float(z.mean()), 1e-2) ** 0.5
        return np.full(self.problem.operator.shape, level, self.problem.dtype)

    def residual(self, u: Array, z: Array) -> Array:
        return super().residual(u * u, z)

    def expected(self, forward: Callable[[Array], Array], u: Array) -> Array:
        return self._stored(self._with_background(forward(u * u)) * self.gain + self.baseline)

    def whitened(self, residual: Array, z: Array) -> Array:
        """`residual` in units of its noise. It is overwritten."""
        residual /= np.sqrt(np.maximum(z + 0.5 * residual, 0) + self.read)
        return residual

    def forward_step(self, z: Array, beta: float, backend: str) -> ForwardStep:
        return poisson_step(self.problem.operator, z, self.read, backend)

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        whole = self._with_background(z)
        if name != "residual":
            return self.to_image(self.degraded(whole)) if name == "degraded" else None
        light = (whole + self.residual(u, z)) * self.gain + self.baseline
        residual, measured = self.problem.data - self._stored(light), self.problem.measured
        return self.problem.to_pixels(residual if measured is None else residual * measured)

    def _with_background(self, photons: Array) -> Array:
        return photons + self._background() if self._background else photons

    def _light(self, stored: Array) -> Array:
        return stored

    def _stored(self, light: Array) -> Array:
        return light

    def _photons_in(self, image: Array) -> Array:
        light = self._light(image)
        if not light.ndim:
            return (light - self.baseline) / self.gain
        return mapped(light, (np.subtract, self.baseline), (np.divide, self.gain))


class LinearLight(Poisson):
    """Noise that is uniform in a photo's stored values is nearly so in the root of its light.

    So the photo is solved as if it counted photons, at the gain that fits its `noise`. `white` is
    its stored value of white.
    """

    def __init__(self, problem: BlurProblem, noise: float, white: float) -> None:
        self.white, gain = white, (1.9 * noise / white) ** 2
        super().__init__(problem, noise, gain, 0.0, noise / white / transfer.SLOPE / gain)

    @property
    def usual_count(self) -> float:
        return 0.2 / self.gain

    def start(self, z: Array) -> Array:
        return self.degraded(z) + 0.5

    def _light(self, stored: Array) -> Array:
        return transfer.to_light(stored / self.white)

    def _stored(self, light: Array) -> Array:
        return self.white * transfer.to_stored(light)
