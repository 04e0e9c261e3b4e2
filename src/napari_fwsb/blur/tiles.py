"""Cutting an image into tiles whose overlap follows from the PSF."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..compute import memory
from ..compute.arrays import Array, Shape, is_lazy
from ..engine.options import Options
from ..stacks.layout import Index, Layout, Piece
from ..stacks.tiling import tile_size
from .camera import planes
from .operators.extent import padding, trimmed
from .recording import Recording

#: The most memory, in bytes, that solving a tile with uniform weights should take.
TILE_BYTES = 600 << 20
#: TV alone carries a tile's edge about this many pixels inwards. In a volume, more neighbours hold
#: each voxel in place.
TV_REACH, TV_REACH_3D = 32, 16
#: A default run cuts a volume that would take more than this, into tiles that take up to as much.
ROOMY_BYTES = 2600 << 20
#: It stops long before haze from further away than this shows in a tile.
HAZE_REACH = 32


@dataclass(frozen=True)
class TileMaker:
    """Makes the problem of one slice or tile of an image of `shape`."""

    psfs: Sequence[Array | None]
    shape: Shape
    periodic: bool
    #: Which entry of a slice's index picks its PSF.
    channel: int | None
    #: The whole array and its layout, from which tiles get the lamp's flicker if it is in memory.
    whole: tuple[Any, Layout] | None = None
    _flickers: dict[Index, planes.Flicker | None] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if self.whole and is_lazy(self.whole[0]):
            # This goes to other processes, and a lazy array is too slow to read once more.
            object.__setattr__(self, "whole", None)

    def __call__(self, image: Array, piece: Piece, colours: Array | None = None) -> Recording:
        recording = self._recording(image, piece)
        recording.colours = colours
        return recording

    def _recording(self, image: Array, piece: Piece) -> Recording:
        psf = self.psfs[0 if self.channel is None else piece.index[self.channel]]
        spanned = [core == (0, n) for core, n in zip(piece.core, self.shape, strict=True)]
        if all(spanned):
            return Recording(image, psf, "periodic" if self.periodic else "unknown")

        def pad(rule: Any, trimmed_psf: Array) -> list[tuple[int, int]]:
            # Padding is cut short where it would cost too much. A tile that did so differently
            # from the whole image would see another scene beyond the image's edge.
            pads = zip(spanned, rule(trimmed_psf, self.shape), strict=True)
            return [(0, 0) if self.periodic and whole else pair for whole, pair in pads]

        recording = Recording(image, psf, pad=pad)
        recording.flicker = self._flicker(piece, psf) if planes.is_stack(image, psf) else None
        return recording

    def _flicker(self, piece: Piece, psf: Any) -> planes.Flicker | None:
        """That of the whole stack, since gains of a tile's own would leave seams."""
        if self.whole is None:
            return None
        if piece.index not in self._flickers:
            array, layout = self.whole
            stack = layout.cut(array, piece.index, tuple((0, n) for n in self.shape))
            self._flickers[piece.index] = planes.flicker_of(np.asarray(stack), psf)
        flicker = self._flickers[piece.index]
        if flicker is None:
            return None
        return flicker._replace(gains=flicker.gains.take(range(*piece.window[0]), mode="wrap"))


def weights_growth(options: Options) -> float:
    """The factor on a solve's memory if it may hold a weight for each pixel and axis."""
    plain = ("uniform",) if isinstance(options.lam, str) else ("uniform", "auto")
    return 1.0 if isinstance(options.weights, str) and options.weights in plain else 1.4


def overlap(psfs: Sequence[Array | None], ndim: int) -> Shape:
    """How far a tile reaches past its core, on each image axis."""
    radii = [np.array(trimmed(psf, 1e-2).shape) // 2 for psf in psfs if psf is not None]
    reach = TV_REACH if ndim < 3 else TV_REACH_3D
    return tuple(int(2 * radius + reach) for radius in np.max(radii or [[0] * ndim], axis=0))


def solve_bytes(layout: Layout, psfs: Sequence[Array | None], dtype: Any, periodic: bool) -> int:
    """The memory for solving one piece of `layout`."""
    shapes = [layout.window_shape]
    for psf in psfs:
        if psf is not None and (layout.tiled or not periodic):
            pads = padding(trimmed(psf), layout.image_shape)
            shapes.append(tuple(n + sum(pad) for n, pad in zip(shapes[0], pads, strict=True)))
    return max(memory.needed(shape, dtype) for shape in shapes)


def tiled(
    layout: Layout,
    chunks: Any,
    psfs: Sequence[Array | None],
    dtype: Any,
    wrap: bool,
    held: int,
    roomy: bool = False,
) -> Layout:
    """`layout` with tiles, made of the array's `chunks` where it has suitable ones.

    `held` is the memory that the result takes meanwhile, in bytes. `roomy` tiles are larger and
    overlap less, so that little work is thrown away.
    """
    shape, halo = layout.image_shape, overlap(psfs, len(layout.axes))
    halo = tuple(min(h, HAZE_REACH) for h in halo) if roomy else halo
    halo = tuple(h if n > 1 else 0 for h, n in zip(halo, shape, strict=True))
    sizes = tuple(int(np.max(chunks[q])) for q in layout.axes) if chunks else shape
    budget = min(ROOMY_BYTES if roomy else TILE_BYTES, (memory.available() - held) // 2)

    def with_tile(tile: Shape) -> Layout:
        return replace(layout, tile=tile, halo=halo, wrap=wrap)

    def fits(tile: Shape) -> bool:
        return solve_bytes(with_tile(tile), psfs, dtype, wrap) <= budget

    slices = math.prod(layout.shape) // math.prod(shape)
    return with_tile(tile_size(shape, sizes, halo, fits, slices))
