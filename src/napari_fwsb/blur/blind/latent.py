"""Blind deconvolution with an L0 gradient prior: the latent-image step and the kernel step.

Xu, Zheng and Jia, "Unnatural L0 sparse representation for natural image deblurring", CVPR 2013.

Both steps work on gradients, which have zero mean and so can be continued past the border. Unknown
gradients, past the border or in a gap, are filled in from the blurred latent image.
"""

from typing import Any

import numpy as np
from scipy import fft

from ...compute.arrays import Array, Shape

#: The penalty of the half-quadratic splitting grows by GROWTH per step, up to MAX_PENALTY.
GROWTH, MAX_PENALTY = 3.0, 5.0
#: Differences within the kernel are penalised by this part of the latent image's energy.
SMOOTHNESS = 0.2


class LatentImage:
    """The piecewise constant estimate of a stack of `parts`, for kernels up to the size `reach`."""

    def __init__(self, parts: Array, reach: Shape) -> None:
        count, rows, columns = parts.shape
        self.grid = tuple(
            fft.next_fast_len(n + k // 2 + 2, real=True)
            for n, k in zip((rows, columns), reach, strict=True)
        )
        gradients = np.full((2, count, *self.grid), np.nan, np.float32)
        gradients[0, :, : rows - 1, :columns] = np.diff(parts, axis=1)
        gradients[1, :, :rows, : columns - 1] = np.diff(parts, axis=2)
        self._inside = rows - 1, columns - 1
        self.known = np.isfinite(gradients)
        self.gradients = np.where(self.known, gradients, np.float32(0))
        waves = (
            np.sin(np.pi * fft.fftfreq(self.grid[0])),
            np.sin(np.pi * fft.rfftfreq(self.grid[1])),
        )
        self._laplacian = 4 * np.add.outer(waves[0] ** 2, waves[1] ** 2).astype(np.float32)
        self._inverse = 1 / (self._laplacian + 1e-9)
        self._inverse[0, 0] = 0
        #: The spectra of the data and of the latent image, both without their mean.
        self._data = self._latent = self._integrated(self.gradients)
        self._edges = self.gradients

    def update(self, kernel: Array, lam: float) -> None:
        """Minimise ‖kernel ∗ u − data‖² + `lam`·‖∇u‖₀ by half-quadratic splitting."""
        transfer = transfer_of(kernel, self.grid)
        gain, rhs = transfer.real**2 + transfer.imag**2, transfer.conj() * self._data
        edges, penalty = self.gradients.copy(), 2 * lam
        while penalty < max(MAX_PENALTY, 4 * lam):
            edges *= np.einsum("i...,i...->...", edges, edges) > lam / penalty
            self._latent = fft.rfft2(penalty * _gradient_adjoint(edges))
            self._latent += rhs
            self._latent *= 1 / (gain + penalty * self._laplacian)
            edges = _gradient(fft.irfft2(self._latent, self.grid))
            penalty *= GROWTH
        blurred = _gradient(fft.irfft2(transfer * self._latent, self.grid))
        self._edges = edges
        self._data = self._integrated(np.where(self.known, self.gradients, blurred))

    def fit_kernel(
        self, kernel: Array, ridge: float, softness: float = 0.0, steps: int = 20
    ) -> Array:
        """The non-negative least-squares kernel, by accelerated projected gradients from `kernel`.

        `ridge` is the Tikhonov weight, as a part of the latent image's energy. Real edges are
        softer than its, by a Gaussian of width `softness`, which is kept out of the kernel.
        """
        latent = self._latent * np.exp(-0.5 * softness**2 * self._laplacian)
        power = (latent.real**2 + latent.imag**2).sum(axis=0) * self._laplacian
        power += power.mean() * ridge * (1 + SMOOTHNESS * self._laplacian) + 1e-9
        cross = (latent.conj() * self._data).sum(axis=0) * self._laplacian
        target = _around_origin(fft.irfft2(cross, self.grid), kernel.shape)
        # The normal matrix is the latent image's autocorrelation, of twice the kernel's size.
        lags = tuple(2 * n - 1 for n in kernel.shape)
        grid = tuple(fft.next_fast_len(n, real=True) for n in lags)
        normal = transfer_of(_around_origin(fft.irfft2(power, self.grid), lags), grid).real
        inside, step = tuple(map(slice, kernel.shape)), 1 / normal.max()
        last = ahead = kernel.astype(np.float32)
        for n in range(steps):
            gradient = fft.irfft2(normal * fft.rfft2(ahead, grid), grid)[inside] - target
            new = np.maximum(ahead - step * gradient, 0)
            last, ahead = new, new + n / (n + 3) * (new - last)
        return last / last.sum() if last.sum() > 0 else kernel

    def scores(self, kernel: Array, lam: float) -> tuple[float, float]:
        """The logarithms of `update`'s objective, and of the L1/L2 ratio of the gradients.

        The first penalises the ringing that a wrong kernel causes. The second rewards
        concentrating a smear into one edge or point, which the first hardly does.
        """
        self._data, known = self._integrated(self.gradients), self.known.all(axis=0)
        for _ in range(2):
            self.update(kernel, lam)
        misfit = transfer_of(kernel, self.grid) * self._latent - self._data
        edges = np.square(self._edges).sum(axis=0)
        cost = np.square(fft.irfft2(misfit, self.grid)) / lam + np.minimum(edges / (0.2 * lam), 1)
        edges = edges[:, : self._inside[0], : self._inside[1]]
        norm_ratio = (np.sqrt(edges).sum() + 1e-9) / (np.sqrt(edges.sum()) + 1e-9)
        return float(np.log(cost[known].sum() + 1e-9)), float(np.log(norm_ratio))

    def _integrated(self, gradients: Array) -> Array:
        return fft.rfft2(_gradient_adjoint(gradients)) * self._inverse


def _gradient(planes: Array) -> Array:
    """Periodic forward differences down and across."""
    found = np.empty((2, *planes.shape), planes.dtype)
    for axis, out in zip((1, 2), found, strict=True):
        np.subtract(np.roll(planes, -1, axis), planes, out=out)
    return found


def _gradient_adjoint(gradients: Array) -> Array:
    found = np.roll(gradients[0], 1, 1)
    found += np.roll(gradients[1], 1, 2)
    found -= gradients[0]
    found -= gradients[1]
    return found


def transfer_of(kernel: Array, grid: Shape) -> Array:
    """The optical transfer function of `kernel` on `grid`, as `rfftn` lays it out."""
    wrapped = np.zeros(grid, np.float32)
    np.add.at(wrapped, _origin(kernel.shape, grid), kernel.astype(np.float32))
    return fft.rfftn(wrapped)


def _around_origin(image: Array, shape: Shape) -> Array:
    return image[_origin(shape, image.shape)]


def _origin(shape: Shape, grid: Shape) -> Any:
    return np.ix_(*((np.arange(k) - k // 2) % n for k, n in zip(shape, grid, strict=True)))
