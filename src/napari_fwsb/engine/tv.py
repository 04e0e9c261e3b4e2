"""Weighted total variation in NumPy: ∇ʷ, its adjoint, the value, Cut and ‖Δʷ‖∞."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..compute.arrays import Array, Shape


def ends(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Indices of all but the last, and all but the first, along `axis`."""
    before = (slice(None),) * axis
    return (*before, slice(None, -1)), (*before, slice(1, None))


def difference(u: Array, axis: int) -> Array:
    """The forward difference, zero across the border."""
    head, tail = ends(axis)
    out = np.zeros_like(u)
    np.subtract(u[tail], u[head], out=out[head])
    return out


@dataclass(frozen=True, eq=False)
class WTV:
    """Σ|∇ʷu|, where (∇ʷu)_q = w_q·∂_q u.

    `w` holds for each axis a number or a real array of `shape`, with the voxel size included.
    """

    shape: Shape
    w: Sequence[float | Array]
    isotropic: bool

    def gradient(self, u: Array) -> Array:
        """∇ʷu, with a first axis over the directions."""
        out = np.zeros((u.ndim, *u.shape), u.dtype)
        for q, w in enumerate(self.w):
            head, tail = ends(q)
            np.subtract(u[tail], u[head], out=out[q][head])
            out[q] *= w
        return out

    def adjoint(self, p: Array) -> Array:
        """(∇ʷ)ᵀp."""
        out = np.zeros_like(p[0])
        for q, w in enumerate(self.w):
            head, tail = ends(q)
            flow = (w * p[q])[head]
            out[head] -= flow
            out[tail] += flow
        return out

    def length(self, p: Array) -> Array:
        """|p|: per direction, or over all directions if isotropic."""
        size = np.abs(p)
        return np.sqrt(np.square(size).sum(axis=0)) if self.isotropic else size

    def __call__(self, u: Array) -> float:
        return float(self.length(self.gradient(u)).sum(dtype=np.float64))

    def cut(self, p: Array, radius: float) -> Array:
        """Cut_Λ: the projection onto |p| ≤ Λ."""
        if not self.isotropic and p.dtype.kind != "c":
            return np.clip(p, -radius, radius)
        return p * (radius / np.maximum(self.length(p), max(radius, 1e-30)))

    def diagonal(self, dtype: DTypeLike) -> Array:
        """The diagonal of −Δʷ = (∇ʷ)ᵀ∇ʷ."""
        out = np.zeros(self.shape, dtype)
        for q, w in enumerate(self.w):
            head, tail = ends(q)
            square = np.square(w[head]) if isinstance(w, np.ndarray) else w * w
            out[head] += square
            out[tail] += square
        return out

    def laplacian_norm(self) -> float:
        """‖Δʷ‖∞: each row's off-diagonal entries sum to minus its diagonal one."""
        if any(isinstance(w, np.ndarray) for w in self.w):
            return 2 * float(self.diagonal(np.float32).max())
        return sum(
            2 * min(n - 1, 2) * float(w) ** 2 for n, w in zip(self.shape, self.w, strict=True)
        )
