"""Curves of runs, in the colours of napari's theme."""

import html
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QApplication, QSizePolicy

from ....jobs.result import Row
from ...runs.run import Run

#: Each column of the history that can be plotted, and whether on a logarithmic axis.
QUANTITIES = {
    "Objective": ("objective", True),
    "Relative change": ("change", True),
    "Inner sweeps": ("sweeps", False),
    "PSNR (dB)": ("psnr", False),
}
AGAINST = {"Iteration": "iteration", "Seconds": "seconds"}
#: Told apart on dark and light themes, also with the common kinds of colour blindness.
COLOURS = ("#3d9be9", "#f0932b", "#12a67c", "#d66ba8", "#b5a818", "#8d7be0", "#e0563c", "#8a99a6")
MOST_POINTS = 1000


class _Axis(pg.AxisItem):
    """pyqtgraph's logarithmic labels run into each other. These are few, and plain numbers."""

    def logTickValues(self, low: float, high: float, size: float, linear: Any) -> Any:
        low, high = sorted(np.clip((low, high), -300, 300))
        span, decades = high - low, np.arange(np.floor(low), high + 1)
        if span > 2:
            return [(1, list(decades[:: int(25 * span / max(size, 1)) + 1]))]
        if span > 0.7:
            return [(1, list(np.add.outer(decades, np.log10([1, 2, 5])).ravel()))]
        step = self.tickSpacing(10**low, 10**high, size)[0][0] if span else 1
        ticks = step * np.arange(np.ceil(10**low / step), 10**high / step)
        return [(1, list(np.log10(ticks[ticks > 0])))]

    def logTickStrings(self, values: Any, scale: float, spacing: float) -> list[str]:
        return [f"{10.0**value:.6g}" for value in values]


class Chart(pg.PlotWidget):
    """A plot in the colours of napari's theme."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False, axisItems={"left": _Axis("left")})
        self.showGrid(x=True, y=True, alpha=0.15)
        # pyqtgraph draws the label of the bottom axis 5 pixels below that axis's own room.
        self.getPlotItem().setContentsMargins(4, 8, 12, 10)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=0, maxTextLevel=0)
        self.getAxis("left").setWidth(76)

    def sizeHint(self) -> QSize:
        return QSize(420, 210)

    def use_theme(self, name: str) -> None:
        theme = get_theme(name)
        ink = QColor(theme.text.as_hex())
        self.setBackground(QColor(theme.background.as_hex()))
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(ink)
            self.getAxis(side).setTextPen(ink)
        self._theme = name


class Plot(Chart):
    """One curve per run. Of a stack, it shows the slice that finished last.

    The second stage has another objective, so it gets a dashed curve of its own, from a dot.
    """

    def __init__(self) -> None:
        super().__init__()
        self.curves: dict[Run, Any] = {}
        self.second_curves: dict[Run, Any] = {}
        self._colours: WeakKeyDictionary[Run, str] = WeakKeyDictionary()
        self._keys: dict[Run, Any] = {}
        self._count, self._titles = 0, ("", "")

    def colour(self, run: Run) -> str:
        if run not in self._colours:
            self._colours[run] = COLOURS[self._count % len(COLOURS)]
            self._count += 1
        return self._colours[run]

    def draw(
        self, runs: Sequence[Run], selected: Sequence[Run], quantity: str, against: str
    ) -> None:
        column, logarithmic = QUANTITIES[quantity]
        if self._titles != (quantity, against):
            self._titles = quantity, against
            self.getAxis("left").setLabel(quantity)
            self.setLogMode(y=logarithmic)
            self.enableAutoRange()
        for run in self.curves.keys() - set(runs):
            self.removeItem(self.curves.pop(run))
            self.removeItem(self.second_curves.pop(run))
            del self._keys[run]
        for run in runs:
            if run not in self.curves:
                self.curves[run] = self.plot(antialias=True, connect="finite")
                self.second_curves[run] = self.plot(antialias=True, connect="finite")
            rows, chosen = run.rows, run in selected
            key = (id(rows), len(rows), chosen, self._titles)
            if self._keys.get(run) != key:
                self._keys[run] = key
                # A stack's rows arrive slice by slice, each counting from 1.
                rows = rows[:]
                rows = rows[-rows[-1].iteration :] if rows else rows
                for stage, curves in enumerate((self.curves, self.second_curves), 1):
                    part = [row for row in rows if row.stage == stage]
                    x, y = _points(part, AGAINST[against], column, logarithmic)
                    look = _look(self.colour(run), chosen, stage, len(x))
                    curves[run].setData(x, y, **look)
                    curves[run].setZValue(chosen)
        staged = any(run.rows and run.rows[-1].stage > 1 for run in runs)
        title = f"{against} (dashed: second stage)" if staged else against
        if title != self.getAxis("bottom").labelText:
            self.getAxis("bottom").setLabel(title)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plot, with a legend, as PNG or SVG."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".png", ".svg"):
            raise ValueError(f"Cannot save {Path(path).name}: end its name in .png or .svg.")
        # A copy, since the dock's plot may be tiny.
        page = Plot()
        page._colours = self._colours
        page.use_theme(self._theme)
        page.draw(list(self.curves), list(self.curves), *self._titles)
        legend = pg.LegendItem(labelTextColor=page.getAxis("left").textPen().color())
        for run, curve in page.curves.items():
            legend.addItem(curve, html.escape(run.name))
        layout = page.getPlotItem().layout
        layout.addItem(legend, 2, 3, Qt.AlignmentFlag.AlignTop)
        legend.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        page.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        page.resize(1000, max(560, 28 * len(page.curves)))
        page.show()
        # The first drawing settles the layout.
        page.grab()
        QApplication.sendPostedEvents()
        saved = page._save_svg(path) if suffix == ".svg" else page.grab().save(os.fspath(path))
        page.hide()
        page.deleteLater()
        if not saved:
            raise ValueError(f"Cannot write {path}. Choose another place.")

    def _save_svg(self, path: str | os.PathLike[str]) -> bool:
        from qtpy.QtSvg import QSvgGenerator

        drawing, painter = QSvgGenerator(), QPainter()
        drawing.setFileName(os.fspath(path))
        drawing.setSize(self.size())
        drawing.setViewBox(self.rect())
        drawing.setResolution(self.logicalDpiX())
        if not painter.begin(drawing):
            return False
        self.render(painter)
        return painter.end()


def _points(rows: list[Row], along: str, column: str, logarithmic: bool) -> tuple[Any, Any]:
    rows = rows[:-1][:: len(rows) // MOST_POINTS + 1] + rows[-1:]
    x, y = (np.array([getattr(row, name) for row in rows], float) for name in (along, column))
    keep = np.isfinite(y) & (y > 0 if logarithmic else True)
    return x[keep], y[keep]


def _look(colour: str, chosen: bool, stage: int, points: int) -> dict[str, Any]:
    pen = pg.mkPen(colour, width=2 if chosen else 1)
    if stage == 1 or not points:
        return {"pen": pen, "symbol": None}
    pen.setStyle(Qt.PenStyle.DashLine)
    sizes = [7] + [0] * (points - 1)
    return {
        "pen": pen,
        "symbol": "o",
        "symbolSize": sizes,
        "symbolPen": None,
        "symbolBrush": colour,
    }
