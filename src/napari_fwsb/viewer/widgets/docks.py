"""Making room for a widget's dock, and opening the Convergence dock."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

from ..layers.access import PLUGIN

CONVERGENCE = f"Convergence ({PLUGIN})"


def claim_room(widget: QWidget) -> None:
    """Under another dock, a new one would get only its least height."""
    window, dock = widget.window(), widget.parent()
    if isinstance(window, QMainWindow) and isinstance(dock, QDockWidget):
        height = max(dock.height(), min(widget.sizeHint().height() + 40, window.height() // 2))
        window.resizeDocks([dock], [height], Qt.Orientation.Vertical)


def show_convergence(viewer: Any) -> bool:
    """Bring that dock to the front, and return whether it is new."""
    from .convergence import ConvergenceWidget

    window = viewer.window
    if new := CONVERGENCE not in window.dock_widgets:
        window.add_dock_widget(ConvergenceWidget(viewer), name=CONVERGENCE, area="bottom")
    dock = window.dock_widgets[CONVERGENCE].parent()
    dock.show()
    dock.raise_()
    return new
