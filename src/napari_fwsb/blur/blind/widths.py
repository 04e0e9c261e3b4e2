"""A Gaussian PSF from the power spectrum, with one width per axis.

Fluorescence has few sharp edges, so for it and for volumes only a width is fitted.
"""

from collections.abc import Generator

import numpy as np

from ...compute.arrays import Array
from ..crops import busiest, crop_shape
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
#: The part of the finest details' depth that is put down to the blur.
SURE_DEPTH = 0.8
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
    (y, x), gain = yield from _fitted(spectrum)
    sharp = not forced and (gain < CLEAR or (y * x) ** 0.5 < SHARP_WIDTH)
    found = [0.0, 0.0] if sharp else [_share(spectrum, y, x) * width for width in (y, x)]
    if len(shape) == 3:
        found.insert(0, _axial(images, x, found[1], spacing))
    if not any(found):
        return Blur.none(len(shape))
    return Blur("gaussian", tuple(round(float(max(width, POINT)), 2) for width in found))


def _axial(
    images: list[Array], seen: float, undone: float, spacing: tuple[float, ...] | None
) -> float:
    """The width along z, given the one that is `seen` along x and the part that is `undone`."""
    z = float(np.median([_depth_of_detail(one, max(seen, 0.7)) for one in images]))
    if spacing and undone:
        low, high = (k * spacing[2] / spacing[0] for k in ELONGATION)
        return float(np.clip(SURE_DEPTH * z, low * undone, max(high * seen, SHARP_WIDTH)))
    # Coarse pixels hide a blur within the plane, but details that are long show it along z.
    return min(SURE_DEPTH * z, len(images[0]) / 6) if undone or z > 2 * SHARP_WIDTH else 0.0


def _depth_of_detail(stack: Array, width: float) -> float:
    """The σ along z of details of this `width`, from how alike they are in nearby planes."""
    from scipy.ndimage import gaussian_filter

    part = np.nan_to_num(
        stack[busiest(np.nan_to_num(stack), crop_shape(stack.shape, 1e6, (32, 1, 1)))]
    )
    fine, coarse = (gaussian_filter(part, (0, k * width, k * width)) for k in (0.7, 1.4))
    detail = (fine - coarse).astype(float)
    # Noise is not shared between planes, so it is in neither.
    next_plane, second = (
        float(np.vdot(detail[k:], detail[:-k])) / max(len(detail) - k, 1) for k in (1, 2)
    )
    if next_plane < 0.1 * np.vdot(detail, detail) / len(detail):
        return 0.0
    return (0.75 / -np.log(np.clip(second / next_plane, 0.01, 0.98))) ** 0.5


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


def _highest_contrast(planes: Array) -> list[Array]:
    planes = planes[:: -(-len(planes) // 32)]
    contrast = [
        np.nan_to_num(np.square(np.diff(one[::2, ::2].astype(float)))).sum() for one in planes
    ]
    return [planes[i] for i in np.argsort(contrast)[::-1][:8]]


def _fitted(spectrum: Spectrum) -> Generator[None, None, tuple[list[float], float]]:
    """The best widths along y and x, and how much they gain over no blur."""
    if not spectrum.count:
        return [1.0, 1.0], 0.0

    def misfit(pair: Array) -> float:
        # A weak prior towards equal widths.
        penalty = 0.05 * np.log(pair[0] / pair[1]) ** 2
        return float(spectrum.misfit(spectrum.gain(gaussian_psf(list(pair))))[0] + penalty)

    tried = [np.full(2, width) for width in np.geomspace(0.4, spectrum.side / 8, 14)]
    best = min(tried, key=misfit)
    for factor in (1.12, 1.06, 1.03):
        for move in [np.ones(2), *np.eye(2)]:
            best = min((best * factor ** (sign * move) for sign in (0, 1, -1)), key=misfit)
            yield
    return best.tolist(), spectrum.misfit(spectrum.gain(np.ones((1, 1))))[0] - misfit(best)
