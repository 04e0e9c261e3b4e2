"""The problems of a scan, with their coil maps, kept from one solve to the next."""

import threading
import weakref
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any, ClassVar

from ..compute import memory
from ..engine.problem import Problem
from ..stacks.fingerprints import described
from ..stacks.sources import is_dask
from .acquisition import Index
from .problem_builder import Builder

#: The slices that are kept of a stack take at most this many bytes, and this part of free memory.
MOST_BYTES, MOST_PART = 1 << 30, 0.25


class _Shelf:
    """The problems of one scan under one set of arguments."""

    def __init__(self, key: Any, room: int) -> None:
        self.key, self.room = key, room
        self._places: dict[Index, threading.Lock] = {}
        self._problems: dict[Index, Problem] = {}
        self._lock = threading.Lock()

    def get(self, index: Index, build: Builder) -> Problem:
        with self._lock:
            # The first to come stay: solves go round a stack, and would evict what they need next.
            if len(self._places) < self.room:
                self._places.setdefault(index, threading.Lock())
        if index not in self._places:
            return build(index)
        with self._places[index]:
            if index not in self._problems:
                problem = build(index)
                # The operator remembers one scaling, so two threads must not both make it.
                _ = problem.units
                self._problems[index] = problem
            return self._problems[index]


class Kept:
    """Shared by jobs that may solve the same scan, on any threads.

    Scans are told apart by their values, since arrays can change in place. Only the `Kept` that was
    used last holds anything, so that old runs do not fill the memory.
    """

    _latest: ClassVar["weakref.WeakSet[Kept]"] = weakref.WeakSet()
    _lock: ClassVar[threading.Lock] = threading.Lock()

    def __init__(self) -> None:
        self._shelf: _Shelf | None = None

    def around(self, build: Builder, need: int, stack: bool) -> Callable[[Index], Problem]:
        """`build` for one job, without the work that was done before. A problem takes `need`."""
        # A job holds on to a lone problem anyway.
        room = int(min(MOST_BYTES, MOST_PART * memory.available()) // need) if stack else 1
        return _Reusing(build, partial(self._shelf_for, build, room)) if room else build

    def _shelf_for(self, build: Builder, room: int) -> _Shelf:
        values = [getattr(build.scan, field.name) for field in fields(build.scan)]
        # Dask names an array by what it is made from.
        contents = [one.name if is_dask(one) else described(one) for one in values]
        key = type(build), getattr(build, "place", None), contents
        with self._lock:
            shelf = self._shelf if self._shelf and self._shelf.key == key else _Shelf(key, room)
            while self._latest:
                self._latest.pop()._shelf = None
            self._shelf = shelf
            self._latest.add(self)
        return shelf


class _Reusing:
    """Finds its shelf at the first call: that reads the data, and making a job has to be quick."""

    def __init__(self, build: Builder, find: Callable[[], _Shelf]) -> None:
        self._build, self._find = build, find
        # Weak, because a job outlives its solve.
        self._shelf: weakref.ref[_Shelf] | None = None
        self._lock = threading.Lock()

    def __call__(self, index: Index) -> Problem:
        with self._lock:
            self._shelf = self._shelf or weakref.ref(self._find())
            shelf = self._shelf()
        return shelf.get(index, self._build) if shelf else self._build(index)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process builds for itself."""
        return partial, (self._build,)
