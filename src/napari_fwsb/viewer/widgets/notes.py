"""The lines that say what a run assumed, what looks wrong, and what went wrong."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...engine.notes import Note
from .parts.colours import colour
from .parts.controls import note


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
        self.wrong.setStyleSheet(f"color: {colour(self._viewer, 'warning')};")
        self.error.setStyleSheet(f"color: {colour(self._viewer, 'error')};")
