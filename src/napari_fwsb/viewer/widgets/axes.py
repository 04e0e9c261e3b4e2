"""Controls that show what each axis is taken for, and let the user change it."""

from collections.abc import Collection, Sequence
from typing import Any

from psygnal import Signal
from qtpy.QtWidgets import QCheckBox, QGridLayout, QVBoxLayout, QWidget

from ...blur.picture import Picture
from ...mri.scan import Scan
from ...mri.scan_axes import coil_axis, image_axes, time_axis
from .parts.controls import choice, note
from .parts.form import Form

IMAGE, COILS, STACK, TIME = "Image", "Coils", "Separate images", "Time"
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
    """A row for each axis of a scan: image, coils, separate images, or time."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.form, self._hint = (
            Form(),
            note("The roles of these axes are guessed:"),
        )
        self._fixed = False
        self._time: Any = None
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(self._hint)
        self._layout.addWidget(self.form)

    def offer(self, scan: Scan | None) -> None:
        self._fixed = scan is not None and scan.trajectory is not None
        self._time = scan and time_axis(scan)
        self.form.hide()
        self.form.deleteLater()
        self.form = Form()
        self._layout.addWidget(self.form)
        self.setVisible(scan is not None and len(scan.data.shape) > 2)
        if scan is None:
            return
        self._hint.setVisible(scan.guessed)
        known = dict.fromkeys(image_axes(scan), IMAGE) | {coil_axis(scan): COILS}
        known[time_axis(scan)] = TIME
        for axis, n in enumerate(scan.data.shape):
            named = scan.axis_labels and not scan.guessed
            name = scan.axis_labels[axis] if scan.axis_labels and named else f"Axis {axis}"
            role, roles = known.get(axis, STACK), [IMAGE, COILS, STACK, TIME]
            if scan.trajectory is not None:
                # It fixes which axes hold its samples.
                roles = roles[:1] if role == IMAGE else roles[1:]
            box = self.form.add(str(axis), f"{name.capitalize()}: {n} long", choice(roles))
            box.value, box.enabled = role, len(roles) > 1
            box.changed.connect(self._chosen)

    def roles(self) -> tuple[int | None, tuple[int, ...]]:
        """The coil axis and the image axes."""
        chosen: list[Any] = list(self.form.values().values())
        axes = tuple(axis for axis, role in enumerate(chosen) if role == IMAGE)
        if chosen.count(TIME) > 1:
            raise ValueError(f"Set at most one axis to '{TIME}'.")
        if chosen.count(COILS) > 1 or not (len(axes) in (2, 3) or self._fixed):
            raise ValueError(f"Set two or three axes to '{IMAGE}', and at most one to '{COILS}'.")
        return chosen.index(COILS) if COILS in chosen else None, axes

    def changes(self, before: dict[str, Any]) -> dict[str, Any]:
        """The roles as keys of `read_as`, which held `before`."""
        chosen = list(self.form.values().values())
        coils, axes = self.roles()
        time = chosen.index(TIME) if TIME in chosen else None
        timed = "time_axis" in before or time != self._time
        return {"coil_axis": coils, "axes": axes} | ({"time_axis": time} if timed else {})

    def _chosen(self) -> None:
        self.changed.emit()
