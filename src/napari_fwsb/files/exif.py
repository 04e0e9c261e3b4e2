"""The orientation tag of EXIF and TIFF, which says how to turn stored pixels upright."""

from typing import Any

import numpy as np

ORIENTATION = 0x112
#: By the tag's value, the upright axes (0 for rows) that run backwards after any transposition.
_REVERSED = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}


def transposes(orientation: int | None) -> bool:
    return orientation in (5, 6, 7, 8)


def upright(pixels: Any, orientation: int | None, rows: int = 0) -> Any:
    """A view of `pixels`, whose rows lie along the axis `rows` and columns along the next."""
    if transposes(orientation):
        pixels = pixels.swapaxes(rows, rows + 1)
    for axis in _REVERSED.get(orientation or 1, ()):
        pixels = np.flip(pixels, rows + axis)
    return pixels
