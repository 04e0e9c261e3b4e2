"""Controls under a title."""

from collections.abc import Iterable
from typing import Any

from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QVBoxLayout, QWidget

from .controls import heading


class Group(QWidget):
    """It takes no room while all of its `parts` are hidden."""

    def __init__(self, title: str, parts: Iterable[Any]) -> None:
        super().__init__()
        self._parts = [getattr(part, "native", part) for part in parts]
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 6, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(heading(title))
        for part in self._parts:
            layout.addWidget(part)
            part.installEventFilter(self)
        self._follow_parts()

    def eventFilter(self, part: Any, event: Any) -> bool:
        if event.type() in (QEvent.Type.ShowToParent, QEvent.Type.HideToParent):
            self._follow_parts()
        return False

    def _follow_parts(self) -> None:
        hidden = not any(part.isVisibleTo(self) for part in self._parts)
        # Showing a widget that has no parent yet would open it as a window.
        if hidden or self.parent() is not None:
            self.setHidden(hidden)
