"""The bar and the lines beside Run, which follow a widget's runs and its folder."""

from typing import Any

from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QProgressBar, QSizePolicy

from ...engine.notes import Note
from ..runs import report
from ..runs.run import Run
from ..runs.workbench import Workbench
from .folder import FolderPanel
from .notes import NotesView
from .parts.controls import column, note
from .wording import in_rows


class Progress:
    failed = Signal(Exception)

    def __init__(self, viewer: Any, workbench: Workbench, folder: FolderPanel) -> None:
        self._workbench, self._folder = workbench, folder
        #: The runs of the last press of Run: one, or one for each channel.
        self.newest: list[Run] = []
        #: All that were started here and have not ended.
        self.running: list[Run] = []
        self._failure: Exception | None = None
        self.bar, self.status, self.notes = QProgressBar(), note(), NotesView(viewer)
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(6)
        self.bar.setStyleSheet("QProgressBar::chunk { background: #3d9be9; }")
        # Two lines whatever it says, so that nothing jumps.
        self.status.setWordWrap(False)
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.native = column(self.bar, self.status, self.notes)

    def add(self, runs: list[Run]) -> None:
        for run in runs:
            run.quiet = True
        self.newest = runs
        self.running += runs

    def say(self, words: str) -> None:
        self.status.setText(words if "\n" in words else f"{words}\n")

    def show(self, on_folder: bool, idle: str) -> None:
        """`idle` is what to say while there is no run."""
        runs = dict.fromkeys((*self.running, *self.newest))
        errors = [run.error for run in runs if run.done and run.error]
        if errors and errors[-1] is not self._failure:
            self._failure = errors[-1]
            self.failed.emit(errors[-1])
        self.running = [run for run in runs if not run.done]
        kept = self._workbench.runs
        self.newest = [run for run in self.newest if run in kept or run.error or not run.done]
        if on_folder or self._folder.running:
            fraction, words, notes = self._folder.report()
        else:
            earlier = all(run.done for run in self.newest) and self.running[-1:]
            fraction, words, notes = _report(earlier or self.newest)
        self.bar.setValue(round(100 * fraction))
        self.say(words or idle)
        self.notes.tell(notes)


def _report(runs: list[Run]) -> tuple[float, str, list[Note]]:
    if not runs:
        return 0.0, "", []
    notes: dict[tuple[str, bool], list[str]] = {}
    for n, run in enumerate(runs):
        # The lines under the input have told these already.
        told = run.recipe.file_notes() if run.notes else ()
        for one in run.notes if run.error is None else ():
            if str(one) not in told:
                notes.setdefault((str(one), one.wrong), []).append(str(n + 1))
    labelled = []
    for (words, wrong), numbers in sorted(notes.items(), key=lambda one: -len(one[1])):
        prefix = f"Channel {', '.join(numbers)}: " if len(numbers) < len(runs) else ""
        labelled.append(Note.of(prefix + in_rows(words), wrong))
    return sum(run.fraction for run in runs) / len(runs), report.sentence_of_all(runs), labelled
