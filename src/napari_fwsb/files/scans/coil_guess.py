"""Telling coils from slices in an array whose axes have no names.

Coils see one object through smooth maps that differ. So their images are proportional to each
other in any small tile, but not as a whole. Slices differ in their details, tile by tile as much
as overall.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...compute.arrays import Array
from .guessing import middle, tamed

MOST_COILS = 128
CENTRE = 64
GRIDDED_CENTRE = 24
SMALLEST_CENTRE = 6
TILES = 12
THRESHOLD = 0.46
# Streaks disturb the tiles, and a non-Cartesian scan with one coil is rare.
GRIDDED_THRESHOLD = 0.6


def on_grid(data: Any, axes: Sequence[int]) -> int | None:
    """The coil axis of Cartesian data, if any."""
    return _best(data, axes, CENTRE, _cartesian_disagreement, THRESHOLD)


def off_grid(data: Any, axes: Sequence[int], k: Array) -> int | None:
    """The coil axis of samples along the trajectory `k`, in 1/FOV, if any."""
    k = k.reshape(-1, k.shape[-1])
    near = (np.abs(k) < GRIDDED_CENTRE / 2).all(axis=1)

    def score(block: Array) -> float:
        if near.sum() < 64:
            return 0.0
        return disagreement(_plane(_gridded(block.reshape(len(block), -1)[:, near], k[near])))

    return _best(data, axes, max(data.shape), score, GRIDDED_THRESHOLD)


def _best(
    data: Any, axes: Sequence[int], width: int, score: Callable[[Array], float], threshold: float
) -> int | None:
    scores = {}
    for axis, n in enumerate(data.shape):
        if axis not in axes and n <= MOST_COILS:
            widths = [width if a in axes else 1 for a in range(len(data.shape))]
            widths[axis] = n
            block = np.moveaxis(np.asarray(data[tuple(map(middle, data.shape, widths))]), axis, 0)
            scores[axis] = score(
                tamed(block.reshape(n, *(min(width, data.shape[a]) for a in axes)))
            )
    best = min(scores, key=lambda axis: scores[axis], default=None)
    return best if best is not None and scores[best] < threshold else None


def _cartesian_disagreement(block: Array) -> float:
    measured = np.asarray(block.any(axis=0))
    live = block[block.reshape(len(block), -1).any(axis=1)]
    if len(live) < 2 or ((live != 0) == measured).mean() < 0.9:
        return np.inf  # Coils all measure the same samples.
    centre = live[:, *_full_centre(measured)]
    if min(centre.shape[-2:]) >= SMALLEST_CENTRE:
        return disagreement(_plane(centre))
    # With no centre to test, evenly skipped lines tell: only coils can unfold those.
    for axis in range(measured.ndim):
        lines = np.flatnonzero(
            np.moveaxis(measured, axis, 0).reshape(measured.shape[axis], -1).any(1)
        )
        gaps = np.unique(np.diff(lines))
        if len(gaps) == 1 and gaps[0] > 1:
            return 0.9 * THRESHOLD
    return np.inf


def _full_centre(measured: Array) -> tuple[slice, ...]:
    """The box about the centre that is measured throughout, but for stray zeros."""
    widths = [1] * measured.ndim
    for _ in range(max(measured.shape)):
        for axis, n in enumerate(measured.shape):
            wider = [min(n, w + (a == axis)) for a, w in enumerate(widths)]
            before = measured[tuple(map(middle, measured.shape, widths))]
            after = measured[tuple(map(middle, measured.shape, wider))]
            if after.sum() - before.sum() >= 0.9 * (after.size - before.size):
                widths = wider
    return tuple(map(middle, measured.shape, widths))


def _gridded(samples: Array, k: Array) -> Array:
    """The centre of k-space on a grid, from the samples within it."""
    import finufft

    _, cell, counts = np.unique(np.round(k), axis=0, return_inverse=True, return_counts=True)
    weighted = np.ascontiguousarray(samples / counts[cell.ravel()], np.complex128)
    plan = finufft.Plan(1, (GRIDDED_CENTRE,) * k.shape[1], len(samples), 1e-4, 1, nthreads=1)
    plan.setpts(*np.ascontiguousarray(2 * np.pi / GRIDDED_CENTRE * k.T))
    axes = tuple(range(1, 1 + k.shape[1]))
    return np.fft.fftshift(np.fft.fftn(plan.execute(weighted), axes=axes), axes)


def _plane(block: Array) -> Array:
    """The k-space of a volume's strongest slice, or a plane as it is."""
    if block.ndim == 3:
        return block
    slices = np.fft.ifft(block, axis=1)
    return slices[:, (np.abs(slices) ** 2).sum(axis=(0, 2, 3)).argmax()]


def disagreement(block: Array) -> float:
    """How far (n, y, x) of k-space is from rank 1 in its images' tiles, over the same as a whole.

    Near 0 for coils, and about 1 for slices.
    """
    n, height, width = block.shape
    radius = np.hypot(*np.ix_(*((np.arange(m) - m // 2) / m for m in (height, width))))
    # Only edges tell: at low resolution, any slice is a smooth multiple of its neighbour.
    images = np.fft.ifft2(block * radius * np.exp(-6 * radius**2), (2 * height, 2 * width))
    tall, wide = max(3, 2 * height // TILES), max(3, 2 * width // TILES)
    rows, columns = 2 * height // tall, 2 * width // wide
    tiles = images[:, : rows * tall, : columns * wide].reshape(n, rows, tall, columns, wide)
    tiles = tiles.transpose(1, 3, 0, 2, 4).reshape(rows * columns, n, tall * wide)
    covariances = tiles @ tiles.conj().swapaxes(1, 2)
    overall = np.linalg.eigvalsh(covariances.sum(axis=0))
    if overall[-2] <= 1e-4 * overall[-1]:
        return np.inf  # One image, repeated or scaled.
    second_rank = np.linalg.eigvalsh(covariances)[:, -2].sum() / overall[-2]
    # A tile of unrelated images is near rank 1 too, if one is far the brightest there.
    powers, tile = covariances.diagonal(axis1=1, axis2=2).real, np.arange(len(tiles))
    weaker, stronger = np.argsort(powers)[:, -2:].T
    shared = np.abs(covariances[tile, weaker, stronger]) ** 2 / (powers[tile, stronger] + 1e-30)
    return float(max(second_rank, 1 - shared.sum() / (powers[tile, weaker].sum() + 1e-30)))
