"""Watching a Labels layer for paint strokes."""

from collections.abc import Callable
from typing import Any

from ..recipes.arguments import Taken


class Brush:
    """Calls `painted` when the Labels layer that it follows changes.

    `last` returns the mask argument of the newest solve.
    """

    def __init__(self, last: Callable[[], Any], painted: Callable[[], None]) -> None:
        self._last, self._painted = last, painted
        self.mask: Any = None

    def follow(self, mask: Any) -> None:
        """Follow `mask` from now on, or with None nothing."""
        for layer, verb in ((self.mask, "disconnect"), (mask, "connect")):
            if layer is not None:
                # Undo shows only as new data on display.
                for name in ("paint", "labels_update", "set_data"):
                    getattr(layer.events[name], verb)(self._changed)
        self.mask = mask

    def _changed(self, event: Any) -> None:
        last = self._last()
        if event.type != "set_data" or not (isinstance(last, Taken) and last.unchanged):
            self._painted()
