"""The arrays in memory that the pieces of a stack are gathered into."""

import math
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..jobs.result import Row
from .layout import Layout, Piece
from .piece_solver import Outcome
from .previews import Previews
from .sources import Source

#: Bytes above which a preview is not copied, and computed weights are not kept.
LARGE = 256 << 20


class Canvas:
    """The result so far: solved pieces, iterates of those under way, and the input elsewhere."""

    def __init__(self, source: Source, layout: Layout, dtype: np.dtype[Any]) -> None:
        self.source, self.layout = source, layout
        self.image = np.zeros(layout.shape, dtype)
        self.weights: Array | None = None
        self.extras: dict[str, Array] = {}
        #: How many pieces show their input.
        self.primed = 0
        self.previews = Previews(min(self.image.nbytes, LARGE))
        #: By piece, the row of an iterate that stands in for its outcome.
        self.unfinished: dict[int, Row] = {}
        self._copy: Array | None = None

    def next_inputs(self) -> list[tuple[Piece, Array | None]]:
        """Read the input of the next few pieces. It changes nothing, so any thread may."""
        few = max(1, (1 << 20) // math.prod(self.layout.steps))
        pieces = map(self.layout.piece, range(self.layout.count)[self.primed :][:few])
        return [(piece, self.source.show(self.layout, piece)) for piece in pieces]

    def add_inputs(self, inputs: list[tuple[Piece, Array | None]]) -> None:
        for piece, core in inputs:
            if core is not None:
                self.layout.put(self.image, piece, core)
            self.primed = max(self.primed, piece.number + 1)

    def add_iterates(self) -> bool:
        """Take in the iterates that are due. Returns whether there were any."""
        previews = self.previews.take()
        for piece, image, row in previews:
            self._copy, self.unfinished[piece.number] = None, row
            self.layout.put(self.image, piece, image)
        return bool(previews)

    def write(self, outcome: Outcome) -> None:
        self.previews.drop(outcome.piece)
        self.unfinished.pop(outcome.piece.number, None)
        self._copy = None
        self.layout.put(self.image, outcome.piece, outcome.image)
        if outcome.weights is not None:
            self.weights = self._with(self.weights, outcome.piece, outcome.weights, 1)
        for name, extra in outcome.extras.items():
            self.extras[name] = self._with(self.extras.get(name), outcome.piece, extra, 0)

    def changed(self) -> None:
        """Hear that `image` was written to directly."""
        self._copy = None

    def preview(self) -> Array:
        self.previews.ask()
        if self.image.nbytes > LARGE:
            return np.broadcast_to(self.image, self.image.shape)
        if self._copy is None:
            self._copy = self.image.copy()
        return self._copy

    def _with(self, whole: Array | None, piece: Piece, part: Array, blank: int) -> Array:
        """`whole` with `part` in it. Both may have leading axes of their own."""
        leading = part.shape[: part.ndim - len(self.layout.axes)]
        if whole is None:
            whole = np.full((*leading, *self.layout.shape), blank, part.dtype)
        for index in np.ndindex(leading):
            self.layout.put(whole[index], piece, part[index])
        return whole
