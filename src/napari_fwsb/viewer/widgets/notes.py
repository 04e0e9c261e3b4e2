"""The lines that say what a run assumed, what looks wrong, and what went wrong."""

from collections.abc import Sequence
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...engine.notes import Note
from .parts.controls import note

#: napari's own colour of warnings is too pale to read on its light theme.
ON_DARK, ON_LIGHT = "#f0b429", "#a14a00"
ERROR_ON_DARK, ERROR_ON_LIGHT = "#ff8a80", "#b00020"


class NotesView(QWidget):
    """Takes no room while there is nothing to say."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.assumed, self.wrong, self.error = note(), note(), note()
        self.error.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.assumed)
        layout.addWidget(self.wrong)
        layout.addWidget(self.error)
        viewer.events.theme.connect(self._use_theme)
        self._use_theme()
        self.tell(())
        self.fail("")

    def tell(self, notes: Sequence[Note]) -> None:
        for label, wrong in ((self.assumed, False), (self.wrong, True)):
            label.setText(" ".join(str(one) for one in notes if one.wrong == wrong))
            label.setVisible(bool(label.text()))

    def fail(self, message: str) -> None:
        self.error.setText(message)
        self.error.setVisible(bool(message))

    def _use_theme(self, _: Any = None) -> None:
        light = QColor(get_theme(self._viewer.theme).background.as_hex()).lightness() > 127
        self.wrong.setStyleSheet(f"color: {ON_LIGHT if light else ON_DARK};")
        self.error.setStyleSheet(f"color: {ERROR_ON_LIGHT if light else ERROR_ON_DARK};")
