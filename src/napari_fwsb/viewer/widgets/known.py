"""The table of what is known about the input, and how it came to be known."""

import html
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from .parts.colours import colour
from .parts.controls import note, row

FILE, SAMPLE, LAYER, SETTINGS = (
    "from the file",
    "from the sample",
    "from the layer",
    "from settings",
)
TYPED, FITTED, ASSUMED = "typed", "fitted", "assumed"
#: Not known, and not assumed either.
MISSING = "missing"
#: From the least certain to the most.
SOURCES = (MISSING, ASSUMED, TYPED, SETTINGS, FITTED, LAYER, SAMPLE, FILE)
STYLE = """
QTableWidget { background: transparent; border: none; }
QTableWidget::item { padding: 0px 4px 0px 0px; border: none; }
"""


class Fact(NamedTuple):
    name: str
    value: str
    #: One of `SOURCES`, or "" for what is yet to be found.
    source: str
    #: Where the value is changed, if it can be.
    control: Any = None
    tip: str = ""


class KnownView(QWidget):
    """A line that stands out, the table with anything `beside` it, and the file's own remarks.

    A click on a row, or Enter, calls `reveal` with that row's control.
    """

    def __init__(self, viewer: Any, reveal: Callable[[Any], None], *beside: QWidget) -> None:
        super().__init__()
        self._viewer, self._reveal = viewer, reveal
        self.facts: list[Fact] = []
        self.alert, self.table, self.remarks = note(), _Table(), note()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for part in (self.alert, row(self.table, *beside), self.remarks):
            layout.addWidget(part)
        self.table.cellClicked.connect(self._chosen)
        self.table.cellActivated.connect(self._chosen)
        viewer.events.theme.connect(self._draw)
        self.tell([])

    def __getitem__(self, name: str) -> Fact:
        return {fact.name: fact for fact in self.facts}[name]

    def tell(
        self, facts: Sequence[Fact], alerts: Sequence[str] = (), remarks: Sequence[str] = ()
    ) -> None:
        for label, sentences in ((self.alert, alerts), (self.remarks, remarks)):
            label.setText(" ".join(sentences))
            label.setVisible(bool(sentences))
        self.table.setVisible(bool(facts))
        # An empty view would keep the height of its last table.
        self.setMaximumHeight(1 << 20 if facts or alerts or remarks else 0)
        if list(facts) != self.facts:
            self.facts = list(facts)
            self._draw()

    def _draw(self, _: Any = None) -> None:
        theme = get_theme(self._viewer.theme)
        amber = colour(self._viewer, "warning")
        self.alert.setStyleSheet(
            f"color: {amber}; border: 1px solid {amber}; border-radius: 3px; padding: 2px;"
        )
        plain, faint = QColor(theme.text.as_hex()), QColor(theme.text.as_hex())
        faint.setAlpha(165)
        self.table.setRowCount(len(self.facts))
        for line, fact in enumerate(self.facts):
            doubtful = fact.source in (ASSUMED, MISSING)
            inks = (plain, QColor(amber), QColor(amber)) if doubtful else (plain, plain, faint)
            tips = (fact.value, fact.tip, "" if fact.control is None else "Click to change it.")
            for column, ink in enumerate(inks):
                item = QTableWidgetItem(str(fact[column]))
                item.setForeground(ink)
                item.setToolTip("".join(f"<p>{html.escape(one)}</p>" for one in tips if one))
                if column == 1 and fact.control is not None:
                    font = item.font()
                    font.setUnderline(True)
                    item.setFont(font)
                self.table.setItem(line, column, item)
        self.table.fit_rows()

    def _chosen(self, line: int, _: int) -> None:
        if (control := self.facts[line].control) is not None:
            self._reveal(control)
            # So that typing replaces the value.
            if select := getattr(getattr(control, "native", control), "selectAll", None):
                select()


class _Table(QTableWidget):
    """As high as its rows. A value that is too long is cut short, and never widens the dock."""

    def __init__(self) -> None:
        super().__init__(0, 3)
        columns: Any = self.horizontalHeader()
        self._rows: Any = self.verticalHeader()
        header: Any
        for header in (columns, self._rows):
            header.hide()
            header.setMinimumSectionSize(1)
        columns.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        columns.setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.setAccessibleName("What is known")
        self.setStyleSheet(STYLE)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def fit_rows(self) -> None:
        height = self.fontMetrics().height() + 3
        self._rows.setDefaultSectionSize(height)
        self.setFixedHeight(height * self.rowCount())

    def sizeHint(self) -> QSize:
        return QSize(200, self.maximumHeight())

    def changeEvent(self, event: Any) -> None:
        # napari's font applies only once the table is in the window.
        if event.type() == QEvent.Type.FontChange:
            self.fit_rows()
        super().changeEvent(event)


def least_certain(sources: Sequence[str]) -> str:
    return min(sources, key=SOURCES.index)


def times(sizes: Sequence[float]) -> str:
    return " × ".join(f"{size:.3g}" if size % 1 else f"{size:.0f}" for size in sizes)
