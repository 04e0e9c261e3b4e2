"""The linear operator Φ: what the engine asks of one, the identity, and a user's own."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape, squared_norm
from ..compute.threads import in_slabs
from .steps import ForwardStep


class Operator(ABC):
    """A linear map from an unknown of `shape` and `dtype` to data.

    `forward` gives zero where nothing was measured, and `adjoint` ignores those samples. For a
    real unknown with complex data, `adjoint` returns the real part. Both return new arrays.
    """

    shape: Shape
    dtype: np.dtype[Any]
    #: βλmax in the adaptive schedule. Under momentum, steps are stable below 4/3.
    step_factor = 1.0
    #: The sweeps that it starts with at a small λ. One pays where the forward step costs as little.
    fewest_sweeps = 2

    @abstractmethod
    def forward(self, u: Array) -> Array:
        """Φu."""

    @abstractmethod
    def adjoint(self, data: Array) -> Array:
        """Φᵀ data."""

    def residual(self, u: Array, z: Array) -> Array:
        """Φu − z, as far as it counts against u."""
        residual = self.forward(u)
        residual -= z
        return residual

    def normal(self, u: Array) -> Array:
        """ΦᵀΦu."""
        return self.adjoint(self.forward(u))

    @cached_property
    def largest_eigenvalue(self) -> float:
        """λmax(ΦᵀΦ) or a little more, by Lanczos steps unless a subclass knows it."""
        from scipy.linalg import eigvalsh_tridiagonal

        q = np.random.default_rng(0).standard_normal(self.shape).astype(self.dtype)
        q /= squared_norm(q) ** 0.5
        before, diagonal, beside = np.zeros_like(q), [], [0.0]
        for _ in range(20):
            r = self.normal(q)
            diagonal.append(float(np.vdot(q, r).real))
            r = r - diagonal[-1] * q - beside[-1] * before
            beside.append(squared_norm(r / (abs(diagonal[0]) or 1)) ** 0.5 * abs(diagonal[0]))
            if not beside[-1] > 1e-5 * max(diagonal):
                break
            before, q = q, r / beside[-1]
        if not np.isfinite(diagonal).all():
            return np.inf
        # Lanczos approaches from below.
        return 1.02 * float(eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1])

    def forward_step(self, z: Array, beta: float, backend: str) -> ForwardStep:
        """The forward step for the data `z`. Subclasses fuse it, or avoid forming Φu."""

        def step(u: Array, out: Array) -> float:
            residual = self.residual(u, z)
            np.multiply(self.adjoint(residual), -beta, out=out)
            out += u
            return 0.5 * squared_norm(residual)

        return step


class Identity(Operator):
    """Φ = I on the measured pixels: denoising, and filling in the others."""

    largest_eigenvalue = 1.0

    def __init__(self, shape: Shape, dtype: Any, measured: Array | None = None) -> None:
        self.shape, self.dtype, self.measured = shape, np.dtype(dtype), measured

    def forward(self, u: Array) -> Array:
        return u.copy() if self.measured is None else u * self.measured

    def adjoint(self, data: Array) -> Array:
        return self.forward(data)

    def forward_step(self, z: Array, beta: float, backend: str) -> ForwardStep:
        if self.measured is not None or beta != 1:
            return super().forward_step(z, beta, backend)

        def step(u: Array, out: Array) -> float:
            if out is not z:
                out[...] = z
            return 0.5 * sum(in_slabs(lambda slab: squared_norm(u[slab] - z[slab]), z.shape))

        return step


class Flat(Operator):
    """A SciPy `LinearOperator`, which acts on the flattened image."""

    def __init__(
        self, matrix: Any, shape: Shape, dtype: Any, data_dtype: Any, measured: Array | None
    ) -> None:
        self.matrix, self.shape, self.dtype = matrix, shape, np.dtype(dtype)
        self.data_dtype, self.measured = data_dtype, True if measured is None else measured

    def forward(self, u: Array) -> Array:
        data = np.asarray(self.matrix.matvec(u.reshape(-1))).reshape(-1)
        return (data * self.measured).astype(self.data_dtype, copy=False)

    def adjoint(self, data: Array) -> Array:
        u = np.asarray(self.matrix.rmatvec(data * self.measured)).reshape(self.shape)
        return (u if self.dtype.kind == "c" else u.real).astype(self.dtype)
