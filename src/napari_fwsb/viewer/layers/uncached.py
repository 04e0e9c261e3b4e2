"""Reading a Dask array in a worker while napari reads it on the GUI thread."""

from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...stacks.sources import is_dask
from ...stacks.workers import active_client


class Uncached:
    """A Dask array that is read like a zarr array, past Dask's global callbacks.

    While napari slices a lazy layer, its cache is such a callback. A computation on another
    thread would take it over, and one of the two would fail with a KeyError.
    """

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape, self.ndim, self.size = array.shape, array.ndim, array.size
        self.dtype, self.chunks = array.dtype, array.chunksize

    def __getitem__(self, key: Any) -> Array:
        return np.asarray(self._array[key].compute(callbacks=()))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)


def for_worker(array: Any) -> Any:
    """`array`, safe to read on any thread. A cluster uses no callbacks, and needs the graph."""
    return Uncached(array) if is_dask(array) and not active_client() else array
