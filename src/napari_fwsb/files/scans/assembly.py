"""Assembles a scan's array from one task per image, lazily if it is large."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...compute.arrays import Array, Shape
from ..containers import limits
from ..containers.errors import naming
from ..containers.stored import Region, by_slices

T = TypeVar("T")


def coil_entry(coils: int, entry: T) -> tuple[T, ...]:
    """`entry` for the coil axis of a shape or of labels. A single coil gets no axis."""
    return (entry,) if coils > 1 else ()


def assembled(
    parts: Sequence[Any], shape: Shape, depth: int, coils: int, mixing: Array | None
) -> Any:
    """The k-space of each image's placed readouts, with the coils whitened by `mixing`."""
    tasks = [partial(_image, part, coils, mixing) for part in parts]
    return stacked(tasks, shape, depth, np.dtype(np.complex64))


def stacked(
    tasks: Sequence[Callable[[], Array]], shape: Shape, depth: int, dtype: np.dtype[Any]
) -> Any:
    """One array from a task per image, lazy if it is large. The first `depth` axes are stacked."""
    one = (1,) * depth + shape[depth:]
    if math.prod(shape) * dtype.itemsize <= limits.LAZY_BYTES:
        whole = np.empty((len(tasks), *one), dtype)
        for i, run in enumerate(tasks):
            whole[i] = _reshaped(run, one)
        return whole.reshape(shape)

    def task(region: Region) -> Callable[[], Array]:
        index = np.ravel_multi_index(
            [part.start for part in region[:depth]] or [0], shape[:depth] or [1]
        )
        return partial(_reshaped, tasks[index], one)

    return by_slices(task, shape, range(depth, len(shape)), dtype)


def _reshaped(run: Callable[[], Array], shape: Shape) -> Array:
    return run().reshape(shape)


def _image(part: Any, coils: int, mixing: Array | None) -> Array:
    with naming(part.lines.path), np.errstate(all="ignore"):
        return part.filled(coils, mixing)
