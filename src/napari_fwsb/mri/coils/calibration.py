"""The autocalibration (ACS) region of Cartesian k-space, and its calibration matrix."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compute.arrays import Array, Shape

#: Samples used along each axis. Coil maps are smooth, so more adds time and little else.
WIDEST = 24
NARROWEST = 6
#: The time of the calibration grows with the cube of coils times kernel size.
MOST_COLUMNS = 1100
KERNEL = 5


def region(measured: Any) -> tuple[slice, ...]:
    """The largest central box that is measured throughout, but for a few stray samples."""
    low = [n // 2 for n in measured.shape]
    high = [start + 1 for start in low]
    growing = [(axis, side) for axis in range(measured.ndim) for side in (0, 1)]
    while growing:
        axis, side = growing.pop(0)
        at = high[axis] if side else low[axis] - 1
        if not 0 <= at < measured.shape[axis] or high[axis] - low[axis] >= WIDEST:
            continue
        face = measured[tuple(at if a == axis else slice(low[a], high[a]) for a in range(len(low)))]
        missing = face.size - np.count_nonzero(face)
        # One hole may be a stray zero. A whole face that is missing, or many holes, end the box.
        if missing <= (face.size > 1) + face.size // 24:
            low[axis], high[axis] = min(low[axis], at), max(high[axis], at + 1)
            growing.append((axis, side))
    return tuple(map(slice, low, high))


def extent(box: tuple[slice, ...]) -> Shape:
    return tuple(part.stop - part.start for part in box)


def suffices(box: tuple[slice, ...], grid: Shape) -> bool:
    return all(size >= min(NARROWEST, n) for size, n in zip(extent(box), grid, strict=True))


def require(box: tuple[slice, ...], grid: Shape) -> None:
    """Refuse a region too small to give coil maps."""
    if not suffices(box, grid):
        raise ValueError(
            "The coil maps need a fully sampled calibration region at the centre of k-space, at "
            f"least {NARROWEST} samples wide along each axis. This scan has "
            f"{'×'.join(map(str, extent(box)))}. Include the central lines, or pass maps=. "
            "Frames with interleaved lines need their time_axis=."
        )


def kernel_shape(size: Shape, coils: int) -> Shape:
    """The largest patch that still fits a region of `size` in enough positions."""
    for most in range(KERNEL, 1, -1):
        kernel = tuple(min(most, (n + 3) // 3, n) for n in size)
        if coils * math.prod(kernel) <= MOST_COLUMNS:
            break
    return kernel


def patches(block: Array, kernel: Shape) -> Array:
    """The calibration matrix of `block` (coils, *size): a row (coil, *kernel) per full patch."""
    axes = tuple(range(1, block.ndim))
    whole = sliding_window_view(block.any(axis=0), kernel).all(axis=tuple(-a for a in axes))
    rows = np.moveaxis(sliding_window_view(block, kernel, axes), 0, len(kernel))[whole]
    return rows.reshape(len(rows), len(block) * math.prod(kernel))


def gram(rows: Array) -> Array:
    """The smaller of the two Gram matrices of the patches."""
    return rows.conj() @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows.conj()


def noise_bulk(powers: Array, shape: Shape) -> float:
    """The mean that noise gives to the eigenvalues `powers` of patches of this shape."""
    # Most are noise, and the median of the Marchenko-Pastur law is 1 − ratio/3 of its mean.
    return max(float(np.median(powers)), 0.0) / (1 - min(shape) / max(shape) / 3)
