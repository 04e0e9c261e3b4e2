"""A cache of a scan's problems and their coil maps, shared between solves."""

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
MAX_BYTES, MAX_FRACTION = 1 << 30, 0.25


class _Entries:
    """The problems of one scan under one set of arguments."""

    def __init__(self, key: Any, capacity: int) -> None:
        self.key, self.capacity = key, capacity
        self._locks: dict[Index, threading.Lock] = {}
        self._problems: dict[Index, Problem] = {}
        self._lock = threading.Lock()

    def get(self, index: Index, build: Builder) -> Problem:
        with self._lock:
            # No eviction: solves cycle through a stack, so LRU would drop what they need next.
            if len(self._locks) < self.capacity:
                self._locks.setdefault(index, threading.Lock())
        if index not in self._locks:
            return build(index)
        with self._locks[index]:
            if index not in self._problems:
                problem = build(index)
                # The operator remembers one scaling, so two threads must not both make it.
                _ = problem.units
                self._problems[index] = problem
            return self._problems[index]


class CoilCache:
    """Shared by jobs that may solve the same scan, on any threads.

    Scans are told apart by their values, since arrays can change in place. Only the cache that was
    used last holds anything, so old runs do not fill the memory.
    """

    _latest: ClassVar["weakref.WeakSet[CoilCache]"] = weakref.WeakSet()
    _lock: ClassVar[threading.Lock] = threading.Lock()

    def __init__(self) -> None:
        self._entries: _Entries | None = None

    def wrap(self, build: Builder, need: int, stack: bool) -> Callable[[Index], Problem]:
        """`build` with caching, for one job. A problem takes `need` bytes."""
        # A job holds on to a lone problem anyway.
        capacity = int(min(MAX_BYTES, MAX_FRACTION * memory.available()) // need) if stack else 1
        if not capacity:
            return build
        return _CachedBuilder(build, partial(self._entries_for, build, capacity))

    def _entries_for(self, build: Builder, capacity: int) -> _Entries:
        values = [getattr(build.scan, field.name) for field in fields(build.scan)]
        # Dask names an array by what it is made from.
        contents = [one.name if is_dask(one) else described(one) for one in values]
        key = type(build), getattr(build, "place", None), build.kinship, contents
        with self._lock:
            entries = self._entries
            if entries is None or entries.key != key:
                entries = _Entries(key, capacity)
            while self._latest:
                self._latest.pop()._entries = None
            self._entries = entries
            self._latest.add(self)
        return entries


class _CachedBuilder:
    """Looks in the cache at the first call: that reads the data, and making a job must be quick."""

    def __init__(self, build: Builder, find: Callable[[], _Entries]) -> None:
        self._build, self._find = build, find
        # Weak, because a job outlives its solve.
        self._entries: weakref.ref[_Entries] | None = None
        self._lock = threading.Lock()

    def __call__(self, index: Index) -> Problem:
        with self._lock:
            self._entries = self._entries or weakref.ref(self._find())
            entries = self._entries()
        return entries.get(index, self._build) if entries else self._build(index)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process builds for itself."""
        return partial, (self._build,)
