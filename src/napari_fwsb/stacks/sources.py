"""Where the problem of each piece comes from. Sources are pickled for other processes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compute.arrays import Array, loaded
from ..engine.problem import Problem
from .layout import Index, Layout, Piece


class Source(ABC):
    @abstractmethod
    def read(self, layout: Layout, piece: Piece) -> Any:
        """The piece's input, as an array or a Problem. It tells one data set from another."""

    @abstractmethod
    def problem(self, piece: Piece, data: Any) -> Problem:
        """The piece's problem, given what `read` returned."""

    @abstractmethod
    def show(self, layout: Layout, piece: Piece) -> Array | None:
        """What stands for the piece's core until it is solved. None stands for zeros."""


@dataclass(frozen=True)
class Slices(Source):
    """Whole slices, each built by a function of its index."""

    build: Callable[[Index], Problem]
    raw: Callable[[Index], Array] | None = None
    unsolved: Callable[[Index], Array] | None = None

    def read(self, layout: Layout, piece: Piece) -> Any:
        return (self.raw or self.build)(piece.index)

    def problem(self, piece: Piece, data: Any) -> Problem:
        return data if isinstance(data, Problem) else self.build(piece.index)

    def show(self, layout: Layout, piece: Piece) -> Array | None:
        return self.unsolved(piece.index) if self.unsolved else None


@dataclass(frozen=True)
class Windows(Source):
    """Parts of an array, possibly lazy, that is shaped like the result."""

    array: Any
    #: Takes the window's values and the piece.
    make: Callable[[Array, Piece], Problem]

    def read(self, layout: Layout, piece: Piece) -> Array:
        return loaded(layout.cut(self.array, piece.index, piece.window))

    def problem(self, piece: Piece, data: Any) -> Problem:
        return self.make(data, piece)

    def show(self, layout: Layout, piece: Piece) -> Array:
        return loaded(layout.cut(self.array, piece.index, piece.core))


def is_dask(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def missing(values: Array) -> int:
    """The number of NaN and infinite values."""
    return values.size - int(np.count_nonzero(np.isfinite(values)))
