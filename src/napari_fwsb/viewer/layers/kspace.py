"""Layers that show k-space and carry its `Scan`.

Such a layer is laid out like the image it gives: stack axes first, image axes last, no coil axis.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...compute.arrays import Array, checked, is_lazy
from ...mri.scan import Scan
from .access import value_range

KEY = "fwsb_kspace"
VERSION = 1
#: The darkest value on display, relative to the peak.
FLOOR = 1e-5


def scan_of(layer: Any) -> Scan | None:
    """The scan that a layer carries, if any."""
    return layer.metadata.get(KEY, {}).get("scan")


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


def relabel(layer: Any, coils: int | None, axes: tuple[int, ...]) -> None:
    """Give the axes of a layer's scan other roles, and draw it anew."""
    carried = layer.metadata[KEY]
    changes = {**carried.get("changes", {}), "coil_axis": coils, "axes": axes, "axis_labels": None}
    if carried["scan"].trajectory is None and set(axes) != set(image_axes(carried["scan"])):
        changes |= {"shape": None, "spacing": None}
    scan = replace(carried["scan"], **changes, guessed=False)
    data, keywords = layer_data(scan)
    layer.metadata[KEY] = {**carried, "scan": scan, "changes": changes}
    layer.data = data
    layer.scale, layer.units = keywords["scale"], keywords["units"]
    layer.axis_labels = tuple(map(str, range(-data.ndim, 0)))
    layer.contrast_limits_range = layer.contrast_limits = keywords["contrast_limits"]


def description(scan: Scan) -> str:
    """What a scan holds, in a few words."""
    sides = scan.data.shape
    size = " × ".join(map(str, scan.shape or [sides[axis] for axis in image_axes(scan)]))
    coils, count = coil_axis(scan), math.prod(sides[axis] for axis in stack_axes(scan))
    parts = [size if count == 1 else f"{count} images of {size}"]
    parts.append("one coil" if coils is None else f"{sides[coils]} coils")
    if scan.trajectory is not None:
        parts.append("non-Cartesian")
    elif not is_lazy(scan.data):
        parts.append(f"{100 * measured(scan).mean():.3g}% sampled")
    return ", ".join(parts)


def fitted_mask(scan: Scan, mask: Any) -> Any:
    """A mask laid out like the layer, turned to fit the data and cut to what they hold."""
    mask, shape = np.asarray(checked(mask, "The mask")), scan.data.shape
    order = (*stack_axes(scan), *image_axes(scan))
    order = order[max(0, len(order) - mask.ndim) :]
    if scan.trajectory is not None or mask.shape != tuple(shape[axis] for axis in order):
        return mask
    others = tuple(axis for axis in range(len(shape)) if axis not in order)
    mask = np.expand_dims(mask.transpose(np.argsort(order)) != 0, others)
    # Painting where the scanner took no sample must not pass its zero off as one.
    if is_lazy(scan.data):
        return mask if scan.mask is None else mask & np.asarray(scan.mask)
    coils = coil_axis(scan)
    return mask & (scan.data != 0).any(axis=() if coils is None else coils, keepdims=True)


def magnitude(scan: Scan, data: Any) -> Any:
    """The largest size over the coils of `data`, laid out like the layer."""
    order = (*stack_axes(scan), *image_axes(scan))
    coils = coil_axis(scan)
    size = abs(data).transpose(order if coils is None else (*order, coils))
    return (size if coils is None else size.max(axis=-1)).astype(np.float32)


def measured(scan: Scan) -> Array:
    """Where the middle slice of a Cartesian scan has samples."""
    size = magnitude(scan, scan.data if scan.mask is None else scan.data * scan.mask)
    return np.asarray(size[tuple(n // 2 for n in size.shape[: len(stack_axes(scan))])]) > 0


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
        # napari's cache and the worker must not meet; see `reading.Uncached`.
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
    geometry: dict[str, Any] = {
        "scale": [step or 1.0 for step in steps],
        "units": ["mm" if step else "pixel" for step in steps],
    }
    if scan.axis_labels is not None:
        labels = [scan.axis_labels[axis] for axis in stack]
        geometry["axis_labels"] = labels + [str(axis) for axis in range(-count, 0)]
    return geometry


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
