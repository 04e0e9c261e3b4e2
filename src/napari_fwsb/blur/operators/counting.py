"""Counted photons as an operator on the root s of the light, so that AFB serves unchanged.

Its forward step is the root of a Richardson-Lucy step, for counts c with read noise of variance r²:

    v = s·√(1 + Φᵀ((c − Φs²)/(Φs² + r²)) / Φᵀ1)

In s the noise is about ½ everywhere, the light s² cannot be negative, and dim parts converge as
fast as bright ones.
"""

import numpy as np

from ...compute.arrays import Array, aligned
from ...engine.operators import Operator
from ...engine.steps import ForwardStep
from .operator import Blur

#: Φᵀ1 counts as at least this where the unknown reaches past the image.
LEAST_SEEN = 0.05


class Counting(Operator):
    """s ↦ Φs² for a linear Φ. `read` is r², which must be positive."""

    largest_eigenvalue, fewest_sweeps = 1.0, 2

    def __init__(self, linear: Operator, read: float) -> None:
        self.linear, self.read, self.shape, self.dtype = linear, read, linear.shape, linear.dtype

    def forward(self, u: Array) -> Array:
        return self.linear.forward(u * u)

    def residual(self, u: Array, z: Array) -> Array:
        return self.linear.residual(u * u, z)

    def adjoint(self, data: Array) -> Array:
        return self.linear.adjoint(data)

    def forward_step(self, z: Array, beta: float, backend: str) -> ForwardStep:
        """The step has its own length, so `beta` is not used."""
        linear = self.linear
        shares = self._shares(z, backend)
        fused = backend == "numba" and isinstance(linear, Blur)
        if fused and (compiled := linear.compiled_step(z, 1.0, shares, self.read)):  # type: ignore[attr-defined]
            return compiled

        def step(u: Array, out: Array) -> float:
            residual = self.residual(u, z)
            variance = np.maximum(residual + z, 0) + self.read
            ratio = 1 - linear.adjoint(residual / variance) * shares
            np.multiply(u, np.sqrt(np.maximum(ratio, 1e-2)), out=out)
            variance += np.maximum(z, 0) + self.read
            return 0.25 * float(np.sum(residual**2 / variance, dtype=float))

        return step

    def _shares(self, z: Array, backend: str) -> Array:
        """1/Φᵀ1: a least-squares step from nothing towards ones gives Φᵀ1."""
        seen = aligned(self.shape, self.dtype)
        self.linear.forward_step(np.ones_like(z), 1.0, backend)(np.zeros_like(seen), seen)
        return np.reciprocal(np.maximum(seen, LEAST_SEEN, out=seen), out=seen)
