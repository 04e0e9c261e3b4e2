"""Reading a series' pixels, at once or on demand."""

import math
import threading
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from ...compute.arrays import Array, Shape
from .failures import reading
from .series import BlockReader, Opener, Series


class Pixels:
    """An array that opens its file on first use in each process, and closes it when dropped."""

    def __init__(self, path: Path, open: Opener, shape: Shape, dtype: Any) -> None:
        self.path, self.open, self.shape, self.ndim = path, open, shape, len(shape)
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self._read_block: BlockReader | None = None
        self._lock, self._files = threading.Lock(), ExitStack()
        self.close = weakref.finalize(self, self._files.close)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pixels, (self.path, self.open, self.shape, self.dtype)

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        """`key` has a slice or an integer for each axis."""
        ranges = [range(n)[part] for n, part in zip(self.shape, key, strict=True)]
        if not all(isinstance(one, int) or one for one in ranges):
            return np.empty([len(one) for one in ranges if isinstance(one, range)], self.dtype)
        ends = [(one, one) if isinstance(one, int) else sorted((one[0], one[-1])) for one in ranges]
        with self._lock, reading(self.path):
            self._read_block = self._read_block or self._files.enter_context(self.open())
            block = np.asarray(
                self._read_block(tuple(slice(a, b + 1) for a, b in ends)), self.dtype
            )
        return block[tuple(0 if isinstance(r, int) else slice(None, None, r.step) for r in ranges)]


def pixels(path: Path, series: Series, index: tuple[Any, ...], lazy: bool) -> Any:
    """The part of `series` that `index` selects."""
    source = Pixels(path, series.open, series.shape, series.dtype)
    if not lazy:
        try:
            return np.require(source[index], requirements=["C", "W"])
        finally:
            source.close()
    import dask.array as da

    plane = [q for q, label in enumerate(series.labels) if label in ("z", "y", "x")]
    plane = [q for q in plane if series.shape[q] > 1][-2:]
    chunks = series.chunks or tuple(
        n if q in plane or series.labels[q] == "rgb" else 1 for q, n in enumerate(series.shape)
    )
    meta = np.empty((0,) * source.ndim, source.dtype)
    return da.from_array(source, chunks, f"read-{uuid4().hex}", fancy=False, meta=meta)[index]


def by_planes(read: Callable[[tuple[int, ...]], Array], shape: Shape, leading: int) -> BlockReader:
    """A BlockReader from a function that reads all at one index along the `leading` axes."""

    def cut(key: tuple[slice, ...]) -> Array:
        ranges = [range(part.start, part.stop) for part in key[:leading]]
        planes = (read(at).reshape(shape[leading:])[key[leading:]] for at in product(*ranges))
        first = next(planes)
        block = np.empty((math.prod(map(len, ranges)), *first.shape), first.dtype)
        block[0] = first
        for number, plane in enumerate(planes, 1):
            block[number] = plane
        return block.reshape(*map(len, ranges), *first.shape)

    return cut
