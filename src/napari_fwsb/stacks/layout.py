"""Where the slices and tiles of a stack lie in its array."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape

Index = tuple[int, ...]
Spans = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Piece:
    """One tile of one slice, or a whole slice. Its spans go by image axis."""

    number: int
    #: The slice's place along each stack axis.
    index: Index
    #: The part of the result that it owns.
    core: Spans
    #: The part that is solved. It reaches past the image only where the image wraps around.
    window: Spans

    @property
    def inner(self) -> tuple[slice, ...]:
        """The core within the window."""
        return tuple(
            slice(a - first, b - first)
            for (a, b), (first, _) in zip(self.core, self.window, strict=True)
        )


@dataclass(frozen=True)
class Layout:
    """An array of `shape` as a stack of images along `axes`, each cut into equal tiles."""

    shape: Shape
    #: Image axis i lies along `axes[i]`. They need not ascend.
    axes: tuple[int, ...]
    #: The size of a tile and of its overlap to each side, by image axis. Empty for whole slices.
    tile: Shape = ()
    halo: Shape = ()
    #: Whether the overlap at the image's edge comes from the opposite edge.
    wrap: bool = False
    #: Whether the last of the last axis is an alpha channel, to be copied and not solved.
    alpha: bool = False

    @cached_property
    def stack_axes(self) -> tuple[int, ...]:
        return tuple(q for q in range(len(self.shape)) if q not in self.axes)

    @cached_property
    def image_shape(self) -> Shape:
        return tuple(self.shape[q] for q in self.axes)

    @cached_property
    def steps(self) -> Shape:
        """The size of a piece's core along each axis of the array."""
        sizes = dict(zip(self.axes, self.tile or self.image_shape, strict=True))
        return tuple(sizes.get(q, 1) for q in range(len(self.shape)))

    @cached_property
    def grid(self) -> Shape:
        """The number of pieces along each axis of the array."""
        return tuple(-(-n // step) for n, step in zip(self.shape, self.steps, strict=True))

    @property
    def count(self) -> int:
        return math.prod(self.grid)

    @property
    def tiled(self) -> bool:
        return any(self.grid[q] > 1 for q in self.axes)

    @property
    def chunks(self) -> tuple[Shape, ...]:
        """The cores, as Dask lists chunks."""
        return tuple(
            tuple(min(step, n - a) for a in range(0, n, step))
            for n, step in zip(self.shape, self.steps, strict=True)
        )

    @property
    def window_shape(self) -> Shape:
        """A bound on the size of what is solved at once."""
        if not self.tiled:
            return self.image_shape
        return tuple(
            size + 2 * halo if self.wrap and size < n else min(n, size + 2 * halo)
            for n, size, halo in zip(self.image_shape, self.tile, self.halo, strict=True)
        )

    def spans(self, axis: int, place: int) -> tuple[tuple[int, int], tuple[int, int]]:
        """The core and the window of the tile at `place` along an image axis of the array."""
        n, step = self.shape[axis], self.steps[axis]
        a, b = place * step, min(n, (place + 1) * step)
        halo = self.halo[self.axes.index(axis)] if step < n else 0
        window = (a - halo, b + halo) if self.wrap else (max(0, a - halo), min(n, b + halo))
        return (a, b), window

    def piece(self, number: int) -> Piece:
        """Pieces are numbered slice by slice, so that a slice's tiles finish together."""
        order = (*self.stack_axes, *self.axes)
        places = [int(i) for i in np.unravel_index(number, [self.grid[q] for q in order])]
        split = len(self.stack_axes)
        core, window = zip(*map(self.spans, self.axes, places[split:]), strict=True)
        return Piece(number, tuple(places[:split]), core, window)

    def piece_at(self, block: Index) -> Piece:
        """The piece at a place in `grid`."""
        order = (*self.stack_axes, *self.axes)
        number = np.ravel_multi_index([block[q] for q in order], [self.grid[q] for q in order])
        return self.piece(int(number))

    def length(self, axis: int) -> int:
        """The number of slices to solve along a stack axis."""
        return self.shape[axis] - (self.alpha and axis == len(self.shape) - 1)

    def is_alpha(self, piece: Piece) -> bool:
        return self.alpha and piece.index[-1] == self.shape[-1] - 1

    def place(self, piece: Piece, axis: int | None) -> int:
        """The piece's index along a stack axis; 0 for None."""
        return 0 if axis is None else piece.index[self.stack_axes.index(axis)]

    def where(self, index: Index, spans: Spans) -> tuple[Any, ...]:
        """The subscript of part of a slice."""
        parts: dict[int, Any] = dict(zip(self.stack_axes, index, strict=True))
        parts.update({q: slice(*span) for q, span in zip(self.axes, spans, strict=True)})
        return tuple(parts[q] for q in range(len(self.shape)))

    def turned(self, part: Any) -> Any:
        """Part of a slice, with its axes taken from the array's order to the image's.

        A further axis, of colours, stays last.
        """
        order = [sorted(self.axes).index(q) for q in self.axes]
        return part.transpose([*order, *range(len(order), part.ndim)])

    def cut(self, array: Any, index: Index, spans: Spans) -> Any:
        """Part of a slice of `array`, which may wrap around. Part of a Dask array stays lazy."""
        runs = [wrapped(span, n) for span, n in zip(spans, self.image_shape, strict=True)]
        parts = [self.turned(array[self.where(index, run)]) for run in product(*runs)]
        for axis in reversed(range(len(runs))):
            if (n := len(runs[axis])) > 1:
                parts = [np.concatenate(parts[i : i + n], axis) for i in range(0, len(parts), n)]
        return parts[0]

    def put(self, array: Array, piece: Piece, core: Array) -> None:
        self.turned(array[self.where(piece.index, piece.core)])[...] = core

    def as_block(self, core: Array) -> Array:
        """A piece's core with all the array's axes."""
        return np.expand_dims(core.transpose(np.argsort(self.axes)), self.stack_axes)


def wrapped(span: tuple[int, int], n: int) -> list[tuple[int, int]]:
    """The runs within `range(n)` that make up `span` on a circle."""
    a, b = span
    return [(max(a - k * n, 0), min(b - k * n, n)) for k in range(a // n, (b - 1) // n + 1)]
