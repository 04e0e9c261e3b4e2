"""The buttons that compare a result with its input, and that choose from a sweep."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QPushButton, QVBoxLayout, QWidget

from ..layers.access import PLUGIN, plain
from ..runs import comparison
from ..runs.comparing.before import has_before, is_scan
from ..runs.comparing.changes import Changes
from ..runs.comparing.views import Mode, depth_axis
from ..runs.run import Run
from ..runs.workbench import Workbench
from .canvas_marks import CanvasMarks
from .parts.controls import button, notifying, row

if TYPE_CHECKING:
    from .curves.profile import ProfilePlot

#: It flips between before and after. napari has no shortcut on it.
KEY = "K"
TIPS: dict[Mode, str] = {
    "before": f"Show the input, or a scan's zero-filled image. The key {KEY} flips.",
    "after": f"Show the result. The key {KEY} flips.",
    "side by side": "Show both, with one zoom.",
    "curtain": "Show both in one image, parted by an edge that you drag.",
}


class CompareBar(QWidget):
    """Acts on the runs that `show_runs` gives it, which are the channels of one result."""

    def __init__(self, viewer: Any, workbench: Workbench) -> None:
        super().__init__()
        self.viewer, self.workbench, self.views = plain(viewer), workbench, workbench.views
        self._runs: list[Run] = []
        #: Whether the comparison on show was started here.
        self._started = False
        self.marks: CanvasMarks | None = None
        self.profile: ProfilePlot | None = None
        self._caption = Changes(self.viewer)
        self._captioned = ""
        self.buttons = {
            mode: self._switch(mode.capitalize(), partial(self._choose, mode), tip)
            for mode, tip in TIPS.items()
        }
        self.buttons["before"].setText(f"Before ({KEY})")
        self.side_button = self._switch("From the side", self._turn, "Cut the volume along z.")
        self.profile_button = self._switch(
            "Profile", self._toggle_profile, "Drag a line, to plot both profiles with their widths."
        )
        self.sweep_button = button(
            "Sweep", self._sweep, "Try less and more smoothing, and choose by eye."
        )
        self.position = QComboBox()
        self.position.setToolTip("The position of the sweep, as on the slider under the image.")
        self.use_button = button("Use this one", self._use, "Keep this position as the result.")
        tools = self.side_button, self.profile_button, self.sweep_button
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(row(*self.buttons.values()))
        layout.addWidget(row(*tools, self.position, self.use_button))

        self.position.activated.connect(self._go_to)
        self.views.changed.connect(self._refresh)
        workbench.changed.connect(self._runs_changed)
        workbench.fronted.connect(self._refresh)
        self.viewer.dims.events.point.connect(self._runs_changed)
        self._refresh()

    @property
    def runs(self) -> list[Run]:
        """The channels of the result: in a sweep, those at the slider."""
        alive = [run for run in self._runs if run in self.workbench.runs]
        return self.workbench.channels(comparison.at_slider(alive[0])) if alive else []

    def show_runs(self, runs: Sequence[Run]) -> None:
        """Turn to another result, or to none. That ends a comparison that was started here."""
        if self.views.busy:
            return
        same = {run.layer for run in runs} & {run.layer for run in self._runs}
        self._runs = list(runs)
        if not same:
            self._end()
        self._refresh()

    def flip(self, _: Any = None) -> None:
        if runs := self.runs:
            self._started = True
            notifying(self.views.flip)(runs)

    def showEvent(self, event: Any) -> None:
        self._refresh()
        super().showEvent(event)

    def hideEvent(self, event: Any) -> None:
        # A window that is minimised hides its widgets spontaneously.
        if not (event.spontaneous() or self.views.busy):
            self._end()
            self._refresh()
        super().hideEvent(event)

    def _switch(self, label: str, action: Callable[[], Any], tip: str) -> QPushButton:
        def press() -> None:
            self._started = True
            try:
                action()
            finally:
                self._refresh()

        switch = button(label, press, f"{tip} Press again to end.")
        switch.setCheckable(True)
        return switch

    def _choose(self, mode: Mode) -> None:
        self.views.show(None if self._mode == mode else mode, self.runs)

    @property
    def _mode(self) -> Mode | None:
        layers = {run.layer for run in self.runs}
        return self.views.mode if layers == {run.layer for run in self.views.runs} else None

    def _turn(self) -> None:
        self.views.turn(None if self.views.from_side else self.runs[0])

    def _toggle_profile(self) -> None:
        from .curves.profile import ProfilePlot

        if self.profile:
            self._close_profile()
            return
        self.viewer.dims.ndisplay = 2
        left = Qt.DockWidgetArea.LeftDockWidgetArea
        # The layer controls and list need a small screen's whole height.
        self.viewer.window.main_menu.window().setCorner(Qt.Corner.BottomLeftCorner, left)
        self.profile = ProfilePlot(self.viewer)
        self.viewer.window.add_dock_widget(self.profile, name=f"Profile ({PLUGIN})", area="bottom")
        self.profile.closed.connect(self._profile_closed)

    def _close_profile(self) -> None:
        if profile := self.profile:
            self.profile = None
            self.viewer.window.remove_dock_widget(profile)
            profile.deleteLater()

    def _profile_closed(self) -> None:
        self.profile = None
        self._refresh()

    def _draw_profile(self) -> None:
        if self.profile and self.marks:
            self.profile.draw(self.runs, self.marks.line)

    def _sweep(self) -> None:
        comparison.sweep_smoothing(self.runs[0])

    def _go_to(self, index: int) -> None:
        comparison.positions(self.runs[0])[index].display.reveal(self.viewer)

    def _use(self) -> None:
        comparison.use(self.runs[0])

    def _end(self) -> None:
        self._close_profile()
        if self._started:
            self._started = False
            self.views.end()

    def _runs_changed(self, _: Any = None) -> None:
        if not self.views.busy:
            self._refresh()
            self._draw_profile()

    def _refresh(self) -> None:
        runs, mode = self.runs, self._mode
        sweep = comparison.positions(runs[0]) if runs else []
        self._started &= bool(self.views.mode or self.views.from_side)
        self.setEnabled(bool(runs))
        # A scan's zero-filled image comes with its first result.
        ready = all(has_before(run) and (run.result or not is_scan(run)) for run in runs)
        for name, switch in self.buttons.items():
            switch.setEnabled(ready or name == mode)
            switch.setChecked(name == mode)
        self.side_button.setVisible(bool(runs) and depth_axis(runs[0]) is not None)
        self.side_button.setChecked(self.views.from_side)
        self.profile_button.setChecked(self.profile is not None)
        self.sweep_button.setVisible(not sweep)
        self.sweep_button.setEnabled(bool(runs) and all(run.done and run.result for run in runs))
        labels = [run.label.removeprefix("Smoothing ") for run in sweep]
        if labels != [self.position.itemText(n) for n in range(self.position.count())]:
            self.position.clear()
            self.position.addItems(labels)
        self.position.setCurrentIndex(sweep.index(runs[0]) if sweep else -1)
        for control in (self.position, self.use_button):
            control.setVisible(bool(sweep))
        self.use_button.setEnabled(all(run.done and run.result for run in runs))
        on_show = self.isVisible() and bool(sweep) and runs[0].layer.visible
        self._write(runs[0].label + ("" if runs[0].done else " (solving)") if on_show else "")
        self._bind_key(self.isVisible() and bool(runs))
        self._mark(bool(self.profile or (self._started and self.views.curtain)))

    def _write(self, caption: str) -> None:
        if caption != self._captioned:
            self._captioned = caption
            self._caption.undo()
            if caption:
                self._caption.label(caption, "bottom_center")

    def _bind_key(self, wanted: bool) -> None:
        """A key that the user has bound stays theirs."""
        bound = next((one for key, one in self.viewer.keymap.items() if str(key) == KEY), None)
        if wanted and bound is None:
            self.viewer.bind_key(KEY, self.flip)
        elif not wanted and bound == self.flip:
            self.viewer.bind_key(KEY, None, overwrite=True)

    def _mark(self, wanted: bool) -> None:
        if wanted and self.marks is None:
            self.marks = CanvasMarks(self.viewer, self.views)
            self.marks.drawn.connect(self._draw_profile)
        elif self.marks and not wanted:
            self.marks.remove()
            self.marks = None
        if self.marks:
            self.marks.drawing = self.profile is not None
            self.marks.line = self.marks.line if self.profile else None
            self.marks.update()
