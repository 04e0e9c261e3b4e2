"""The two halves of blind deblurring: a cartoon for a kernel, and a kernel for a cartoon.

Both work on differences, which are zero on average and so can go on past the border. Wherever they
are unknown, past the border or in a gap, the blurred cartoon stands in for them.
"""

from typing import Any

import numpy as np
from scipy import fft

from ...compute.arrays import Array, Shape

#: The splitting penalty grows by this factor per step, up to the second number.
GROWTH, STIFFEST = 3.0, 5.0
#: Damps the kernel, for images that span 0 to 1.
RIDGE = 2.0


class Cartoon:
    """Of a stack of `parts`, for kernels up to the size `reach`."""

    def __init__(self, parts: Array, reach: Shape) -> None:
        count, rows, columns = parts.shape
        self.grid = tuple(
            fft.next_fast_len(n + k // 2 + 2, real=True)
            for n, k in zip((rows, columns), reach, strict=True)
        )
        steps = np.full((2, count, *self.grid), np.nan, np.float32)
        steps[0, :, : rows - 1, :columns] = np.diff(parts, axis=1)
        steps[1, :, :rows, : columns - 1] = np.diff(parts, axis=2)
        self._inside = rows - 1, columns - 1
        self.known = np.isfinite(steps)
        self.steps = np.where(self.known, steps, np.float32(0))
        turns = fft.fftfreq(self.grid[0])[:, None], fft.rfftfreq(self.grid[1])
        differences = np.broadcast_arrays(*(np.exp(2j * np.pi * f) - 1 for f in turns))
        self._differences = np.stack(differences).astype(np.complex64)[:, None]
        self._laplacian = np.square(np.abs(self._differences)).sum(axis=0)
        #: The spectra of the data's differences, and of the cartoon's.
        self._data = self._cartoon = fft.rfft2(self.steps)
        self._edges = self.steps

    def draw(self, kernel: Array, lam: float) -> None:
        """Minimise ‖kernel ∗ u − data‖² + `lam`·(the number of pixels where u is not flat)."""
        transfer = transfer_of(kernel, self.grid)
        gain = transfer.real**2 + transfer.imag**2
        pull, edges, stiff = transfer.conj() * self._integrated(self._data), self.steps, 2 * lam
        spectrum, last = pull, max(STIFFEST, 4 * lam)
        while stiff < last:
            kept = edges * (edges[0] ** 2 + edges[1] ** 2 > lam / stiff)
            source = np.roll(kept[0], 1, 1) - kept[0] + np.roll(kept[1], 1, 2) - kept[1]
            spectrum = (pull + stiff * fft.rfft2(source)) * (1 / (gain + stiff * self._laplacian))
            u = fft.irfft2(spectrum, self.grid)
            edges = np.stack([np.roll(u, -1, 1) - u, np.roll(u, -1, 2) - u])
            stiff *= GROWTH
        self._edges, self._cartoon = edges, self._differences * spectrum
        blurred = fft.irfft2(transfer * self._cartoon, self.grid)
        self._data = fft.rfft2(np.where(self.known, self.steps, blurred))

    def fit(self, kernel: Array, softness: float = 0.0, steps: int = 20) -> Array:
        """The least-squares kernel without negative values, starting from `kernel`.

        Real edges are softer than a cartoon's, by a Gaussian of width `softness`, which is then no
        part of the kernel.
        """
        cartoon = self._cartoon * np.exp(-0.5 * softness**2 * self._laplacian)
        power = (cartoon.real**2 + cartoon.imag**2).sum(axis=(0, 1))
        cross = (cartoon.conj() * self._data).sum(axis=(0, 1))
        target = _around_origin(fft.irfft2(cross, self.grid), kernel.shape)
        # The normal matrix is the cartoon's autocorrelation, of twice the kernel's size.
        lags = tuple(2 * n - 1 for n in kernel.shape)
        grid = tuple(fft.next_fast_len(n, real=True) for n in lags)
        normal = transfer_of(_around_origin(fft.irfft2(power, self.grid), lags), grid).real + RIDGE
        inside, step = tuple(map(slice, kernel.shape)), 1 / normal.max()
        last = ahead = kernel.astype(np.float32)
        for n in range(steps):
            slope = fft.irfft2(normal * fft.rfft2(ahead, grid), grid)[inside] - target
            new = np.maximum(ahead - step * slope, 0)
            last, ahead = new, new + n / (n + 3) * (new - last)
        return last / last.sum() if last.sum() > 0 else kernel

    def scores(self, kernel: Array, lam: float) -> tuple[float, float]:
        """The logarithms of `draw`'s objective, and of how widely the cartoon's edges are spread.

        The first punishes a wrong kernel's ripples. The second rewards gathering a smear into one
        edge or point, which the first hardly does.
        """
        self._data, known = fft.rfft2(self.steps), self.known.all(axis=0)
        for _ in range(2):
            self.draw(kernel, lam)
        misfit = self._integrated(transfer_of(kernel, self.grid) * self._cartoon - self._data)
        edges = np.square(self._edges).sum(axis=0)
        cost = np.square(fft.irfft2(misfit, self.grid)) / lam + np.minimum(edges / (0.2 * lam), 1)
        edges = edges[:, : self._inside[0], : self._inside[1]]
        spread = (np.sqrt(edges).sum() + 1e-9) / (np.sqrt(edges.sum()) + 1e-9)
        return float(np.log(cost[known].sum() + 1e-9)), float(np.log(spread))

    def _integrated(self, spectra: Array) -> Array:
        return (self._differences.conj() * spectra).sum(axis=0) * (1 / (self._laplacian + 1e-9))


def transfer_of(kernel: Array, grid: Shape) -> Array:
    wrapped = np.zeros(grid, np.float32)
    np.add.at(wrapped, _origin(kernel.shape, grid), kernel.astype(np.float32))
    return fft.rfft2(wrapped)


def _around_origin(image: Array, shape: Shape) -> Array:
    return image[_origin(shape, image.shape)]


def _origin(shape: Shape, grid: Shape) -> Any:
    return np.ix_(*((np.arange(k) - k // 2) % n for k, n in zip(shape, grid, strict=True)))
