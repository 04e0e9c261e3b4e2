"""Which axes of a `Scan` are which, and its samples laid out like its image.

That layout has the stack's axes first, the image's last, and none for the coils.
"""

import numpy as np

from ..compute.arrays import Array
from .scan import Scan


def image_axes(scan: Scan) -> tuple[int, ...]:
    """The axes of the data that make one image."""
    ndim = len(scan.data.shape)
    if scan.axes is not None:
        return tuple(axis % ndim for axis in scan.axes)
    count = 2 if scan.trajectory is None else np.ndim(scan.trajectory) - 1
    return tuple([axis for axis in range(ndim) if axis != coil_axis(scan)][-count:])


def coil_axis(scan: Scan) -> int | None:
    return None if scan.coil_axis is None else scan.coil_axis % len(scan.data.shape)


def stack_axes(scan: Scan) -> tuple[int, ...]:
    others = (coil_axis(scan), *image_axes(scan))
    return tuple(axis for axis in range(len(scan.data.shape)) if axis not in others)


def time_axis(scan: Scan) -> int | None:
    axis = None if scan.time_axis is None else scan.time_axis % len(scan.data.shape)
    return axis if axis in stack_axes(scan) else None


def samples(scan: Scan, index: tuple[int, ...]) -> Array:
    """Those of the image at `index` in the stack, coils first, and zero where not measured."""
    coils, shape = coil_axis(scan), scan.data.shape
    order = (*stack_axes(scan), *(() if coils is None else (coils,)), *image_axes(scan))
    data = scan.data
    if not hasattr(data, "transpose"):
        import dask.array as da

        data = da.asarray(data)
    values = np.asarray(data.transpose(order)[index])
    if scan.mask is not None:
        values = values * (np.broadcast_to(scan.mask, shape).transpose(order)[index] != 0)
    return np.nan_to_num(values if coils is not None else values[None], posinf=0, neginf=0)


def middle(scan: Scan) -> Array:
    """The `samples` of the middle image."""
    return samples(scan, tuple(scan.data.shape[axis] // 2 for axis in stack_axes(scan)))


def measured(scan: Scan) -> Array:
    """Where the middle image has samples."""
    return np.asarray((middle(scan) != 0).any(axis=0))
