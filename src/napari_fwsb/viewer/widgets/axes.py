"""Controls that show what each axis is taken for, and let the user change it."""

from collections.abc import Collection, Sequence
from typing import Any

from psygnal import Signal
from qtpy.QtWidgets import QCheckBox, QGridLayout, QVBoxLayout, QWidget

from ...blur.picture import Picture
from ...mri.scan import Scan
from ..layers.kspace import coil_axis, image_axes
from .controls import choice, note
from .form import Form

IMAGE, COILS, STACK = "Image", "Coils", "Separate images"
COUNTED = {"t": "frames", "c": "channels", "rgb": "colours", "y": "pixels", "x": "pixels"}


def titles(picture: Picture, names: Sequence[str]) -> list[str]:
    """Each axis of a layer in words, such as "z: 20 planes". `names` are the layer's own."""
    found = []
    for axis, own in enumerate(names):
        label = picture.axis_labels[axis]
        if not label and not {"y", "x"} & set(picture.axis_labels):
            label = {1: "x", 2: "y"}.get(len(names) - axis, "")
        name = (label or f"Axis {axis}") if own.isdigit() else own
        found.append(f"{name}: {picture.data.shape[axis]} {COUNTED.get(label, 'planes')}")
    return found


class AxisTicks(QWidget):
    """A tick box for each axis of a layer."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes: list[QCheckBox] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 2, 0, 2)
        self._grid.setVerticalSpacing(0)

    def offer(self, names: Sequence[str]) -> None:
        for box in self.boxes:
            box.hide()
            box.deleteLater()
        self.boxes = [QCheckBox(name.replace("&", "&&")) for name in names]
        for place, box in enumerate(self.boxes):
            self._grid.addWidget(box, place, 0)
            box.clicked.connect(self._clicked)

    @property
    def value(self) -> tuple[int, ...]:
        return tuple(axis for axis, box in enumerate(self.boxes) if box.isChecked())

    @value.setter
    def value(self, axes: Collection[int]) -> None:
        for axis, box in enumerate(self.boxes):
            box.setChecked(axis in axes)
        self.changed.emit()

    def _clicked(self) -> None:
        self.changed.emit()


class AxisRoles(QWidget):
    """A row for each axis of a scan: image, coils, or separate images."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.form, self._hint = (
            Form(),
            note("The roles of these axes are guessed:"),
        )
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(self._hint)
        self._layout.addWidget(self.form)

    def offer(self, scan: Scan | None) -> None:
        self.form.hide()
        self.form.deleteLater()
        self.form = Form()
        self._layout.addWidget(self.form)
        self.setVisible(scan is not None and len(scan.data.shape) > 2)
        if scan is None:
            return
        self._hint.setVisible(scan.guessed)
        for axis, n in enumerate(scan.data.shape):
            name = (
                scan.axis_labels[axis] if scan.axis_labels and not scan.guessed else f"Axis {axis}"
            )
            role = (
                IMAGE if axis in image_axes(scan) else COILS if axis == coil_axis(scan) else STACK
            )
            # A trajectory fixes which axes hold its samples.
            fixed = scan.trajectory is not None
            roles = (
                (IMAGE, COILS, STACK)
                if not fixed
                else (IMAGE,)
                if role == IMAGE
                else (COILS, STACK)
            )
            box = self.form.add(str(axis), f"{name.capitalize()}: {n} long", choice(roles))
            box.value, box.enabled = role, len(roles) > 1
            box.changed.connect(self._chosen)

    def roles(self) -> tuple[int | None, tuple[int, ...]]:
        """The coil axis and the image axes."""
        chosen: list[Any] = list(self.form.values().values())
        axes = tuple(axis for axis, role in enumerate(chosen) if role == IMAGE)
        if chosen.count(COILS) > 1 or len(axes) not in (2, 3):
            raise ValueError(f"Set two or three axes to '{IMAGE}', and at most one to '{COILS}'.")
        return chosen.index(COILS) if COILS in chosen else None, axes

    def _chosen(self) -> None:
        self.changed.emit()
