"""Labelled rows of controls."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QGridLayout,
    QLabel,
    QSizePolicy,
    QWidget,
)

from .controls import heading, note
from .numbers import numbers

#: As wide as the longest label, so that the controls of all forms line up.
WIDEST_LABEL = "Smoothing weight"


class Form(QWidget):
    """Controls by name, one to a row. A control is a magicgui widget, or a QWidget."""

    def __init__(self) -> None:
        super().__init__()
        self.controls: dict[str, Any] = {}
        self._labels: dict[str, QLabel] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(4)
        self._grid.setColumnStretch(1, 1)

    def showEvent(self, event: Any) -> None:
        # napari's font applies only once the form is in the window.
        probe = QLabel(WIDEST_LABEL, self)
        probe.ensurePolished()
        self._grid.setColumnMinimumWidth(0, probe.sizeHint().width())
        probe.hide()
        probe.deleteLater()
        super().showEvent(event)

    def __getitem__(self, name: str) -> Any:
        return self.controls[name]

    def add(self, name: str, label: str, control: Any, tip: str = "") -> Any:
        row, native, title = self._grid.rowCount(), getattr(control, "native", control), note(label)
        title.setWordWrap(False)
        for column, widget in enumerate((title, native)):
            widget.setToolTip(f"<p>{tip}</p>" if tip else "")
            self._grid.addWidget(widget, row, column)
        title.setBuddy(native)
        _constrain(native)
        self.controls[name], self._labels[name] = control, title
        return control

    def add_title(self, title: str) -> None:
        """Head the rows that follow."""
        label = heading(title)
        label.setContentsMargins(0, 6, 0, 0)
        self._grid.addWidget(label, self._grid.rowCount(), 0, 1, 2)

    def show_rows(self, **visible: bool) -> None:
        for name, shown in visible.items():
            control = self.controls[name]
            getattr(control, "native", control).setVisible(shown)
            self._labels[name].setVisible(shown)

    def show_only(self, names: Collection[str]) -> None:
        self.show_rows(**{name: name in names for name in self.controls})

    def values(self) -> dict[str, Any]:
        return {name: one.value for name, one in self.controls.items() if hasattr(one, "value")}

    def set_values(self, values: Mapping[str, Any]) -> None:
        for name in self.controls.keys() & values.keys():
            self.controls[name].value = values[name]

    def numbers(
        self, name: str, counts: Collection[int] = (1,), most: float = math.inf
    ) -> tuple[float, ...] | None:
        """The numbers typed into a row; None if it is empty."""
        return numbers(self.controls[name].value, self._labels[name].text(), counts, most)

    def number(self, name: str, most: float = math.inf) -> float | None:
        found = self.numbers(name, most=most)
        return None if found is None else found[0]


class _WheelGuard(QObject):
    """Scrolling the dock must not change the control that passes under the pointer."""

    def eventFilter(self, control: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel and not control.hasFocus():
            event.ignore()
            return True
        return False


def _constrain(control: Any) -> None:
    """Keep a control from widening the dock, and from taking the wheel."""
    guard: Any = _WheelGuard(control)
    if isinstance(control, QComboBox | QAbstractSpinBox):
        control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        control.installEventFilter(guard)
    control.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    control.setMinimumWidth(120)
