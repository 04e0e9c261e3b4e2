"""Where the problem of each piece comes from. Sources are pickled for other processes."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compute.arrays import Array, is_lazy, loaded
from ..engine.options import Options
from ..engine.problem import Problem
from ..jobs.planning import Planner
from ..jobs.single import Single
from .layout import Index, Layout, Piece


class Source(ABC):
    #: Whether the `work` on a piece reads more than `fetch` returned.
    reads_around = False

    @abstractmethod
    def read(self, layout: Layout, piece: Piece) -> Any:
        """The piece's input, as an array or a Problem. It tells one data set from another."""

    @abstractmethod
    def problem(self, piece: Piece, data: Any) -> Problem:
        """The piece's problem, given what `fetch` returned."""

    @abstractmethod
    def show(self, layout: Layout, piece: Piece) -> Array | None:
        """What stands for the piece's core until it is solved. None stands for zeros."""

    def fetch(self, layout: Layout, piece: Piece) -> Any:
        """All that the piece's problem is made from."""
        return self.read(layout, piece)

    def own(self, piece: Piece, data: Any) -> Any:
        """What `read` returns, given what `fetch` returned."""
        return data

    def work(
        self, layout: Layout, piece: Piece, problem: Problem, planner: Planner, options: Options
    ) -> Single:
        """What solves the piece's problem."""
        return Single(lambda: problem, planner, problem.shape, problem.dtype, options)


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
    #: Takes the window's values, the piece and, with `colours`, the window in all three.
    make: Callable[..., Problem]
    #: Whether the last axis holds colours, each of which is solved in view of the others.
    colours: bool = False

    def cut(self, layout: Layout, piece: Piece) -> Any:
        """What `fetch` returns, which for a Dask array is still lazy."""
        index: Any = (*piece.index[:-1], slice(None)) if self.colours else piece.index
        return layout.cut(self.array, index, piece.window)

    def fetch(self, layout: Layout, piece: Piece) -> Array:
        return self.computed(self.cut(layout, piece))

    def computed(self, part: Any) -> Array:
        # Colours stay as they are stored, since few plans look at them.
        return np.asarray(part) if self.colours else loaded(part)

    def own(self, piece: Piece, data: Any) -> Any:
        return loaded(data[..., piece.index[-1]]) if self.colours else data

    def read(self, layout: Layout, piece: Piece) -> Array:
        return loaded(layout.cut(self.array, piece.index, piece.window))

    def problem(self, piece: Piece, data: Any) -> Problem:
        if self.colours:
            return self.make(self.own(piece, data), piece, data[..., :3])
        return self.make(data, piece)

    def show(self, layout: Layout, piece: Piece) -> Array:
        return loaded(layout.cut(self.array, piece.index, piece.core))


class Local:
    """A lazy array that cannot leave this process, such as one on an open HDF5 file."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, array.chunks

    def __getitem__(self, key: Any) -> Array:
        part = self._array[key]
        return np.asarray(
            part.compute(scheduler="threads", callbacks=()) if is_dask(part) else part
        )


def kept_here(source: Source) -> Source:
    """`source`, with its array made `Local` if a cluster cannot be sent it."""
    import cloudpickle

    if not (isinstance(source, Windows) and is_lazy(source.array)):
        return source
    try:
        cloudpickle.dumps(source.array, protocol=5, buffer_callback=lambda _: None)
    except (TypeError, pickle.PicklingError):
        return replace(source, array=Local(source.array))
    return source


def is_local(source: Source) -> bool:
    return isinstance(source, Windows) and isinstance(source.array, Local)


def is_dask(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def missing(values: Array) -> int:
    """The number of NaN and infinite values."""
    return values.size - int(np.count_nonzero(np.isfinite(values)))
