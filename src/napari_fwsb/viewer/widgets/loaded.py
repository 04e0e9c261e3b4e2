"""The options of a settings file that no row can show."""

from typing import Any

import numpy as np
from psygnal import Signal

from ...batch.settings import Made
from ...engine.options import SPECS
from ..recipes.arguments import Call
from .options import OptionsPanel
from .parts.controls import column, note, tick


class LoadedOptions:
    """Lists them and keeps them in force, so that a run here is the same as the command's."""

    changed = Signal()

    def __init__(self, panel: OptionsPanel) -> None:
        self._panel, self.used, self._list = panel, tick("Use the file's other settings"), note()
        self.native = column(self.used, self._list)
        self.native.hide()
        self.used.changed.connect(self._ticked)
        self._options: dict[str, Any] = {}
        #: The exact `strength` that a position of the slider stands for.
        self._strengths: dict[float, float] = {}

    def load(self, options: dict[str, Any]) -> None:
        """Put into the panel what it can hold, and keep the rest."""
        panel = self._panel
        shown = {name: one for name, one in options.items() if self._has_row(name, one)}
        panel.load(shown)
        self._strengths = {panel.strength.value: options.get("strength", 1.0)}
        self._options = {name: one for name, one in options.items() if name not in shown}
        words = (f"{name} = {_brief(one)}" for name, one in self._options.items())
        self._list.setText(", ".join(words))
        self.used.value = True
        self.native.setVisible(bool(self._options))
        self.changed.emit()

    def merged_with(self, options: dict[str, Any]) -> dict[str, Any]:
        """The panel's `options` on top of these."""
        options = (self._options if self.used.value else {}) | options
        slider = self._panel.strength
        if self._panel.scales and self._strengths.get(slider.value, 1.0) != 1.0:
            options["strength"] = self._strengths[slider.value]
        return options

    def _ticked(self) -> None:
        self.changed.emit()

    def _has_row(self, name: str, value: Any) -> bool:
        controls = self._panel.advanced.controls
        if name not in controls or name == "bounds":
            return name in ("strength", "bounds")
        if SPECS[name].least is not None:
            one_number = isinstance(value, int | float)
            return one_number or (name == "lam" and isinstance(value, tuple))
        choices = getattr(controls[name], "choices", (True, False))
        return isinstance(value, str | bool) and value in choices


def as_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """`options` as the functions for layers take them."""
    return {
        name: Call(one.function, (), one.keywords) if isinstance(one, Made) else one
        for name, one in options.items()
    }


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of {' × '.join(map(str, value.shape))}"
    return value.function if isinstance(value, Made) else repr(value)
