"""The few kinds of control that the widgets use."""

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any

from magicgui import widgets as mg
from napari.utils.notifications import show_error
from psygnal import Signal
from qtpy.QtCore import QLocale, Qt
from qtpy.QtGui import QIcon, QPixmap
from qtpy.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from ...layers.access import MADE


class LayerBox(QComboBox):
    """Chooses among the viewer's layers, and keeps up with them. `empty` names the choice None.

    Without `empty`, a box with no choice takes the next layer that the user adds. When the chosen
    layer is removed, no other takes its place.
    """

    changed = Signal()

    def __init__(self, viewer: Any, accepts: Callable[[Any], bool], empty: str = "") -> None:
        super().__init__()
        self._all, self._accepts, self._empty = viewer.layers, accepts, empty
        self.layers: list[Any] = []
        self._last: Any = None
        self.setPlaceholderText("Choose…")
        self.refresh()
        self.currentIndexChanged.connect(self._announce)
        for name in ("inserted", "removed", "moved", "renamed"):
            getattr(self._all.events, name).connect(self.refresh)

    @property
    def value(self) -> Any:
        return self.layers[index] if (index := self.currentIndex()) >= 0 else None

    @value.setter
    def value(self, layer: Any) -> None:
        if layer in self.layers:
            self.setCurrentIndex(self.layers.index(layer))

    def refresh(self, _: Any = None) -> None:
        chosen = self.value
        layers = [layer for layer in reversed(list(self._all)) if self._accepts(layer)]
        if chosen is None and not self._empty:
            added = (one for one in layers if one not in self.layers and MADE not in one.metadata)
            chosen = next(added, None)
        self.layers = [None, *layers] if self._empty else layers
        self.blockSignals(True)
        self.clear()
        self.addItems([self._empty if one is None else one.name for one in self.layers])
        self.setCurrentIndex(0 if self._empty else -1)
        self.value = chosen
        self.blockSignals(False)
        self._announce()

    def _announce(self, _: int = 0) -> None:
        if self.value is not self._last:
            self._last = self.value
            self.changed.emit()


class _NumberBox(QDoubleSpinBox):
    """Takes a comma or a point as the decimal mark, under any locale.

    Qt's own boxes drop the key that they do not expect, which turns 2,5 into 25. So a box of
    `whole` numbers takes decimals too, and rounds them.
    """

    def __init__(self, whole: bool) -> None:
        super().__init__()
        self.whole = whole
        self.setLocale(QLocale.c())
        self.setDecimals(4)

    def validate(self, text: Any, place: int) -> Any:
        return super().validate(text.replace(",", "."), place)

    def valueFromText(self, text: Any) -> float:
        value = super().valueFromText(text.replace(",", "."))
        return float(round(value)) if self.whole else value

    def textFromValue(self, value: float) -> str:
        line: Any = self.lineEdit()
        return "" if not value and line.placeholderText() else f"{value:.10g}"


class Spin:
    """A spin box with a unit, which magicgui's lack. An int `value` makes it whole numbers."""

    changed = Signal()

    def __init__(self, value: float, least: float, most: float, step: float = 1, unit: str = ""):
        self.native: Any = _NumberBox(whole=isinstance(value, int))
        self.native.setRange(least, most)
        self.native.setSingleStep(step)
        self.native.setSuffix(unit)
        self.native.setValue(value)
        self.native.valueChanged.connect(self._stepped)

    @property
    def value(self) -> Any:
        return round(self.native.value()) if self.native.whole else self.native.value()

    @value.setter
    def value(self, value: float) -> None:
        self.native.setValue(value)

    def leave_empty(self, placeholder: str) -> None:
        """Show `placeholder` in place of 0."""
        self.native.lineEdit().setPlaceholderText(placeholder)
        self.native.lineEdit().clear()

    def _stepped(self, _: float) -> None:
        self.changed.emit()


def choice(choices: Mapping[str, Any] | Iterable[str]) -> Any:
    """A drop-down list of names, or of the values that names map to."""
    pairs = choices.items() if isinstance(choices, Mapping) else ((one, one) for one in choices)
    box: Any = mg.ComboBox(choices=list(pairs))

    def announce_none(index: int) -> None:
        # magicgui keeps quiet about a change to None, unless the list starts with a blank entry.
        if index >= 0 and box.value is None:
            box.changed.emit(None)

    box.native.currentIndexChanged.connect(announce_none)
    return box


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


def heading(words: str = "") -> QLabel:
    label = note(words)
    label.setStyleSheet("font-weight: bold;")
    return label


def line(words: str = "") -> QLabel:
    """A note that is cut off where it would wrap, so that nothing below it moves."""
    label = note(words)
    label.setWordWrap(False)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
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


def row(*parts: Any) -> Any:
    return _box(QHBoxLayout, parts)


def column(*parts: Any) -> Any:
    return _box(QVBoxLayout, parts)


def folded(title: str, content: QWidget) -> Any:
    kind: Any = QCollapsible
    # superqt draws its arrows in black, whatever the theme. Under PySide6 it drops an empty icon.
    blank = QPixmap(1, 1)
    blank.fill(Qt.GlobalColor.transparent)
    section = kind(f"▸ {title}", expandedIcon=QIcon(blank), collapsedIcon=QIcon(blank))
    section.toggled.connect(lambda on: section.setText(f"{'▾' if on else '▸'} {title}"))
    section.toggleButton().setStyleSheet("text-align: left; background: transparent;")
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
