"""How well a PSF can explain a part of a z-stack.

Light is never negative, so under a wrong PSF no scene fits. A narrower PSF always fits at least as
well. So a trial refutes haze and finds asymmetry, but cannot find the width of the core.
"""

import math
from typing import Any, Self

import numpy as np

from ...compute.arrays import Array, Shape, loaded
from ...stacks.layout import Layout
from ..binning import binned
from ..crops import busiest, middle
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
    """A stack as counts of photons, with NaN where it is flawed, and the read noise's variance."""

    def __init__(self, counts: Array, read: float) -> None:
        self.counts, self.read = counts, read

    @classmethod
    def of(cls, stack: Array) -> Self | None:
        """None if it is too small, or shows no noise."""
        if np.less(stack.shape, FEWEST).any():
            return None
        recording = Recording(stack.astype(np.float32), None)
        if not (sensor := recording.sensor([recording])):
            return None
        counts = (recording.flaws.patched(recording.image) - sensor.baseline) / sensor.gain
        counts[np.ptp(stack, axis=(1, 2)) == 0] = np.nan
        return cls(counts.astype(np.float32), (sensor.read_noise / sensor.gain) ** 2)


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
        self.bins, self._seen = bins, np.isfinite(part).astype(np.float32)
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
        mirrored = transfer.conj()
        inverse = 1 / np.maximum(self._spread(self._seen, mirrored), 0.05)
        level = max(float(np.mean(self._data)) - self._read, 0.1)
        root = before = np.full(self.grid, level**0.5, np.float32)
        for step in range(STEPS):
            ahead = root + np.float32(step / (step + 3)) * (root - before)
            # The upper bounds keep a PSF with negative lobes from diverging.
            misfit = self._seen * np.minimum(self._data / self._image(ahead, transfer) - 1, 3)
            ratio = np.clip(1 + self._spread(misfit, mirrored) * inverse, 0.01, 4)
            before, root = root, np.abs(ahead) * np.sqrt(ratio)
        image = self._image(root, transfer)
        # A lamp's flicker is no fault of the PSF.
        light = [
            (self._seen * one).sum(axis=(1, 2), keepdims=True) + 1 for one in (self._data, image)
        ]
        image *= np.clip(light[0] / light[1], 0.85, 1.15)
        squares = self._seen * np.square(self._data - image) / (self._data + image)
        return float(np.nan_to_num(2 * squares.sum(dtype=float) / self.count, nan=1e30))

    def _image(self, root: Array, transfer: Array) -> Array:
        """Of the scene with this `root`. Each transform skips what the part does not need."""
        from scipy import fft

        z, y, x = self._data.shape
        waves = fft.ifft(fft.rfftn(np.square(root)) * transfer, axis=0, overwrite_x=True)[:z]
        light = fft.irfft(fft.ifft(waves, axis=1, overwrite_x=True)[:, :y], self.grid[2])[..., :x]
        return np.maximum(light, 0) + self._read

    def _spread(self, part: Array, transfer: Array) -> Array:
        from scipy import fft

        z, y, x = self.grid
        waves = fft.fft(fft.fft(fft.rfft(part, x), y, axis=1), z, axis=0) * transfer
        return fft.irfftn(waves, self.grid, overwrite_x=True)
