"""The HDF5 container under ISMRMRD, fastMRI and MATLAB 7.3."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Array
from . import hdf5_lists, limits
from .stored import Region, Stored

SIGNATURE = b"\x89HDF\r\n\x1a\n"
COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
STRING, COMPOUND = 3, 6
DEPTH = 4
# Handles on one file share their open datasets. If one thread closes its handle while another reads
# a variable-length dataset, HDF5 uses freed memory. h5py runs one call at a time anyway.
_ONE_READER = threading.RLock()


def recognises(path: Path, start: bytes) -> bool:
    return start.startswith(SIGNATURE)


@contextmanager
def open_file(path: Path) -> Iterator[Any]:
    """The open file, for this thread alone. Do not yield to a caller while it is open."""
    with _ONE_READER, _opened(path) as file:
        yield file


def _opened(path: Path) -> Any:
    import h5py

    # Locks fail on many network drives, and a reader needs none.
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        # HDF5 refuses a second handle whose locking differs from that of one already open.
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")


def datasets(group: Any, depth: int = DEPTH) -> dict[str, Any]:
    """The datasets under `group` by path, leaving out all that lies in other files."""
    import h5py

    found: dict[str, Any] = {}
    for name in group:
        # MATLAB keeps the contents of cell arrays and objects under names that start with '#'.
        if not isinstance(name, str) or name.startswith("#"):
            continue
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if isinstance(item, h5py.Group) and depth:
            found |= {f"{name}/{key}": value for key, value in datasets(item, depth - 1).items()}
        elif isinstance(item, h5py.Dataset) and not (item.is_virtual or item.external):
            found[name] = item
    return found


def number_type(dtype: np.dtype[Any]) -> np.dtype[Any] | None:
    """The NumPy type of a dataset's numbers, or None if it holds something else."""
    if dtype.names in COMPLEX_FIELDS and dtype[0].kind in "iuf" and dtype[1].kind in "iuf":
        return np.result_type(dtype[0], np.complex64)
    return dtype if dtype.kind in "biufc" else None


def variables(path: Path, *, reverse: bool = False) -> dict[str, Stored]:
    """The numeric arrays of a file. MATLAB writes its axes in `reverse`."""
    found = {}
    with open_file(path) as file:
        for name, dataset in datasets(file).items():
            dtype = number_type(dataset.dtype)
            if dtype is None or not dataset.shape or 0 in dataset.shape:
                continue
            order = tuple(range(dataset.ndim))[:: -1 if reverse else 1]
            found[name] = Stored(path, partial(_read, path, name), dataset.shape, dtype, order)
            if dtype.kind == "c":
                check_filled(dataset, path)
    return found


def check_filled(dataset: Any, path: Path) -> None:
    """HDF5 lets a tiny file declare any shape, and reads what was never written as zeros."""
    limits.check_holds(dataset.shape, dataset.dtype.itemsize, path.stat().st_size, limits.EMPTINESS)


def text(dataset: Any) -> bytes:
    """The string in a dataset of one element."""
    if dataset.size != 1 or dataset.dtype.itemsize > limits.HEADER_BYTES:
        raise ValueError("its XML header is not one string of at most 16 MiB. Export it again.")
    value = None
    if dataset.id.get_type().get_class() == STRING:
        hdf5_lists.check_string(dataset)
        value = np.asarray(dataset[()]).item()
    if not isinstance(value, bytes):
        raise ValueError("its XML header is not text. Export it again.")
    return value


def _read(path: Path, name: str, region: Region) -> Array:
    with open_file(path) as file:
        check_filled(file[name], path)
        kind = file[name].id.get_type()
        # Converting a pair of floats whose layout is damaged overruns HDF5's buffer.
        if kind.get_class() == COMPOUND and not hdf5_lists.is_standard(kind):
            raise ValueError(hdf5_lists.DAMAGED.format(f"the type of {name!r}"))
        block = file[name][region]
    if block.dtype.names is None:
        return block
    values = np.empty(block.shape, number_type(block.dtype))
    values.real, values.imag = (block[field] for field in block.dtype.names)
    return values
