"""What the Deblur and MRI widgets share: the frame, the options and the control of runs."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from napari.utils.notifications import show_error
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget
from superqt import QCollapsible

from ...batch.settings import UNSTORED, Settings
from ..layers.access import MADE, PLUGIN, plain
from ..recipes.settings import options_of, settings_of
from ..runs.run import Run
from ..runs.workbench import Workbench
from .docks import claim_room, show_convergence
from .folder import FolderPanel
from .loaded import LoadedOptions, as_arguments
from .options import OptionsPanel
from .parts.controls import LayerBox, button, choice, column, folded, row
from .parts.form import Form
from .parts.group import Group
from .parts.scroller import Scroller
from .progress import Progress
from .saving import Saver, ask_for_settings, input_file
from .wording import in_labels

#: The value of "Run on" for a folder of files.
FOLDER = "folder"
NO_INPUT = f"Open a file, or try a sample:\nFile ▸ Open Sample ▸ {PLUGIN}"


class SolverWidget(QWidget):
    """Subclasses make their rows, call `assemble`, and start runs in `start`."""

    #: The tasks of the settings that it can load.
    tasks: ClassVar[tuple[str, ...]]

    def __init__(self, viewer: Any, places: Mapping[str, Any], camera: bool) -> None:
        super().__init__()
        self.viewer = plain(viewer)
        self.workbench = Workbench.of(viewer)
        self._preset = False
        self.source = LayerBox(self.viewer, self.accepts)
        self.options = OptionsPanel(self.viewer, camera)
        self.loaded = LoadedOptions(self.options)
        #: Settings that were loaded with no input open, which the first one gets.
        self._pending: Settings | None = None
        self.where, self.folder = Form(), FolderPanel()
        self.where.add("place", "Run on", choice(places), "A part of the input, or many files.")
        self.saver = Saver(self, self.viewer)
        self.run_button = self.button("Run", self.launch, "Start a run into a new layer")
        self.stop_button = button("Stop", self.stop, "End the run and keep its image so far")
        self.save_button = self.button("Save…", self.save, "The extension picks the format")
        self.store_button = self.button("Save settings…", self.save_settings)
        self.load_button = self.button("Load settings…", self.load_settings)
        self.plot_button = button("Convergence", self._plot, "Plot and compare the runs")
        runs = self.runs = Progress(self.viewer, self.workbench, self.folder)
        self.progress, self.status, self.notes = runs.bar, runs.status, runs.notes

    @property
    def run(self) -> Run | None:
        """The newest run: of several channels, that of the input."""
        own = [run for run in self.runs.newest if run.recipe.source is self.source.value]
        return next(iter(own or self.runs.newest), None)

    def accepts(self, layer: Any) -> bool:
        """Whether `layer` can be the input."""
        raise NotImplementedError

    def wants(self, layer: Any) -> bool:
        """Whether a layer that has just been opened should become the input."""
        raise NotImplementedError

    def adapt(self, layer: Any) -> None:
        """Fit the rows to a new input, which may be None."""
        raise NotImplementedError

    def start(self, layer: Any, options: dict[str, Any]) -> list[Run]:
        raise NotImplementedError

    def settings(self, options: dict[str, Any]) -> Settings:
        """The rows and `options`, as settings that suit any file."""
        raise NotImplementedError

    def use(self, settings: Settings) -> dict[str, Any]:
        """Put `settings` into the subclass's rows, and return the options that are left."""
        raise NotImplementedError

    def suffix(self, run: Run) -> str:
        """Of the format that suits a result."""
        raise NotImplementedError

    def saved_with(self, run: Run) -> dict[str, Run]:
        """The channels that go into one file with `run`, by name."""
        return {}

    def button(self, label: str, action: Callable[[], Any], tip: str = "") -> Any:
        """A button whose errors show in this widget."""
        return button(label, lambda: self._attempt(action), tip)

    def fail(self, error: Exception) -> None:
        """Show an error until the next attempt, and unfold the rows that it names."""
        message = in_labels(error)
        self.notes.fail(message)
        for section in self.findChildren(QCollapsible):
            labels = [one for one in section.findChildren(QLabel) if len(one.text()) > 2]
            for label in labels:
                if f"“{label.text()}”" in message or message.startswith(f"{label.text()}:"):
                    section.expand(animate=False)
                    QTimer.singleShot(50, self.scroll_area.reveal(label))

    def reveal(self, control: Any) -> None:
        """Open the fold that holds `control`, and scroll to it."""
        control = getattr(control, "native", control)
        for section in self.findChildren(QCollapsible):
            if section.isAncestorOf(control):
                section.expand(animate=False)
        control.setFocus()
        QTimer.singleShot(50, self.scroll_area.reveal(control))

    def assemble(self, top: list[QWidget], groups: dict[str, list[QWidget]]) -> None:
        """`top` stands above Run, and `groups` by their titles in the fold for experts."""
        files = row(self.store_button, self.load_button)
        groups = groups | {
            "Run on": [self.where, self.folder],
            "Solver": [self.options.advanced],
            "Settings": [files, self.loaded.native],
        }
        titled = (Group(title, parts) for title, parts in groups.items())
        self.advanced = self.many = folded("Advanced", column(*titled))
        body = column(*top, self.options.basic, self.advanced)
        body.layout().setContentsMargins(0, 0, 4, 0)
        body.layout().addStretch()
        self.scroll_area = Scroller(body)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 6, 4, 2)
        layout.addWidget(self.scroll_area, 1)
        buttons = row(self.run_button, self.stop_button, self.save_button, self.plot_button)
        layout.addWidget(column(buttons, self.runs))

        layers = self.viewer.layers
        self._choose_input()
        self.source.changed.connect(self._source_changed)
        self.options.strength.changed.connect(self._strength_changed)
        layers.events.inserted.connect(self._inserted, position="last")
        layers.events.removed.connect(self._removed, position="last")
        layers.selection.events.active.connect(self._selected)
        self.workbench.ticked.connect(self._show_progress)
        self.workbench.changed.connect(self._show_progress)
        self.where["place"].changed.connect(self._place_changed)
        self.folder.changed.connect(self._show_progress)
        self.runs.failed.connect(self._run_failed)
        self.saver.told.connect(self.runs.say)
        self.saver.failed.connect(self.fail)
        self._source_changed()
        self._place_changed()

    def launch(self, **more: Any) -> None:
        """Start a run with the settings on show, and `more`."""
        if self.where["place"].value == FOLDER:
            self.folder.start(self._settings())
            return
        self.runs.add(self.start(self.source.value, as_arguments(self._options()) | more))
        self._show_progress()

    def stop(self) -> None:
        """Stop every run that was started here."""
        for run in self.runs.running:
            run.stop()
        self.folder.stop()
        self._show_progress()

    def save(self) -> None:
        """Save the selected result, or else the newest of this widget."""
        if run := self._to_save():
            self.saver.save(run, self.suffix(run), self.saved_with(run))

    def save_settings(self) -> None:
        self.saver.save_settings(self._settings(), self.source.value)

    def load_settings(self) -> None:
        if settings := ask_for_settings(self, self.source.value, self.tasks):
            self._use(settings)
            self._pending = None if self.source.value is not None else settings

    def changeEvent(self, event: Any) -> None:
        # Closing a dock does no more than take its widget out of it.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.stop()
            if self.run is not None:
                self.run.follow(None)
        elif event.type() == QEvent.Type.ParentChange:
            QTimer.singleShot(0, self._claim_room)
        super().changeEvent(event)

    def _attempt(self, action: Callable[[], Any]) -> None:
        self.notes.fail("")
        try:
            action()
        except (ValueError, OSError) as error:
            self.fail(error)

    def _run_failed(self, error: Exception) -> None:
        self.fail(error)
        if not self.isVisible():
            show_error(self.notes.error.text())

    def _options(self) -> dict[str, Any]:
        preset = options_of(self.viewer, self.source.value)
        return self.loaded.merged_with(self.options.values(overriding=preset))

    def _settings(self) -> Settings:
        options = self._options()
        return self.settings({name: one for name, one in options.items() if name not in UNSTORED})

    def _use(self, settings: Settings) -> None:
        options = self.use(settings)
        # The slider moves, and the newest result must not follow it.
        with self.options.strength.changed.blocked():
            self.loaded.load(options)

    def _to_save(self) -> Run | None:
        selected = self.viewer.layers.selection.active
        runs = self.workbench.runs
        chosen = [run for run in runs if run.layer is selected]
        chosen = chosen or [run for run in runs if run is self.run]
        return chosen[-1] if chosen and all(run.done and run.result for run in chosen) else None

    def _place_changed(self) -> None:
        on_folder = self.where["place"].value == FOLDER
        self.folder.setVisible(on_folder)
        if on_folder:
            self.folder.suggest(input_file(self.source.value))
        self._show_progress()

    def _claim_room(self) -> None:
        claim_room(self)

    def _new(self, layer: Any) -> bool:
        no_input = settings_of(layer).get("role", "input") != "input" or MADE in layer.metadata
        return self.accepts(layer) and self.wants(layer) and not no_input

    def _choose_input(self) -> None:
        layers = self.viewer.layers
        wanted = [one for one in (*layers, layers.selection.active) if one and self._new(one)]
        self.source.value = wanted[-1] if wanted else None

    def _removed(self) -> None:
        if self.source.value is None:
            self._choose_input()

    def _inserted(self, event: Any) -> None:
        if self._new(event.value):
            self.source.value = event.value

    def _selected(self) -> None:
        self.save_button.setEnabled(self._to_save() is not None)

    def _source_changed(self) -> None:
        layer = self.source.value
        # A sample's settings must not stay behind for the user's own image.
        if self._preset or settings_of(layer):
            with self.options.strength.changed.blocked():
                self.options.load(options_of(self.viewer, layer))
        self._preset = bool(settings_of(layer))
        self.notes.fail("")
        self.adapt(layer)
        if layer is not None and (pending := self._pending):
            self._pending = None
            self._attempt(lambda: self._use(pending))
        self._show_progress()

    def _strength_changed(self) -> None:
        runs = [run for run in self.runs.newest if run in self.workbench.runs and run.tunable]

        def adjust() -> None:
            for run in runs:
                run.adjust(strength=self.options.strength.value)

        if self.run and self.run.recipe.source is self.source.value:
            self._attempt(adjust)

    def _plot(self) -> None:
        if show_convergence(self.viewer):
            QTimer.singleShot(100, self._fit_view)

    def _fit_view(self) -> None:
        self.viewer.reset_view()

    def _show_progress(self) -> None:
        on_folder, opened = self.where["place"].value == FOLDER, self.source.value is not None
        self.runs.show(on_folder, "" if opened or on_folder else NO_INPUT)
        self.run_button.setText("Run folder" if on_folder else "Run")
        self.run_button.setEnabled(not self.folder.running if on_folder else opened)
        self.stop_button.setEnabled(bool(self.runs.running) or self.folder.running)
        self.save_button.setEnabled(self._to_save() is not None)
