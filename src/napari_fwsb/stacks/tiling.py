"""Choosing the size of tiles."""

import math
from collections.abc import Callable

from ..compute.arrays import Shape

#: Tiles grow to this many overlaps a side, as long as ENOUGH of them remain to share out.
ROOMY, ENOUGH = 8, 16


def tile_size(
    shape: Shape, chunks: Shape, halo: Shape, fits: Callable[[Shape], bool], slices: int = 1
) -> Shape:
    """The size of a tile's core: whole chunks where their window `fits`, or else parts of them."""
    axes = range(len(shape))

    def count(tile: list[int]) -> int:
        return slices * math.prod(-(-n // size) for n, size in zip(shape, tile, strict=True))

    def with_size(tile: list[int], q: int, size: int) -> list[int]:
        return [*tile[:q], min(size, shape[q]), *tile[q + 1 :]]

    # Below two overlaps a side, most of the work would be thrown away.
    tile = [min(n, c * max(1, -(-2 * h // c))) for n, c, h in zip(shape, chunks, halo, strict=True)]
    while not fits(tuple(tile)):
        # Halving pays only where the window shrinks with the core.
        able = [q for q in axes if tile[q] > 2 * halo[q] and tile[q] // 2 + halo[q] < shape[q]]
        able = [q for q in able if tile[q] > 1]
        if not able:
            break
        q = max(able, key=lambda q: tile[q] / max(1, halo[q]))
        tile[q] = -(-tile[q] // 2)
    while True:
        cramped = [q for q in axes if tile[q] < min(shape[q], ROOMY * halo[q])]
        cramped.sort(key=lambda q: tile[q] / halo[q])
        larger = (with_size(tile, q, 2 * tile[q]) for q in cramped)
        better = next((t for t in larger if count(t) >= ENOUGH and fits(tuple(t))), None)
        if better is None:
            return tuple(tile)
        tile = better
