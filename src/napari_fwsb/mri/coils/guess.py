"""Detecting the coil axis of an array whose axes have no names, by a local low-rank test.

Coils see one object through smooth maps that differ. So their images are proportional to each
other in any small tile, but not as a whole. Slices differ in their details, tile by tile as much
as overall. Echoes of one coil are proportional in tiles too, but differ mostly in phase.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Array
from ..excerpts import middle, normalised
from ..roles import Roles
from ..scan import Scan
from ..trajectories.units import cycles_per_pixel

MOST_COILS = 128
CENTRE = 64
GRIDDED_CENTRE = 24
SMALLEST_CENTRE = 6
TILES = 12
THRESHOLD = 0.46
# Streaks disturb the tiles, and a non-Cartesian scan with one coil is rare.
GRIDDED_THRESHOLD = 0.6
#: Up to this far above a threshold, the images may still be those of coils.
MARGIN = 0.15
#: Magnitudes that vary less than this are those of echoes, and less than that if they also decay.
ALIKE, ALIKE_IF_DECAYING = 0.004, 0.03


class Features(NamedTuple):
    rank_excess: float
    echoes: bool = False
    #: Whether each image can be made without the others.
    complete: bool = False


class Guess(NamedTuple):
    axis: int | None
    doubts: tuple[str, ...] = ()


def on_grid(data: Any, axes: Sequence[int]) -> Guess:
    """The coil axis of Cartesian data, if any."""
    return _best(data, axes, CENTRE, _cartesian_features, THRESHOLD)


def off_grid(data: Any, axes: Sequence[int], k: Array) -> Guess:
    """The coil axis of samples along the trajectory `k`, in 1/FOV, if any."""
    k = k.reshape(-1, k.shape[-1])
    near = (np.abs(k) < GRIDDED_CENTRE / 2).all(axis=1)

    def features(block: Array) -> Features:
        if near.sum() < 64:
            return Features(0.0)
        return _features(_plane(_gridded(block.reshape(len(block), -1)[:, near], k[near])))

    return _best(data, axes, max(data.shape), features, GRIDDED_THRESHOLD)


def along(scan: Scan, trajectory: Any, shape: Any) -> Scan:
    """A scan that was taken for Cartesian, with its coils guessed anew along a trajectory."""
    k, size = cycles_per_pixel(trajectory, shape)
    try:
        axes = Roles.of(tuple(scan.data.shape), None, None, k.shape[:-1]).axes
    except ValueError:
        return scan  # The trajectory has stack axes, or will be refused.
    if size is None:
        return scan
    found = off_grid(scan.data, axes, k * size)
    return replace(scan, coil_axis=found.axis, doubts=found.doubts, axis_labels=None, mask=None)


def _best(
    data: Any,
    axes: Sequence[int],
    width: int,
    measure: Callable[[Array], Features],
    threshold: float,
) -> Guess:
    features = {}
    for axis, n in enumerate(data.shape):
        if axis not in axes and 1 < n <= MOST_COILS:
            widths = [width if a in axes else 1 for a in range(len(data.shape))]
            widths[axis] = n
            block = np.moveaxis(np.asarray(data[tuple(map(middle, data.shape, widths))]), axis, 0)
            features[axis] = measure(
                normalised(block.reshape(n, *(min(width, data.shape[a]) for a in axes)))
            )

    def rank(axis: int) -> tuple[bool, bool, float]:
        return (
            features[axis].rank_excess >= threshold,
            features[axis].echoes,
            features[axis].rank_excess,
        )

    if not features:
        return Guess(None)
    axis = min(features, key=rank)
    if features[axis].rank_excess > threshold + MARGIN:
        return Guess(None)
    best, count = features[axis], data.shape[axis]
    start = f"The file does not say what axis {axis} is, and its {count} images"
    if best.rank_excess >= threshold or (best.echoes and best.complete):
        return Guess(None, (f"{start} were kept apart. If they are coils, pass coil_axis={axis}.",))
    if best.echoes or best.rank_excess > 0.9 * threshold:
        remedy = "give the scan a coil_axis of None, in the widget or with dataclasses.replace"
        return Guess(axis, (f"{start} were merged as coils. If they are not coils, {remedy}.",))
    return Guess(axis)


def _cartesian_features(block: Array) -> Features:
    measured = np.asarray(block.any(axis=0))
    live = block[block.reshape(len(block), -1).any(axis=1)]
    if len(live) < 2 or ((live != 0) == measured).mean() < 0.9:
        return Features(np.inf)  # Coils all measure the same samples.
    centre = live[:, *_full_centre(measured)]
    if min(centre.shape[-2:]) >= SMALLEST_CENTRE:
        return _features(_plane(centre))._replace(complete=bool(measured.mean() > 0.9))
    # With no centre to test, regular undersampling suggests coils: only they can unfold it.
    for axis in range(measured.ndim):
        lines = np.flatnonzero(
            np.moveaxis(measured, axis, 0).reshape(measured.shape[axis], -1).any(1)
        )
        gaps = np.unique(np.diff(lines))
        if len(gaps) == 1 and gaps[0] > 1:
            return Features(0.9 * THRESHOLD)
    return Features(THRESHOLD)


def _features(block: Array) -> Features:
    sizes = np.abs(np.fft.ifft2(block)).reshape(len(block), -1)
    powers = (sizes**2).sum(axis=1)
    sizes /= np.sqrt(powers + 1e-30)[:, None]
    variation = 1 - np.linalg.eigvalsh(sizes @ sizes.T)[-1] / len(block)
    decaying = len(block) > 2 and (powers[1:] < 0.98 * powers[:-1]).all()
    return Features(
        rank_excess(block), bool(variation < (ALIKE_IF_DECAYING if decaying else ALIKE))
    )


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


def rank_excess(block: Array) -> float:
    """How far the images of k-space (n, y, x) are from rank 1 in tiles, relative to as a whole.

    Near 0 for coils, and about 1 for slices.
    """
    n, height, width = block.shape
    radius = np.hypot(*np.ix_(*((np.arange(m) - m // 2) / m for m in (height, width))))
    # Only edges discriminate: at low resolution, any slice is a smooth multiple of its neighbour.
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
