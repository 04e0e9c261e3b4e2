"""One blurred or noisy image as a problem for the engine."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.arrays import Array, Shape, aligned, flat
from ..engine.operators import Identity, Operator
from ..engine.problem import Problem
from .crops import crop_shape, representative
from .extent import padding, trimmed
from .noise import image_noise, patches_of
from .operator import Blur
from .photons import Law, photon_law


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
        self.psf: Array | None = None
        self.measured: Array | None = None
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
            self.psf, self.padding, self.window = psf, operator.padding, operator.window
        super().__init__(operator, image)

    @property
    def shape(self) -> Shape:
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

    def spread(self) -> float:
        return self.units[1]

    def noise(self) -> float:
        law, mean = self._photons
        if law:
            return mean**0.5 * self.units[1]
        z = self.filled(self.scaled_data())
        shape = crop_shape(self.shape, 100_000, self.reach)
        middle = tuple(
            slice((n - m) // 2, (n + m) // 2) for n, m in zip(z.shape, shape, strict=True)
        )
        gain = None if self.psf is None else self._gain(shape)
        parts = (z.real, z.imag) if np.iscomplexobj(z) else (z,)
        levels = [
            image_noise(part, patches_of(part, self.measured), part[middle], gain) for part in parts
        ]
        return math.hypot(*levels) * self.units[1]

    @cached_property
    def _photons(self) -> tuple[Law | None, float]:
        """How the scaled noise grows with the scaled brightness, and its mean variance."""
        if np.iscomplexobj(self.data):
            return None, 0.0
        patches = (patches_of(self.data, self.measured) - self.units[0]) / self.units[1]
        law = photon_law(patches)
        return law, float(law.variance(patches.mean(axis=1)).mean()) if law else 0.0

    def _profile(self, part: Array) -> Array | float:
        """The noise over `part` of the data, as a multiple of `noise`."""
        from scipy.ndimage import uniform_filter

        law, mean = self._photons
        if law is None:
            return 1.0
        brightness = uniform_filter((part - self.units[0]) / self.units[1], 3)
        return np.sqrt(law.variance(brightness) / mean)

    def first_lam(self, noise: float, spread: float) -> float:
        lam = super().first_lam(noise, spread)
        return min(0.6 * noise, 5 * lam) if self.psf is None else lam

    def first_mu(self, noise: float, spread: float) -> float:
        # Without blur, edges are known from the start and only noise can pass for one.
        return 0.03 * spread + noise if self.psf is None else super().first_mu(noise, spread)

    def emphasis(self, residual: Array) -> Array:
        from scipy import fft

        if self.psf is None:
            return residual
        if np.iscomplexobj(residual):
            return self.emphasis(residual.real) + 1j * self.emphasis(residual.imag)
        return fft.irfftn(fft.rfftn(residual, self._grid) * self._inverse, self._grid)[
            tuple(map(slice, self.shape))
        ]

    def samples(self) -> Sequence[Problem]:
        samples = []
        for crop, share in representative(self.scaled_data(), self.reach):
            image = np.array(self.data[crop])
            if self.measured is not None:
                image[~self.measured[crop]] = np.nan
            samples.append(BlurProblem(image, self.psf))
            samples[-1].share, samples[-1].noise_profile = share, self._profile(self.data[crop])
        if not samples:
            self.noise_profile = self._profile(self.data)
        return samples or [self]

    @cached_property
    def reach(self) -> Shape:
        """The size of the PSF's core."""
        return (1,) * self.data.ndim if self.psf is None else trimmed(self.psf, 0.2).shape

    @cached_property
    def _grid(self) -> Shape:
        from scipy.fft import next_fast_len

        return tuple(next_fast_len(n, real=True) for n in self.shape)

    @cached_property
    def _inverse(self) -> Array:
        """Undoes the blur's gain up to a factor of 10, beyond which the risk gets too noisy."""
        return 1 / (self._gain(self._grid) + 0.01)

    def _gain(self, shape: Shape) -> Array:
        """The PSF's squared transfer function on the half spectrum of `shape`."""
        real = self.data.real.dtype
        return np.abs(Blur(np.asarray(self.psf, real), shape, real, None).transfer) ** 2

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        if name == "residual":
            return (z - self.operator.forward(u)) * self.units[1]
        return super().extra(name, u, z)
