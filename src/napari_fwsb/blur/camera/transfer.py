"""The sRGB curve between light and stored values, both with white at 1 (IEC 61966-2-1)."""

import numpy as np

from ...compute.arrays import Array

#: The stored value at which the straight foot of the curve ends, and its slope.
FOOT, SLOPE = 0.04045, 12.92


def to_light(stored: Array) -> Array:
    curved = ((np.maximum(stored, FOOT) + 0.055) / 1.055) ** 2.4
    return np.where(stored > FOOT, curved, stored / SLOPE)


def to_stored(light: Array) -> Array:
    curved = 1.055 * np.maximum(light, FOOT / SLOPE) ** (1 / 2.4) - 0.055
    return np.where(light > FOOT / SLOPE, curved, light * SLOPE)
