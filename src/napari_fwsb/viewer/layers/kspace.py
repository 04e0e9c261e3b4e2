"""Layers that show k-space and carry its `Scan`.

Such a layer is laid out like the image it gives: stack axes first, image axes last, no coil axis.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...compute.arrays import Array, checked, is_lazy
from ...files.read_as import read_as
from ...mri.scan import Scan
from ...mri.scan_axes import coil_axis, image_axes, stack_axes, time_axis
from .access import value_range
from .space import SPACE

KEY = "fwsb_kspace"
VERSION = 1
#: The darkest value on display, relative to the peak.
FLOOR = 1e-5


def scan_of(layer: Any) -> Scan | None:
    """The scan that a layer carries, if any."""
    return layer.metadata.get(KEY, {}).get("scan")


def unchanged_scan(layer: Any) -> Scan:
    """The scan of a k-space layer as it was opened."""
    carried = layer.metadata[KEY]
    scan: Scan = carried.get("opened", carried["scan"])
    return scan


def read_as_of(layer: Any) -> dict[str, Any]:
    """What the user has said of the scan of `layer`, which may be None."""
    return {} if layer is None else dict(layer.metadata.get(KEY, {}).get("read_as", {}))


def reread(layer: Any, given: Mapping[str, Any]) -> None:
    """Take a layer's scan, as it was opened, to be as `given` says, and draw it anew."""
    if repr(given) == repr(read_as_of(layer)):
        return
    opened = unchanged_scan(layer)
    scan = read_as(opened, given)
    data, keywords = layer_data(scan)
    layer.metadata[KEY] |= {"scan": scan, "opened": opened, "read_as": dict(given)}
    layer.data = data
    layer.scale, layer.units = keywords["scale"], keywords["units"]
    layer.axis_labels = keywords["axis_labels"]
    layer.contrast_limits_range = layer.contrast_limits = keywords["contrast_limits"]


def percent(taken: Array) -> str:
    return f"{100 * taken.mean():.3g}%"


def magnitude(scan: Scan, data: Any) -> Any:
    """The largest magnitude over the coils of `data`, laid out like the layer."""
    order = (*stack_axes(scan), *image_axes(scan))
    coils = coil_axis(scan)
    size = abs(data).transpose(order if coils is None else (*order, coils))
    return (size if coils is None else size.max(axis=-1)).astype(np.float32)


def layer_data(kspace: Any, origin: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
    """The array and the keywords of a k-space layer. `origin` says which file it came from."""
    scan = kspace if isinstance(kspace, Scan) else Scan(checked(kspace, "k-space"))
    if len(scan.data.shape) < 2:
        raise ValueError(f"k-space of shape {scan.data.shape} has too few axes. Give at least two.")
    data = scan.data
    if is_lazy(data):
        import dask.array as da

        data = da.asarray(data)
    size = magnitude(scan, data if scan.mask is None else data * (np.asarray(scan.mask) != 0))
    stack = stack_axes(scan)
    if scan.trajectory is not None and scan.shape is not None and not is_lazy(size):
        size = _scattered(size, np.asarray(scan.trajectory), scan.shape, len(stack))
    middle = np.asarray(size[tuple(n // 2 for n in size.shape[: len(stack)])])
    floor = np.float32(max(FLOOR * value_range(middle)[1], 1e-37))
    keywords = {
        "name": scan.name,
        "rgb": False,
        # napari's cache and the worker must not meet; see `uncached.Uncached`.
        "cache": False,
        "contrast_limits": value_range(np.log10(middle + floor)),
        "metadata": {KEY: {"version": VERSION, "scan": scan, **(origin or {})}},
        **_geometry(scan, size.ndim),
    }
    return np.log10(size + floor), keywords


def _geometry(scan: Scan, ndim: int) -> dict[str, Any]:
    stack = stack_axes(scan)
    count = ndim - len(stack)
    known = scan.spacing is not None and len(scan.spacing) == count
    steps = [scan.stack_spacing.get(axis) for axis in stack]
    steps += list(scan.spacing or ()) if known else [None] * count
    return {
        "scale": [step or 1.0 for step in steps],
        "units": ["mm" if step else "pixel" for step in steps],
        "axis_labels": [*_stack_labels(scan), *SPACE[-count:]],
    }


def _stack_labels(scan: Scan) -> list[str]:
    stack, time = stack_axes(scan), time_axis(scan)
    if scan.axis_labels is not None:
        return [scan.axis_labels[axis] for axis in stack]
    return [
        "time" if axis == time else "image" if n == 1 else f"image {n}"
        for n, axis in enumerate(stack, 1)
    ]


def _scattered(size: Array, trajectory: Array, shape: tuple[int, ...], stacked: int) -> Array:
    """Non-Cartesian samples, each drawn at the nearest point of the image's k-space grid."""
    fits = trajectory.shape[-1] == len(shape) and trajectory.dtype.kind == "f"
    if not fits or trajectory.shape[:-1] != size.shape[size.ndim + 1 - trajectory.ndim :]:
        return size
    sides = np.array(shape)
    # The units are checked when the run starts; here the samples only have to fit the picture.
    reach = max(0.5, float(np.nanmax(np.abs(trajectory))))
    spots = np.rint(np.nan_to_num(trajectory) * (0.5 / reach) * sides).astype(int) + sides // 2
    spots = np.moveaxis(np.clip(spots, 0, sides - 1), -1, 0)
    grid = np.zeros((*size.shape[:stacked], *shape), np.float32)
    slices = np.indices(size.shape, sparse=True)[:stacked]
    np.maximum.at(grid, tuple(np.broadcast_arrays(*slices, *spots, size)[:-1]), np.nan_to_num(size))
    return grid
