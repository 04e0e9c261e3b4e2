"""Labelled rows of controls, and the few kinds of control that the widgets use."""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import wraps
from typing import Any

from magicgui import widgets as mg
from napari.utils.notifications import show_error
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QDoubleSpinBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

#: In widths of the letter x, so that the controls of all forms line up.
LABEL_WIDTH = 17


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
        self._grid.setColumnMinimumWidth(0, LABEL_WIDTH * self.fontMetrics().horizontalAdvance("x"))

    def __getitem__(self, name: str) -> Any:
        return self.controls[name]

    def add(self, name: str, label: str, control: Any, tip: str = "") -> Any:
        row, native, title = len(self.controls), getattr(control, "native", control), note(label)
        title.setWordWrap(False)
        for column, widget in enumerate((title, native)):
            widget.setToolTip(f"<p>{tip}</p>" if tip else "")
            self._grid.addWidget(widget, row, column)
        tame(native)
        self.controls[name], self._labels[name] = control, title
        return control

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

    def numbers(self, name: str, counts: Collection[int] = (1,)) -> tuple[float, ...] | None:
        """The numbers typed into a row; None if it is empty."""
        typed = self.controls[name].value
        try:
            found = tuple(map(float, typed.replace(";", " ").replace(", ", " ").split()))
        except ValueError:
            found = ()
        if typed.strip() and len(found) not in counts:
            wanted = (
                " or ".join(map(str, sorted(set(counts)))) if len(counts) < 4 else "one or more"
            )
            raise ValueError(
                f"{self._labels[name].text()}: cannot use {typed!r}. Type {wanted} "
                f"number{'s' * (wanted != '1')} like 0.5, with spaces between several."
            )
        return found or None

    def number(self, name: str) -> float | None:
        found = self.numbers(name)
        return None if found is None else found[0]


class LayerBox(QComboBox):
    """Chooses among the viewer's layers, and keeps up with them. `empty` names the choice None."""

    changed = Signal()

    def __init__(self, viewer: Any, accepts: Callable[[Any], bool], empty: str = "") -> None:
        super().__init__()
        self._layers, self._accepts, self._empty = viewer.layers, accepts, empty
        self._choices: list[Any] = []
        self._last: Any = None
        self.refresh()
        self.currentIndexChanged.connect(self._announce)
        for name in ("inserted", "removed", "moved", "renamed"):
            getattr(self._layers.events, name).connect(self.refresh)

    @property
    def value(self) -> Any:
        return self._choices[self.currentIndex()] if self._choices else None

    @value.setter
    def value(self, layer: Any) -> None:
        if layer in self._choices:
            self.setCurrentIndex(self._choices.index(layer))

    def refresh(self, _: Any = None) -> None:
        before = self.value
        layers = [layer for layer in reversed(list(self._layers)) if self._accepts(layer)]
        self._choices = [None] * bool(self._empty) + layers
        self.blockSignals(True)
        self.clear()
        self.addItems([self._empty if one is None else one.name for one in self._choices])
        self.value = before
        self.blockSignals(False)
        self._announce()

    def _announce(self, _: int = 0) -> None:
        if self.value is not self._last:
            self._last = self.value
            self.changed.emit()


class Spin:
    """A spin box with a unit, which magicgui's lack. It holds whole numbers if `value` is an int."""

    changed = Signal()

    def __init__(self, value: float, least: float, most: float, step: float = 1, unit: str = ""):
        self.native: Any = QSpinBox() if isinstance(value, int) else QDoubleSpinBox()
        if isinstance(value, float):
            self.native.setDecimals(2 if step < 0.1 else 1)
        self.native.setRange(least, most)
        self.native.setSingleStep(step)
        self.native.setSuffix(unit)
        self.native.setValue(value)
        self.native.valueChanged.connect(self._stepped)

    @property
    def value(self) -> Any:
        return self.native.value()

    @value.setter
    def value(self, value: float) -> None:
        self.native.setValue(value)

    def _stepped(self, _: float) -> None:
        self.changed.emit()


class _WheelGuard(QObject):
    """Scrolling the dock must not change the control that passes under the pointer."""

    def eventFilter(self, control: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel and not control.hasFocus():
            event.ignore()
            return True
        return False


def tame(control: Any) -> None:
    """Keep a control from widening the dock, and from taking the wheel."""
    if isinstance(control, QComboBox | QAbstractSpinBox):
        control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        control.installEventFilter(_WheelGuard(control))
    control.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    control.setMinimumWidth(120)


def choice(choices: Mapping[str, Any] | Iterable[str]) -> Any:
    """A drop-down list of names, or of the values that names map to."""
    pairs = choices.items() if isinstance(choices, Mapping) else ((one, one) for one in choices)
    return mg.ComboBox(choices=list(pairs))


def text(placeholder: str = "", value: str = "") -> Any:
    control = mg.LineEdit(value=value)
    control.native.setPlaceholderText(placeholder)
    return control


def tick(label: str = "", value: bool = False) -> Any:
    return mg.CheckBox(text=label, value=value)


def note(words: str = "") -> QLabel:
    """A label that never takes its text for markup."""
    label = QLabel(words)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def button(label: str, action: Callable[[], Any], tip: str = "") -> QPushButton:
    control = QPushButton(label)
    control.setToolTip(tip)
    control.clicked.connect(lambda: notifying(action)())
    return control


def notifying(action: Callable[..., Any]) -> Callable[..., Any]:
    """`action`, with bad input shown as a notification and not as a traceback."""

    @wraps(action)
    def guarded(*args: Any) -> Any:
        try:
            return action(*args)
        except ValueError as error:
            show_error(str(error))

    return guarded


def row(*parts: Any) -> QWidget:
    return _box(QHBoxLayout, parts)


def column(*parts: Any) -> QWidget:
    return _box(QVBoxLayout, parts)


def folded(title: str, content: QWidget) -> Any:
    section = QCollapsible(title)
    section.layout().setContentsMargins(0, 0, 0, 0)
    section.content().layout().setContentsMargins(0, 0, 0, 0)
    section.setDuration(0)
    section.addWidget(content)
    section.collapse(animate=False)
    return section


def _box(kind: Any, parts: Iterable[Any]) -> QWidget:
    box = QWidget()
    layout = kind(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(getattr(part, "native", part))
    return box
