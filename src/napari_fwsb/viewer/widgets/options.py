"""The solver's options, as both widgets offer them."""

import html
import math
from collections.abc import Collection, Mapping
from typing import Any

from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QSlider, QWidget

from ...engine.options import DEFAULTS, PER_CHANNEL, SPECS
from ..layers.kspace import scan_of
from .parts.controls import LayerBox, choice, note, row, text, tick
from .parts.form import Form
from .parts.numbers import numbers

NAMES = {
    "auto": "Automatic",
    "gaussian": "Gaussian (least squares)",
    "photons": "Photons (Poisson)",
    "linear": "Linear",
    "srgb": "A photo's (sRGB)",
    "tv": "Flatten it (TV alone)",
    "natural": "Keep it",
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
CAMERA = ("fit", "gain", "baseline", "transfer", "robust")
#: Naming any of their choices asks for the paper's problem, so they start at "auto".
OPEN = ("tv", "solver", "schedule")
PAPER = ("beta", "theta", "tau", "a")
GROUPS = {
    "Noise": ("noise", *CAMERA),
    "Regularisation": ("prior", "time_weight", "weights", "bounds", "lam", "mu", "reweight", "tv"),
    "Solver": ("tol", "max_iter", "solver", "backend", "schedule", *PAPER, "reference"),
}
SMOOTHING = "More or less than the amount that was chosen from the noise. The result follows."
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
        self.setToolTip(SMOOTHING)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(note(SPECS["strength"].label))
        layout.addWidget(self.slider, 1)
        layout.addWidget(self._label)
        self.slider.valueChanged.connect(self._moved)

    def showEvent(self, event: Any) -> None:
        self._label.setFixedWidth(self.fontMetrics().horizontalAdvance("× 0.088  "))
        super().showEvent(event)

    @property
    def value(self) -> float:
        return float(f"{10 ** (self.slider.value() / STEPS):.2g}")

    @value.setter
    def value(self, value: float) -> None:
        self.slider.setValue(round(STEPS * math.log10(value)))

    def _moved(self) -> None:
        self._label.setText(f"× {self.value:g}")
        self.changed.emit()


class OptionsPanel:
    """`strength` goes on the card, and `advanced` folds away. `camera` adds the rows of one."""

    def __init__(self, viewer: Any, camera: bool) -> None:
        self.strength, self.advanced = Strength(), Form()
        self.low, self.high = text("none"), text("none")
        own = {
            "bounds": row(self.low, note("to"), self.high),
            "reference": LayerBox(
                viewer, lambda one: isinstance(one, Image) and not scan_of(one), "None"
            ),
        }
        for title, names in GROUPS.items():
            self.advanced.add_title(title)
            for name in (one for one in names if camera or one not in CAMERA):
                self._add(name, own[name] if name in own else _control(name))
        self._idle: set[str] = set()
        self._initial = self.advanced.values()
        self.advanced["schedule"].changed.connect(self._show_what_applies)
        self._show_what_applies()

    @property
    def scales(self) -> bool:
        """Whether the rows leave a new run an automatic amount for Smoothing to multiply."""
        form = self.advanced
        exact = bool(noise := form["noise"].value.strip()) and not noise.strip("0.,")
        return not form["lam"].value.strip() and not exact

    def values(self, overriding: Collection[str] = ()) -> dict[str, Any]:
        """The options that are not at their defaults, and those named in `overriding`."""
        hidden = {*self._idle, *(() if self.advanced["schedule"].value == "paper" else PAPER)}
        options = {name: self._value(name) for name in self.advanced.controls if name not in hidden}
        options["strength"] = self.strength.value if self.scales else 1.0
        return {
            name: value
            for name, value in options.items()
            if name in overriding or value != _default(name)
        }

    def offer(self, **shown: bool) -> None:
        """Show or hide rows. What a hidden one holds does not count."""
        self.advanced.show_rows(**shown)
        self._idle = {name for name, visible in shown.items() if not visible}

    def load(self, options: Mapping[str, Any]) -> None:
        """Go back to the defaults, but for `options`."""
        self.strength.value = options.get("strength", 1)
        for box, end in zip(
            (self.low, self.high), options.get("bounds") or (None, None), strict=True
        ):
            box.value = "" if end is None else f"{end:g}"
        for name, blank in self._initial.items():
            value = options.get(name, blank)
            self.advanced[name].value = value if SPECS[name].least is None else str(value)

    def _add(self, name: str, control: Any) -> None:
        self.advanced.add(name, SPECS[name].label, control, html.escape(SPECS[name].help))

    def _value(self, name: str) -> Any:
        if name == "bounds":
            ends = (numbers(end.value, SPECS[name].label) for end in (self.low, self.high))
            bounds = tuple(end[0] if end else None for end in ends)
            return None if bounds == (None, None) else bounds
        if SPECS[name].least is None:
            return self.advanced[name].value
        several = name in PER_CHANNEL and name != "noise"
        typed = self.advanced.numbers(name, range(1, 65) if several else (1,))
        if typed and name == "max_iter" and typed[0].is_integer():
            return int(typed[0])
        return _default(name) if typed is None else typed[0] if len(typed) == 1 else typed

    def _show_what_applies(self) -> None:
        form = self.advanced
        form.show_rows(**dict.fromkeys(PAPER, form["schedule"].value == "paper"))


def _default(name: str) -> Any:
    return "auto" if name in OPEN else getattr(DEFAULTS, name)


def _control(name: str) -> Any:
    spec, default = SPECS[name], _default(name)
    if isinstance(default, bool):
        return tick(value=default)
    if spec.least is not None:
        return text("automatic" if default in (None, "auto") else f"{default:g}")
    named: dict[str, Any] = {NAMES[one]: one for one in (default, *spec.choices)}
    return choice(named | ({"Yes": True, "No": False} if name == "robust" else {}))
