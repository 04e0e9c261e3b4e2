"""The window, the rows and the thread of "Process a folder…"."""

import threading
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psygnal import Signal
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QDialog, QFileDialog, QVBoxLayout, QWidget

from ...engine.notes import Note
from .parts.controls import button, note, row, text, tick
from .parts.form import Form
from .progress import RunBar
from .wording import in_labels

if TYPE_CHECKING:
    from ...batch.run import FolderRun
    from ...batch.settings import Settings

#: The status names this many failed files. The table has them all.
MOST_NAMED = 3


class FolderDialog(QDialog):
    """Runs what `settings` returns at the time of Start. Closing it leaves the run going."""

    def __init__(self, parent: QWidget, viewer: Any, settings: Callable[[], "Settings"]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Process a folder")
        self.setMinimumWidth(460)
        self.panel, self._settings = FolderPanel(), settings
        tip = "Finished files stay, and the next run does the rest"
        self.controls = RunBar(viewer, button("Start", self._start), self.panel.stop, tip)
        layout = QVBoxLayout(self)
        layout.addWidget(note("Each file gets the widget's settings, with its Smoothing."))
        layout.addWidget(self.panel)
        layout.addWidget(self.controls.native)
        layout.addStretch()
        self.controls.run_button.setDefault(True)
        self.panel.changed.connect(self._show_progress)
        self._show_progress()

    def _start(self) -> None:
        self.controls.notes.fail("")
        try:
            self.panel.start(self._settings())
        except (ValueError, OSError) as error:
            self.controls.notes.fail(in_labels(error))

    def _show_progress(self) -> None:
        fraction, words, failures = self.panel.report()
        self.controls.show(self.panel.running, fraction, words)
        self.controls.notes.tell(failures)
        self.controls.run_button.setEnabled(not self.panel.running)


class FolderPanel(QWidget):
    """Runs settings over a folder, on a thread of its own."""

    #: A run has begun, advanced or ended.
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.source, self.out = text("The files to process"), text("A folder 'results' inside it")
        self.hold = tick("the first file's settings")
        self.subfolders = tick("too, mirrored in the results")
        form = self.form = Form()
        form.add("source", "Folder", self._browsable(self.source), "Each file is processed.")
        tip = "Each folder inside gets a folder of the same name among the results."
        form.add("subfolders", "Subfolders", self.subfolders, tip)
        tip = "A second run skips the files that are finished with the same settings."
        form.add("out", "Results to", self._browsable(self.out), tip)
        tip = "All files get the same smoothing, and so stay comparable."
        form.add("hold", "Hold", self.hold, tip)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(form)
        #: The newest run.
        self.run: FolderRun | None = None
        self._worker: _Worker | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(100)
        self._timer.timeout.connect(self._tick)

    @property
    def running(self) -> bool:
        return self._timer.isActive()

    def suggest(self, path: Any) -> None:
        """Offer the folder of the file at `path`, which may be None, unless one is filled in."""
        if path and not self.source.value:
            self.source.value = str(Path(path).parent)

    def start(self, settings: "Settings") -> None:
        """Begin, or raise a ValueError that names the row at fault."""
        from ...batch.run import FolderRun

        if self.running:
            raise ValueError("A folder is being processed. Wait for it, or press Stop.")
        typed, out = (one.value.strip().strip('"') for one in (self.source, self.out))
        source = Path(typed).expanduser()
        if not typed or not source.is_dir():
            raise ValueError("Folder: choose the folder that holds the files.")
        target = source / Path(out or "results").expanduser()
        self.run = FolderRun(
            [source], f"{target}/", settings, hold=self.hold.value, subfolders=self.subfolders.value
        )
        worker = self._worker = _Worker(self.run)
        self.destroyed.connect(lambda: worker.stopped.set())
        app: Any = QApplication.instance()
        app.aboutToQuit.connect(lambda: worker.stopped.set())
        worker.start()
        self._timer.start()
        self.form.setEnabled(False)
        self.changed.emit()

    def stop(self) -> None:
        """End the run. Finished files stay, and the next run does the rest."""
        if self._worker:
            self._worker.stopped.set()

    def report(self) -> tuple[float, str, list[Note]]:
        """Of the newest run: the part that is done, two lines on it, and what has failed."""
        if self._worker is None:
            return 0.0, "", []
        from ...batch.record import TABLE

        worker, run = self._worker, self._worker.folder_run
        errors = [worker.error] if worker.error else []
        errors += [f"{one.name}: {one.message}" for one in run.failed[:MOST_NAMED]]
        if self.running:
            doing = "Stopping" if worker.stopped.is_set() else run.message
            words = f"{len(run.reports)} of {run.total or '…'} finished\n{doing}"
        elif worker.error and not run.reports:
            words = "Failed."
        else:
            words = f"{run.summary}.\nSee {TABLE} in {run.out.name}."
        return run.fraction, words, [Note.of(one, wrong=True) for one in errors]

    def _tick(self) -> None:
        if self._worker and not self._worker.is_alive():
            self._timer.stop()
            self.form.setEnabled(True)
        self.changed.emit()

    def _browsable(self, box: Any) -> QWidget:
        def browse() -> None:
            start = box.value or self.source.value
            if chosen := QFileDialog.getExistingDirectory(self, "Choose a folder", start):
                box.value = chosen

        return row(box, button("…", browse, "Choose a folder"))


class _Worker(threading.Thread):
    """Ends with the program, but only once the file that it is writing is whole or gone."""

    def __init__(self, run: "FolderRun") -> None:
        super().__init__(name="fwsb-folder")
        self.folder_run, self.stopped, self.error = run, threading.Event(), ""

    def run(self) -> None:
        try:
            with closing(self.folder_run.steps()) as steps:
                for _ in steps:
                    if self.stopped.is_set() or not threading.main_thread().is_alive():
                        break
        except Exception as error:
            self.error = str(error) or type(error).__name__
