"""Solving at the PSF's own scale, where the pixels are much finer than the optics resolve.

The priors' blocks are a few pixels wide. Under a much wider PSF they let ripples through that the
data cannot refute. Binned pixels lose nothing that the optics pass, and take far less time.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ..compute.arrays import Array, Shape
from ..engine.noise import NoiseModel
from ..engine.options import Options
from .camera.sensor import blocks_of, sensor_of
from .noise_models import PoissonGaussian, passband_gain
from .operators.extent import trimmed
from .problem import BlurProblem, Flaws
from .psfs.beads import resampled

#: The pass band ends where the transfer function has fallen to this.
CUT_OFF = 0.01
#: The result keeps this many samples for each that Nyquist's rule asks of that band.
HEADROOM = 1.4
#: Where the range is this many times the noise, the priors recover detail beyond the band.
BRIGHT, BRIGHT_HEADROOM = 60, 2.1
#: Binning leaves at least this many pixels along an axis.
FEWEST = 32
#: Bins are interpolated RUN at a time. Those further away than SPLINE_REACH have next to no say.
RUN, SPLINE_REACH = 32, 12


def oversampling(psf: Array) -> list[float]:
    """For each axis, the pixels within one that would just sample the pass band of `psf`."""
    from scipy import fft

    core = trimmed(psf, 1e-3).astype(np.float32)
    found = []
    for axis, n in enumerate(core.shape):
        # The largest gain at each frequency of this axis, over those of the others.
        grid = [
            fft.next_fast_len(max(2 * k, 64) if q == axis else k) for q, k in enumerate(core.shape)
        ]
        others = tuple(q for q in range(core.ndim) if q != axis)
        gain = np.abs(fft.rfftn(core, [grid[q] for q in (*others, axis)], (*others, axis))).max(
            others
        )
        found.append(0.5 * grid[axis] / (np.flatnonzero(gain > CUT_OFF)[-1] + 1) if n > 1 else 1.0)
    return found


def suitable_binning(image: BlurProblem, noise: float | None) -> int:
    """The most pixels to bin along an axis."""
    if image.psf is None or image.periodic:
        return 1
    headroom = HEADROOM if image.spread() < BRIGHT * (noise or 0) else BRIGHT_HEADROOM
    sizes = zip(oversampling(image.psf), image.shape, strict=True)
    return max(1, *(min(int(ratio / headroom), n // FEWEST) for ratio, n in sizes))


def bin_factors(psf: Array, shape: Shape, most: int) -> Shape:
    """For each axis: `most` along the finest, and fewer in proportion along the others."""
    ratios = [ratio if n > 1 else 0.0 for ratio, n in zip(oversampling(psf), shape, strict=True)]
    sizes = zip(ratios, shape, strict=True)
    return tuple(max(1, min(int(most * ratio / max(ratios) + 0.3), n // 8)) for ratio, n in sizes)


def binned(image: Array, factors: Shape, measured: Array | None = None) -> Array:
    """The mean of each bin's measured pixels; NaN where those are fewer than half."""
    seen = np.isfinite(image) if measured is None else measured
    sizes = _bin_sizes(image.shape, factors)
    if seen.all():
        return _bin_sums(image, factors) / sizes
    sums, counts = _bin_sums(np.where(seen, image, 0), factors), _bin_sums(seen, factors)
    return np.where(2 * counts >= sizes, sums / np.maximum(counts, 1), np.nan)


def _bin_sizes(shape: Shape, factors: Shape) -> Array:
    sizes = np.ones((), np.float32)
    for n, factor in zip(shape, factors, strict=True):
        sizes = np.multiply.outer(sizes, _bin_sums(np.ones(n, np.float32), (factor,)))
    return sizes


def _bin_sums(values: Array, factors: Shape) -> Array:
    for axis, factor in enumerate(factors):
        lines = np.moveaxis(values, axis, 0)
        sums = lines[::factor].astype(np.result_type(values, np.float32))
        for first in range(1, factor):
            sums[: len(lines[first::factor])] += lines[first::factor]
        values = np.moveaxis(sums, 0, axis)
    return np.ascontiguousarray(values)


