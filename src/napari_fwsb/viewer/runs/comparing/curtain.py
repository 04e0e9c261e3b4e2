"""A curtain: the part of the input on one side of an edge, drawn over the result.

napari's clipping planes have no effect on an image in 2-D, so the curtain is a layer per channel
that holds a cropped view of the input.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image

from ....compute.arrays import Array
from ...layers.access import MADE, Placement, look_of
from .changes import Changes


class Curtain:
    """Hangs `befores`, with the contrast of `models`, over all layers. `changes` takes it down."""

    def __init__(self, changes: Changes, befores: Sequence[Any], models: Sequence[Any]) -> None:
        self._viewer, self._befores = changes.viewer, befores
        self._dims = self._viewer.dims
        #: The data axis that runs across the screen, and how many of its pixels are covered.
        self._cut = (-1, 0)
        self.layers: list[Any] = []
        for before, model in zip(befores, models, strict=True):
            look = look_of(before) | Placement.of(before).keywords()
            look["blending"] = "additive" if self.layers else "translucent_no_depth"
            name = f"Curtain: {before.name}"
            layer = Image(
                before.data, name=name, metadata={MADE: True}, multiscale=before.multiscale, **look
            )
            self.layers.append(layer)
            changes.add(layer, model)
        self.centre()
        changes.connect(self._dims.events.order, self.centre)

    def centre(self, _: Any = None) -> None:
        self.move_to(self._viewer.scene.camera.center[-1])

    def move_to(self, across: float) -> None:
        """Put the edge between the pixels nearest to a world coordinate across the screen."""
        first, point = self._befores[0], list(self._dims.point)
        down, right = self._dims.displayed[-2:]
        point[down], point[right] = self._viewer.scene.camera.center[-2], across
        axis = max(0, right - (self._dims.ndim - first.ndim))
        covered = round(first.world_to_data(point)[axis] + 0.5)
        cut = axis, int(np.clip(covered, 1, first.level_shapes[0][axis]))
        if cut != self._cut:
            self._cut = cut
            self.refresh()

    def refresh(self) -> None:
        axis, covered = self._cut
        for before, layer in zip(self._befores, self.layers, strict=True):
            levels = list(before.data) if before.multiscale else [before.data]
            part = covered / levels[0].shape[axis]
            cropped = [_cropped(one, axis, round(part * one.shape[axis])) for one in levels]
            layer.data = cropped if before.multiscale else cropped[0]

    @property
    def edge(self) -> Array:
        """The two ends of the edge, as (down, across) in the world."""
        first, (axis, covered) = self._befores[0], self._cut
        shown = np.array(self._dims.displayed[-2:]) - (self._dims.ndim - first.ndim)
        ends = np.array([first.world_to_data(self._dims.point)] * 2, float)
        if shown[0] >= 0:
            ends[:, shown[0]] = -0.5, first.level_shapes[0][shown[0]] - 0.5
        ends[:, axis] = covered - 0.5
        return np.array([first.data_to_world(end) for end in ends])[:, shown.clip(0)]

    @property
    def on_left(self) -> bool:
        """Whether the input is on the left of the screen, which a mirrored view turns round."""
        rightwards = str(self._viewer.scene.camera.orientation2d[1]) == "right"
        return bool(self._befores[0].scale[self._cut[0]] > 0) == rightwards


def _cropped(array: Any, axis: int, length: int) -> Any:
    if not isinstance(array, np.ndarray) and not hasattr(array, "dask"):
        import dask.array as da

        # Slicing a zarr or HDF5 array would read all of it.
        array = da.from_array(array, chunks=getattr(array, "chunks", None) or "auto", name=False)
    return array[(*[slice(None)] * axis, slice(max(1, length)))]
