"""A Gaussian PSF from the power spectrum, with one width per axis.

Fluorescence has few sharp edges, so for it and for volumes only a width is fitted.
"""

from collections.abc import Generator

import numpy as np

from ...compute.arrays import Array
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
#: A microscope's PSF is about this many times as long as wide, where the planes are too few to say.
ELONGATION = 3.0


def widths(
    images: list[Array], spacing: tuple[float, ...] | None, forced: bool
) -> Generator[None, None, Blur]:
    """`images` have 2 or 3 axes. If `forced`, even a width that gains little is returned."""
    shape = images[0].shape
    planes = [p for one in images for p in _highest_contrast(one.reshape(-1, *shape[-2:]))]
    side = min(128, 2 * (min(shape[-2:]) // 3))
    spectrum = Spectrum([_filled(one) for one in planes], side, 2500)
    (y, x), gain = yield from _fitted(spectrum, (1.0, 1.0), (0, 1))
    if not forced and (gain < CLEAR or (y * x) ** 0.5 < SHARP_WIDTH):
        return Blur.none(len(shape))
    found = [y, x]
    if len(shape) == 3:
        z = min(x * (ELONGATION * spacing[2] / spacing[0] if spacing else 1), shape[0] / 6)
        if (side := 2 * (min(shape[0], shape[2], 64) // 2)) >= 16:
            xz_planes = [p for one in images for p in _highest_contrast(one.swapaxes(0, 1), 48)]
            (z, _), _ = yield from _fitted(Spectrum(xz_planes, side), (z, x), (0,))
        found.insert(0, z)
    share = _share(spectrum, y, x)
    return Blur("gaussian", tuple(round(float(share * width), 2) for width in found))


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
