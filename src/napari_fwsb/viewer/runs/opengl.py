"""Keeping napari alive when a layer is deleted."""

import weakref
from typing import Any


def guard_deletion(window: Any) -> None:
    """Have the canvas in the Qt `window` free a layer's buffers in its own OpenGL context.

    After a layer is deleted, napari 0.9 calls vispy's `finish` outside a paint event. The current
    context is then often the one in which Qt composes the window, so the wrong objects are freed,
    and a later glDrawArrays crashes. No event of napari's comes late enough to switch it back.
    """
    from qtpy.QtWidgets import QWidget

    for widget in window.findChildren(QWidget):
        if (canvas := getattr(widget, "_vispy_canvas", None)) is not None:
            _finish_in_context(canvas)


def _finish_in_context(canvas: Any) -> None:
    alive = weakref.ref(canvas)

    def finish() -> None:
        if (own := alive()) is not None:
            own.set_current()
            type(own.context).finish(own.context)

    canvas.context.finish = finish
