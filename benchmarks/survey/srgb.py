"""The sRGB transfer curve, on values from 0 to 1."""

import numpy as np


def to_light(stored: np.ndarray) -> np.ndarray:
    return np.where(stored < 0.04045, stored / 12.92, ((np.abs(stored) + 0.055) / 1.055) ** 2.4)


def to_stored(light: np.ndarray) -> np.ndarray:
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * np.abs(light) ** (1 / 2.4) - 0.055)
