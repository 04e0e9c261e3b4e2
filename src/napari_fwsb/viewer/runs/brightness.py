"""Contrast limits that ignore hot pixels, and finding a plane with signal."""

import math
from collections.abc import Sequence

import numpy as np

from ...compute.arrays import Array
from ..layers.access import value_range

#: The part of the pixels that may be brighter than white.
BRIGHTEST = 1e-3
#: Pixels that are looked at, at most. This runs on the GUI thread.
MOST_PIXELS = 1 << 21
#: A plane is black if it reaches less than this part of the brightest plane's contrast.
BLACK = 0.1


def peak(image: Array) -> float:
    """The highest value that is not an isolated pixel."""
    rows = image if image.ndim > 1 else image[None]
    step = math.ceil((rows.size / MOST_PIXELS) ** (1 / rows.ndim))
    thin = (slice(None, None, step),) * (rows.ndim - 2)
    height, width = rows.shape[-2:]
    down, right = int(height > 1), int(width > 1)
    corners = [
        rows[(*thin, slice(y, height - down + y, step), slice(x, width - right + x, step))]
        for y, x in ((0, 0), (down, 0), (0, right), (down, right))
    ]
    least = np.minimum(np.minimum(*corners[:2]), np.minimum(*corners[2:]))
    least = least[np.isfinite(least)]
    return float(least.max()) if least.size else 0.0


def white(image: Array) -> float:
    """A value that few pixels exceed, yet that keeps the shape of a small, bright object."""
    low, most = value_range(image, BRIGHTEST)
    return max(most, low + 0.6 * (peak(image) - low))


def lit_plane(volume: Array, axis: int, current: int, others: Sequence[slice | int]) -> int:
    """`current`, or the brightest plane along `axis` if that one is black.

    `others` has an index for each axis, and picks the volume out of a stack.
    """
    index = [slice(one, one + 1) if isinstance(one, int) else one for one in others]
    index[axis] = slice(None)
    planes = np.moveaxis(volume[tuple(index)], axis, 0)
    step = math.ceil(math.sqrt(planes.size / (4 * MOST_PIXELS)))
    planes = np.nan_to_num(planes[(slice(None), *[slice(None, None, step)] * (planes.ndim - 1))])
    flat = planes.reshape(len(planes), -1)
    contrast = flat.max(axis=1) - np.median(flat[:, :: flat.shape[1] // 1000 | 1], axis=1)
    if contrast[current] >= BLACK * contrast.max():
        return current
    return int(flat.std(axis=1).argmax())
