"""The mean of a frame and its neighbours, which leaves out whatever has changed."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape

#: At a `time_weight` of 1, the width in frames of the bell by which neighbours count.
WIDTH = 6.0
#: A change is sought at these scales in pixels: the width of a filter, and that of the window in
#: which its power is summed.
SCALES = ((0.0, 1.5), (1.2, 3.0), (3.5, 5.0))
#: By chance that power strays. It counts as change from this many standard deviations on, and each
#: FALL more take a factor of e off the neighbour's weight.
CHANCE, FALL = 1.5, 1.5
#: The noise may have this many times the variance that the plan has measured.
MOST_GRAIN = 4.0


def reach(weight: float) -> int:
    """How many frames to each side count."""
    return math.floor(2 * WIDTH * weight)


def nearness(lag: int, weight: float) -> float:
    return math.exp(-0.5 * (lag / (WIDTH * weight)) ** 2)


@dataclass
class Mean:
    """A running mean, with a weight for each pixel of each neighbour."""

    #: With a last axis of one value, or of colours, whose brightness tells what has changed.
    frame: Array
    #: Of the noise in that brightness, by pixel.
    variance: Array
    #: Its level in each band of a plane's DCT, as a multiple.
    spectrum: Any

    def __post_init__(self) -> None:
        self._sum = np.zeros_like(self.frame)
        self._weights = np.ones(self.frame.shape[:-1], np.float32)
        self._squares = self._weights.copy()
        self._deviation = np.sqrt(2 * self.variance * _power(self.spectrum, 0))
        #: The part of the noise that is new in each frame. A sensor's fixed pattern is not.
        self.fresh = 1.0

    def add(self, neighbour: Array, most: float) -> None:
        """`most` is its weight where nothing has changed."""
        with np.errstate(invalid="ignore"):
            step = neighbour - self.frame
        measured = np.isfinite(step).all(axis=-1)
        step[~measured] = 0
        change = (step.mean(axis=-1) / self._deviation).astype(
            "c8" if step.dtype.kind == "c" else "f4"
        )
        if measured.any():
            # Noise that is new has a power of 1, give or take the error of its level.
            power = float(np.mean(np.abs(change) ** 2) / measured.mean())
            self.fresh = min(self.fresh, power / 0.8)
        weight = most * measured * likeness(change, self.spectrum)
        self._sum += weight[..., None] * step
        self._weights += weight
        self._squares += weight**2

    @property
    def values(self) -> Array:
        return self.frame + self._sum / self._weights[..., None]

    @property
    def frames(self) -> Array:
        """By pixel, the factor by which the noise's variance has fallen."""
        return 1 / (1 - self.fresh + self.fresh * self._squares / self._weights**2)


def likeness(change: Array, spectrum: Any) -> Array:
    """From 1 where `change` is noise of variance 1, to 0 where it is clearly more."""
    excess, level = np.zeros(change.shape, np.float32), _grain(change)
    for width, window in SCALES:
        passed, scatter = _under_noise(change.shape, width, window)
        passed = passed * level * (_power(spectrum, width) / _power(spectrum, 0))
        power = np.abs(smoothed(change, width)) ** 2 / passed
        np.maximum(excess, (smoothed(power, window) - 1) / scatter - CHANCE, out=excess)
    return np.exp(-excess / FALL)


def _grain(change: Array) -> Array:
    """The noise's variance, where it is above 1. The optics let no change this fine through."""
    axes = [q for q, n in enumerate(change.shape) if n > 1][-2:]
    for axis in axes:
        change = (change - np.roll(change, 1, axis)) / math.sqrt(2)
    return np.clip(smoothed(np.abs(change) ** 2, 6.0) / 1.2, 1, MOST_GRAIN)


def _power(spectrum: Any, width: float) -> float:
    """The mean power of noise in the bands that a filter of this `width` lets through."""
    rows, columns = (np.exp(-((np.pi * width * np.arange(n) / n) ** 2)) for n in np.shape(spectrum))
    return float(np.average(np.square(spectrum), weights=np.outer(rows, columns))) or 1.0


def smoothed(image: Array, width: float) -> Array:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(image, _widths(image.ndim, width), truncate=3) if width else image


def _widths(ndim: int, width: float) -> list[float]:
    """A volume's planes lie further apart than its pixels."""
    return [width / 2] * (ndim - 2) + [width] * min(2, ndim)


def _under_noise(shape: Shape, width: float, window: float) -> tuple[Array, float]:
    """The variance that the filter lets through, by pixel, and the scatter of the summed power."""
    passed, scatter = np.ones((), np.float32), 2.0
    for n, own, wide in zip(
        shape, _widths(len(shape), width), _widths(len(shape), window), strict=True
    ):
        line, share = _along(n, own, wide)
        passed, scatter = np.multiply.outer(passed, line), scatter * share
    return passed, math.sqrt(scatter)


@cache
def _along(n: int, width: float, window: float) -> tuple[Array, float]:
    """The same for one axis. More noise passes at its ends, where the filter is mirrored."""
    from scipy.ndimage import gaussian_filter

    short = min(n, 64)
    filtered, summed = (
        gaussian_filter(np.eye(short), (one, 0), truncate=3) for one in (width, window)
    )
    covariance = filtered @ filtered.T
    passed, middle = covariance.diagonal(), short // 2
    share = summed[middle] @ (covariance**2 / np.outer(passed, passed)) @ summed[middle]
    line = np.insert(passed, middle, np.full(n - short, passed[middle]))
    return line.astype(np.float32), float(share)
