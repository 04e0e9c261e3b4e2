"""What the Deblur and MRI widgets share: the frame, the options and the control of runs."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

from napari.utils.notifications import show_error
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QApplication, QLabel, QVBoxLayout, QWidget
from superqt import QCollapsible

from ...batch.settings import UNSTORED, Settings
from ...jobs.methods import methods_of
from ..layers import reopened
from ..layers.access import MADE, PLUGIN, plain
from ..recipes.settings import options_of, settings_of
from ..runs.comparison import positions
from ..runs.run import Run
from ..runs.workbench import Workbench
from ..warm_up.background import WARM_UP
from .compare_bar import CompareBar
from .docks import claim_room, show_convergence
from .folder import FolderDialog
from .loaded import LoadedOptions, as_arguments
from .options import OptionsPanel
from .parts.controls import LayerBox, button, choice, column, folded, row
from .parts.form import Form
from .parts.group import Group
from .parts.scroller import Scroller
from .progress import Footer, Launches, RunBar
from .result.card import ResultCard
from .result.remedies import remedies_for
from .result.selection import Selection
from .result.smoothing import Smoothing
from .saving import Saver, ask_for_settings, input_file
from .wording import in_labels

PROCESS = "Process a folder…"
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
        self.where = Form()
        self.where.add("place", "Run on", choice(places), "Try settings on a part of the input.")
        self.saver = Saver(self, self.viewer)
        self.folder_dialog = FolderDialog(self, self.viewer, self._settings)
        self.folder = self.folder_dialog.panel
        self.runs = Launches()
        self.selected = Selection(self.workbench, "deblur_layer" if camera else "reconstruct_layer")
        self.card = ResultCard(self.viewer, self.options.strength, partial(remedies_for, self))
        self.compare_bar = CompareBar(self.viewer, self.workbench)
        self._smoothing = Smoothing(self.options.strength)

        self.run_button = self.button("Run", self.launch, "Start a run into a new layer")
        tip = "End the run and keep its image so far"
        bar = self._run_bar = RunBar(self.viewer, self.run_button, self.stop, tip)
        self.stop_button, self.progress = bar.stop_button, bar.bar
        self.status, self.notes = bar.status, bar.notes
        self.save_button = self.button("Save…", self.save, "The extension picks the format")
        tip = "Copy a paragraph for a paper, on how this result was made"
        self.methods_button = self.button("Copy methods", self.copy_methods, tip)
        tip = "Give every file of a folder these settings"
        self.folder_button = button(PROCESS, self.open_folder_dialog, tip)
        self.store_button = self.button("Save settings…", self.save_settings)
        self.load_button = self.button("Load settings…", self.load_settings)
        self.plot_button = button("Convergence", self._plot, "Plot and compare the runs")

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
        """Show an error until the next attempt, and go to any row that it names."""
        message = in_labels(error)
        self.notes.fail(message)
        self.footer.refresh()
        for label in self.advanced.findChildren(QLabel):
            named = f"“{label.text()}”" in message or message.startswith(f"{label.text()}:")
            if named and label.buddy() is not None and len(label.text()) > 2:
                self.reveal(label.buddy())

    def control(self, name: str) -> Any:
        """The control of the row with this name; None if the input has no such row."""
        for form in self.findChildren(Form):
            control = form.controls.get(name)
            if control is not None and getattr(control, "native", control).isVisibleTo(self):
                return control
        return None

    def open_row(self, name: str) -> None:
        self._take_cards_input()
        if (control := self.control(name)) is not None:
            self.reveal(control)

    def run_with(self, name: str, typed: str) -> None:
        """Fill in a row and press Run."""
        if not self._take_cards_input():
            raise ValueError("The input of this result has been deleted. Open it again.")
        self.control(name).value = typed
        self.run_button.click()

    def solve_again(self, runs: tuple[Run, ...], **changes: Any) -> None:
        """Change options of `runs`. If they are the whole result, the rows take the change too."""
        if "strength" in changes:
            self.options.strength.value = changes["strength"]
            return
        for run in runs:
            run.adjust(**changes)
        if len(runs) == len(self.selected.runs) and self._take_cards_input():
            for name, value in changes.items():
                if (box := self.control(name)) is not None:
                    box.value = f"{value:g}"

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
        if len(self.where["place"].choices) < 2:
            self.where.hide()
        groups = groups | {"Region": [self.where]}
        self.advanced = folded(
            "Advanced",
            column(
                *(Group(title, parts) for title, parts in groups.items()),
                self.options.advanced,
                self.plot_button,
                Group("Settings file", [files, self.loaded]),
            ),
        )
        sharing = row(self.save_button, self.methods_button, self.folder_button)
        sharing.layout().setContentsMargins(0, 8, 0, 0)
        body = column(*top, self._run_bar, self.card, self.compare_bar, sharing, self.advanced)
        body.layout().setContentsMargins(0, 0, 4, 0)
        body.layout().addStretch()
        self.scroll_area = Scroller(body)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 6, 4, 2)
        layout.addWidget(self.scroll_area, 1)
        self.footer = Footer(self.viewer, self._run_bar, self.scroll_area)
        layout.addWidget(self.footer)

        layers = self.viewer.layers
        self._choose_input()
        self.source.changed.connect(self._source_changed)
        self.options.strength.changed.connect(self._strength_changed)
        layers.events.inserted.connect(self._inserted, position="last")
        layers.events.removed.connect(self._removed, position="last")
        layers.selection.events.active.connect(self._show_progress)
        layers.events.renamed.connect(self._show_progress)
        self.viewer.dims.events.point.connect(self._slice_changed)
        self.workbench.ticked.connect(self._show_progress)
        self.workbench.changed.connect(self._show_progress)
        self.workbench.fronted.connect(self._show_progress)
        self.folder.changed.connect(self._folder_changed)
        self.runs.failed.connect(self._run_failed)
        self.saver.told.connect(self._run_bar.say)
        self.saver.failed.connect(self.fail)
        self._source_changed()

    def launch(self, **more: Any) -> None:
        """Start a run with the settings on show, and `more`."""
        with WARM_UP.paused():
            runs = self.start(self.source.value, as_arguments(self._options()) | more)
        self.runs.add(runs)
        self.selected.run = self.run
        self._show_progress()

    def stop(self) -> None:
        """Stop every run that was started here."""
        for run in self.runs.running:
            run.stop()
        self._show_progress()

    def save(self) -> None:
        """Save the card's result."""
        if run := self.selected.run:
            self.saver.save(run, self.suffix(run), self.saved_with(run))

    def copy_methods(self) -> None:
        results = [run.result for run in self.selected.runs if run.result]
        clipboard: Any = QApplication.clipboard()
        clipboard.setText(methods_of(results))
        self._run_bar.say("The methods are on the clipboard.")

    def open_folder_dialog(self) -> None:
        self.folder.suggest(input_file(self.source.value))
        self.folder_dialog.show()
        self.folder_dialog.raise_()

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
            self.folder.stop()
            WARM_UP.cancel()
            if self.run is not None:
                self.run.follow(None)
        elif event.type() == QEvent.Type.ParentChange:
            QTimer.singleShot(0, self._claim_room)
        super().changeEvent(event)

    def _take_cards_input(self) -> bool:
        """Make the rows those of the result's input, and return whether that is still open."""
        inputs = [run.recipe.source for run in self.selected.runs]
        if inputs and self.source.value not in inputs and inputs[0] in self.source.layers:
            self.source.value = inputs[0]
        return self.source.value in inputs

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
        self._show_progress()

    def _folder_changed(self) -> None:
        done = self.folder.report()[0]
        self.folder_button.setText(f"Folder: {done:.0%}…" if self.folder.running else PROCESS)

    def _slice_changed(self) -> None:
        if (run := self.selected.run) and run.display.index is not None:
            self._show_progress()

    def _claim_room(self) -> None:
        claim_room(self)

    def _new(self, layer: Any) -> bool:
        no_input = settings_of(layer).get("role", "input") != "input" or MADE in layer.metadata
        return self.accepts(layer) and self.wants(layer) and not no_input

    def _choose_input(self) -> None:
        reopened.watch(self.viewer, partial(is_input, self.workbench))
        layers = self.viewer.layers
        wanted = [one for one in (*layers, layers.selection.active) if one and self._new(one)]
        self.source.value = wanted[-1] if wanted else None

    def _removed(self) -> None:
        if self.source.value is None:
            self._choose_input()

    def _inserted(self, event: Any) -> None:
        if self._new(event.value):
            self.source.value = event.value

    def _source_changed(self) -> None:
        layer = self.source.value
        # A sample's settings must not stay behind for the user's own image.
        if self._preset or settings_of(layer):
            with self.options.strength.changed.blocked():
                self.options.load(options_of(self.viewer, layer))
        self._preset = bool(settings_of(layer))
        self.notes.fail("")
        self.selected.leave_unless_of(layer)
        self.adapt(layer)
        if layer is not None and (pending := self._pending):
            self._pending = None
            self._attempt(lambda: self._use(pending))
        self._show_progress()

    def _strength_changed(self) -> None:
        self._attempt(self._smoothing.apply)

    def _plot(self) -> None:
        if show_convergence(self.viewer):
            QTimer.singleShot(100, self._fit_view)

    def _fit_view(self) -> None:
        self.viewer.reset_view()

    def _show_progress(self) -> None:
        source, selected = self.source.value, self.selected
        if self.workbench.viewer is None or self.workbench.views.busy:
            return
        selected.update(source)
        runs = selected.runs
        swept = [one for run in runs for one in positions(run)]
        self.runs.update([*runs, *swept], self.workbench.runs)
        fraction, words = self.runs.report(runs, source)
        idle = NO_INPUT if source is None else ""
        self._run_bar.show(bool(self.runs.running), fraction, words or idle)
        self.run_button.setEnabled(source is not None)
        self.card.show_result(selected.run, runs)
        self._smoothing.show(runs)
        self.card.setVisible(bool(runs) or self._smoothing.matters)
        self.compare_bar.show_runs(runs)
        self.compare_bar.setVisible(bool(runs))
        ready = bool(runs) and all(run.done and run.result for run in runs)
        self.save_button.setEnabled(ready)
        self.methods_button.setEnabled(ready)


def is_input(workbench: Workbench, layer: Any) -> bool:
    return any(run.recipe.source is layer for run in workbench.runs)
