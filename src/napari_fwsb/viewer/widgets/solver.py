"""What the Deblur and MRI widgets share: the frame, the options and the control of runs."""

from typing import Any

from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QDockWidget,
    QFrame,
    QMainWindow,
    QProgressBar,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ..layers.access import MADE, PLUGIN, plain
from ..recipes.settings import options_of, settings_of
from ..runs import report
from ..runs.run import Run
from ..runs.workbench import Workbench
from .controls import LayerBox, button, column, folded, note, notifying, row
from .notes import NotesView
from .options import OptionsPanel

CONVERGENCE = f"Convergence ({PLUGIN})"


class SolverWidget(QWidget):
    """Subclasses make their rows, call `assemble`, and start runs in `start`."""

    def __init__(self, viewer: Any, camera: bool) -> None:
        super().__init__()
        self.viewer = plain(viewer)
        self.workbench = Workbench.of(viewer)
        #: The runs started here that have not ended, and the newest of all.
        self._running: list[Run] = []
        self.run: Run | None = None
        self._preset = False
        self.source = LayerBox(self.viewer, self.accepts)
        self.options = OptionsPanel(self.viewer, camera)
        self.run_button = button("Run", self.launch, "Start a run into a new layer")
        self.stop_button = button("Stop", self.stop, "End the run and keep its image so far")
        self.plot_button = button("Convergence", self._plot, "Plot and compare the runs")
        self.progress, self.status = QProgressBar(), note()
        self.notes = NotesView(self.viewer)

    def accepts(self, layer: Any) -> bool:
        """Whether `layer` can be the input."""
        raise NotImplementedError

    def wants(self, layer: Any) -> bool:
        """Whether a layer that has just been opened should become the input."""
        raise NotImplementedError

    def adapt(self, layer: Any) -> None:
        """Fit the rows to a new input, which may be None."""
        raise NotImplementedError

    def start(self, layer: Any, options: dict[str, Any]) -> Run:
        raise NotImplementedError

    def assemble(self, top: list[QWidget], below: list[QWidget], advanced: list[QWidget]) -> None:
        self.advanced = folded("Advanced", column(*advanced, self.options.advanced))
        body = column(*top, self.options.basic, *below, self.advanced)
        body.layout().setContentsMargins(0, 0, 4, 0)
        body.layout().addStretch()
        self.scroll_area = _Scroller(body)
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(6)
        self.progress.setStyleSheet("QProgressBar::chunk { background: #3d9be9; }")
        # Two lines whatever it says, so that nothing jumps.
        self.status.setWordWrap(False)
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 6, 4, 2)
        layout.addWidget(self.scroll_area, 1)
        buttons = row(self.run_button, self.stop_button, self.plot_button)
        layout.addWidget(column(buttons, self.progress, self.status, self.notes))

        layers = self.viewer.layers
        wanted = [
            layer for layer in (*layers, layers.selection.active) if layer and self._new(layer)
        ]
        self.source.value = wanted[-1] if wanted else None
        self.source.changed.connect(self._source_changed)
        self.options.strength.changed.connect(self._strength_changed)
        layers.events.inserted.connect(self._inserted, position="last")
        self.workbench.ticked.connect(self._show_progress)
        self.workbench.changed.connect(self._show_progress)
        self._source_changed()

    def launch(self, **more: Any) -> None:
        """Start a run with the settings on show, and `more`."""
        layer = self.source.value
        options = self.options.values(overriding=options_of(self.viewer, layer))
        self.run = self.start(layer, options | more)
        self._running.append(self.run)
        self._show_progress()

    def stop(self) -> None:
        """Stop every run that was started here."""
        for run in self._running:
            run.stop()
        self._show_progress()

    def changeEvent(self, event: Any) -> None:
        # Closing a dock does no more than take its widget out of it.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.stop()
            if self.run is not None:
                self.run.follow(None)
        elif event.type() == QEvent.Type.ParentChange:
            QTimer.singleShot(0, self._claim_room)
        super().changeEvent(event)

    def _claim_room(self) -> None:
        """Under another dock, a new one would get only its least height."""
        window, dock = self.window(), self.parent()
        if isinstance(window, QMainWindow) and isinstance(dock, QDockWidget):
            height = max(dock.height(), min(self.sizeHint().height() + 40, window.height() // 2))
            window.resizeDocks([dock], [height], Qt.Orientation.Vertical)

    def _new(self, layer: Any) -> bool:
        no_input = settings_of(layer).get("role", "input") != "input" or MADE in layer.metadata
        return self.accepts(layer) and self.wants(layer) and not no_input

    def _inserted(self, event: Any) -> None:
        if self._new(event.value):
            self.source.value = event.value

    def _source_changed(self) -> None:
        layer = self.source.value
        # A sample's settings must not stay behind for the user's own image.
        if self._preset or settings_of(layer):
            run, self.run = self.run, None
            self.options.load(options_of(self.viewer, layer))
            self.run = run
        self._preset = bool(settings_of(layer))
        self.adapt(layer)
        self._show_progress()

    def _strength_changed(self) -> None:
        run = self.run
        if run in self.workbench.runs and run.tunable and run.recipe.source is self.source.value:
            notifying(lambda: run.adjust(strength=self.options.strength.value))()

    def _plot(self) -> None:
        from .convergence import ConvergenceWidget

        window = self.viewer.window
        if CONVERGENCE not in window.dock_widgets:
            window.add_dock_widget(ConvergenceWidget(self.viewer), name=CONVERGENCE, area="bottom")
            QTimer.singleShot(100, self._fit_view)
        dock = window.dock_widgets[CONVERGENCE].parent()
        dock.show()
        dock.raise_()

    def _fit_view(self) -> None:
        self.viewer.reset_view()

    def _show_progress(self) -> None:
        self._running = [
            run for run in dict.fromkeys((*self._running, self.run)) if run and not run.done
        ]
        if (
            self.run
            and self.run.done
            and self.run not in self.workbench.runs
            and not self.run.error
        ):
            self.run = None
        run = self._running[-1] if self._running else self.run
        self.run_button.setEnabled(self.source.value is not None)
        self.stop_button.setEnabled(bool(self._running))
        self.progress.setValue(0 if run is None else round(100 * run.fraction))
        if run is not None:
            words = report.sentence(run)
        elif self.source.value is None:
            words = f"Open a file, or try a sample:\nFile ▸ Open Sample ▸ {PLUGIN}"
        else:
            words = ""
        self.status.setText(words if "\n" in words else f"{words}\n")
        self.notes.tell(run.notes if run is not None and run.error is None else ())


class _Scroller(QScrollArea):
    """Scrolls up and down, and is never narrower than its content."""

    def __init__(self, body: QWidget) -> None:
        super().__init__()
        self.setWidget(body)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._body = body

    def minimumSizeHint(self) -> QSize:
        return QSize(max(self._body.minimumSizeHint().width() + 20, 350), 120)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), self._body.sizeHint().height())
