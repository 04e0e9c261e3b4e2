"""A Gaussian PSF from the power spectrum, with one width per axis.

Fluorescence has few sharp edges, so for it and for volumes only a width is fitted.
"""

from collections.abc import Generator

import numpy as np

from ...compute.arrays import Array
from ..binning import binned
from ..problem import BlurProblem
from ..psfs.psf import gaussian_psf
from ..psfs.spectrum import Spectrum
from .parametric import Blur

#: Objects have a width of their own: up to this many pixels in a sharp image, and up to the second
#: part of the width that is found in a blurred one.
SHARP_WIDTH, SURE = 0.82, 0.7
#: The PSF may be wider than is sure, until it amplifies the finest detail by e to this power.
RISK = 0.8
#: A Gaussian has to lower Whittle's deviance by this much.
CLEAR = 0.005
#: A microscope's PSF is between so many times as long as wide.
ELONGATION = (2.2, 4.5)
#: A Gaussian of this σ is a single pixel.
POINT = 0.2


def widths(
    images: list[Array], spacing: tuple[float, ...] | None, forced: bool
) -> Generator[None, None, Blur]:
    """`images` have 2 or 3 axes. If `forced`, even a width that gains little is returned."""
    shape = images[0].shape
    planes = [p for one in images for p in _highest_contrast(one.reshape(-1, *shape[-2:]))]
    side = min(128, 2 * (min(shape[-2:]) // 3))
    spectrum = Spectrum([_filled(one) for one in planes], side, 2500)
    (y, x), gain = yield from _fitted(spectrum, (1.0, 1.0), (0, 1))
    sharp = not forced and (gain < CLEAR or (y * x) ** 0.5 < SHARP_WIDTH)
    found = [0.0, 0.0] if sharp else [_share(spectrum, y, x) * width for width in (y, x)]
    if len(shape) == 3:
        found.insert(0, (yield from _axial(images, x, found[1], spacing)))
    if not any(found):
        return Blur.none(len(shape))
    return Blur("gaussian", tuple(round(float(max(width, POINT)), 2) for width in found))


def _axial(
    images: list[Array], seen: float, undone: float, spacing: tuple[float, ...] | None
) -> Generator[None, None, float]:
    """The width along z, given the one that is `seen` along x and the part that is `undone`."""
    planes, _, columns = images[0].shape
    # Pixels far finer than the blur would leave the spectrum little but noise.
    bins = int(np.clip(seen // 1.2, 1, max(1, columns // 32)))
    low, high = (
        (undone * k * spacing[2] / spacing[0] for k in ELONGATION) if spacing else (0, np.inf)
    )
    z = (low + high) / 2 if spacing else undone
    if (side := 2 * (min(planes, columns // bins, 64) // 2)) >= 16:
        sections = [binned(one, (1, bins, bins)).swapaxes(0, 1) for one in images]
        spectrum = Spectrum([p for one in sections for p in _highest_contrast(one, 48)], side)
        (z, x), _ = yield from _fitted(spectrum, (1.0, seen / bins), (0,))
        if not undone:
            # Coarse pixels hide a blur within the plane, but fine steps still show it along z.
            return SURE * z if z > max(2 * x, SHARP_WIDTH / SURE) else 0.0
        z *= _share(spectrum, z, z)
    return min(float(np.clip(z, low, high)), planes / 6)


def _share(spectrum: Spectrum, y: float, x: float) -> float:
    """The part of these widths to undo. Too much does more harm the further the signal reaches."""
    if not spectrum.count:
        return SURE
    _, signal = spectrum.misfit(spectrum.gain(gaussian_psf((y, x))))
    finest = spectrum.frequencies[signal > 1].max(initial=1e-3)
    return min(1.0, (SURE**2 + RISK / (2 * np.pi**2 * finest**2 * y * x)) ** 0.5)


def _filled(plane: Array) -> Array:
    """A gap would spoil every window that holds it."""
    problem = BlurProblem(np.ascontiguousarray(plane), None)
    return problem.filled(problem.data)


def _highest_contrast(planes: Array, count: int = 8) -> list[Array]:
    planes = planes[:: -(-len(planes) // (4 * count))]
    contrast = [
        np.nan_to_num(np.square(np.diff(one[::2, ::2].astype(float)))).sum() for one in planes
    ]
    return [planes[i] for i in np.argsort(contrast)[::-1][:count]]


def _fitted(
    spectrum: Spectrum, start: tuple[float, float], free: tuple[int, ...]
) -> Generator[None, None, tuple[list[float], float]]:
    """The best widths along the `free` axes, and how much they gain over no blur."""
    if not spectrum.count:
        return list(start), 0.0

    def misfit(pair: Array) -> float:
        # A weak prior towards equal widths.
        penalty = 0.05 * np.log(pair[0] / pair[1]) ** 2 if len(free) == 2 else 0.0
        return float(spectrum.misfit(spectrum.gain(gaussian_psf(list(pair))))[0] + penalty)

    moves = np.isin(range(2), free)
    tried = [np.where(moves, width, start) for width in np.geomspace(0.4, spectrum.side / 8, 14)]
    best = min(tried, key=misfit)
    for factor in (1.12, 1.06, 1.03):
        for move in [moves, *(np.eye(2)[list(free)] if len(free) > 1 else ())]:
            best = min((best * factor ** (sign * move) for sign in (0, 1, -1)), key=misfit)
            yield
    return best.tolist(), spectrum.misfit(spectrum.gain(np.ones((1, 1))))[0] - misfit(best)
