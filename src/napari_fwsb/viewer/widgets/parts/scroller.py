"""The part of a dock that scrolls."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QApplication, QFrame, QScrollArea, QWidget

#: No dock nests its layouts deeper.
DEEPEST = 10


class Scroller(QScrollArea):
    """Scrolls up and down, and is never narrower than its content."""

    def __init__(self, body: QWidget) -> None:
        super().__init__()
        self.setWidget(body)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._body = body
        self.bar: Any = self.verticalScrollBar()

    def reveal(self, part: QWidget) -> Callable[[], None]:
        """What scrolls to `part`, for calling once the layout has settled."""

        def scroll() -> None:
            # The dock may have been closed meanwhile.
            with suppress(RuntimeError):
                # A change of size passes through the nested layouts one level at a time.
                for _ in range(DEEPEST):
                    QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
                self.ensureWidgetVisible(part, 0, self.height() // 3)

        return scroll

    def has_passed(self, part: QWidget) -> bool:
        """Whether `part` has been scrolled out at the top."""
        return bool(self.bar.value() > part.mapTo(self._body, part.rect().center()).y())

    def minimumSizeHint(self) -> QSize:
        return QSize(max(self._body.minimumSizeHint().width() + 20, 350), 120)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), self._body.sizeHint().height())
