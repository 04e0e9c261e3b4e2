"""The paper's three solvers for AX = b, where A = I − βθΔʷ, in NumPy.

Each is a generator of ever better X, kept within the bounds. The caller decides when to stop.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..compute.arrays import Array, squared_norm
from .tv import WTV

Bounds = tuple[float, float] | None


def clip(x: Array, bounds: Bounds) -> Array:
    return x if bounds is None else np.clip(x, *bounds)


class System:
    """The matrix A, with γ = βθ, and the Bregman update that gives its right-hand side."""

    def __init__(self, wtv: WTV, gamma: float, bounds: Bounds, dtype: np.dtype) -> None:
        self.wtv, self.gamma, self.bounds = wtv, gamma, bounds
        self.real = np.finfo(dtype).dtype

    def update(self, v: Array, x: Array, e: Array, radius: float) -> Array:
        """Replace e by Cut_Λ(∇ʷX + e), and return b = v + βθ(∇ʷ)ᵀ(D − e), with D = Soft_Λ."""
        z = self.wtv.gradient(x) + e
        e[...] = self.wtv.cut(z, radius)
        return v + self.gamma * self.wtv.adjoint(z - 2 * e)

    def primal(self, v: Array, e: Array) -> Array:
        """The image that belongs to e: clip(v − βθ(∇ʷ)ᵀe)."""
        return clip(v - self.gamma * self.wtv.adjoint(e), self.bounds)

    def apply(self, x: Array) -> Array:
        """AX."""
        return x + self.gamma * self.wtv.adjoint(self.wtv.gradient(x))

    def fwsb(self, b: Array, x: Array) -> Iterator[Array]:
        """The paper's splitting A = I − F, so X ← FX + b."""
        while True:
            x = clip(b - self.gamma * self.wtv.adjoint(self.wtv.gradient(x)), self.bounds)
            yield x

    def gauss_seidel(self, b: Array, x: Array) -> Iterator[Array]:
        """Gauss-Seidel in red-black order. Clipping only after the solve would miss the optimum."""
        diagonal, red = self._checkerboard
        while True:
            for colour in (red, ~red):
                relaxed = x + (b - self.apply(x)) / diagonal
                x = np.where(colour, clip(relaxed, self.bounds), x)
            yield x

    def cg(self, b: Array, x: Array, shift: float = 0) -> Iterator[Array]:
        """Conjugate gradients on A + shift·I. It cannot keep bounds."""
        r = b - self.apply(x) - shift * x
        p, size = r, squared_norm(r)
        while True:
            q = self.apply(p) + shift * p
            curvature = float(np.vdot(p, q).real)
            if curvature > 0 and size > 0:
                x, r = x + size / curvature * p, r - size / curvature * q
                size, before = squared_norm(r), size
                p = r + size / before * p
            yield x

    @cached_property
    def _checkerboard(self) -> tuple[Array, Array]:
        red = sum(np.indices(self.wtv.shape, sparse=True)) % 2 == 0
        return 1 + self.gamma * self.wtv.diagonal(self.real), np.asarray(red)
