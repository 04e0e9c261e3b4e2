"""The Convergence dock: curves, the table of runs, and the tools that compare them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_info
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QFileDialog,
    QMainWindow,
    QMenu,
    QPushButton,
    QSizePolicy,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from ...engine.options import SPECS
from ..api import compare
from ..layers.access import plain
from ..runs.by_products import TITLES
from ..runs.comparison import FACTORS, sweep, sweep_smoothing
from ..runs.run import Run
from ..runs.workbench import Workbench
from .curves.plot import AGAINST, QUANTITIES, Plot
from .curves.table import RunTable
from .parts.controls import button, choice, column, note, notifying, row

WIDTHS = np.linspace(0.7, 1.3, 7)
#: The least height of the plot or the table with its controls. A laptop has 768 pixels in all.
LOWEST = 130


class ConvergenceWidget(QWidget):
    """Shows every run of the viewer, whether a widget or a script started it."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.viewer = plain(napari_viewer)
        self.workbench = Workbench.of(self.viewer)
        if window := getattr(self.viewer, "window", None):
            # The layer controls and list need a small screen's whole height, so a dock at the
            # bottom must not run under them. Once it is docked, the window has already grown.
            left = Qt.DockWidgetArea.LeftDockWidgetArea
            window.main_menu.window().setCorner(Qt.Corner.BottomLeftCorner, left)
        self._statuses: dict[Run, str] = {}
        self.plot = Plot()
        self.table = RunTable(self.plot.colour)
        self.quantity, self.against = choice(list(QUANTITIES)), choice(list(AGAINST))
        self.flip_button = button("Flip", self._flip, "Switch between the input and the result")
        self.grid_button = button("Grid", self._grid, "Lay the selected runs, or all, side by side")
        self.stop_button = button("Stop", self._stop, "End all runs")
        self.actions_by_name: dict[str, Any] = {}
        self._menus = [
            self._menu(
                "Compare",
                {
                    "Sweep the smoothing": lambda: sweep_smoothing(self._run),
                    "Sweep the PSF's width": self._sweep_width,
                    "Sweep the edge height μ": self._sweep_height,
                    "Race the solvers": partial(self._race, "solver"),
                    "With and without edge weights": self._weights,
                },
            ),
            self._menu(
                "Show", {title: partial(self._show, name) for name, title in TITLES.items()}
            ),
            self._menu(
                "Export",
                {
                    "Copy as script": self._copy,
                    "Table as CSV…": partial(self._save, "runs.csv", self.workbench.export_table),
                    "Curves as CSV…": partial(
                        self._save, "curves.csv", self.workbench.export_curves
                    ),
                    "Plot as PNG…": partial(self._save, "convergence.png", self.export_plot),
                    "Plot as SVG…": partial(self._save, "convergence.svg", self.export_plot),
                },
            ),
        ]
        # Programs may know this entry by its released name.
        self.actions_by_name["Sweep the smoothing λ"] = self.actions_by_name["Sweep the smoothing"]
        axes = row(self.quantity, note("against"), self.against)
        axes.layout().addStretch()
        tools = row(self.flip_button, self.grid_button, *self._menus, self.stop_button)
        self._splitter = QSplitter()
        self._splitter.setChildrenCollapsible(False)
        for part in (column(axes, self.plot), column(tools, self.table)):
            part.layout().setStretch(1, 1)
            self._splitter.addWidget(part)
        self._splitter.setOrientation(Qt.Orientation.Vertical)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addWidget(self._splitter)
        self.setMinimumHeight(LOWEST)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self.quantity.changed.connect(self._draw)
        self.against.changed.connect(self._draw)
        self.table.itemSelectionChanged.connect(self._row_selected)
        self.workbench.changed.connect(self._list)
        self.workbench.fronted.connect(self._follow_canvas)
        self.workbench.drawn.connect(self._advance)
        self.workbench.ticked.connect(self._follow_status)
        self.viewer.events.theme.connect(self._use_theme)
        self.viewer.layers.events.renamed.connect(self._list)
        self.viewer.dims.events.point.connect(self._slider_moved)
        self._use_theme()
        self._list()

    def export_plot(self, path: Any) -> None:
        """Write the plot as PNG or SVG, by the extension."""
        self.plot.save(path)

    def sizeHint(self) -> QSize:
        return QSize(460, 240)

    def resizeEvent(self, event: Any) -> None:
        wide = self.width() > max(2 * self.height(), 760)
        orientation = Qt.Orientation.Horizontal if wide else Qt.Orientation.Vertical
        if orientation != self._splitter.orientation():
            self._splitter.setOrientation(orientation)
            self._splitter.setSizes([3500, 6500] if wide else [7000, 3000])
        self.setMinimumHeight(LOWEST if wide else 2 * LOWEST)
        super().resizeEvent(event)

    def showEvent(self, event: Any) -> None:
        self._list()
        window, dock = self.window(), self.parent()
        if isinstance(window, QMainWindow) and isinstance(dock, QDockWidget):
            window.resizeDocks([dock], [max(dock.height(), 210)], Qt.Orientation.Vertical)
        super().showEvent(event)

    def changeEvent(self, event: Any) -> None:
        # Closing a dock does no more than take its widget out of it.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.workbench.views.end()
        super().changeEvent(event)

    @property
    def _run(self) -> Run:
        return (self.table.selected() or self.table.runs)[-1]

    def _menu(self, title: str, entries: dict[str, Callable[[], Any]]) -> QPushButton:
        opener = QPushButton(f"{title} ▾")
        opener.setStyleSheet("QPushButton::menu-indicator { width: 0; }")
        menu = QMenu(opener)
        for label, action in entries.items():
            entry: Any = menu.addAction(label)
            self.actions_by_name[label] = entry
            entry.triggered.connect(lambda _=False, action=action: notifying(action)())
        opener.setMenu(menu)
        return opener

    def _list(self, _: Any = None) -> None:
        other_runs = self.table.runs != self.workbench.runs
        self.table.list_runs(self.workbench.runs)
        if other_runs:
            self._follow_canvas()
        self._enable()
        self._draw()

    def _advance(self) -> None:
        if self.isVisible():
            self.table.fill([run for run in self.table.runs if not run.done])
            self._draw()

    def _follow_status(self) -> None:
        """Before a run has anything to draw, it still says what it is doing."""
        statuses = {run: run.status for run in self.table.runs if not run.done}
        self.table.fill([run for run in statuses if statuses[run] != self._statuses.get(run)])
        self._statuses = statuses

    def _draw(self) -> None:
        self.plot.draw(
            self.table.runs, self.table.selected(), self.quantity.value, self.against.value
        )

    def _enable(self) -> None:
        runs = self.table.runs
        for control in (self.flip_button, self.grid_button, *self._menus):
            control.setEnabled(bool(runs))
        self.stop_button.setEnabled(not all(run.done for run in runs))
        for name, title in TITLES.items():
            self.actions_by_name[title].setVisible(bool(runs) and name in self._run.recipe.extras)

    def _use_theme(self, _: Any = None) -> None:
        self.plot.use_theme(self.viewer.theme)

    def _row_selected(self) -> None:
        if len(selected := self.table.selected()) == 1:
            self.workbench.show(selected[0])
        self._enable()
        self._draw()

    def _follow_canvas(self) -> None:
        """Select the run that the canvas shows, since the tools act on the selected one."""
        run = self.workbench.in_front()
        if run is not None and [run] != self.table.selected():
            self.table.select(run)
            self._enable()
            self._draw()

    def _slider_moved(self, _: Any = None) -> None:
        run = self.workbench.in_front()
        if run is not None and run.display.index is not None and len(self.table.selected()) < 2:
            self._follow_canvas()

    def _flip(self) -> None:
        self.workbench.flip(self._run)

    def _grid(self) -> None:
        selected = self.table.selected()
        chosen = selected if len(selected) > 1 else None
        self.workbench.grid([] if self.viewer.canvas.grid.enabled else chosen)

    def _stop(self) -> None:
        for run in self.table.runs:
            run.stop()

    def _show(self, name: str) -> None:
        self._run.show(name)

    def _sweep_width(self) -> None:
        run = self._run
        if run.recipe.arguments.get("psf") is None:
            raise ValueError("This run has no PSF. Select a run that deblurs.")
        middle = float(np.mean(run.found.get("psf_scale", 1.0)))
        sweep(run, "psf_scale", np.round(middle * WIDTHS, 3))

    def _sweep_height(self) -> None:
        run = self._run
        if run.result is None:
            raise ValueError("A sweep goes around the values of a run. Let this one finish first.")
        middle = run.result.options.get("mu")
        middle = 0.05 * np.ptp(run.layer.contrast_limits) if middle is None else np.mean(middle)
        sweep(run, "mu", FACTORS * middle)

    def _race(self, option: str) -> None:
        self.against.value = "Seconds"
        compare(self._run, **{option: SPECS[option].choices})

    def _weights(self) -> None:
        compare(self._run, weights=["uniform", "logexp"])

    def _copy(self) -> None:
        clipboard: Any = QApplication.clipboard()
        clipboard.setText(self._run.script())
        show_info("The script is on the clipboard.")

    def _save(self, name: str, write: Callable[[str], None]) -> None:
        suffix = Path(name).suffix
        path, _ = QFileDialog.getSaveFileName(self, "Export", name, f"*{suffix}")
        if path:
            write(path if Path(path).suffix else path + suffix)
