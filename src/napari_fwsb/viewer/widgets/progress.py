"""Run, and what shows beside it while there is work: Stop, a bar and a line of text."""

from collections.abc import Callable, Sequence
from typing import Any

from psygnal import Signal
from qtpy.QtWidgets import QProgressBar, QPushButton, QVBoxLayout, QWidget

from ..runs import report
from ..runs.run import Run
from .notes import NotesView
from .parts.colours import ACCENT
from .parts.controls import button, column, line, row
from .parts.scroller import Scroller

PROMINENT = f"""
QPushButton {{ font-weight: bold; min-height: 22px; }}
QPushButton:enabled {{ background: {ACCENT}; color: white; }}
QPushButton:enabled:hover {{ background: #2f82d6; }}
"""


class RunBar:
    """`notes` holds the errors."""

    def __init__(self, viewer: Any, start: QPushButton, stop: Callable[[], None], tip: str) -> None:
        self.run_button, self.stop_button = start, button("Stop", stop, tip)
        start.setStyleSheet(PROMINENT)
        self.stop_button.setStyleSheet("min-height: 22px; min-width: 60px;")
        self.bar, self.status, self.notes = QProgressBar(), line(), NotesView(viewer)
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(4)
        self.bar.setStyleSheet("QProgressBar::chunk { background: #3d9be9; }")
        # Smoothing starts a solve, and must not move from under the pointer.
        policy = self.bar.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.bar.setSizePolicy(policy)
        buttons = row(start, self.stop_button)
        buttons.layout().setStretch(0, 1)
        self.native = column(buttons, self.bar, self.status, self.notes)
        self.native.layout().setSpacing(2)

    def say(self, words: str) -> None:
        self.status.setText(words)

    def show(self, working: bool, fraction: float, words: str) -> None:
        self.stop_button.setEnabled(working)
        self.stop_button.setVisible(working)
        self.bar.setVisible(working)
        self.bar.setValue(round(100 * fraction))
        self.say(words)


class Footer(QWidget):
    """Stands in for Run and its error, once they have scrolled out of view."""

    def __init__(self, viewer: Any, bar: RunBar, scroller: Scroller) -> None:
        super().__init__()
        self._bar, self._scroller, self._notes = bar, scroller, NotesView(viewer)
        again = button(bar.run_button.text(), self._run)
        again.setStyleSheet(PROMINENT)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 4, 0)
        layout.addWidget(self._notes)
        layout.addWidget(again)
        self.hide()
        scroller.bar.valueChanged.connect(self.refresh)

    def refresh(self, _: int = 0) -> None:
        self.setVisible(self._scroller.has_passed(self._bar.run_button))
        self._notes.fail(self._bar.notes.error.text())

    def _run(self) -> None:
        self._scroller.bar.setValue(0)
        self._bar.run_button.click()


class Launches:
    """The runs that a widget has started."""

    failed = Signal(Exception)

    def __init__(self) -> None:
        #: The runs of the last press of Run: one, or one for each channel.
        self.newest: list[Run] = []
        #: Those that have not ended, with any on the card that is being solved again.
        self.running: list[Run] = []
        self._failure: Exception | None = None

    def add(self, runs: list[Run]) -> None:
        for run in runs:
            run.quiet = True
        self.newest = runs
        self.running += runs

    def update(self, shown: Sequence[Run], kept: Sequence[Run]) -> None:
        """Report the errors of runs that have just ended, and forget those without a layer."""
        errors = [run.error for run in (*self.running, *self.newest) if run.done and run.error]
        if errors and errors[-1] is not self._failure:
            self._failure = errors[-1]
            self.failed.emit(errors[-1])
        runs = dict.fromkeys((*self.running, *self.newest, *shown))
        self.running = [run for run in runs if not run.done]
        # A run that never got an image has lost its layer, but still has to be accounted for.
        self.newest = [run for run in self.newest if run in kept or not run.display.used]

    def report(self, shown: Sequence[Run], source: Any) -> tuple[float, str]:
        """How far the `shown` runs are, or else any that is still under way."""
        if all(run.done for run in shown) and self.running:
            return self.running[-1].fraction, report.sentence(self.running[-1:])
        if shown:
            return sum(run.fraction for run in shown) / len(shown), report.sentence(shown)
        ours = [run for run in self.newest if run.recipe.source is source]
        return 0.0, f"{ours[0].status} before there was a result." if ours else ""
