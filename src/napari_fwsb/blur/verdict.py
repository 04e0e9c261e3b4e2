"""Judging an image before a run, and its result afterwards."""

from collections.abc import Sequence

import numpy as np

from ..compute.arrays import Array, squared_norm
from ..engine.notes import Note
from ..engine.options import Options
from .crops import busiest, crop_shape, middle

CLEAR_EXCESS, MOST_EXCESS = 1.2, 4.0
_FLAWS = (
    "A zero border of {n} pixel{s} left out.",
    "{n} hot pixel{s} left out.",
    "{n} saturated pixel{s} taken as a lower bound.",
)


def flatness(image: Array, noise: float) -> float:
    """The usual slope within the bright parts, against that of their edges.

    It is near 0 for a piecewise-constant image, and about 0.3 for cells.
    """
    from scipy.ndimage import gaussian_filter

    crop = image[busiest(image, crop_shape(image.shape, 150_000, (1,) * image.ndim))].squeeze()
    if min(crop.shape, default=0) < 2 or not np.ptp(crop):
        return 0.0
    crop = gaussian_filter((crop - crop.min()) / np.ptp(crop), 1.5)
    slopes = np.linalg.norm(np.reshape(np.gradient(crop), (-1, *crop.shape)), axis=0)
    low, high = np.quantile(crop, [0.02, 0.999])
    bright = slopes[crop > low + 0.1 * (high - low)]
    usual, steep = np.quantile(bright, [0.3, 0.97]) if bright.size else (0, 1)
    return float(usual / (steep or 1))


def excess(residual: Array, psf: Array | None) -> float:
    """The variance of a whitened `residual`, or 1 unless it is clearly more.

    In a plane, the low frequencies that a `psf` blocks count too. Errors of the PSF show there,
    and so does noise that a camera has smoothed, while a fit hides them everywhere else.
    """
    from scipy import fft

    found = squared_norm(residual) / residual.size
    if psf is not None and residual.ndim == 2:
        part = residual[middle(residual.shape, crop_shape(residual.shape, 600_000, (1, 1)))]
        taper = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in part.shape))
        grid = [fft.next_fast_len(int(n), real=True) for n in np.maximum(part.shape, psf.shape)]
        power = np.abs(fft.rfft2(part * taper, grid)) ** 2 / np.square(taper).sum()
        low = np.hypot(fft.fftfreq(grid[0])[:, None], fft.rfftfreq(grid[1])) < 0.25
        blocked = power[low & (np.abs(fft.rfft2(psf, grid)) ** 2 < 0.004)]
        found = max(found, float(blocked.mean()) if blocked.size > 100 else 0.0)
    return round(min(found, MOST_EXCESS), 1) if found > CLEAR_EXCESS else 1.0


def verdict(
    options: Options,
    flaws: Sequence[int],
    misfit: float,
    limits: Sequence[float],
    image: Array | None,
) -> list[Note]:
    """What was assumed, and what looks wrong.

    `misfit` is the residual's root mean square, `limits` are the input's least and greatest value,
    and `image` is the result of deblurring.
    """
    notes = [Note("Photon noise." if options.fit == "photons" else "Even noise.")]
    notes += [Note("Deblurred in linear light.")] * (
        options.transfer == "srgb" and image is not None
    )
    notes += [Note("Neighbours share their noise.")] * bool(options.correlation)
    notes += [Note(words, True, n) for words, n in zip(_FLAWS, flaws, strict=True) if n]
    if image is None or not options.robust or not options.noise or np.iscomplexobj(image):
        return notes
    span = limits[1] - limits[0]
    # More smoothing leaves more of a residual, and no model is exact.
    if (
        misfit > max(1.0, options.damping) ** 0.5 * max(2 * options.noise, 0.03 * span)
        and not options.bounds
    ):
        notes.append(Note("The result does not explain the image. Check the PSF.", True))
    elif np.mean(image.flat[:: image.size // 200_000 | 1] < limits[0] - 0.25 * span) > 0.01:
        words = "The result has deep ripples. Check the PSF, or raise the smoothing."
        notes += [Note(words, True)] * (not flaws[0])
    return notes
