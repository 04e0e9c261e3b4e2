"""The colours of good and bad news, which can be read on either of napari's themes."""

from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtGui import QColor

#: On a dark and on a light background. napari's own colour of warnings is too pale for the second.
TONES = {
    "good": ("#7fd48a", "#1b6e2a"),
    "warning": ("#f0b429", "#a14a00"),
    "error": ("#ff8a80", "#b00020"),
}
ACCENT = "#1f6fbf"


def colour(viewer: Any, tone: str) -> str:
    on_dark, on_light = TONES[tone]
    light = QColor(get_theme(viewer.theme).background.as_hex()).lightness() > 127
    return on_light if light else on_dark
