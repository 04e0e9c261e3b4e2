"""The solver's options, as both widgets offer them."""

import html
import math
from collections.abc import Mapping
from typing import Any

from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QSlider, QWidget

from ...engine.options import DEFAULTS, SPECS
from ..layers.kspace import scan_of
from .controls import LayerBox, choice, note, row, text, tick
from .form import Form, numbers

NAMES = {
    "auto": "Automatic",
    "uniform": "No (plain TV)",
    "logexp": "Yes (log-exp)",
    "isotropic": "Isotropic",
    "anisotropic": "Anisotropic",
    "fwsb": "FWSB",
    "gauss-seidel": "Gauss-Seidel",
    "cg": "Conjugate gradients",
    "adaptive": "Adaptive",
    "paper": "As in the paper",
    "numba": "numba (fast)",
    "numpy": "NumPy (reference)",
}
ADVANCED = ("lam", "noise", "mu", "reweight", "tv", "tol", "max_iter", "solver", "backend")
PAPER = ("beta", "theta", "tau", "a")
#: Slider positions per factor of 10, and factors of 10 to either side.
STEPS, DECADES = 20, 1.5


class Strength(QWidget):
    """A logarithmic slider around 1."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.slider, self._label = QSlider(Qt.Orientation.Horizontal), note("× 1")
        self.slider.setRange(-int(STEPS * DECADES), int(STEPS * DECADES))
        self.slider.setPageStep(6)
        self._label.setWordWrap(False)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.slider)
        layout.addWidget(self._label)
        self.slider.valueChanged.connect(self._moved)

    def showEvent(self, event: Any) -> None:
        self._label.setFixedWidth(self.fontMetrics().horizontalAdvance("× 0.088  "))
        super().showEvent(event)

    @property
    def value(self) -> float:
        return float(f"{10 ** (self.slider.value() / STEPS):.2g}")

    def _moved(self) -> None:
        self._label.setText(f"× {self.value:g}")
        self.changed.emit()


class OptionsPanel:
    """`basic` is always on show, and `advanced` folds away."""

    def __init__(self, viewer: Any) -> None:
        self.basic, self.advanced = Form(), Form()
        self.strength = self._add(self.basic, "strength", Strength())
        self._add(self.basic, "weights")
        self.low, self.high = text("none"), text("none")
        self._add(self.basic, "bounds", row(self.low, note("to"), self.high))
        for name in (*ADVANCED, "schedule", *PAPER):
            self._add(self.advanced, name)
        images = LayerBox(viewer, lambda one: isinstance(one, Image) and not scan_of(one), "None")
        self._add(self.advanced, "reference", images)
        self._initial = self.advanced.values()
        for name in ("schedule", "lam", "noise"):
            self.advanced[name].changed.connect(self._show_what_applies)
        self._show_what_applies()

    def values(self) -> dict[str, Any]:
        """Every option that the panel decides."""
        form = self.advanced
        paper = form["schedule"].value == "paper"
        options = {name: self._value(name) for name in (*ADVANCED, "schedule", *PAPER * paper)}
        bounds = tuple(
            (numbers(end.value, SPECS["bounds"].label) or [None])[0]
            for end in (self.low, self.high)
        )
        return options | {
            "strength": self.strength.value if self.strength.isEnabled() else 1.0,
            "weights": self.basic["weights"].value,
            "bounds": None if bounds == (None, None) else bounds,
            "reference": form["reference"].value,
        }

    def load(self, options: Mapping[str, Any]) -> None:
        """Go back to the defaults, but for `options`."""
        self.strength.slider.setValue(round(STEPS * math.log10(options.get("strength", 1))))
        self.basic["weights"].value = options.get("weights", DEFAULTS.weights)
        for box, end in zip(
            (self.low, self.high), options.get("bounds") or (None, None), strict=True
        ):
            box.value = "" if end is None else f"{end:g}"
        for name, blank in self._initial.items():
            value = options.get(name, blank)
            self.advanced[name].value = str(value) if isinstance(blank, str) else value

    def _add(self, form: Form, name: str, control: Any = None) -> Any:
        spec, default = SPECS[name], getattr(DEFAULTS, name)
        if control is None and isinstance(default, bool):
            control = tick(value=default)
        elif control is None and spec.least is None:
            control = choice({NAMES[one]: one for one in spec.choices})
        elif control is None:
            control = text("automatic" if default in (None, "auto") else f"{default:g}")
        return form.add(name, spec.label, control, html.escape(spec.help))

    def _value(self, name: str) -> Any:
        if SPECS[name].least is None:
            return self.advanced[name].value
        typed = self.advanced.numbers(name, range(1, 65) if name in ("lam", "mu") else (1,))
        if typed and name == "max_iter" and typed[0].is_integer():
            return int(typed[0])
        return getattr(DEFAULTS, name) if typed is None else typed[0] if len(typed) == 1 else typed

    def _show_what_applies(self) -> None:
        form = self.advanced
        form.show_rows(**dict.fromkeys(PAPER, form["schedule"].value == "paper"))
        exact = bool(noise := form["noise"].value.strip()) and not noise.strip("0.")
        self.strength.setEnabled(not form["lam"].value.strip() and not exact)
