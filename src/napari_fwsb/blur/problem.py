"""One blurred or noisy image as a problem for the engine."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.arrays import Array, aligned, flat
from ..engine.operators import Identity, Operator
from ..engine.problem import Problem
from .extent import padding, trimmed
from .operator import Blur


class BlurProblem(Problem):
    """Deblurring, or denoising if `psf` is None.

    Parameters
    ----------
    image : array
        From `loaded`. NaN and infinite pixels count as not measured; the caller warns of them.
    psf : array or None
        From `normalised`, with as many axes as the image.
    boundary : "unknown" or "periodic"
    """

    def __init__(self, image: Array, psf: Array | None, boundary: str = "unknown") -> None:
        self.psf, self.boundary, self.measured = psf, boundary, None
        self.extremes = float(flat(image).min()), float(flat(image).max())
        if not np.isfinite(self.extremes).all():
            self.measured = np.isfinite(image)
            image = np.where(self.measured, image, 0)
        operator: Operator = Identity(image.shape, image.dtype, self.measured)
        self.padding, self.window = [(0, 0)] * image.ndim, (slice(None),) * image.ndim
        if psf is not None and (psf := trimmed(psf)).size > 1:
            pads = padding(psf, image.shape) if boundary == "unknown" else None
            operator = Blur(
                psf.astype(image.real.dtype), image.shape, image.dtype, pads, self.measured
            )
            self.padding, self.window = operator.padding, operator.window
        super().__init__(operator, image)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    @cached_property
    def units(self) -> tuple[Any, float]:
        values, (low, high) = self.data, self.extremes
        if self.measured is not None:
            values = self.data[self.measured] if self.measured.any() else np.zeros(1, self.dtype)
            low, high = float(flat(values).min()), float(flat(values).max())
        # With the mean taken out, a camera's baseline does not shrink the relative change.
        mean = values.mean(dtype=np.result_type(values, np.float64))
        return self.dtype.type(mean).item(), high - low or abs(high) or 1.0

    def scaled_data(self) -> Array:
        z = np.subtract(self.data, self.units[0], out=aligned(self.shape, self.dtype))
        z /= self.units[1]
        return z if self.measured is None else np.multiply(z, self.measured, out=z)

    def degraded(self, z: Array) -> Array:
        return self.embed(self.filled(z))

    def filled(self, z: Array) -> Array:
        """`z` with the nearest measured value in each pixel that has none."""
        return z if self.measured is None or not self.measured.any() else z[self._nearest]

    @cached_property
    def _nearest(self) -> tuple[Array, ...]:
        from scipy.ndimage import distance_transform_edt

        holes = np.logical_not(np.asarray(self.measured))
        return tuple(distance_transform_edt(holes, return_distances=False, return_indices=True))

    def present(self, u: Array) -> Array:
        return u[self.window]

    def embed(self, image: Array) -> Array:
        return image if image.shape == self.operator.shape else np.pad(image, self.padding, "edge")

    def noise(self) -> float:
        z = self.filled(self.scaled_data())
        for axis in range(z.ndim):
            if z.shape[axis] > 2:
                z = np.diff(z, 2, axis) / 6**0.5
        return float(np.median(np.abs(z))) / 0.6745 * self.units[1]

    def samples(self) -> Sequence[Problem]:
        return [self]

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        if name == "residual":
            return (z - self.operator.forward(u)) * self.units[1]
        return super().extra(name, u, z)
