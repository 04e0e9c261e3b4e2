"""The curtain's edge and a profile's line: drawn over the canvas, and dragged on it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QEvent, QLineF, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ...compute.arrays import Array
from ..runs.comparing.changes import Changes
from ..runs.comparing.views import GAP, Views

#: In screen pixels: the radius of the curtain's handle, and how near a press takes its edge.
REACH = 14
LINE_COLOUR = "#ffd24a"


class CanvasMarks(QWidget):
    """A clear sheet over the canvas. Unlike a layer, it needs no cell of the grid or selection."""

    #: The line has been drawn anew, or taken away.
    drawn = Signal()

    def __init__(self, viewer: Any, views: Views) -> None:
        widgets = viewer.window.main_menu.window().centralWidget().findChildren(QWidget)
        canvas = next(one for one in widgets if one.inherits("QOpenGLWidget"))
        super().__init__(canvas)
        self._viewer, self._views = viewer, views
        #: Whether a drag draws a line, and that line's ends as (down, across) in the world.
        self.drawing = False
        self.line: Array | None = None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent;")
        self.resize(canvas.size())
        canvas.installEventFilter(self)
        self._changes = Changes(viewer)
        for event in (viewer.scene.camera.events.zoom, viewer.scene.camera.events.center):
            self._changes.connect(event, self._camera_moved)
        for event in (viewer.dims.events.order, viewer.dims.events.ndisplay):
            self._changes.connect(event, self.erase)
        viewer.mouse_drag_callbacks.append(self._drag)
        self._changes.on_undo(viewer.mouse_drag_callbacks.remove, self._drag)
        self.show()

    def remove(self) -> None:
        self._changes.undo()
        self.hide()
        self.deleteLater()

    def erase(self, _: Any = None) -> None:
        self.line = None
        self.update()
        self.drawn.emit()

    def eventFilter(self, canvas: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.resize(event.size())
        return False

    def paintEvent(self, _: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for cell in self._cells():
            painter.setClipRect(cell)
            if self.line is not None:
                _stroke(painter, self.on_screen(self.line, cell), LINE_COLOUR)
            if self._views.curtain:
                edge = self.on_screen(self._views.curtain.edge, cell)
                _stroke(painter, edge, "white")
                _handle(painter, edge, cell)
        painter.end()

    def on_screen(self, ends: Array, cell: QRectF) -> QLineF:
        camera = self._viewer.scene.camera
        down, across = map(str, camera.orientation2d)
        signs = (1 if down == "down" else -1, 1 if across == "right" else -1)
        offsets = (ends - camera.center[-2:]) * camera.zoom * signs
        start, end = (cell.center() + QPointF(x, y) for y, x in offsets.tolist())
        return QLineF(start, end)

    def _cells(self) -> list[QRectF]:
        rows, columns = self._viewer.canvas.grid.actual_shape(self._viewer.layers)
        width, height = (self.width() + GAP) / columns, (self.height() + GAP) / rows
        return [
            QRectF(column * width, row * height, width - GAP, height - GAP)
            for row, column in np.ndindex(rows, columns)
        ]

    def _camera_moved(self, _: Any = None) -> None:
        """The curtain's edge stays within reach."""
        camera, curtain = self._viewer.scene.camera, self._views.curtain
        if curtain and not self._views.busy:
            half, middle = (self.width() / 2 - 2 * REACH) / camera.zoom, camera.center[-1]
            if abs((across := curtain.edge[:, 1].mean()) - middle) > half:
                curtain.move_to(np.clip(across, middle - half, middle + half))
        self.update()

    def _drag(self, viewer: Any, event: Any) -> Iterator[None]:
        if event.button != 1 or event.modifiers or viewer.dims.ndisplay != 2:
            return
        shown, camera, curtain = (
            list(viewer.dims.displayed),
            viewer.scene.camera,
            self._views.curtain,
        )
        start = np.array(event.position)[shown]
        if curtain and abs(curtain.edge[:, 1].mean() - start[1]) * camera.zoom > REACH:
            curtain = None
        if not (curtain or self.drawing):
            return
        panned, camera.mouse_pan = camera.mouse_pan, False
        try:
            while event.type != "mouse_release":
                yield
                here = np.array(event.position)[shown]
                if curtain:
                    curtain.move_to(here[1])
                elif (here != start).any():
                    self.line = np.array([start, here])
                self.update()
        finally:
            camera.mouse_pan = panned
        if not curtain:
            self.drawn.emit()


def _stroke(painter: QPainter, line: QLineF, colour: str) -> None:
    """With a dark rim, so that it shows on any image."""
    for pen in (QPen(QColor(0, 0, 0, 150), 4), QPen(QColor(colour), 2)):
        painter.setPen(pen)
        painter.drawLine(line)


def _handle(painter: QPainter, edge: QLineF, cell: QRectF) -> None:
    top, bottom = sorted((edge.y1(), edge.y2()))
    middle = QPointF(edge.center().x(), (max(top, cell.top()) + min(bottom, cell.bottom())) / 2)
    painter.setPen(QPen(QColor(0, 0, 0, 150), 1))
    painter.setBrush(QColor("white"))
    painter.drawEllipse(middle, REACH, REACH)
    painter.setBrush(QColor("black"))
    for side in (-1, 1):
        corners = ((3, -5), (10, 0), (3, 5))
        painter.drawPolygon(QPolygonF([middle + QPointF(side * x, y) for x, y in corners]))
