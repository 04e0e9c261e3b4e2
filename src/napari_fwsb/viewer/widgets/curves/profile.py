"""The dock that plots a line's profile before and after, with the widths."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from psygnal import Signal
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QHBoxLayout, QWidget

from ....compute.arrays import Array
from ...runs.comparing.before import before_layer
from ...runs.comparing.profiles import Width, profile, unit_of, widths
from ...runs.run import Run
from ..parts.controls import note
from .plot import COLOURS, Chart

INVITATION = "Drag a line across a thin structure in the image."


class ProfilePlot(QWidget):
    closed = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.chart, self.summary = Chart(), note(INVITATION)
        #: For each channel, the widths before and after.
        self.widths: list[list[Width | None]] = []
        self.chart.use_theme(viewer.theme)
        self.chart.getAxis("left").setLabel("Of maximum")
        self.summary.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.summary.setFixedWidth(300)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addWidget(self.chart, 1)
        layout.addWidget(self.summary)
        self.setMinimumHeight(150)

    def sizeHint(self) -> QSize:
        return QSize(600, 170)

    def changeEvent(self, event: Any) -> None:
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.closed.emit()
        super().changeEvent(event)

    def draw(self, runs: Sequence[Run], line: Array | None) -> None:
        """`line` has its two ends on the screen's axes, in the world."""
        self.chart.clear()
        self.widths = []
        try:
            words = INVITATION if line is None else self._plot(runs, line)
        except ValueError as error:
            words = str(error)
        self.summary.setText(words)

    def _plot(self, runs: Sequence[Run], line: Array) -> str:
        dims = self._viewer.dims
        ends = np.array([dims.point] * 2, float)
        ends[:, list(dims.displayed[-2:])] = line
        shown = tuple(axis - dims.ndim for axis in dims.displayed[-2:])
        lines = ["FWHM, before (dashed) → after (solid)"]
        for run in runs:
            unit, colour = unit_of(run.layer, shown), _colour(run, len(runs))
            sides = [
                profile(one, ends[0], ends[1], shown) for one in (before_layer(run), run.layer)
            ]
            found = widths(*sides)
            self.widths.append(found)
            styles = (Qt.PenStyle.DashLine, Qt.PenStyle.SolidLine)
            for (x, y), width, style in zip(sides, found, styles, strict=True):
                pen = pg.mkPen(colour, width=1.5, style=style)
                # A deblurred volume can be so much brighter that its input would look flat.
                top = np.nan_to_num(np.abs(y)).max() or 1.0
                self.chart.plot(x, y / top, pen=pen, connect="finite", antialias=True)
                if width:
                    marks = {"symbol": "o", "symbolSize": 5, "symbolBrush": colour, "pen": None}
                    self.chart.plot([width.left, width.right], [width.level / top] * 2, **marks)
            before, after = (f"{one.fwhm:.3g} {unit}" if one else "no peak" for one in found)
            name = f"{run.recipe.source.name}: " if len(runs) > 1 else ""
            dark = " (a dark line)" if found[1] and found[1].dark else ""
            lines.append(f"{name}{before} → {after}{dark}" if any(found) else f"{name}no peak")
            self.chart.getAxis("bottom").setLabel(f"Distance ({unit})")
        return "\n".join(lines)


def _colour(run: Run, channels: int) -> Any:
    """That of the channel, unless it is alone or grey."""
    brightest = run.layer.colormap.colors[-1][:3]
    if channels == 1 or np.ptp(brightest) < 0.2:
        return COLOURS[0]
    return tuple(int(220 * part) for part in brightest)
