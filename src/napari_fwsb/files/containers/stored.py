"""Arrays that stay in their file until a part of them is needed."""

import math
import uuid
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...compute.arrays import Array, Shape, loaded, working_dtype
from . import limits
from .errors import naming

Region = tuple[slice, ...]


@dataclass(frozen=True)
class Stored:
    """An array in a file. It holds no open handle, so it can be sent to another process.

    `read` takes one slice per axis of `stored_shape`. `order` lists the axes that are shown;
    the others have length 1. Without `seekable`, every read costs as much as the whole array.
    """

    path: Path
    read: Callable[[Region], Array]
    stored_shape: Shape
    dtype: np.dtype[Any]
    order: tuple[int, ...]
    seekable: bool = True

    @property
    def shape(self) -> Shape:
        return tuple(self.stored_shape[axis] for axis in self.order)

    @property
    def large(self) -> bool:
        return self.seekable and math.prod(self.shape) * self.dtype.itemsize > limits.LAZY_BYTES

    def squeezed(self) -> "Stored":
        return replace(self, order=tuple(a for a in self.order if self.stored_shape[a] != 1))

    def __getitem__(self, region: Region) -> Array:
        key = [slice(0, n) for n in self.stored_shape]
        for axis, part in zip(self.order, region, strict=False):
            key[axis] = slice(*part.indices(self.stored_shape[axis]))
        hidden = [axis for axis in range(len(key)) if axis not in self.order]
        with naming(self.path):
            limits.check_fits([part.stop - part.start for part in key], self.dtype.itemsize)
            block = self.read(tuple(key)).transpose(*self.order, *hidden)
            return loaded(block.reshape(block.shape[: len(self.order)]))

    def opened(self) -> Any:
        """The array itself if it is small, else this stand-in, which slices in the same way."""
        return self if self.large else self[()]


def raw(
    path: Path, shape: Shape, dtype: np.dtype[Any], layout: Literal["C", "F"], offset: int = 0
) -> Stored:
    """An uncompressed array that starts `offset` bytes into a file."""
    limits.check_holds(shape, dtype.itemsize, path.stat().st_size - offset)
    read = partial(_read_raw, path, shape, dtype, layout, offset)
    return Stored(path, read, shape, dtype, tuple(range(len(shape))))


def _read_raw(
    path: Path,
    shape: Shape,
    dtype: np.dtype[Any],
    layout: Literal["C", "F"],
    offset: int,
    region: Region,
) -> Array:
    # A copy, so that the result outlives any later change to the file.
    return np.array(np.memmap(path, dtype, "r", offset, shape, layout)[region])


def as_data(array: Any, whole: Collection[int]) -> Any:
    """An ndarray as it is; a `Stored` as a Dask array, chunked on all axes but `whole`."""
    if not isinstance(array, Stored):
        return array
    size = array.path.stat().st_size
    limits.check_holds(array.shape, array.dtype.itemsize, size, limits.EMPTINESS)
    dtype = working_dtype(array.dtype)
    return by_slices(lambda region: partial(array.__getitem__, region), array.shape, whole, dtype)


def by_slices(
    task: Callable[[Region], Callable[[], Array]],
    shape: Shape,
    whole: Collection[int],
    dtype: np.dtype[Any],
) -> Any:
    """A Dask array with one chunk per image. `task` gives the picklable reader of a chunk."""
    import dask.array as da

    steps = [n if axis in whole else 1 for axis, n in enumerate(shape)]
    counts = [n // step for n, step in zip(shape, steps, strict=True)]
    limits.check_fits(steps, dtype.itemsize)
    if math.prod(counts) > limits.IMAGES:
        raise ValueError(
            f"it holds {math.prod(counts):,} images, and the limit is {limits.IMAGES:,}. "
            "Split the scan."
        )
    name = f"read-kspace-{uuid.uuid4().hex}"
    graph = {}
    for index in np.ndindex(*counts):
        region = tuple(slice(i * n, (i + 1) * n) for i, n in zip(index, steps, strict=True))
        graph[name, *index] = (task(region),)
    chunks = tuple((step,) * count for step, count in zip(steps, counts, strict=True))
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(shape), dtype))
