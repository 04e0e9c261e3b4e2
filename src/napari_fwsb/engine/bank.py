"""The backward step of the second stage: a bank of filters, weighted by a pilot image.

The paper weights two difference filters by the image. Here the filters D are the DCT of the block
at every position, a tight frame, and the weights follow Wiener's rule:

    u = Dᵀ(g·Dv),    g = (p² + floor·σ²)/(p² + (floor + damping)·σ²),    g = 1 for the mean

p is D of the pilot, and σ² the noise's variance in that band. The image is mirrored at its border.
This is DCT denoising (Yu and Sapiro, Image Processing On Line, 2011) with empirical Wiener weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape, squared_norm
from .steps import Progress


def cosines(size: int) -> Array:
    """The orthonormal DCT, one filter to a row."""
    rows = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def hop_of(size: int) -> int:
    """From one block to the next, along the second axis from the end.

    Skipping positions there saves most of the work, and costs under 0.05 dB.
    """
    return max(hop for hop in (1, 2, 3, 4) if size % hop == 0 and (hop == 1 or 2 * hop <= size))


def band_variances(size: int, correlation: Sequence[float]) -> Array:
    """Of unit noise in each band, given its `correlation` with the pixels 1, 2, … further on."""
    lags = np.r_[1.0, correlation, np.zeros(size)][:size]
    covariance, filters = lags[np.abs(np.subtract.outer(*[np.arange(size)] * 2))], cosines(size)
    return np.maximum(np.einsum("bi,ij,bj->b", filters, covariance, filters), 0.02)


def resampled(spectrum: Any, down: Array, across: Array) -> Array:
    """A table over the DCT's bands, at other frequencies, which are parts of the highest."""
    table = np.asarray(spectrum, float)
    for wanted in (down, across):
        own = np.arange(len(table)) / len(table)
        table = np.array([np.interp(wanted, own, column) for column in table.T])
    return table


@dataclass(frozen=True)
class Wiener:
    """The rule for the weights g."""

    #: The block's size along each axis.
    block: Shape
    damping: float
    floor: float
    #: A pixel's variance is max(base + slope·x, least), where the pilot's block has the mean x.
    base: float
    slope: float = 0.0
    least: float = 0.0
    #: For each axis, the noise's correlation at lags of 1, 2, … pixels.
    correlation: Sequence[Sequence[float]] = ()
    #: Multiplies the variance in each band of the last two axes. The table may have any size.
    spectrum: Any = None

    @property
    def bands(self) -> Array:
        """The variance in each band, as a multiple of a pixel's. The mean's counts as none."""
        lags = self.correlation or [()] * len(self.block)
        table = reduce(np.multiply.outer, map(band_variances, self.block, lags), np.ones(()))
        plane = [q for q, n in enumerate(self.block) if n > 1][-2:]
        if self.spectrum is not None and len(plane) == 2:
            frequencies = (np.arange(self.block[q]) / self.block[q] for q in plane)
            factors = resampled(self.spectrum, *frequencies)
            table *= factors.reshape([n if q in plane else 1 for q, n in enumerate(self.block)])
        table.flat[0] = 0
        return table


class FilterBank:
    """The reference in NumPy. It reads `pilot` in every step."""

    def __init__(self, rule: Wiener, pilot: Array) -> None:
        self.rule, self.pilot = rule, pilot

    def sweep(
        self, s: Array, s_old: Array, alpha: float, u: Array, radius: float, sweeps: int
    ) -> Progress:
        """One exact step. It minimises ½‖u − v‖² + R(u), and R(u) = ½⟨u, v − u⟩ is its prior."""
        v = s + alpha * (s - s_old)
        new = self.filtered(v)
        moved = squared_norm(new - u)
        u[...] = new
        return Progress(moved, squared_norm(u), 0.5 * float(np.vdot(u, v - u).real))

    def filtered(self, v: Array) -> Array:
        """Dᵀ(g·Dv), one band at a time."""
        rule, bands, real = self.rule, self.rule.bands, v.real.dtype
        variance, long = np.zeros((), real), [q for q, n in enumerate(v.shape) if n > 1]

        def descend(v: Array, p: Array, band: tuple[int, ...]) -> Array:
            nonlocal variance
            if len(band) == v.ndim:
                if not any(band):
                    mean = p.real / bands.size**0.5
                    variance = np.maximum(rule.base + rule.slope * mean, rule.least)
                noise = variance * real.type(bands[band])
                signal = np.abs(p) ** 2 + rule.floor * noise + 1e-30
                return v * (signal / (signal + rule.damping * noise))
            axis, size, out = len(band), rule.block[len(band)], np.zeros_like(v)
            hop, count = hop_of(size) if [axis] == long[-2:-1] else 1, v.shape[axis] - size + 1
            # Blocks start at the multiples of `hop` in the image.
            lines = (slice(t + hop - 1, t + count, hop) for t in range(size))
            shifts = [(*[slice(None)] * axis, line) for line in lines]
            for number, row in enumerate(cosines(size).astype(real)):
                taps = list(zip(row, shifts, strict=True))
                both = (np.asarray(sum(tap * x[shift] for tap, shift in taps)) for x in (v, p))
                part = descend(next(both), next(both), (*band, number))
                for tap, shift in taps:
                    out[shift] += tap * hop / size * part
            return out

        pads = [(size - 1, size - 1) for size in rule.block]
        whole = descend(np.pad(v, pads, "symmetric"), np.pad(self.pilot, pads, "symmetric"), ())
        return whole[tuple(slice(a, a + n) for (a, _), n in zip(pads, v.shape, strict=True))]
