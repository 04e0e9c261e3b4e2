"""The part of a layer to try settings on."""

from collections.abc import Collection
from itertools import product
from typing import Any

import numpy as np
from napari.layers import Shapes

from ...compute.arrays import Array
from .access import find, is_layer

Region = tuple[slice, ...]
#: A trial should take seconds, so it has at most this many pixels across the view,
WIDEST_VIEW = 1024
#: and this many planes along a blurred axis that is not on display.
DEEPEST = 64


def resolve(viewer: Any, layer: Any, region: Any, together: Collection[int]) -> Region | None:
    """One slice per axis of `layer`, from "view", a Shapes layer or slices.

    Of the axes that are not on display, those in `together` keep the planes around the current
    one, and the others the current one alone.
    """
    if region is None:
        return None
    shape = tuple(int(n) for n in layer.level_shapes[0])[: layer.ndim]
    if not is_layer(region):
        return _checked(region, shape)
    if viewer.dims.ndisplay != 2:
        raise ValueError("A region is chosen in the 2-D view. Switch to it and try again.")
    in_view = isinstance(region, str) and region == "view"
    world = _view_corners(viewer) if in_view else _shape_corners(viewer, region)
    corners = np.array([layer.world_to_data(point) for point in world])
    shown = [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed]
    parts = []
    for axis, n in enumerate(shape):
        low, high = corners[:, axis].min(), corners[:, axis].max()
        if axis in shown:
            # A pixel counts if its centre is inside.
            start, stop = max(0, int(np.ceil(low - 1e-6))), min(n, int(np.floor(high + 1e-6)) + 1)
            if stop <= start:
                what = "view" if in_view else "rectangle"
                raise ValueError(f"The {what} misses {layer.name!r}. Move it over the image.")
            if in_view and stop - start > WIDEST_VIEW:
                start = (start + stop - WIDEST_VIEW) // 2
                stop = start + WIDEST_VIEW
        else:
            depth = min(n, DEEPEST) if axis in together else 1
            start = int(np.clip(round((low + high) / 2) - depth // 2, 0, n - depth))
            stop = start + depth
        parts.append(slice(start, stop))
    return tuple(parts)


def _checked(region: Any, shape: tuple[int, ...]) -> Region:
    parts = tuple(region) if isinstance(region, tuple | list) else (region,)
    if len(parts) == len(shape) and all(isinstance(part, slice) for part in parts):
        spans = [range(n)[part] for part, n in zip(parts, shape, strict=True)]
        if all(len(span) and span.step == 1 for span in spans):
            return tuple(slice(span.start, span.stop) for span in spans)
    raise ValueError(
        f"region={region!r} does not fit a layer of shape {shape}. Give 'view', a Shapes layer, "
        f"or {len(shape)} slices without steps that each hold a pixel."
    )


def _view_corners(viewer: Any) -> Array:
    camera = viewer.scene.camera
    half = np.array(viewer.canvas.viewbox_size(viewer.layers)) / camera.zoom / 2
    corners = np.tile(np.array(viewer.dims.point, float), (4, 1))
    signs = np.array(list(product((-1, 1), repeat=2)))
    corners[:, list(viewer.dims.displayed)] = np.array(camera.center[-2:]) + signs * half
    return corners


def _shape_corners(viewer: Any, shapes: Any) -> Array:
    """The vertices of the selected shape, or else of the newest, in the current plane."""
    shapes = find(viewer, shapes, Shapes)
    if not shapes.nshapes:
        raise ValueError(f"{shapes.name!r} is empty. Draw a rectangle in it first.")
    vertices = shapes.data[max(shapes.selected_data, default=-1)]
    corners = np.tile(np.array(viewer.dims.point, float), (len(vertices), 1))
    drawn = corners.copy()
    drawn[:, -shapes.ndim :] = [shapes.data_to_world(vertex) for vertex in vertices]
    shown = list(viewer.dims.displayed)
    corners[:, shown] = drawn[:, shown]
    return corners
