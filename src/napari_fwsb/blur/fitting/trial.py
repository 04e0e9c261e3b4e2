"""How well a PSF can explain a part of a z-stack.

Light is never negative, so under a wrong PSF no scene fits. A narrower PSF always fits at least as
well. So a trial refutes haze and finds asymmetry, but cannot find the width of the core.
"""

import math
from typing import Any, Self

import numpy as np

from ...compute.arrays import Array, Shape, aligned, loaded
from ...stacks.layout import Layout
from ..binning import binned
from ..crops import busiest, middle
from ..operators.operator import Blur
from ..poisson import poisson_step
from ..recording import Recording

#: The part of a stack that is read.
PART = (64, 144, 144)
#: The most planes of the part that is tried.
PLANES = 32
#: A stack needs so many planes, and pixels each way, to show its optics.
FEWEST = (8, 32, 32)
#: Steps of Richardson-Lucy with momentum.
STEPS = 24
#: Beyond the part, the unknown scene has so many more planes, and pixels each way.
BEYOND = (14, 12, 12)


def busiest_part(image: Any, layout: Layout) -> Array:
    """Of the middle volume in a series. Of a lazy `image`, little else is read."""
    index, shape = tuple(layout.shape[q] // 2 for q in layout.stack_axes), layout.image_shape
    size = tuple(np.minimum(shape, PART).tolist())
    window = middle(shape, size)
    if size[1:] != shape[1:]:
        planes = (shape[0] * k // 4 for k in (1, 2, 3))
        cuts = (
            layout.cut(image, index, ((z, z + 1), (0, shape[1]), (0, shape[2]))) for z in planes
        )
        window = (
            window[0],
            *busiest(np.nan_to_num(np.sum([*map(loaded, cuts)], (0, 1))), size[1:]),
        )
    return loaded(layout.cut(image, index, tuple((one.start, one.stop) for one in window)))


class Photons:
    """A stack as counts of photons, with NaN where it is flawed, and the read noise's variance.

    Its trials run on `backend`.
    """

    def __init__(self, counts: Array, read: float, backend: str) -> None:
        self.counts, self.read, self.backend = counts, read, backend

    @classmethod
    def of(cls, stack: Array, backend: str) -> Self | None:
        """None if it is too small, or shows no noise."""
        if np.less(stack.shape, FEWEST).any():
            return None
        recording = Recording(stack.astype(np.float32), None)
        if not (sensor := recording.sensor([recording])):
            return None
        counts = (recording.flaws.patched(recording.image) - sensor.baseline) / sensor.gain
        counts[np.ptp(stack, axis=(1, 2)) == 0] = np.nan
        return cls(counts.astype(np.float32), (sensor.read_noise / sensor.gain) ** 2, backend)


class Trial:
    """The busiest part of `photons`: about so many `voxels`, each a bin of the stack's own."""

    def __init__(self, photons: Photons, bins: Shape, voxels: int) -> None:
        from scipy.fft import next_fast_len

        whole = tuple(slice(n // k * k) for n, k in zip(photons.counts.shape, bins, strict=True))
        counts = binned(photons.counts[whole], bins) * math.prod(bins)
        planes = min(len(counts), PLANES)
        side = math.isqrt(voxels // max(planes, 16))
        shape = np.minimum(counts.shape, (planes, side, side))
        self.grid = tuple(next_fast_len(int(n), real=True) for n in shape + BEYOND)
        shape = np.minimum(counts.shape, np.subtract(self.grid, BEYOND))
        part = counts[busiest(np.nan_to_num(counts), tuple(shape))]
        self.bins, self._seen, self._backend = bins, np.isfinite(part), photons.backend
        self._read = max(photons.read * math.prod(bins), 0.1)
        self._data = np.maximum(np.nan_to_num(part) + self._read, 0).astype(np.float32)
        #: The number of voxels that were measured.
        self.count = max(float(self._seen.sum()), 1.0)
        #: The largest PSF that the grid holds.
        self.size = tuple(n - 1 + n % 2 for n in self.grid)

    def transfer(self, psf: Array) -> Array:
        from scipy import fft

        placed = np.zeros(self.grid, np.float32)
        placed[tuple(map(slice, psf.shape))] = psf
        return fft.rfftn(np.roll(placed, [-(k // 2) for k in psf.shape], (0, 1, 2)))

    def deviance(self, transfer: Array) -> float:
        """Per voxel: about 1 if only noise is left."""
        from scipy import fft

        psf, shape = fft.fftshift(fft.irfftn(transfer, self.grid)), self._data.shape
        beyond = [(0, n - m) for n, m in zip(self.grid, shape, strict=True)]
        blur = Blur(psf, shape, psf.dtype, beyond, None if self._seen.all() else self._seen)
        # The bounds on growth keep a PSF with negative lobes from diverging.
        step = poisson_step(blur, loaded(self._data - self._read), self._read, self._backend, -3.0)
        root, ahead, new = (aligned(self.grid, np.float32) for _ in range(3))
        root[...] = ahead[...] = max(float(np.mean(self._data)) - self._read, 0.1) ** 0.5
        for n in range(1, STEPS + 1):
            step(ahead, new)
            ahead *= 2
            np.minimum(new, ahead, out=new)
            np.subtract(new, root, out=ahead)
            ahead *= n / (n + 3)
            ahead += new
            np.abs(ahead, out=ahead)
            root, new = new, root
        image = np.maximum(blur.blurred(np.square(root)), 0) + self._read
        # A lamp's flicker is no fault of the PSF.
        light = [
            (self._seen * one).sum(axis=(1, 2), keepdims=True) + 1 for one in (self._data, image)
        ]
        image *= np.clip(light[0] / light[1], 0.85, 1.15)
        squares = self._seen * np.square(self._data - image) / (self._data + image)
        return float(np.nan_to_num(2 * squares.sum(dtype=float) / self.count, nan=1e30))
