"""Point spread functions of a simple shape. Each sums to 1 and is centred at ``n // 2``."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape

# 1 GiB of float64: far above any real PSF, and a slip of units still fails at once.
MAX_SAMPLES = 2**27


def gaussian_psf(
    sigma: float | Sequence[float],
    size: int | Sequence[int] | None = None,
    ndim: int = 2,
    *,
    spacing: float | Sequence[float] | None = None,
) -> Array:
    """Return a Gaussian PSF, sampled at the pixel centres.

    Parameters
    ----------
    sigma : float or sequence of float
        Standard deviation, for all axes or for each: in pixels, or in the unit of `spacing`.
        0 leaves an axis sharp. A full width at half maximum is 2.355 `sigma`.
    size : int or sequence of int, optional
        Length in pixels, for all axes or for each. By default, 4 `sigma` on either side.
    ndim : int
        Number of axes, where no other argument is a sequence.
    spacing : float or sequence of float, optional
        Pixel size, for all axes or for each.

    Returns
    -------
    numpy.ndarray
        The PSF. For an odd `size` it equals MATLAB's ``fspecial("gaussian", size, sigma)``.

    Examples
    --------
    >>> gaussian_psf(1.5, 9).shape
    (9, 9)
    >>> gaussian_psf((0.6, 0.2, 0.2), spacing=(0.3, 0.2, 0.2)).shape
    (17, 9, 9)
    """
    if not isinstance(ndim, int | np.integer) or not 1 <= ndim <= 32:
        raise ValueError(f"ndim={ndim!r} is not a number of axes. Give a whole number from 1.")
    lengths = [len(given) for given in (sigma, size, spacing) if _is_sequence(given)]  # type: ignore[arg-type]
    if lengths and ndim == 2:
        ndim = max(*lengths, 1)
    widths = per_axis(sigma, ndim, "sigma", zero=True)
    if spacing is not None:
        widths = widths / per_axis(spacing, ndim, "spacing")
    if size is None:
        size = list(2 * np.ceil(4 * widths - 1e-9) + 1)
    psf = np.ones(())
    for width, n in zip(widths, psf_shape(size, ndim), strict=True):
        # Below a hundredth of a pixel, the neighbours of the centre are exactly zero.
        profile = np.exp(-0.5 * (offsets(n) / max(width, 0.01)) ** 2)
        psf = np.multiply.outer(psf, profile / profile.sum())
    return psf


def disc_psf(radius: float) -> Array:
    """Return the uniform disc of a lens out of focus.

    Parameters
    ----------
    radius : float
        In pixels.

    Returns
    -------
    numpy.ndarray
        A 2-D PSF, in which each pixel holds the exact part of the disc that it covers.

    Examples
    --------
    >>> disc_psf(3).shape
    (7, 7)
    """
    radius = max(number(radius, "radius", zero=True), 0.5)
    n, _ = psf_shape(2 * math.ceil(radius - 0.5) + 1, 2)
    edges = (np.arange(n + 1) - n / 2) / radius
    y, x = np.minimum(np.abs(edges), 1)[:, None], np.minimum(np.abs(edges), 1)[None, :]

    def under_arc(t: Array) -> Array:
        return (t * np.sqrt(1 - t**2) + np.arcsin(t)) / 2

    # The area of the unit disc in the rectangle from the centre to each pixel corner.
    crossing = np.minimum(x, np.sqrt(1 - y**2))
    area = (y * crossing + under_arc(x) - under_arc(crossing)) * np.outer(*[np.sign(edges)] * 2)
    psf = np.diff(np.diff(area, axis=0), axis=1)
    psf[psf < 1e-14] = 0
    return psf / psf.sum()


def motion_psf(length: float, angle: float = 0) -> Array:
    """Return the streak of a straight movement at constant speed.

    Parameters
    ----------
    length : float
        In pixels. A level streak of length 5 is five equal pixels.
    angle : float
        In degrees, anticlockwise from the horizontal as the image is displayed.

    Returns
    -------
    numpy.ndarray
        A 2-D PSF, anti-aliased, and no larger than the streak.

    Examples
    --------
    >>> motion_psf(5).round(3)
    array([[0.2, 0.2, 0.2, 0.2, 0.2]])
    >>> motion_psf(5, angle=90).shape
    (5, 1)
    """
    length = max(number(length, "length", zero=True), 1.0)
    turn = math.radians(number(angle, "angle", signed=True))
    direction = np.round([-math.sin(turn), math.cos(turn)], 12)
    major = int(np.argmax(np.abs(direction)))
    reach, slope = length / 2 * abs(direction[major]), direction[1 - major] / direction[major]
    n = 2 * max(math.ceil(reach - 0.5 - 1e-9), 0) + 1
    psf_shape((n, 2 * math.ceil(abs(slope) * (n // 2)) + 1), 2)

    # Each step along the major axis takes its stretch of the path, and shares it between the
    # two pixels nearest to the middle of that stretch.
    start, stop = (np.clip(offsets(n) + side, -reach, reach) for side in (-0.5, 0.5))
    middle = slope * (start + stop) / 2
    across = offsets(2 * math.ceil(np.abs(middle).max() - 1e-9) + 1)
    psf = (stop - start)[:, None] * np.maximum(1 - np.abs(across - middle[:, None]), 0)
    return np.ascontiguousarray(psf.T if major else psf) / psf.sum()


def offsets(n: int) -> Array:
    """The distance of each of `n` pixels from the centre, with its sign."""
    return np.arange(n, dtype=np.float64) - n // 2


def number(value: Any, name: str, *, zero: bool = False, signed: bool = False) -> float:
    """Return `value` as a finite float: positive, unless `zero` or any sign is allowed."""
    real = np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf"
    if not (real and np.isfinite(value) and (signed or value > 0 or (zero and value == 0))):
        limit = "" if signed else ", 0 or more" if zero else " above 0"
        raise ValueError(f"{name} cannot be {value}. Give a finite number{limit}.")
    return float(value)


def per_axis(value: Any, ndim: int, name: str, *, zero: bool = False) -> Array:
    """Return `value`, one positive number or one for each axis, as `ndim` floats."""
    values = list(value) if _is_sequence(value) else [value] * ndim
    if len(values) != ndim:
        raise ValueError(
            f"{name} has {len(values)} values, but the PSF has {ndim} axes. "
            "Give one number, or one for each axis."
        )
    return np.array([number(each, name, zero=zero) for each in values])


def psf_shape(size: Any, ndim: int) -> Shape:
    """Return `size` as the shape of a PSF that is small enough to make."""
    lengths = per_axis(size, ndim, "size")
    if np.any(lengths != np.round(lengths)):
        raise ValueError(f"size={size!r} is not in whole pixels. Give whole numbers.")
    shape = tuple(int(n) for n in lengths)
    if math.prod(shape) > MAX_SAMPLES:
        raise ValueError(
            f"The PSF would be {' × '.join(f'{n:.7g}' for n in lengths)} pixels, which is too "
            "large. Check the units of its width and of the pixel size."
        )
    return shape


def _is_sequence(value: Any) -> bool:
    return value.ndim > 0 if isinstance(value, np.ndarray) else isinstance(value, list | tuple)
