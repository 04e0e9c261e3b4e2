"""Noise that grows with the brightness, as it does where photons are counted.

The automatic λ of the paper's problem rests on this fit, so its results must not change.
"""

from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array

LEVELS, FEWEST_PATCHES = 10, 12


class Law(NamedTuple):
    """The noise's variance at a brightness x is max(base + slope·x, least)."""

    base: float
    slope: float
    least: float

    def variance(self, brightness: Array) -> Array:
        return np.maximum(self.base + self.slope * brightness, self.least)


def photon_law(patches: Array) -> Law | None:
    """How the noise in `patches` grows with their mean; None unless it clearly does."""
    count, size = patches.shape
    if count < 8 * size or size < 16:
        return None
    brightness = patches.mean(axis=1)
    patches = patches - brightness[:, None]
    vectors = np.linalg.eigh((patches.T @ patches).astype(float))[1]
    # The scene hardly shows in the smallest components. The first is the mean, which is gone.
    quarter = size // 4
    squares = np.square(patches @ vectors[:, 1 : 1 + 2 * quarter].astype(patches.dtype))
    lower, upper = squares.reshape(count, 2, quarter).mean(axis=2).T

    # The levels crowd at the dark end, where most of a fluorescence image lies.
    low, high = np.quantile(brightness, [0, 1 - FEWEST_PATCHES / count])
    level = np.digitize(brightness, low + (high - low) * np.linspace(0, 1, LEVELS + 1)[1:-1] ** 2)
    points = []
    for among in (level == k for k in range(LEVELS)):
        if among.sum() < FEWEST_PATCHES:
            continue
        # Noise fills both quarters alike, and all patches alike. Texture and edges do not.
        mean, least = lower[among].mean(), np.quantile(lower[among], 0.25)
        if upper[among].mean() < 1.4 * mean and least > 0.4 * mean:
            points.append((brightness[among].mean(), mean, min(among.sum(), 200) ** 0.5))
    if len(points) < 4:
        return None
    x, variance, trust = np.array(points, float).T
    if not variance[-2:].min() > 1.7 * variance[:2].max() > 0:
        return None
    slope, base = np.polyfit(x, variance, 1, w=trust / variance)
    straight = slope > 0 and np.abs((base + slope * x) / variance - 1).max() < 0.4
    return Law(float(base), float(slope), float(variance.min()) / 2) if straight else None
