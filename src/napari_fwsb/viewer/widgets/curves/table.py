"""The table of runs."""

from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ...runs import report
from ...runs.run import Run

#: Each column's heading, and the format of its numbers.
HEADINGS = {
    "run": ("Run", ""),
    "lam": ("Smoothing λ", ".3g"),
    "seconds": ("Seconds", ".2f"),
    "iterations": ("Iterations", "d"),
    "objective": ("Objective", ".5g"),
    "psnr": ("PSNR", ".2f"),
    "ssim": ("SSIM", ".3f"),
    "status": ("Status", ""),
    "settings": ("Settings", ""),
}
WIDEST = 240


class RunTable(QTableWidget):
    def __init__(self, colour: Callable[[Run], str]) -> None:
        super().__init__(0, len(HEADINGS))
        self.runs: list[Run] = []
        self._colour = colour
        self.setHorizontalHeaderLabels([heading for heading, _ in HEADINGS.values()])
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        numbering: Any = self.verticalHeader()
        numbering.hide()
        numbering.setDefaultSectionSize(self.fontMetrics().height() + 8)
        header: Any = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setStretchLastSection(True)
        header.setHighlightSections(False)
        header.setMaximumSectionSize(4000)
        self._fit()

    def sizeHint(self) -> QSize:
        return QSize(420, 130)

    def selected(self) -> list[Run]:
        return [self.runs[row] for row in sorted({index.row() for index in self.selectedIndexes()})]

    def select(self, run: Any) -> None:
        """Highlight the row of `run` without bringing its layer forward."""
        if run in self.runs:
            blocked = self.blockSignals(True)
            self.setCurrentCell(self.runs.index(run), 0)
            self.blockSignals(blocked)

    def list_runs(self, runs: Sequence[Run]) -> None:
        before, new = self.selected(), [run for run in runs if run not in self.runs]
        self.blockSignals(True)
        if list(runs) != self.runs:
            self.clearSelection()
            self.runs = list(runs)
            self.setRowCount(len(runs))
            kept = [run for run in before if run in runs]
            for run in (new or kept or self.runs)[-1:]:
                self.select(run)
        self.blockSignals(False)
        self.fill(runs)
        self._fit()

    def fill(self, runs: Sequence[Run]) -> None:
        """Bring the rows of `runs` up to date."""
        for run in set(runs).intersection(self.runs):
            summary, place = report.summary(run), self.runs.index(run)
            for column, (name, (_, form)) in enumerate(HEADINGS.items()):
                words = report.number(summary[name], form) if form else summary[name]
                self._cell(place, column).setText(words)
            self._cell(place, 0).setData(Qt.ItemDataRole.DecorationRole, QColor(self._colour(run)))

    def _cell(self, row: int, column: int) -> Any:
        if self.item(row, column) is None:
            self.setItem(row, column, QTableWidgetItem())
        return self.item(row, column)

    def _fit(self) -> None:
        least = self.fontMetrics().horizontalAdvance("0.000888") + 12
        for column, (name, (_, form)) in enumerate(HEADINGS.items()):
            self.resizeColumnToContents(column)
            width = self.columnWidth(column)
            if name != "settings":
                roomy = form and name not in ("psnr", "ssim")
                self.setColumnWidth(column, min(WIDEST, max(width, least if roomy else 48)))
