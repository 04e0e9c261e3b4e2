"""One blurred or noisy image as a problem for the engine."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import Array, Shape, flat, mapped
from ..compute.threads import in_slabs
from ..engine.operators import Identity, Operator
from ..engine.problem import Problem
from .camera.noise import image_noise, null_noise, patches_of
from .camera.photons import Law, photon_law
from .crops import crop_shape, middle
from .operators.extent import open_padding, padding, trimmed
from .operators.operator import Blur


class Flaws(NamedTuple):
    """Masks of the pixels that do not show the scene; None where there are none."""

    border: Array | None = None
    hot: Array | None = None
    saturated: Array | None = None
    frame: Array | None = None
    #: Planes of zeros.
    empty: Array | None = None

    def without(self, image: Array, rim: bool = True) -> Array:
        """`image` with NaN in all but the saturated pixels, and in the `rim` next to the border."""
        from scipy.ndimage import binary_dilation

        if self.border is not None:
            image = np.where(binary_dilation(self.border) if rim else self.border, np.nan, image)
        for mask in (self.hot, self.frame, self.empty):
            if mask is not None:
                image = np.where(mask, np.nan, image)
        return image

    def patched(self, image: Array) -> Array:
        """`image` with its hot pixels filled in, and NaN in its other flaws and its gaps."""
        image = np.where(np.isfinite(image), image, np.nan)
        if self.hot is not None:
            holes = BlurProblem(np.where(self.hot, np.nan, image), None)
            image = np.where(self.hot, holes.filled(holes.data), image)
        return self._replace(hot=self.saturated).without(image)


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
        Gives the unknown's padding from its rule and the trimmed PSF, in place of the image's own.
    flaws : Flaws
        `image` is already without them, but for the saturated pixels.
    open_ended : bool
        Whether light from beyond the padding counts as none, and so does not wrap around.
    """

    #: Whether a lamp's flicker was taken out of the image.
    steadied = False

    def __init__(
        self,
        image: Array,
        psf: Array | None,
        boundary: str = "unknown",
        pad: Any = None,
        flaws: Flaws = Flaws(),  # noqa: B008
        open_ended: bool = False,
    ) -> None:
        self.left_out, self.blank = flaws, flaws.border
        self.periodic, self.open_ended = boundary == "periodic", open_ended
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
            rule = open_padding if open_ended else padding
            pads = (
                pad(rule, psf) if pad else rule(psf, image.shape) if boundary == "unknown" else None
            )
            operator = Blur(
                psf.astype(image.real.dtype),
                image.shape,
                image.dtype,
                pads,
                self.measured,
                flaws.saturated,
                open_ended,
            )
            self.psf, self.padding, self.window = psf, operator.padding, operator.window
        super().__init__(operator, image)

    @property
    def shape(self) -> Shape:
        return self.data.shape

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value measured."""
        return self._summary[:2]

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

    def image_with_gaps(self, crop: Any = ...) -> Array:
        """A new array of the data, with NaN where nothing was measured."""
        image = np.array(self.data[crop])
        if self.measured is not None:
            image[~self.measured[crop]] = np.nan
        return image

    def present(self, u: Array) -> Array:
        return u[self.window]

    def to_pixels(self, values: Array) -> Array:
        """An array that is shaped like the data, on the pixels that users see."""
        return values

    def embed(self, image: Array) -> Array:
        return image if image.shape == self.operator.shape else np.pad(image, self.padding, "edge")

    def spread(self) -> float:
        return self.units[1]

    def noise(self) -> float:
        law, mean = self._photons
        if law:
            return mean**0.5 * self.units[1]
        crop, gain = self._middle()
        parts = zip(self._patches, (crop.real, crop.imag), strict=False)
        return math.hypot(*(image_noise(*part, gain) for part in parts)) * self.units[1]

    def noise_is_white(self) -> bool:
        """Whether the PSF's nulls hold as much noise at high frequencies as at lower ones."""
        crop, gain = self._middle()
        levels = [] if gain is None else [one for one in null_noise(crop.real, gain) if one]
        return len(levels) > 1 and levels[0] < 1.25 * levels[-1]

    def _middle(self) -> tuple[Array, Array | None]:
        """A scaled part of the image, and the PSF's squared transfer function on its spectrum."""
        shape = crop_shape(self.data.shape, 100_000, self.reach)
        crop = (
            self.filled(self.data)[middle(self.data.shape, shape)] - self.units[0]
        ) / self.units[1]
        return crop, None if self.psf is None else self.gain(shape)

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

    def relative_noise(self, crop: Any) -> Array | float:
        """The noise over a `crop` of the data, as a multiple of `noise`."""
        from scipy.ndimage import uniform_filter

        law, mean = self._photons
        if law is None:
            return 1.0
        brightness = uniform_filter((self.data[crop] - self.units[0]) / self.units[1], 3)
        return np.sqrt(law.variance(brightness) / mean)

    @cached_property
    def volume(self) -> float:
        """The number of pixels over which the PSF spreads a point."""
        return 1.0 if self.psf is None else 1 / float(np.square(self.psf).sum())

    @cached_property
    def reach(self) -> Shape:
        """The size of the PSF's core."""
        return (1,) * self.data.ndim if self.psf is None else trimmed(self.psf, 0.2).shape

    def gain(self, shape: Shape) -> Array:
        """The PSF's squared transfer function on the half spectrum of `shape`."""
        real = self.data.real.dtype
        return np.abs(Blur(np.asarray(self.psf, real), shape, real, None).transfer) ** 2

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        if name == "residual":
            return self.to_pixels(self.operator.residual(u, z) * -self.units[1])
        return super().extra(name, u, z)


def _summary(values: Array) -> tuple[float, float, Any]:
    """The least and the greatest real number in contiguous `values`, and their mean."""
    wide = np.result_type(values, np.float64)

    def of(slab: slice) -> tuple[Any, Any, Any]:
        with np.errstate(invalid="ignore"):
            return flat(values[slab]).min(), flat(values[slab]).max(), values[slab].sum(dtype=wide)

    lows, highs, sums = zip(*in_slabs(of, values.shape), strict=True)
    return float(np.min(lows)), float(np.max(highs)), sum(map(wide.type.item, sums)) / values.size
