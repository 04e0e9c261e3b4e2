"""Input checks, and conversion of users' arrays to contiguous, native floating point."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .threads import in_slabs

Array = NDArray[Any]
Shape = tuple[int, ...]


def working_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    """Double precision stays double; everything else is computed in single."""
    given = np.dtype(dtype)
    if given.kind == "c":
        return np.dtype(np.complex128 if given.itemsize == 16 else np.complex64)
    return np.dtype(np.float64 if given.kind == "f" and given.itemsize == 8 else np.float32)


def is_lazy(array: Any) -> bool:
    """Whether `array` is a Dask, zarr or HDF5 array, to be read piece by piece."""
    return (
        not isinstance(array, np.ndarray) and hasattr(array, "chunks") and hasattr(array, "dtype")
    )


def checked(array: Any, name: str) -> Any:
    """Return `array` as an ndarray, or still lazy, once it is known to hold numbers."""
    if isinstance(array, np.ma.MaskedArray) and array.dtype.kind in "biufc":
        array = np.ma.filled(array.astype(working_dtype(array.dtype)), np.nan)
    if not is_lazy(array):
        try:
            array = np.asarray(array)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from error
    if np.dtype(array.dtype).kind not in "biufc":
        raise ValueError(
            f"{name} is not numeric (its type is {array.dtype}). "
            "Pass an array of bool, integer, float or complex values."
        )
    if not array.shape or 0 in array.shape:
        raise ValueError(
            f"{name} is empty or a single number (shape {array.shape}). "
            "Pass an array with at least one axis and one value."
        )
    return array


def missing_words(count: int, size: int, name: str) -> str:
    return (
        f"{count} of the {size} values of {name} are NaN or infinite. "
        "They count as not measured, and are filled in."
    )


def report_missing(count: int, size: int, name: str, stacklevel: int) -> None:
    """Warn of `count` NaN or infinite values among `size`, and refuse if that is all of them."""
    if count == size:
        raise ValueError(f"Every value of {name} is NaN or infinite. There is nothing to fit.")
    if count:
        warnings.warn(missing_words(count, size, name), stacklevel=stacklevel + 1)


def loaded(array: Any) -> Array:
    """Return `array` in memory, in C order and its working type. It may be `array` itself."""
    array = np.asarray(array)
    return np.ascontiguousarray(array, dtype=working_dtype(array.dtype))


def checked_axes(axes: Any, ndim: int, name: str = "axes") -> tuple[int, ...]:
    """Return `axes` as distinct, non-negative numbers, in the order given."""
    try:
        found = np.lib.array_utils.normalize_axis_tuple(axes, ndim)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name}={axes!r} does not fit an array of {ndim} axes. "
            f"Give distinct whole numbers from {-ndim} to {ndim - 1}."
        ) from error
    if not found:
        raise ValueError(f"{name} is empty. Name at least one axis.")
    return tuple(found)


def flat(array: Array) -> Array:
    """A contiguous array as one row of real numbers, without a copy."""
    row = array.reshape(-1)
    return row.view(row.real.dtype) if row.dtype.kind == "c" else row


def aligned(shape: Shape, dtype: DTypeLike, make: Any = np.zeros) -> Array:
    """Zeros, or `np.empty`, starting on a cache line, so that no vector load spans two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = make(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


def mapped(array: Array, *steps: tuple[np.ufunc, Any]) -> Array:
    """A new aligned array: `array` after each (operation, number), in one pass through memory."""
    out = aligned(array.shape, array.dtype, np.empty)

    def fill(slab: slice) -> None:
        part = out[slab]
        part[...] = array[slab]
        for operation, number in steps:
            operation(part, number, out=part)

    in_slabs(fill, array.shape)
    return out


def inner(a: Array, b: Array) -> float:
    """Re aᴴb of contiguous arrays, summed in double precision without a double-precision copy."""
    a, b = flat(a), flat(b)
    whole = a.size // 1024 * 1024
    rows = np.vecdot(a[:whole].reshape(-1, 1024), b[:whole].reshape(-1, 1024))
    return float(rows.sum(dtype=np.float64)) + float(a[whole:] @ b[whole:])


def squared_norm(array: Array) -> float:
    array = np.ascontiguousarray(array)
    return inner(array, array)
