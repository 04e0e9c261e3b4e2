"""The layer that shows a run's image, or one position of a sweep."""

from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...jobs.result import Result
from ..layers.access import holds, value_range
from ..recipes.script import RECORD, RESULT

#: The part of the pixels that may be brighter than white.
BRIGHTEST = 1e-3


class Display:
    """Puts images into `layer`, at `index` along its first axis if that is given.

    `contrast` is "fixed"; "fit", to follow the image; or "input", to stay as for the input, which
    the layer holds at first, unless the result is far brighter. Limits that the user sets stay.
    """

    def __init__(self, layer: Any, index: int | None = None, contrast: str = "fixed") -> None:
        self.layer, self.index = layer, index
        #: Whether the layer has ever held more than its placeholder.
        self.used = False
        #: A layer whose contrast this one takes with its first image.
        self.model: Any = None
        self._fit, self._fixed = contrast == "fit", contrast == "fixed" or layer.rgb
        self._limits = self._first_limits = tuple(layer.contrast_limits)
        in_memory = isinstance(layer.data, np.ndarray) and not self._fixed
        self._input_peak = value_range(layer.data, BRIGHTEST)[1] if in_memory else np.inf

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
        if self.index is not None:
            viewer.dims.set_point(viewer.dims.ndim - self.layer.ndim, self.index)

    def _follow(self, image: Array) -> None:
        layer = self.layer
        if tuple(layer.contrast_limits) != self._limits:
            return
        least, peak = value_range(image, BRIGHTEST)
        low, high = (min(0.0, least), peak) if self._fit else self._first_limits
        if not self._fit and peak - low > 1.5 * (self._input_peak - low) > 0:
            # Light from out of focus returns to where it came from.
            high = low + (high - low) * (peak - low) / (self._input_peak - low)
        if (self._fit and not self.used) or abs(high - self._limits[1]) > 0.02 * (high - low):
            layer.contrast_limits_range = min(low, least), max(high, value_range(image)[1])
            layer.contrast_limits = low, high
            self._limits = tuple(layer.contrast_limits)


def _levels(image: Any, layer: Any) -> list[Any]:
    """A pyramid on `image`. One in a folder borrows the input's coarse levels, to stay unread."""
    if not isinstance(image, np.ndarray):
        return [image, *list(layer.data)[1:]]
    steps = [2**level for level in range(len(layer.data))]
    return [image[..., ::n, ::n, :] if layer.rgb else image[..., ::n, ::n] for n in steps]
