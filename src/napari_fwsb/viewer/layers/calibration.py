"""Giving a layer the axis names and voxel size that it lacks, so that its result has them too."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from napari.layers import Image

from ...stacks.units import symbol
from .access import Placement, axis_names, steps
from .described import ALIASES, FILE, Description, path_of


def calibrate(
    viewer: Any,
    layer: Any,
    known: Description,
    typed: Collection[int],
    results: Callable[[Any], list[Any]],
) -> None:
    """Give `layer` the labels in `known`, and the steps that are its file's or `typed`.

    No data change. What lay on the layer moves with it: its file's other channels, the `results` of
    each, and the shapes, points and labels that have its scale. The view stays on its pixels.
    """
    picture, own = known.picture, steps(layer)
    labels = [
        new if new and new != ALIASES.get(name.lower(), "" if name.isdigit() else new) else old
        for new, name, old in zip(
            picture.axis_labels, axis_names(layer), layer.axis_labels, strict=False
        )
    ]
    scale, translate, units = np.array(layer.scale), np.array(layer.translate), list(layer.units)
    unplaced = not translate.any() and not any(own)
    for axis, size in enumerate(picture.spacing[: layer.ndim]):
        if not (size and (axis in typed or known.agrees([axis]))):
            continue
        unit = "second" if picture.axis_labels[axis] == "t" else "micrometer"
        if units[axis].is_compatible_with(unit) and np.isclose(size, own[axis] or 0, 1e-9, 0):
            continue
        translate[axis] *= size / abs(scale[axis])
        scale[axis], units[axis] = np.copysign(size, scale[axis]), unit
        if unplaced and picture.origin:
            translate[axis] = picture.origin[axis]
    ratio = scale / layer.scale
    shift = translate - ratio * layer.translate
    alike = [one for one in viewer.layers if _lies_on(one, layer)]
    followers = dict.fromkeys([*alike, *(made for one in alike for made in results(one))])
    moved = (ratio != 1).any() or shift.any() or tuple(units) != tuple(layer.units)
    renamed = tuple(labels) != tuple(layer.axis_labels)
    view = _View(viewer, layer)
    for one in followers:
        n = min(one.ndim, layer.ndim)
        if renamed:
            one.axis_labels = (*one.axis_labels[:-n], *labels[-n:])
        if moved:
            one.scale = (*one.scale[:-n], *(one.scale[-n:] * ratio[-n:]))
            one.translate = (*one.translate[:-n], *(one.translate[-n:] * ratio[-n:] + shift[-n:]))
            one.units = (*one.units[:-n], *units[-n:])
    if moved:
        view.restore()


def geometry(layer: Any, corner: Sequence[int]) -> dict[str, Any]:
    """What `layer` says for `Job.geometry`, for a result that starts at its pixel `corner`."""
    names = axis_names(layer)
    place = Placement.of(layer).shifted(corner)
    units = [symbol(unit) for unit in layer.units]
    found: dict[str, Any] = {}
    if any(units) or (place.scale != 1).any():
        found["spacing"] = tuple(np.abs(place.scale).tolist())
        found["units"] = tuple(units)
    if place.translate.any():
        found["origin"] = tuple(place.translate.tolist())
    if not all(name.isdigit() for name in names):
        found["axis_labels"] = tuple(names)
    if layer.rgb:
        colour = {"spacing": 1.0, "units": None, "origin": 0.0, "axis_labels": "rgb"}
        return {name: (*values, colour[name]) for name, values in found.items()}
    return found


def _lies_on(other: Any, layer: Any) -> bool:
    n = min(other.ndim, layer.ndim)
    alike = np.array_equal(other.scale[-n:], layer.scale[-n:])
    if not alike or other.units[-n:] != layer.units[-n:]:
        return False
    if other is layer or not isinstance(other, Image):
        return True
    grids = [tuple(one.level_shapes[0][: one.ndim][-2:]) for one in (other, layer)]
    files = [(path_of(one), one.metadata.get(FILE, {}).get("scene")) for one in (other, layer)]
    return grids[0] == grids[1] and files[0] == files[1] and files[0][0] is not None


class _View:
    """The plane on display and the camera, in the pixels of a layer."""

    def __init__(self, viewer: Any, layer: Any) -> None:
        self._viewer, self._layer = viewer, layer
        camera, point = viewer.scene.camera, np.array(viewer.dims.point, float)
        self._shown = list(viewer.dims.displayed)
        point[self._shown] = camera.center[-len(self._shown) :]
        self._pixel, self._zoom = layer.world_to_data(point), camera.zoom * abs(layer.scale[-1])

    def restore(self) -> None:
        viewer, layer = self._viewer, self._layer
        point = np.array(viewer.dims.point, float)
        point[-layer.ndim :] = layer.data_to_world(self._pixel)
        viewer.dims.point = tuple(point)
        viewer.scene.camera.center = tuple(point[self._shown])
        viewer.scene.camera.zoom = self._zoom / abs(layer.scale[-1])
