"""One blurred or noisy image as a problem for the engine."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape, flat, mapped
from ..compute.threads import in_slabs
from ..engine.operators import Identity, Operator
from ..engine.problem import Problem
from .camera.noise import image_noise, patches_of
from .camera.photons import Law, photon_law
from .crops import crop_shape, representative
from .operators.extent import padding, trimmed
from .operators.operator import Blur


class BlurProblem(Problem):
    """Deblurring, or denoising if `psf` is None.

    Parameters
    ----------
    image : array
        From `loaded`. NaN and infinite pixels count as not measured; the caller warns of them.
    psf : array or None
        From `normalised`, with as many axes as the image.
    boundary : "unknown" or "periodic"
    pad : callable, optional
        Gives the unknown's padding for the trimmed PSF, in place of the image's own.
    """

    def __init__(
        self, image: Array, psf: Array | None, boundary: str = "unknown", pad: Any = None
    ) -> None:
        self.psf: Array | None = None
        self.measured: Array | None = None
        self._summary = _summary(image)
        if not np.isfinite(self._summary[:2]).all():
            self.measured = np.isfinite(image)
            values = image[self.measured] if self.measured.any() else np.zeros(1, image.dtype)
            self._summary, image = _summary(values), np.where(self.measured, image, 0)
        operator: Operator = Identity(image.shape, image.dtype, self.measured)
        self.padding, self.window = [(0, 0)] * image.ndim, (slice(None),) * image.ndim
        if psf is not None and (psf := trimmed(psf)).size > 1:
            pad = pad or partial(padding, shape=image.shape)
            pads = pad(psf) if boundary == "unknown" else None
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
        low, high, mean = self._summary
        # With the mean taken out, a camera's baseline does not shrink the relative change.
        return self.dtype.type(mean).item(), high - low or abs(high) or 1.0

    def scaled_data(self) -> Array:
        z = mapped(self.data, (np.subtract, self.units[0]), (np.divide, self.units[1]))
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
        shape = crop_shape(self.shape, 100_000, self.reach)
        middle = tuple(
            slice((n - m) // 2, (n + m) // 2) for n, m in zip(self.shape, shape, strict=True)
        )
        crop = (self.filled(self.data)[middle] - self.units[0]) / self.units[1]
        gain = None if self.psf is None else self._gain(shape)
        parts = zip(self._patches, (crop.real, crop.imag), strict=False)
        return math.hypot(*(image_noise(*part, gain) for part in parts)) * self.units[1]

    @cached_property
    def _patches(self) -> list[Array]:
        """Scaled patches of the real part, and of the imaginary part if there is one."""
        offset, scale = self.units
        parts = (np.real, np.imag)[: 1 + np.iscomplexobj(self.data)]
        return [(patches_of(of(self.data), self.measured) - of(offset)) / scale for of in parts]

    @cached_property
    def _photons(self) -> tuple[Law | None, float]:
        """How the scaled noise grows with the scaled brightness, and its mean variance."""
        if np.iscomplexobj(self.data):
            return None, 0.0
        patches = self._patches[0]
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


def _summary(values: Array) -> tuple[float, float, Any]:
    """The least and the greatest real number in contiguous `values`, and their mean."""
    wide = np.result_type(values, np.float64)

    def of(slab: slice) -> tuple[Any, Any, Any]:
        with np.errstate(invalid="ignore"):
            return flat(values[slab]).min(), flat(values[slab]).max(), values[slab].sum(dtype=wide)

    lows, highs, sums = zip(*in_slabs(of, values.shape), strict=True)
    return float(np.min(lows)), float(np.max(highs)), sum(map(wide.type.item, sums)) / values.size
