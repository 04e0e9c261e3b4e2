"""Sharing one image among the cores, with plain threads around kernels that release the GIL."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from .cores import cores

T = TypeVar("T")

#: With fewer values than this per thread, waking a thread costs more than it saves.
LEAST_SHARE = 100_000
#: About this many values stay in cache from one NumPy operation to the next.
SLAB = 262_144
_local = threading.local()


def threads_for(size: int) -> int:
    """How many threads the calling thread should spread `size` values over."""
    if getattr(_local, "alone", False):
        return 1
    return max(1, min(cores(), 8, size // LEAST_SHARE))


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep this thread's solves to one core, because other slices use the rest."""
    before = getattr(_local, "alone", False)
    _local.alone = True
    try:
        yield
    finally:
        _local.alone = before


def bands(length: int, count: int) -> list[tuple[int, int]]:
    """Cut `range(length)` into at most `count` even parts."""
    count = max(1, min(count, length))
    return list(pairwise(length * i // count for i in range(count + 1)))


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # One pool per process id: a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(cores(), "fwsb-band")


def spread(function: Callable[..., T], calls: Sequence[tuple[Any, ...]]) -> list[T]:
    """Call `function` with each tuple of arguments, all at the same time."""
    if len(calls) < 2:
        return [function(*call) for call in calls]
    others = [_pool(os.getpid()).submit(function, *call) for call in calls[1:]]
    return [function(*calls[0]), *(future.result() for future in others)]


def in_slabs(function: Callable[[slice], T], shape: Sequence[int]) -> list[T]:
    """Call `function` on parts of the first axis that fit in cache, on all cores. In order."""
    size = math.prod(shape)
    slabs = [slice(*band) for band in bands(shape[0], size // SLAB)]
    shares = [(slabs[slice(*band)],) for band in bands(len(slabs), threads_for(size))]
    return [one for part in spread(lambda own: list(map(function, own)), shares) for one in part]
