"""The layer that shows a run's image, or one position of a sweep."""

from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...jobs.result import Result
from ..layers.access import holds, value_range
from ..recipes.script import RECORD, RESULT
from .brightness import BRIGHTEST, lit_plane, peak, white

#: White moves only if it is off by this factor, so that a result mostly looks like its input.
FAR = 1.5


class Display:
    """Puts images into `layer`, at `index` along its first axis if that is given.

    `contrast` is "fixed"; "fit", to follow the image; or "input", to stay as for the input, which
    the layer holds at first, unless the result is far brighter or a hot pixel has set the input's
    limits. Limits that the user sets stay.
    """

    def __init__(self, layer: Any, index: int | None = None, contrast: str = "fixed") -> None:
        self.layer, self.index = layer, index
        #: Whether the layer has ever held more than its placeholder.
        self.used = False
        #: A layer whose contrast this one takes with its first image.
        self.model: Any = None
        self._fit, self._fixed = contrast == "fit", contrast == "fixed" or layer.rgb
        self._limits = tuple(layer.contrast_limits)
        self._first_low = self._limits[0]
        #: The input's own white, and where its limits would end but for hot pixels.
        self._input_white = self._input_high = self._limits[1]
        if isinstance(layer.data, np.ndarray) and not (self._fixed or self._fit):
            self._input_white = white(layer.data)
        self._hot = False
        #: Where the sliders stood at first; None once the result has opened.
        self._point: Any = ()

    def ignore_hot_pixels(self, whole: Any) -> None:
        """Do not inherit limits that lone pixels have set. `whole` is all of the input."""
        if isinstance(whole, np.ndarray) and not (self._fixed or self._fit):
            (low, high), top = self._limits, peak(whole)
            if high - low > FAR * (top - low) > 0 and _reaches(whole, high):
                self._input_high, self._hot = top, True
                self._input_white = value_range(whole, BRIGHTEST)[1]

    def put(self, image: Any) -> None:
        layer = self.layer
        if self.model is not None:
            layer.contrast_limits_range = self.model.contrast_limits_range
            layer.contrast_limits, self.model = self.model.contrast_limits, None
        if isinstance(image, np.ndarray) and not self._fixed:
            self._follow(image)
        self.used = True
        if self.index is not None:
            layer.data[self.index] = image
            layer.refresh()
        elif layer.multiscale:
            layer.data = _levels(image, layer)
        else:
            layer.data = image

    def record(self, record: dict[str, Any], result: Result) -> None:
        """Note in the layer how its image was made. A sweep has one entry per position."""
        for key, value in ((RECORD, record), (RESULT, result)):
            if self.index is None:
                self.layer.metadata[key] = value
            else:
                self.layer.metadata.setdefault(key, [None] * len(self.layer.data))[self.index] = (
                    value
                )

    def reveal(self, viewer: Any) -> None:
        """Show this image, and select its layer."""
        if not holds(viewer, self.layer):
            return
        self.layer.visible = True
        viewer.layers.selection.active = self.layer
        if self._point == ():
            self._point = tuple(viewer.dims.point)
        if self.index is not None:
            viewer.dims.set_point(viewer.dims.ndim - self.layer.ndim, self.index)

    def leave_black_plane(self, viewer: Any, axes: tuple[int, ...]) -> None:
        """Move a slider along the image `axes` to the light, once, unless the user has moved one.

        A plane that held only light from out of focus is empty in the result.
        """
        layer, point = self.layer, tuple(viewer.dims.point)
        untouched, self._point = self._point == point, None
        if not (untouched and self.index is None and isinstance(layer.data, np.ndarray)):
            return
        first = viewer.dims.ndim - layer.ndim
        hidden = [axis - first for axis in viewer.dims.not_displayed if axis >= first]
        spot = np.rint(layer.world_to_data(point)).astype(int)
        if not layer.visible or any(not 0 <= spot[q] < layer.data.shape[q] for q in hidden):
            return
        for axis in sorted(set(hidden) & set(axes)):
            others = [int(spot[q]) if q in hidden else slice(None) for q in range(layer.ndim)]
            plane = lit_plane(layer.data, axis, spot[axis], others)
            if plane != spot[axis]:
                spot[axis] = plane
                viewer.dims.set_point(first + axis, layer.data_to_world(spot)[axis])

    def on_show(self, viewer: Any) -> bool:
        """Whether the layer is visible and, in a sweep, its slider is at this image."""
        if self.index is None or not self.layer.visible:
            return bool(self.layer.visible)
        return bool(round(self.layer.world_to_data(viewer.dims.point)[0]) == self.index)

    def _follow(self, image: Array) -> None:
        layer = self.layer
        if tuple(layer.contrast_limits) != self._limits:
            return
        least, most = value_range(image, BRIGHTEST)
        low, high = (min(0.0, least), most) if self._fit else (self._first_low, self._input_high)
        # A hot pixel that stays in the fit rings, and is no longer alone.
        own = most if self._fit or self._hot else white(image)
        if not self._fit and own - low > FAR * (self._input_white - low) > 0:
            # Light from out of focus returns to where it came from.
            high = low + (high - low) * (own - low) / (self._input_white - low)
        if (self._fit and not self.used) or abs(high - self._limits[1]) > 0.02 * (high - low):
            layer.contrast_limits_range = min(low, least), max(high, value_range(image)[1])
            layer.contrast_limits = low, high
            self._limits = tuple(layer.contrast_limits)


def _reaches(image: Array, high: float) -> bool:
    """Whether a pixel is as bright as `high`. Otherwise the user or the data type has set it."""
    return bool(np.fmax.reduce(image, axis=None) >= high - 1e-3 * abs(high))


def _levels(image: Any, layer: Any) -> list[Any]:
    """A pyramid on `image`. One in a folder borrows the input's coarse levels, to stay unread."""
    if not isinstance(image, np.ndarray):
        return [image, *list(layer.data)[1:]]
    steps = [2**level for level in range(len(layer.data))]
    return [image[..., ::n, ::n, :] if layer.rgb else image[..., ::n, ::n] for n in steps]