def binned_psf(psf: Array, factors: Shape) -> Array:
    """Averaged over a bin, at the centres of the bins."""
    from scipy.ndimage import convolve1d

    psf = np.pad(psf, [(factor, factor) for factor in factors])
    for axis, factor in enumerate(factors):
        box = np.convolve(np.ones(factor), [1.0] if factor % 2 else [0.5, 0.5])
        offsets = factor * np.arange(-(half := (psf.shape[axis] - 1) // 2 // factor), half + 1)
        psf = convolve1d(psf, box, axis).take(psf.shape[axis] // 2 + offsets, axis)
    return psf / psf.sum()


def _enlarged(values: Array, axis: int, factor: int, length: int) -> Array:
    """`length` pixels along `axis`, `factor` to a bin, that keep the mean of each bin."""
    if factor == 1:
        return values
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    lines = values.reshape(math.prod(before), -1, math.prod(after))
    lines = np.pad(lines, [(0, 0), (SPLINE_REACH, SPLINE_REACH + RUN), (0, 0)], "edge")
    out = np.empty((len(lines), length, lines.shape[2]), values.dtype)
    matrix = _interpolation(factor).astype(values.dtype)
    for first in range(0, values.shape[axis], RUN):
        bins = lines[:, first : first + RUN + 2 * SPLINE_REACH]
        pixels = out[:, factor * first : factor * (first + RUN)]
        weights = matrix[: pixels.shape[1]]
        if after:
            np.matmul(weights, bins, out=pixels)
        else:
            np.matmul(bins[..., 0], weights.T, out=pixels[..., 0])
    return out.reshape(*before, length, *after)


@cache
def _interpolation(factor: int) -> Array:
    """From a run of bins and those within reach of it to the run's pixels, by a spline."""
    count, pixels = RUN + 2 * SPLINE_REACH, RUN * factor
    middle = SPLINE_REACH + (pixels // 2 + 0.5) / factor - 0.5
    # That conserves the sum, and a bin holds a mean.
    return factor * resampled(np.eye(count), np.array([middle]), np.array([1 / factor]), (pixels,))


class BinnedProblem(BlurProblem):
    """`fine` with binned data. Users see the result interpolated to the pixels of `fine`."""

    def __init__(self, fine: BlurProblem, factors: Shape) -> None:
        assert fine.psf is not None
        saturated = fine.left_out.saturated
        flaws = Flaws(saturated=None if saturated is None else binned(saturated, factors) > 0)
        image, psf = binned(fine.image_with_gaps(), factors), binned_psf(fine.psf, factors)
        boundary = "periodic" if fine.periodic else "unknown"
        super().__init__(image, psf, boundary, None, flaws, fine.open_ended)
        self.fine, self.factors, self.blank = fine, factors, fine.blank
        self.blank_values = fine.blank_values

    @property
    def shape(self) -> Shape:
        return self.fine.shape

    def noise_model(self, model: NoiseModel) -> NoiseModel:
        """That of a bin, given that of a pixel."""
        count = math.prod(self.factors)
        model = replace(model, noise=model.noise and model.noise / count**0.5)
        if isinstance(model, PoissonGaussian):
            factor = passband_gain(self.fine.psf, model.correlation) / count
            model = replace(
                model, gain=factor * model.gain, read_noise=factor**0.5 * model.read_noise
            )
        return replace(model, correlation=None)

    def present(self, u: Array) -> Array:
        return self.to_pixels(u[self.window])

    def to_pixels(self, values: Array) -> Array:
        for axis in reversed(range(values.ndim)):
            values = _enlarged(values, axis, self.factors[axis], self.shape[axis])
        return values

    def embed(self, image: Array) -> Array:
        return super().embed(binned(image, self.factors) if image.shape == self.shape else image)


def shared_noise(image: BlurProblem, model: NoiseModel) -> float:
    """How many times the variance of `model` the bins hold, as shared noise stays in them."""
    if not isinstance(image, BinnedProblem) or not model.noise:
        return 1.0
    sensor = sensor_of(blocks_of(image.data, image.measured), image.data.ndim > 2)
    excess = (sensor.noise / model.noise) ** 2 if sensor else 1.0
    return round(min(excess, 4.0), 1) if excess > 1.25 else 1.0


def spaced(options: Options, image: BlurProblem) -> Options:
    """`options` with the voxel size of the data that `image` fits."""
    if not isinstance(image, BinnedProblem):
        return options
    return replace(
        options, spacing=tuple(np.multiply(options.spacing or 1.0, image.factors).tolist())
    )
