"""One blurred or noisy image as a problem for the engine."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import Array, Shape, flat, mapped
from ..compute.threads import in_slabs
from ..engine.bank import Wiener
from ..engine.notes import Note
from ..engine.operators import Identity, Operator
from ..engine.options import Options
from ..engine.problem import HEAVY_NOISE, Course, Problem
from .camera.noise import image_noise, null_noise, patches_of
from .camera.photons import Law, photon_law
from .crops import crop_shape, middle, representative
from .operators.extent import open_padding, padding, trimmed
from .operators.operator import Blur
from .verdict import excess, flatness, verdict


class Flaws(NamedTuple):
    """Masks of the pixels that do not show the scene; None where there are none."""

    border: Array | None = None
    hot: Array | None = None
    full: Array | None = None

    def without(self, image: Array) -> Array:
        """`image` with NaN in the hot pixels, the border and the pixels next to that."""
        from scipy.ndimage import binary_dilation

        if self.border is not None:
            image = np.where(binary_dilation(self.border), np.nan, image)
        return image if self.hot is None else np.where(self.hot, np.nan, image)

    def patched(self, image: Array) -> Array:
        """`image` with its hot pixels filled in, and NaN in its other flaws and its gaps."""
        image = np.where(np.isfinite(image), image, np.nan)
        if self.hot is not None:
            holes = BlurProblem(np.where(self.hot, np.nan, image), None)
            image = np.where(self.hot, holes.filled(holes.data), image)
        return Flaws(self.border, self.full).without(image)


def colour_gain(psf: Array | None, correlation: Any) -> float:
    """The power of correlated noise where `psf` lets the scene through, against its mean power."""
    if psf is None or not correlation:
        return 1.0
    factor, psf = 1.0, psf.squeeze()
    for axis, lags in zip((-2, -1), correlation, strict=True):
        if psf.ndim >= -axis:
            line = np.moveaxis(psf, axis, 0)
            shared = [
                np.vdot(line[k:], line[:-k]) / np.vdot(psf, psf) for k in range(1, len(lags) + 1)
            ]
            factor *= max(0.5, 1 + 2 * float(np.dot(lags, shared)))
    return factor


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
    """

    #: Whether light from beyond the padding counts as none, and so does not wrap around.
    open_ended = False

    def __init__(
        self,
        image: Array,
        psf: Array | None,
        boundary: str = "unknown",
        pad: Any = None,
        flaws: Flaws = Flaws(),  # noqa: B008
    ) -> None:
        self.left_out = flaws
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
            rule = open_padding if self.open_ended else padding
            pads = (
                pad(rule, psf) if pad else rule(psf, image.shape) if boundary == "unknown" else None
            )
            operator = Blur(
                psf.astype(image.real.dtype),
                image.shape,
                image.dtype,
                pads,
                self.measured,
                flaws.full,
                self.open_ended,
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

    def image_with_gaps(self, crop: Any = ...) -> Array:
        """A new array of the data, with NaN where nothing was measured."""
        image = np.array(self.data[crop])
        if self.measured is not None:
            image[~self.measured[crop]] = np.nan
        return image

    def to_image(self, u: Array) -> Array:
        return self.restored(super().to_image(u))

    def restored(self, image: Array) -> Array:
        """`image` with zeros in the input's zero border, where there is nothing to show."""
        if self.left_out.border is not None:
            image[self.left_out.border] = 0
        return image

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
        shape = crop_shape(self.shape, 100_000, self.reach)
        crop = (self.filled(self.data)[middle(self.shape, shape)] - self.units[0]) / self.units[1]
        return crop, None if self.psf is None else self._gain(shape)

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

    def usual_lam(self, noise: float) -> float:
        return self.first_lam(noise, self.spread()) * min(1.0, (20 / self.volume) ** 0.5)

    @property
    def slow_to_search(self) -> bool:
        return self.psf is not None and self.psf.squeeze().ndim > 2

    def may_be_flat(self, noise: float) -> bool:
        return flatness(self.filled(self.data), noise) < 0.1

    def long_course(self, options: Options) -> Course | None:
        """The less smoothing and the wider the blur, the longer faint detail takes to arrive."""
        # Under strong smoothing the sweeps set the pace, and long steps outrun them.
        if self.psf is None or options.lam > 0.35 * options.noise:
            return None
        ratio = options.noise / options.lam if options.lam else math.inf
        side = max(trimmed(self.psf, 1e-2).shape)
        # The scene past the border is slowest, and in a large image it counts for little.
        width = float(np.clip(side / 13, 1, 2.5)) if min(self.shape) < 60 * side else 0.8
        first = round(np.clip(10 * width * ratio**0.5, 14, 80))
        second = min(max(round(0.4 * first), 16), 24)
        return Course(first, second if self._is_noisy(options) else round(0.7 * second), second)

    def second_stage(self, first: int, options: Options) -> tuple[int, int]:
        if self.psf is None:
            return 1, 1
        # A second renewal of the pilot erases fine grain, and under heavy noise the first does.
        length = super().second_stage(first, options)[1]
        return length if self._is_noisy(options) else -(-length // 2), length

    def _is_noisy(self, options: Options) -> bool:
        return options.noise > HEAVY_NOISE * self.spread()

    def block(self, options: Options) -> Shape:
        """A block's mean is never damped, so a plane's is wider the more noise has to go."""
        block = super().block(options)
        if sum(n > 1 for n in block) > 2:
            return block
        wide = self.psf is None or options.lam > options.noise
        side = 12 if wide else 8 if self._is_noisy(options) else max(block)
        return tuple(side if n > 1 else n for n in block)

    def wiener(self, options: Options) -> Wiener:
        rule = super().wiener(options)
        # Without a blur nothing else damps the noise, so hardly any of it may pass.
        return (
            replace(rule, damping=0.8 * options.damping, floor=0.01) if self.psf is None else rule
        )

    def mismatch(self, options: Options, u: Array, z: Array) -> float:
        if self.psf is None or not options.robust or self.dtype.kind == "c":
            return 1.0
        residual = self.operator.residual(u, z)
        if (full := self.left_out.full) is not None:
            from scipy.ndimage import maximum_filter

            # The light of a saturated spot settles slowly, which is no fault of the model.
            residual[maximum_filter(full, [2 * k + 1 for k in self.reach])] = 0
        return self._excess(options, residual, z)

    def _excess(self, options: Options, residual: Array, z: Array) -> float:
        residual *= self.units[1] / options.noise
        return excess(residual, self.psf)

    def judge(self, options: Options, image: Array, fit: float, core: Any) -> list[Note]:
        count = self.data.size if self.measured is None else np.count_nonzero(self.measured)
        misfit = (2 * fit / max(count, 1)) ** 0.5
        flaws = [0 if one is None else int(np.count_nonzero(one[core])) for one in self.left_out]
        return verdict(
            options, flaws, misfit, self._summary[:2], None if self.psf is None else image
        )

    @cached_property
    def volume(self) -> float:
        """The number of pixels over which the PSF spreads a point."""
        return 1.0 if self.psf is None else 1 / float(np.square(self.psf).sum())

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
            full = None if self.left_out.full is None else self.left_out.full[crop]
            samples.append(
                BlurProblem(self.image_with_gaps(crop), self.psf, flaws=Flaws(full=full))
            )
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
            return self.operator.residual(u, z) * -self.units[1]
        return super().extra(name, u, z)


def _summary(values: Array) -> tuple[float, float, Any]:
    """The least and the greatest real number in contiguous `values`, and their mean."""
    wide = np.result_type(values, np.float64)

    def of(slab: slice) -> tuple[Any, Any, Any]:
        with np.errstate(invalid="ignore"):
            return flat(values[slab]).min(), flat(values[slab]).max(), values[slab].sum(dtype=wide)

    lows, highs, sums = zip(*in_slabs(of, values.shape), strict=True)
    return float(np.min(lows)), float(np.max(highs)), sum(map(wide.type.item, sums)) / values.size
