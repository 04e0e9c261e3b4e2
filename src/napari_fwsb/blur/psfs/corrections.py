"""A PSF that does not suit its image: one on the camera's baseline, or of the wrong width."""

from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Array
from ..crops import crop_shape, middle
from ..operators.extent import trimmed
from .spectrum import Spectrum

#: A PSF is wrong if the image is best explained by one under NARROW or over WIDE times its width.
#: The second is further from 1, since objects have a width of their own.
NARROW, WIDE = 0.88, 1.36
#: The widths tried end at LEAST. Below SUSPECT, the image may not be blurred at all.
LEAST, SUSPECT = 0.45, 0.68
#: Sharp images have at least about this much `_structure` where the PSF passes nothing.
SHARP = 0.2


def without_baseline(psf: Array) -> Array | None:
    """`psf` less the flat level on which it stands; None if it stands on none."""
    from .beads import background, without_noise

    if psf.ndim not in (2, 3) or min(psf.shape[-2:]) < 7:
        return None
    level, noise = background(psf)
    # No camera's range is thousands of times its baseline.
    if level * psf.size < 0.03 or not 3 * level <= psf.max() < 2000 * level:
        return None
    # A PSF's own tail keeps falling, and haze differs from plane to plane.
    plateau = np.abs(psf - level) <= min(3 * noise + 0.02 * level, 0.5 * level)
    if plateau.mean() < 0.4:
        return None
    clean = np.maximum(without_noise(psf - level, np.array(noise), np.ones(psf.shape, bool)), 0)
    return clean / clean.sum()


def rescaled(psf: Array, scale: float) -> Array:
    """`psf`, `scale` times as wide about its centre."""
    from .beads import resampled

    if scale == 1:
        return psf
    long = np.greater(psf.shape, 1)
    shape = tuple(2 * int(np.ceil(scale * n / 2)) + 1 if n > 1 else 1 for n in psf.shape)
    centre, steps = np.array(psf.shape) // 2, np.where(long, 1 / scale, 1.0)
    wide = resampled(np.pad(psf, 2), centre + 2, steps, shape)
    wide = np.maximum(wide, 0) if psf.min() >= 0 else wide
    return trimmed(wide / wide.sum(), 1e-4)


class Width(NamedTuple):
    """How the PSF that explains an image best compares with the one given."""

    #: 0 if no width does.
    scale: float
    #: Whether the given one would blow up detail that the image clearly holds.
    harmful: bool


def fitting_width(planes: list[Array], psf: Array, always: bool = False) -> Width | None:
    """None unless the width of `psf` is clearly wrong for `planes`, or it is wanted `always`.

    NaN is not measured.
    """
    if psf.ndim not in (2, 3) or psf.min() < -0.01 * psf.max():
        return None
    if psf.ndim == 3:
        # Fine detail comes from the planes near the focus.
        psf = psf[np.sort(np.argsort(-np.square(psf).sum(axis=(1, 2)))[:7])]
    core, room = max(trimmed(psf / psf.sum(), 0.1).shape[-2:]), min(min(p.shape) for p in planes)
    side = next(
        (n for n in (256, 128, 64) if 2 * n <= room and n < 6 * core), 64 if room > 80 else 32
    )
    if room < side or core > side // 2:
        return None
    spectrum = Spectrum(planes, side)
    if not spectrum.count:
        return None
    width = _likeliest(spectrum, psf, [1.0], always)
    if width is None or always:
        return width
    if width.scale < SUSPECT and _structure(planes, psf) > SHARP:
        return Width(0.0, True)
    # Smoothed noise passes for detail that the PSF cannot have let through.
    second = _likeliest(spectrum, psf, [1.0, *spectrum.grains], always)
    # What no width explains, and is no structure either, is noise of some other kind.
    if second is None or second.scale < LEAST:
        return None
    # Where the two agree, the narrower is the safer.
    return width if 0.8 * second.scale < width.scale < second.scale else second


def _likeliest(spectrum: Spectrum, psf: Array, colours: list[Any], always: bool) -> Width | None:
    """By Whittle's likelihood, under the best of these spectra of the noise."""
    gains, fits = {}, {}

    def misfit(step: int) -> float:
        if step not in fits:
            gains[step] = spectrum.gain(psf, 1.03**step)
            each = (spectrum.misfit(gains[step], colour) for colour in colours)
            fits[step] = min(each, key=lambda fit: fit[0])
        return fits[step][0]

    best = min(range(-28, 29, 4), key=misfit)
    if not best and not always:
        return None
    for stride in (2, 1):
        best = min((best - stride, best, best + stride), key=misfit)
    scale, (least, signal) = 1.03**best, fits[best]
    if always:
        return Width(scale, True)
    if misfit(0) - least < max(0.008, 0.2 * least) or NARROW < scale < 1 / NARROW:
        return None
    blown_up = (signal > 3) & (gains[best] > 3 * gains[0])
    harmful = scale < 1 or blown_up.mean() > 0.005
    return Width(scale, bool(harmful)) if harmful or scale > WIDE else None


def _structure(planes: list[Array], psf: Array) -> float:
    """How much of the scene shows in the stop band of `psf`, against its pass band.

    A scene's power falls as 1/f², and its edges give it heavy tails. Noise has none, so the ratio
    of the two bands is weighted by the root of the stop band's excess kurtosis.
    """
    from scipy import fft

    plane = max(planes, key=lambda one: np.nan_to_num(one).std())
    plane = plane[middle(plane.shape, crop_shape(plane.shape, 250_000, (1, 1)))].astype(float)
    plane = np.nan_to_num(plane - np.nanmean(plane))
    psf = psf[np.unravel_index(psf.argmax(), psf.shape)[:-2]]
    grid, inside = np.multiply(2, plane.shape), tuple(map(slice, plane.shape))
    # A cosine holds the waves of both diagonals.
    gain = (
        np.maximum(*(np.abs(fft.rfft2(one, grid))[inside] for one in (psf, psf[::-1]))) / psf.sum()
    )
    radius = np.hypot(*np.ix_(*(np.arange(n) / n for n in plane.shape))) + 0.02
    cosines, stop = fft.dctn(plane / np.abs(plane).max()), 1 / (1 + (gain / 0.05) ** 4)
    blocked = np.square(fft.idctn(cosines * stop / radius)[6:-6, 6:-6])
    kurtosis = np.mean(blocked**2) / (np.mean(blocked) ** 2 + 1e-300)
    bands = (stop**2 * (radius < 0.8), (gain > 0.5) & (radius > 0.05))
    stopped, passed = (
        np.sum(cosines**2 * one) / (np.sum(one / radius**2) + 1e-30) for one in bands
    )
    return float(stopped / (passed or np.inf) * max(kurtosis - 3, 0) ** 0.5)
