"""The card itself."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from ...layers.described import path_of
from ...runs.run import Run
from ..parts.colours import colour
from ..parts.controls import button, column, line, note, row
from .remedies import Remedy
from .verdict import UNCHECKED, Finding, Verdict, verdict_on

MARKS = {"good": "✓ ", "warning": "! ", "error": "✕ ", "": ""}
#: More warnings than these wait under Details, so that the controls below stay in view.
MOST_SHOWN = 3


class WarningRow(QWidget):
    """One warning, with a button for each of its remedies."""

    def __init__(self, text: str, remedies: list[Remedy], ink: str) -> None:
        super().__init__()
        self.label = note(text)
        self.label.setStyleSheet(f"color: {ink};")
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.buttons = {one.label: button(one.label, one.act, one.tip) for one in remedies}
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.label, 1)
        layout.addWidget(column(*self.buttons.values()), 0, Qt.AlignmentFlag.AlignVCenter)


class ResultCard(QFrame):
    """The name of a result, whether it can be trusted, and `smoothing`."""

    def __init__(
        self, viewer: Any, smoothing: QWidget, remedies: Callable[[Finding], list[Remedy]]
    ) -> None:
        super().__init__()
        self._viewer, self._remedies = viewer, remedies
        self.setObjectName("card")
        self.setStyleSheet("#card { border: 1px solid rgba(128,128,128,130); border-radius: 4px; }")
        self.name, self.verdict, self.found = line(), line(), note()
        self.name.setStyleSheet("font-weight: bold;")
        self.more = QPushButton()
        self.more.setCheckable(True)
        self.more.setToolTip("The checks that passed, and what the run assumed")
        self.more.setStyleSheet("background: transparent; padding: 0;")
        self.assumed, self.passed = note(), note()
        self.warnings: list[WarningRow] = []
        self._list, self._details = column(), column(self.passed, self.assumed)
        headline = row(self.verdict, self.more)
        headline.layout().setStretch(0, 1)
        self._about = column(self.name, headline, self.found, self._list, self._details)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 6)
        layout.setSpacing(2)
        layout.addWidget(self._about)
        layout.addWidget(smoothing)
        self._verdict: Verdict | None = None
        self._offered: list[list[str]] = []
        self.more.toggled.connect(self._unfold)
        viewer.events.theme.connect(self._draw)

    def show_result(self, run: Run | None, runs: list[Run]) -> None:
        """`runs` are `run` and its other channels."""
        self._about.setVisible(run is not None)
        if run is None:
            self._verdict = None
            self._replace_warnings([])
            return
        self.name.setText(_title(run, runs))
        verdict = verdict_on(runs)
        offered = [[one.label for one in self._remedies(found)] for found in verdict.warnings]
        # A button that is made anew loses the click that is under way.
        if (verdict, offered) != (self._verdict, self._offered):
            self._verdict, self._offered = verdict, offered
            self._draw()

    def _draw(self, _: Any = None) -> None:
        if (verdict := self._verdict) is None:
            return
        self.verdict.setText(MARKS[verdict.tone] + verdict.headline)
        ink = f"color: {colour(self._viewer, verdict.tone)};" if verdict.tone else ""
        self.verdict.setStyleSheet(f"font-weight: bold; {ink}")
        passed = "\n".join(f"✓ {one}" for one in verdict.passed)
        texts = verdict.found, verdict.assumed, passed or UNCHECKED
        for label, text in zip((self.found, self.assumed, self.passed), texts, strict=True):
            label.setText(text)
            label.setVisible(bool(text))
        rows = []
        for one in verdict.warnings:
            ink = colour(self._viewer, "error" if one.note.check else "warning")
            rows.append(WarningRow(one.text, self._remedies(one), ink))
        self._replace_warnings(rows)
        self._unfold()

    def _replace_warnings(self, rows: list[WarningRow]) -> None:
        for old in self.warnings:
            old.hide()
            old.deleteLater()
        self.warnings = rows
        for one in rows:
            self._list.layout().addWidget(one)
        self._list.setVisible(bool(rows))

    def _unfold(self, _: bool = False) -> None:
        unfolded, waiting = self.more.isChecked(), len(self.warnings) - MOST_SHOWN
        label = f"{waiting} more" if waiting > 0 and not unfolded else "Details"
        self.more.setText(f"{'▾' if unfolded else '▸'} {label}")
        self._details.setVisible(unfolded)
        for n, one in enumerate(self.warnings):
            one.setVisible(unfolded or n < MOST_SHOWN)


def _title(run: Run, runs: list[Run]) -> str:
    if len(runs) == 1:
        return run.name
    source = run.recipe.source
    file = path_of(source)
    name = run.name.replace(source.name, file.name.split(".")[0], 1) if file else run.name
    return f"{name}, {len(runs)} channels"
