"""Finding layers, reading them, and placing new ones exactly over them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from ...compute.arrays import Array

PLUGIN = "napari-fwsb"
#: In the metadata of a layer that was computed here, and so is no likely input.
MADE = "fwsb_made"


def plain(thing: Any) -> Any:
    """A viewer or layer without the proxy that widgets get, which is slow and breaks `is`."""
    return getattr(thing, "__wrapped__", thing)


def is_layer(thing: Any) -> bool:
    """Whether `thing` is a layer or could be the name of one."""
    return isinstance(thing, str | Layer)


def find(viewer: Any, layer: Any, kinds: Any = Layer) -> Any:
    """The layer meant by an object or a name."""
    if isinstance(layer, str):
        if layer not in viewer.layers:
            names = ", ".join(repr(one.name) for one in viewer.layers) or "none"
            raise ValueError(f"There is no layer named {layer!r}. The layers are: {names}.")
        layer = viewer.layers[layer]
    if not isinstance(layer, kinds):
        wanted = " or ".join(k.__name__ for k in (kinds if isinstance(kinds, tuple) else [kinds]))
        given = repr(layer.name) if isinstance(layer, Layer) else f"A {type(layer).__name__}"
        raise ValueError(f"{given} will not do here. Give a layer of type {wanted}, or its name.")
    return plain(layer)


def holds(viewer: Any, layer: Any) -> bool:
    return any(one is layer for one in viewer.layers)


def pixels(layer: Any) -> Any:
    """A layer's array at full resolution, still lazy if it was."""
    data = layer.data[0] if layer.multiscale else layer.data
    if isinstance(data, np.ndarray):
        return data
    import dask.array as da

    # Slicing a zarr or HDF5 array reads it, and that has to wait for the worker.
    chunks = getattr(data, "chunks", None)
    return da.asarray(data) if chunks is None or hasattr(data, "dask") else da.from_array(data)


def micrometres(layer: Any) -> list[float | None]:
    """The layer's scale in µm; None along an axis whose unit is no length."""
    return [
        abs(float((float(step) * unit).to("micrometer").magnitude))
        if unit.is_compatible_with("meter")
        else None
        for step, unit in zip(layer.scale, layer.units, strict=True)
    ]


def steps(layer: Any) -> list[float | None]:
    """The layer's own step along each axis, in µm or seconds; None where it has none.

    A scale without a unit is taken for µm, and a scale of 1 in pixels for no scale.
    """
    found = micrometres(layer)
    for axis, unit in enumerate(layer.units):
        step = abs(float(layer.scale[axis]))
        if unit.is_compatible_with("second"):
            found[axis] = float((step * unit).to("second").magnitude)
        elif found[axis] is None and step != 1:
            found[axis] = step
    return [size and float(f"{size:.12g}") for size in found]


def spacing(layer: Any, axes: Sequence[int]) -> tuple[float, ...]:
    """The voxel size along `axes`: in µm if all are lengths, else the bare scale."""
    lengths = micrometres(layer)
    if all(lengths[axis] for axis in axes):
        return tuple(float(f"{lengths[axis]:.12g}") for axis in axes)
    return tuple(abs(float(layer.scale[axis])) for axis in axes)


def axis_names(layer: Any) -> list[str]:
    """The layer's axis labels, with napari's stand-ins replaced by the axis's number."""
    return [
        str(axis) if label.removeprefix("axis").strip(" -").isdigit() else label
        for axis, label in enumerate(layer.axis_labels)
    ]


@dataclass(frozen=True)
class Placement:
    """Where an array lies in the viewer's world."""

    scale: Array
    translate: Array
    rotate: Array
    shear: Array
    affine: Array
    units: tuple[Any, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Any) -> "Placement":
        parts = (layer.scale, layer.translate, layer.rotate, layer.shear)
        scale, translate, rotate, shear = (np.array(part, float) for part in parts)
        affine = np.array(layer.affine.affine_matrix)
        return cls(scale, translate, rotate, shear, affine, layer.units, layer.axis_labels)

    def shifted(self, corner: Sequence[float]) -> "Placement":
        """For an array whose first pixel is this one's pixel `corner`."""
        if not any(corner):
            return self
        move = CompositeAffine(self.scale, self.translate, rotate=self.rotate, shear=self.shear)
        return replace(self, translate=np.asarray(move(np.array(corner, float))))

    def behind(self, label: str) -> "Placement":
        """For an array with one more axis in front."""
        return Placement(
            np.r_[1.0, self.scale],
            np.r_[0.0, self.translate],
            _bordered(self.rotate),
            np.r_[np.zeros(len(self.scale)), self.shear],
            _bordered(self.affine),
            ("pixel", *self.units),
            (label, *self.axis_labels),
        )

    def last(self, ndim: int) -> "Placement":
        """For an array that has only the last `ndim` axes, or unnamed ones in front of these."""
        skip = len(self.scale) - ndim
        if skip < 0:
            return self.behind(str(-len(self.scale) - 1)).last(ndim)
        return Placement(
            self.scale[skip:],
            self.translate[skip:],
            self.rotate[skip:, skip:],
            self.shear[len(self.shear) - ndim * (ndim - 1) // 2 :],
            self.affine[skip:, skip:],
            self.units[skip:],
            self.axis_labels[skip:],
        )

    def keywords(self) -> dict[str, Any]:
        """What napari's `add_image` and `add_labels` take."""
        return dict(vars(self))


def _bordered(matrix: Array) -> Array:
    larger = np.eye(len(matrix) + 1)
    larger[1:, 1:] = matrix
    return larger


def value_range(image: Array, part: float = 0.0) -> tuple[float, float]:
    """Contrast limits that leave out the brightest `part` of an array, judged by a sample."""
    values = image.flat[:: image.size // 60_000 | 1]
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    low, high = float(values.min()), float(np.quantile(values, 1 - part) if part else values.max())
    high = high if high > low else float(values.max())
    return low, high if high > low else low + (abs(low) or 1.0)


def look_of(layer: Any) -> dict[str, Any]:
    """Keywords that make a new layer look like `layer`."""
    names = ("colormap", "contrast_limits", "gamma", "blending", "rendering", "interpolation2d")
    look = {name: getattr(layer, name) for name in names}
    if layer.rgb:
        del look["colormap"]
    # A lazy result changes as it is written.
    return {**look, "rgb": layer.rgb, "cache": False}
