"""Sampling patterns for centred k-space: boolean arrays with DC at ``n // 2``."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape, checked_axes

_MAX_SAMPLES = 2**27
_GOLDEN = (5**0.5 - 1) / 2


def radial_mask(
    shape: int | Sequence[int],
    lines: int,
    angle: float = 0,
    *,
    width: float = 1,
    frames: int | None = None,
) -> Array:
    """Return evenly turned lines through the centre of k-space.

    The mask is symmetric about DC. So the first row or column of an even axis, which has no
    mirror image, is left out.

    Parameters
    ----------
    shape : int or (int, int)
        Shape of k-space. One number gives a square.
    lines : int
        Number of lines, each from edge to edge.
    angle : float
        Direction of the first line, in degrees anticlockwise from the horizontal.
    width : float
        Samples that a line takes at each step along it, on average: 1 or more.
    frames : int, optional
        Gives a first axis with this many patterns, each turned into the gaps of the others.

    Returns
    -------
    numpy.ndarray
        True where k-space is measured.

    Examples
    --------
    >>> print(f"{radial_mask(256, 8).mean():.1%}")
    3.1%
    """
    shape = _shape(shape)
    if len(shape) != 2:
        raise ValueError(f"A radial mask is 2-D, but shape is {shape}. Give two lengths.")
    lines = _whole(lines, "lines", 1)
    angle, width = _real(angle, "angle"), _real(width, "width")
    if width < 1:
        raise ValueError(f"width={width} would leave gaps in the lines. Give 1 or more.")
    if lines > 8 * max(*shape, 128):
        raise ValueError(f"lines={lines} is far more than fills {shape} samples. Give fewer.")
    if frames is not None:
        turns = (angle + 180 / lines * (n * _GOLDEN % 1) for n in _frames(frames, shape))
        return np.stack([radial_mask(shape, lines, turn, width=width) for turn in turns])
    mask = np.zeros(shape, dtype=bool)
    inner = mask[1 - shape[0] % 2 :, 1 - shape[1] % 2 :]
    thickness = math.ceil(min(width, 2 * max(shape)) / 2)
    for turn in np.radians(angle + 180 * np.arange(lines) / lines):
        # A sample is 1/n cycles per pixel, so the lines turn evenly in an oblong k-space too.
        down, right = -math.sin(turn) * shape[0], math.cos(turn) * shape[1]
        view, slope = (inner, right / down) if abs(down) > abs(right) else (inner.T, down / right)
        reach, half = view.shape[0] // 2, view.shape[1] // 2
        exact = np.round(slope * np.arange(-reach, reach + 1), 9)[:, None]
        near = np.rint(exact) + np.arange(-thickness, thickness + 1)
        taken = (np.abs(near - exact) < width / 2) | (near == np.rint(exact))
        taken &= np.abs(near) <= half
        view[np.nonzero(taken)[0], near[taken].astype(int) + half] = True
    return mask


def line_mask(
    shape: int | Sequence[int],
    fraction: float,
    centre: int = 24,
    axis: int = 0,
    seed: int = 0,
    *,
    frames: int | None = None,
) -> Array:
    """Return random phase-encode lines, denser towards the centre of k-space.

    Parameters
    ----------
    shape : int or sequence of int
        Shape of k-space. One number gives a square.
    fraction : float
        The part of the lines to keep, the central ones included: above 0 and at most 1.
    centre : int
        Number of central lines that are always kept, as far as `fraction` allows.
    axis : int
        The phase-encode axis. 0 keeps whole rows, 1 whole columns.
    seed : int
        The same seed gives the same mask.
    frames : int, optional
        Gives a first axis with this many patterns, each drawn anew.

    Returns
    -------
    numpy.ndarray
        True where k-space is measured.

    Examples
    --------
    >>> int(line_mask(256, 0.25).all(axis=1).sum())
    64
    """
    shape = _shape(shape)
    axis = _axis(axis, shape)
    _frames(frames, shape)
    return _lines(density_mask((shape[axis],), fraction, centre, seed, frames=frames), shape, axis)


def regular_mask(
    shape: int | Sequence[int],
    step: int,
    centre: int = 24,
    axis: int = 0,
    *,
    frames: int | None = None,
) -> Array:
    """Return every second, third or further phase-encode line, as in parallel imaging.

    Parameters
    ----------
    shape : int or sequence of int
        Shape of k-space. One number gives a square.
    step : int
        One line in this many is kept, counted from DC.
    centre : int
        Number of central lines that are kept too, to find the coil maps from.
    axis : int
        The phase-encode axis. 0 keeps whole rows, 1 whole columns.
    frames : int, optional
        Gives a first axis with this many patterns, each one line on from the last.

    Returns
    -------
    numpy.ndarray
        True where k-space is measured.

    Examples
    --------
    >>> np.flatnonzero(regular_mask(12, 3, centre=3)[:, 0]).tolist()
    [0, 3, 5, 6, 7, 9]
    """
    shape = _shape(shape)
    axis, step, centre = _axis(axis, shape), _whole(step, "step", 1), _whole(centre, "centre", 0)
    k = np.arange(shape[axis]) - shape[axis] // 2
    first = 0 if frames is None else np.array(_frames(frames, shape))[:, None]
    central = (-(centre // 2) <= k) & (k < (centre + 1) // 2)
    return _lines(((k - first) % step == 0) | central, shape, axis)


def density_mask(
    shape: int | Sequence[int],
    fraction: float,
    centre: int = 24,
    seed: int = 0,
    *,
    frames: int | None = None,
) -> Array:
    """Return random single samples, denser towards the centre of k-space.

    Parameters
    ----------
    shape : int or sequence of int
        Shape of k-space. One number gives a square.
    fraction : float
        The part of the samples to keep, the central ones included: above 0 and at most 1.
    centre : int
        Side of the central square that is always kept, as far as `fraction` allows.
    seed : int
        The same seed gives the same mask.
    frames : int, optional
        Gives a first axis with this many patterns, each drawn anew.

    Returns
    -------
    numpy.ndarray
        True where k-space is measured.

    Examples
    --------
    >>> float(density_mask(256, 0.125).mean())
    0.125
    """
    shape = _shape(shape)
    if not 0 < _real(fraction, "fraction") <= 1:
        raise ValueError(f"fraction={fraction} is not above 0 and at most 1. For 25%, give 0.25.")
    centre = _whole(centre, "centre", 0)
    random = np.random.default_rng(_whole(seed, "seed", 0))
    count = max(round(fraction * math.prod(shape)), 1)
    axes = np.ix_(*(np.arange(n) - n // 2 for n in shape))
    radius = np.sqrt(sum((2 * k / n) ** 2 for k, n in zip(axes, shape, strict=True)))

    # Sorting exponential waiting times draws without replacement, in proportion to the rates.
    # These fall as the energy of an image's spectrum does.
    orders = random.exponential(size=(len(_frames(frames, shape)), *shape)) * (0.05 + radius) ** 2
    block = tuple(slice(max(n // 2 - centre // 2, 0), n // 2 + (centre + 1) // 2) for n in shape)
    masks = np.zeros(orders.shape, dtype=bool)
    for order, mask in zip(orders, masks, strict=True):
        order[block] = -1 / (1 + radius[block])
        order[tuple(n // 2 for n in shape)] = -2
        mask.flat[np.argsort(order, axis=None, kind="stable")[:count]] = True
    return masks[0] if frames is None else masks


def _lines(rows: Array, shape: Shape, axis: int) -> Array:
    """Whole lines, from `rows` that runs along `axis` after any frames."""
    along = [n if each == axis else 1 for each, n in enumerate(shape)]
    frames = rows.shape[:-1]
    return np.broadcast_to(rows.reshape(*frames, *along), (*frames, *shape)).copy()


def _axis(axis: Any, shape: Shape) -> int:
    return checked_axes(_whole(axis, "axis", -math.inf), len(shape), "axis")[0]


def _frames(frames: Any, shape: Shape) -> range:
    count = 1 if frames is None else _whole(frames, "frames", 1)
    if count * math.prod(shape) > _MAX_SAMPLES:
        raise ValueError(f"frames={frames} of shape {shape} are too many. Give fewer.")
    return range(count)


def _shape(shape: Any) -> Shape:
    lengths = (shape, shape) if np.ndim(shape) == 0 else shape
    found = tuple(_whole(n, "A length in shape", 1) for n in lengths)
    if not found or math.prod(found) > _MAX_SAMPLES:
        raise ValueError(f"shape={shape!r} is empty or too large. Give the shape of one image.")
    return found


def _real(value: Any, name: str) -> float:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf" or not np.isfinite(value):
        raise ValueError(f"{name} cannot be {value!r}. Give a finite number.")
    return float(value)


def _whole(value: Any, name: str, least: float) -> int:
    if _real(value, name) % 1 or value < least:
        limit = f", {least} or more" if math.isfinite(least) else ""
        raise ValueError(f"{name} cannot be {value!r}. Give a whole number{limit}.")
    return int(value)
