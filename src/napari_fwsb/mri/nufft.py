"""Sampling along a trajectory: finufft, density weights and the Toeplitz kernel."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from ..engine.arrays import Array, Shape
from ..engine.operators import Operator
from ..engine.threads import bands, spread, threads_for
from .convolution import filtered

#: finufft's relative error, by the bytes of a real number.
ACCURACY = {4: 1e-4, 8: 1e-9}
#: Down to this error, a grid 1.25 times the image's serves in place of a doubled one.
SMALL_GRID = {4: 1e-3, 8: 1e-7}
DENSITY_STEPS = 3


class Trajectory:
    """u ↦ √w·Σ u(x)·exp(−2πi k·x)/√N, with x = 0 at pixel ``n // 2``.

    On a full grid w is 1, and this is the centred orthonormal FFT.

    Parameters
    ----------
    k : array
        Cycles per pixel: the samples' shape, and a last axis of coordinates.
    measured : array of bool
        Of the samples' shape.
    shape : tuple of int
        The image's.
    dtype
        The complex type of images and samples.
    """

    def __init__(self, k: Array, measured: Array, shape: Shape, dtype: Any) -> None:
        self.k, self.measured, self.shape, self.dtype = k, measured, shape, np.dtype(dtype)
        self.real = np.finfo(dtype).dtype
        self._radians = np.ascontiguousarray(2 * np.pi * k[measured].T)

    @cached_property
    def weights(self) -> Array:
        """w: one over the number of samples per cell of k-space, so at most about 1.

        Each step divides w by Σⱼ wⱼ·|⟨φᵢ, φⱼ⟩|², where φ are the rows of the unweighted transform.
        The sum is a convolution with the transform of the field of view's autocorrelation.
        """
        grid = tuple(2 * n for n in self.shape)
        overlap = math.prod(np.ix_(*(1 - abs(np.arange(-n, n, dtype="f") / n) for n in self.shape)))
        scatter = self._plan(1, grid, np.complex64, 1e-3)
        gather = self._plan(2, grid, np.complex64, 1e-3)
        w = np.ones(self._radians.shape[1], np.float32)
        for _ in range(DENSITY_STEPS):
            crowd = gather.execute(scatter.execute(w.astype(np.complex64)) * overlap).real
            w /= np.maximum(crowd / math.prod(self.shape), w)
        weights = np.zeros(self.measured.shape, self.real)
        weights[self.measured] = w
        return weights

    @cached_property
    def gains(self) -> Array:
        """The point spread function's transform, on a grid where it does not wrap round."""
        grid = tuple(fft.next_fast_len(2 * n - 1, real=True) for n in self.shape)
        # In double precision, since errors here would make ΦᵀΦ indefinite.
        plan = self._plan(1, grid, np.complex128, ACCURACY[self.real.itemsize] / 100)
        psf = plan.execute(self.weights[self.measured].astype(np.complex128))
        gains = fft.fftn(fft.ifftshift(psf.astype(self.dtype, copy=False)), overwrite_x=True)
        return gains.real / math.prod(self.shape)

    @cached_property
    def largest_eigenvalue(self) -> float:
        """A bound for maps of unit norm, which can only lower the eigenvalues."""
        return _OneCoil(self).largest_eigenvalue

    def forward(self, images: Array) -> Array:
        data = np.zeros((len(images), *self.measured.shape), self.dtype)
        data[:, self.measured] = self._each_coil(2, images) * self._factor
        return data

    def adjoint(self, data: Array) -> Array:
        return self._each_coil(1, data[:, self.measured] * self._factor)

    @cached_property
    def _factor(self) -> Array:
        return np.sqrt(self.weights[self.measured] / math.prod(self.shape))

    def _each_coil(self, kind: int, values: Array) -> Array:
        values = np.ascontiguousarray(values, self.dtype)
        out = np.empty(
            (len(values), *(self.shape if kind == 1 else self._factor.shape)), self.dtype
        )

        def transform(start: int, stop: int) -> None:
            plan = self._plan(kind, self.shape, self.dtype, ACCURACY[self.real.itemsize])
            for coil in range(start, stop):
                plan.execute(values[coil], out[coil])

        spread(transform, bands(len(values), threads_for(len(values) * math.prod(self.shape))))
        return out

    def _plan(self, kind: int, grid: Shape, dtype: Any, accuracy: float) -> Any:
        import finufft

        # One thread: several would add in no fixed order, and runs would not repeat exactly.
        plan = finufft.Plan(
            kind,
            grid,
            eps=accuracy,
            isign=1 if kind == 1 else -1,
            dtype=np.dtype(dtype).name,
            nthreads=1,
            upsampfac=1.25 if accuracy >= SMALL_GRID[np.dtype(dtype).itemsize // 2] else 2.0,
        )
        plan.setpts(*self._radians.astype(np.finfo(dtype).dtype))
        return plan


class _OneCoil(Operator):
    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory, self.shape, self.dtype = trajectory, trajectory.shape, trajectory.dtype

    def forward(self, u: Array) -> Array:
        return self.trajectory.forward(u[None])[0]

    def adjoint(self, data: Array) -> Array:
        return self.trajectory.adjoint(data[None])[0]

    def normal(self, u: Array) -> Array:
        return np.ascontiguousarray(filtered(u, self.trajectory.gains))
