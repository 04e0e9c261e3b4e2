"""FWSB on the compiled path: lays a problem out for the wavefront kernel, one band per thread."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...compute.arrays import Array, Shape, aligned, flat
from ...compute.passes import Passes, parts_for
from ...compute.planes import Planes
from ...compute.simd import lanes
from ...compute.threads import bands, in_slabs
from ..bregman import restart_period
from ..linear import Bounds
from ..steps import MOST_SWEEPS, Progress
from ..tv import WTV
from .wavefront import wavefront


def fits(shape: Shape) -> bool:
    """Whether the kernels serve an unknown of this shape."""
    return sum(n > 1 for n in shape) <= 3


def _zeros(shape: Shape, dtype: np.dtype) -> Array:
    """Written out on all cores: a fresh page that is read before it is written faults twice."""
    out = aligned(shape, dtype, np.empty)
    in_slabs(lambda slab: out[slab].fill(0), shape)
    return out


@dataclass
class _Band:
    """The planes from `start` to `stop`. Its arrays begin at plane `origin`, to hold a halo."""

    start: int
    stop: int
    origin: int
    e: Array
    w: Array
    ring: Array


class FusedSweeps:
    """Does what `SplitBregman.sweep` does with FWSB."""

    def __init__(self, wtv: WTV, dtype: np.dtype, gamma: float, bounds: Bounds) -> None:
        self.gamma, self.real, self.step = gamma, np.finfo(dtype).dtype, 1 + (dtype.kind == "c")
        huge = float(np.finfo(dtype).max)
        self.low, self.high = np.clip(bounds or (-huge, huge), -huge, huge).tolist()

        # Three axes in memory order; None stands for an absent one.
        long = [q for q, n in enumerate(wtv.shape) if n > 1]
        self.axes: list[int | None] = [*[None] * (3 - len(long)), *long]
        self.solid = len(long) == 3
        self.shape = tuple(1 if q is None else wtv.shape[q] for q in self.axes)
        self.planes = Planes(self.shape)
        planes, rows, pixels = self.planes.turned(self.shape)
        width, count = pixels * self.step, lanes(self.real)
        pitch = -(-width // count) * count + count
        self.layout = (planes, rows, width, *self.planes.strides((*self.shape[:2], width)), pitch)

        self.bands, self.restart_period = [], restart_period(wtv.shape, MOST_SWEEPS)
        halo = self.restart_period + 1
        parts = min(parts_for(planes * rows * width), planes // halo)
        for start, stop in bands(planes, parts):
            origin, end = max(0, start - halo), min(planes, stop + halo)
            e = _zeros((end - origin, rows, 2 + self.solid, pitch), self.real)
            # Only as much of the ring is touched as the sweeps need.
            ring = aligned(((2 * min(halo + 1, planes) + halo) * rows * pitch + pitch,), self.real)
            self.bands.append(_Band(start, stop, origin, e, aligned((0,), self.real), ring))
        self.sums = np.zeros((len(self.bands), 3))
        self.reweigh(wtv)

    def reweigh(self, wtv: WTV) -> None:
        width, pitch = self.layout[2], self.layout[5]
        across, between, along = self.planes.turned(self.axes)
        w = [0.0 if q is None else wtv.w[q] for q in (across, along, between)]
        weighted = any(isinstance(one, np.ndarray) for one in w)
        for band in self.bands:
            shape = band.e.shape if weighted else (pitch,)
            if band.w.shape != shape:
                band.w = aligned(shape, self.real)
            if not weighted:
                band.w[: width - self.step] = w[1]
                continue
            for direction, one in enumerate(w[: 2 + self.solid]):
                if isinstance(one, np.ndarray):
                    one = one.reshape(self.shape).transpose(self.planes.order)
                    one = one[band.origin : band.origin + len(band.e)]
                for part in range(self.step):
                    band.w[:, :, direction, part : width : self.step] = one
            band.w[:, :, 1, width - self.step :] = 0

        scales = (0.0, 0.0) if weighted else (float(w[0]), float(w[2]))
        numbers, calls = (float(self.gamma), self.low, self.high, *scales), []
        for band, sums in zip(self.bands, self.sums, strict=True):
            layout = (*self.layout, band.start, band.stop, band.origin)
            calls.append((flat(band.e), flat(band.w), band.ring, sums, layout, numbers))
        kernel = wavefront(self.real.name, wtv.isotropic, weighted, self.solid, self.step == 2)
        self.passes = Passes(kernel, [calls], math.prod(self.layout[:3]))

    def sweep(
        self, s: Array, s_old: Array, alpha: float, u: Array, radius: float, sweeps: int
    ) -> Progress:
        for left in range(sweeps, 0, -self.restart_period):
            count = min(left, self.restart_period)
            for upper, lower in pairwise(self.bands):
                a, b, n = upper.stop - upper.origin, lower.start - lower.origin, count + 1
                upper.e[a : a + n] = lower.e[b : b + n]
                lower.e[b - n : b] = upper.e[a - n : a]
            numbers = (float(alpha), float(radius), count, count == left)
            self.passes(flat(s), flat(s_old), flat(u), numbers, load=count)
        return Progress(*map(sum, zip(*self.sums.tolist(), strict=True)))
