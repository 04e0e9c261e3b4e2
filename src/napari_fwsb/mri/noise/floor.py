"""The noise floor across the bandwidth of the readouts, in two rings of k-space.

Signal falls from the inner ring to the outer, and noise does not. So wherever the two rings hold
the same power, that power is noise.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...compute.arrays import Array

#: The rings, as the part of k-space's radius at which a run of samples comes nearest to DC.
INNER, OUTER = (0.15, 0.42), (0.48, 0.9)
#: Long runs resolve a thin background, and short ones fit into the rings of short readouts.
LENGTHS = (64, 32, 16)
#: The fewest spectra per ring, over all coils, and the most runs to look at.
FEWEST, MOST_RUNS = 24, 256
#: Rings whose powers differ by less than this factor hold only noise.
WHITE = 1.35
#: A band with this many times the power to which the background rises holds the object's edge.
EDGE = 2.0


@dataclass(frozen=True)
class Floor:
    """The power per sample in bands from the middle of the bandwidth to both its ends.

    `count` is the number of spectra behind the poorer ring.
    """

    inner: Array
    outer: Array
    count: int

    @classmethod
    def along(cls, data: Array, radius: Array, axis: int) -> "Floor | None":
        """Of `data` (coils, *samples), with `radius` 1 at the edge. None if it cannot tell."""
        # From spoke to spoke the signal varies faster further out, which would pass for noise.
        if np.ptp(radius, axis=axis).mean() < 0.25:
            return None
        reached = np.where(data.any(axis=0), radius, -1)
        lengths = (length for length in LENGTHS if 3 * length <= radius.shape[axis])
        return next(filter(None, (cls._of_runs(data, reached, axis, n) for n in lengths)), None)

    @classmethod
    def _of_runs(cls, data: Array, radius: Array, axis: int, length: int) -> "Floor | None":
        def runs(array: Array, axis: int) -> Array:
            windows = sliding_window_view(np.moveaxis(array, axis, -1), length, -1)
            return windows[..., :: length // 2, :]

        nearest = runs(radius, axis).min(axis=-1)
        window = np.kaiser(length, 7) / np.linalg.norm(np.kaiser(length, 7))
        band = np.minimum((length / 2 * abs(fft.fftfreq(length))).astype(int), length // 4 - 1)
        rings, counts = [], []
        for low, high in (INNER, OUTER):
            found = np.nonzero((nearest > low) & (nearest < high))
            picked = [one[:: 1 + len(one) // MOST_RUNS] for one in found]
            counts.append(len(picked[0]) * len(data))
            if counts[-1] < FEWEST:
                return None
            every_coil: tuple[slice | Array, ...] = (slice(None), *picked)
            spectra = fft.fft(runs(data, axis + 1)[every_coil] * window)
            powers = (np.abs(spectra) ** 2).mean(axis=(0, 1))
            rings.append(np.bincount(band, powers) / np.bincount(band))
        return cls(rings[0], rings[1], min(counts)) if np.all(rings) else None

    @property
    def level(self) -> float:
        """The noise nearest to the middle of the field of view; NaN if signal hides it."""
        white = (self.inner < WHITE * self.outer) & (self.outer < WHITE * self.inner)
        # The background reaches in from the ends. Further in, fine texture may pass for noise.
        bare = self.outer[::-1][np.logical_and.accumulate(white[::-1])]
        if len(bare) > 2 and bare[-1] > EDGE * bare[-2] * max(1, bare[-2] / bare[-3]):
            bare = bare[:-1]
        return math.sqrt(bare[-2:].mean()) if len(bare) > 1 else math.nan

    def falls_from(self, level: float) -> bool:
        """Whether the noise falls from `level` towards the ends, as under a receiver's filter."""
        middle = self.outer[: len(self.outer) * 3 // 8]
        # The background itself must slope, or any object would look like a plateau.
        low = min(0.6 * level**2, 0.8 * self.level**2) if self.level > 0 else 0.0
        return bool(middle.min() > 0.7 * level**2 and self.outer[-1] < low)

    @property
    def rise(self) -> float:
        """The outer ring's amplitude over the inner's, in the quietest bands."""
        quiet = np.argsort(self.inner * self.outer)[:2]
        return math.sqrt(self.outer[quiet].sum() / self.inner[quiet].sum())
