"""The non-uniform FFT (NUFFT), with density compensation and Toeplitz embedding of ΦᵀΦ.

The transform is FINUFFT's: Barnett, Magland and af Klinteberg, SIAM J. Sci. Comput. 41, C479
(2019). For the embedding, see Fessler et al., IEEE Trans. Signal Process. 53, 3393 (2005).
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from ...compute.arrays import Array, Shape, squared_norm
from ...compute.threads import bands, spread, threads_for
from .convolution import filtered

#: finufft's relative error, by the bytes of a real number.
ACCURACY = {4: 1e-4, 8: 1e-7}
#: Down to this error, a grid 1.25 times the image's serves in place of a doubled one.
SMALL_GRID = {4: 3e-4, 8: 1e-7}
#: Rounding the coordinates to single precision gives an error that grows with the grid, and
#: finufft refuses a plan that cannot keep its own. Grids above this side take double precision.
LONGEST_SINGLE = 1536
POWER_STEPS = 7


def on_grid(k: Array, shape: Shape) -> Array:
    """For each axis, whether the samples lie on the image's grid, as along kz in a stack of stars.

    The image then repeats along that axis, so that nothing can be resolved beyond its edges.
    """
    cycles = k.reshape(-1, len(shape)) * shape
    return np.asarray(abs(cycles - np.rint(cycles)).max(axis=0, initial=0) < 1e-4)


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
        self._radians = np.ascontiguousarray(2 * np.pi * k[measured].T, float)

    @cached_property
    def weights(self) -> Array:
        """The density compensation w: one over the samples per cell of k-space, and at most 1.

        1/wᵢ = Σⱼ |⟨φᵢ, φⱼ⟩|² over the rows φ of the unweighted transform. The sum is a convolution
        with the transform of the field of view's autocorrelation.
        """
        half, phase = self._half(tuple(2 * n for n in self.shape))
        *across, along = (1 - abs(np.arange(-n, n, dtype="f") / n) for n in self.shape)
        # The half that is left out adds the complex conjugate.
        along = np.r_[1, 2 * along[self.shape[-1] + 1 :]].astype("f")
        dtype = self._precise(np.complex64)
        adjoint_plan, forward_plan = (
            self._plan(kind, half, dtype, SMALL_GRID[4]) for kind in (1, 2)
        )
        psf = adjoint_plan.execute(phase.astype(dtype)) * math.prod(np.ix_(*across, along))
        density = (forward_plan.execute(psf) * phase.conj()).real
        weights = np.zeros(self.measured.shape, self.real)
        weights[self.measured] = 1 / np.maximum(density / math.prod(self.shape), 1)
        return weights

    @cached_property
    def gains(self) -> Array:
        """The Toeplitz kernel: the point spread function's transform, on a doubled grid.

        Single precision is as accurate as the non-uniform transform, and several times as fast.
        """
        grid = tuple(fft.next_fast_len(2 * n - 1, real=True) for n in self.shape)
        # Along an axis on the grid the convolution is circular, and needs no padding.
        grid = (*np.where(on_grid(self.k, self.shape), self.shape, grid)[:-1].tolist(), grid[-1])
        half, phase = self._half(grid)
        # In double precision, since errors here would make ΦᵀΦ indefinite.
        plan = self._plan(1, half, np.complex128, ACCURACY[8])
        psf = plan.execute(self.weights[self.measured] * phase).astype(np.complex64)
        psf = np.roll(psf, [-(n // 2) for n in half[:-1]] + [0], range(psf.ndim))
        return fft.hfftn(psf, grid, workers=threads_for(psf.size)) / math.prod(self.shape)

    def _half(self, grid: Shape) -> tuple[Shape, Array]:
        """The part of `grid` from 0 to the image's width, and the samples' phase that moves there.

        Real weights have a Hermitian point spread function, so that part holds all of it.
        """
        return (*grid[:-1], self.shape[-1]), np.exp(1j * (self.shape[-1] // 2) * self._radians[-1])

    @cached_property
    def largest_eigenvalue(self) -> float:
        """Without coil maps, by power iteration. Maps of unit norm can only lower it."""
        q, size = np.random.default_rng(0).standard_normal(self.shape, np.float32), 1.0
        # The weights put nearly all eigenvalues between 0 and 1, so a shift by ½ damps them best.
        shifted = self.gains - 0.5
        for _ in range(POWER_STEPS):
            q = filtered(q * squared_norm(q) ** -0.5, shifted)
            size = squared_norm(q) ** 0.5
        # The steps approach from below.
        return 1.1 * (size + 0.5)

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
        dtype = self._precise(self.dtype)
        out = np.empty(
            (len(values), *(self.shape if kind == 1 else self._factor.shape)), self.dtype
        )

        def transform(start: int, stop: int) -> None:
            plan = self._plan(kind, self.shape, dtype, ACCURACY[self.real.itemsize])
            for coil in range(start, stop):
                out[coil] = plan.execute(np.ascontiguousarray(values[coil], dtype))

        spread(transform, bands(len(values), threads_for(len(values) * math.prod(self.shape))))
        return out

    def _precise(self, dtype: Any) -> Any:
        return np.complex128 if max(self.shape) > LONGEST_SINGLE else dtype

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
