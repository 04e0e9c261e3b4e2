"""The linear solvers, compiled: the paper's schedule, Gauss-Seidel and CG run on these.

All three solvers share one stencil, so that timing them against each other is fair. Arrays are
flat and real, and a weight is zero where its difference would cross the border. A neighbour is
then the value one stride away, and the arrays have margins of zeros for it to fall into.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from ...compute.arrays import Array, flat
from ...compute.compiling import kernel
from ...compute.simd import (
    lanes,
    least,
    load,
    load_first,
    most,
    over_root,
    splat,
    store,
    store_first,
    swap,
)
from ..linear import Bounds, System
from ..tv import WTV, ends


@cache
def _relax(precision: str, directions: int) -> Any:
    count = lanes(precision)

    @kernel(precision, directions)
    def relax(
        out: Array,
        x: Array,
        b: Array,
        coupling: Array,
        gain: Array,
        layout: tuple[int, ...],
        low: float,
        high: float,
    ) -> None:
        """out = clip(x + gain·(b − Ax)), where `x`, `out` and `coupling` have margins."""
        size, margin, length = layout[:3]
        floor, ceiling = splat(x, low), splat(x, high)
        for i in range(0, size, count):
            centre = load(x, margin + i)
            residual = load_first(b, i, size - i) - centre
            for q in range(directions):
                stride, c = layout[3 + q], q * length + margin + i
                residual += load(coupling, c) * (load(x, margin + i + stride) - centre)
                residual += load(coupling, c - stride) * (load(x, margin + i - stride) - centre)
            new = centre + load_first(gain, i, size - i) * residual
            store_first(out, margin + i, least(most(new, floor), ceiling), size - i)

    return relax


@cache
def _update(precision: str, directions: int, isotropic: bool, paired: bool) -> Any:
    count = lanes(precision)

    @kernel(precision, directions, int(isotropic), int(paired))
    def update(
        b: Array,
        v: Array,
        x: Array,
        e: Array,
        w: Array,
        flow: Array,
        layout: tuple[int, ...],
        gamma: float,
        radius: float,
    ) -> None:
        """`System.update`, where `x`, `w` and the scratch array `flow` have margins."""
        size, margin, length = layout[:3]
        zero, one, tiny, cut = splat(x, 0), splat(x, 1), splat(x, 1e-30), splat(x, radius)
        for i in range(0, size, count):
            at, square = margin + i, zero
            for q in range(directions):
                z = load(w, q * length + at) * (load(x, at + layout[3 + q]) - load(x, at))
                z += load_first(e, q * size + i, size - i)
                store(flow, q * length + at, z)
                square += z * z
            for q in range(directions):
                z = load(flow, q * length + at)
                if not isotropic:
                    square = z * z
                if isotropic or paired:
                    modulus = square + swap(square) if paired else square
                    new = z * least(one, over_root(cut, modulus + tiny))
                else:
                    new = least(most(z, zero - cut), cut)
                store_first(e, q * size + i, new, size - i)
                store(flow, q * length + at, load(w, q * length + at) * (z - new - new))
        for i in range(0, size, count):
            net = zero
            for q in range(directions):
                at = q * length + margin + i
                net += load(flow, at - layout[3 + q]) - load(flow, at)
            store_first(b, i, load_first(v, i, size - i) + splat(x, gamma) * net, size - i)

    return update


class CompiledSystem(System):
    """`System` on compiled kernels."""

    def __init__(self, wtv: WTV, gamma: float, bounds: Bounds, dtype: np.dtype) -> None:
        super().__init__(wtv, gamma, bounds, dtype)
        self.dtype, self.step, ndim = dtype, 1 + (dtype.kind == "c"), len(wtv.shape)
        strides = [
            self.step * int(np.prod(wtv.shape[q + 1 :])) * (wtv.shape[q] > 1) for q in range(ndim)
        ]
        size, count = self.step * int(np.prod(wtv.shape)), lanes(self.real)
        margin = (max(strides) // count + 2) * count
        self.inside, self.length = slice(margin, margin + size), size + 2 * margin
        self.layout = (size, margin, self.length, *strides)

        w = np.zeros((ndim, self.length), self.real)
        for q, one in enumerate(wtv.w):
            field = np.zeros(wtv.shape, self.real)
            field[ends(q)[0]] = np.broadcast_to(one, wtv.shape)[ends(q)[0]]
            w[q, self.inside] = self._lanes(field)
        self.w, self.coupling, self.flow = flat(w), flat(gamma * w * w), flat(np.zeros_like(w))
        self.ones, self.zeros = np.ones(size, self.real), np.zeros(size, self.real)
        diagonal, red = self._checkerboard
        self.gains = [self._lanes(colour / diagonal) for colour in (red, ~red)]
        self.scratch = np.zeros((2, self.length), self.real)
        self.relax = _relax(self.real.name, ndim)
        self.cut = _update(self.real.name, ndim, wtv.isotropic, self.step == 2)
        huge = float(np.finfo(dtype).max)
        self.free = (-huge, huge)

    def update(self, v: Array, x: Array, e: Array, radius: float) -> Array:
        b, numbers = np.empty_like(v), (self.gamma, float(radius))
        self.cut(
            flat(b), flat(v), self._padded(x), flat(e), self.w, self.flow, self.layout, *numbers
        )
        return b

    def apply(self, x: Array) -> Array:
        # With b = 0 and a gain of 1, the stencil gives x − Ax.
        out = self.scratch[1]
        self.relax(
            out, self._padded(x), self.zeros, self.coupling, self.ones, self.layout, *self.free
        )
        return x - self._image(out)

    def fwsb(self, b: Array, x: Array) -> Iterator[Array]:
        return self._iterate(b, x, [self.ones])

    def gauss_seidel(self, b: Array, x: Array) -> Iterator[Array]:
        return self._iterate(b, x, self.gains)

    def _iterate(self, b: Array, x: Array, gains: list[Array]) -> Iterator[Array]:
        now, after, bounds = self._padded(x), self.scratch[1], self.bounds or self.free
        while True:
            for gain in gains:
                self.relax(after, now, flat(b), self.coupling, gain, self.layout, *bounds)
                now, after = after, now
            yield self._image(now).copy()

    def _lanes(self, field: Array) -> Array:
        return np.repeat(field.reshape(-1), self.step)

    def _padded(self, x: Array) -> Array:
        self.scratch[0, self.inside] = flat(x)
        return self.scratch[0]

    def _image(self, padded: Array) -> Array:
        return padded[self.inside].view(self.dtype).reshape(self.wtv.shape)
