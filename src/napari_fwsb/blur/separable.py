"""Direct convolution with a sum of separable kernels, compiled. For small PSFs it beats the FFT."""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

import math
from functools import cache
from typing import Any

import numpy as np

from ..engine.arrays import Array, Shape, aligned, flat
from ..engine.compiling import inlined, kernel
from ..engine.partner import parts_for, share
from ..engine.simd import lanes, load, load_first, prefetch, splat, store, store_first, total
from ..engine.threads import bands


@inlined
def _mix(
    out: Any,
    to: int,
    source: Any,
    at: Any,
    taps: Any,
    n: int,
    width: int,
    count: int,
    soon: Any,
    then: int,
) -> None:
    """out[to + i] = Σ taps[t]·source[at[t] + i] over t < n and i < width, in vectors of `count`.

    Meanwhile it fetches what the caller needs next, from soon[then] on.
    """
    zero, whole = splat(out, 0), width & -(4 * count)
    for i in range(0, whole, 4 * count):
        a = b = c = d = zero
        for j in range(4):
            prefetch(soon, then + i + j * count)
        for t in range(np.uintp(n)):
            tap, j = splat(out, taps[t]), at[t] + i
            a += tap * load(source, j)
            b += tap * load(source, j + count)
            c += tap * load(source, j + 2 * count)
            d += tap * load(source, j + 3 * count)
        store(out, to + i, a)
        store(out, to + i + count, b)
        store(out, to + i + 2 * count, c)
        store(out, to + i + 3 * count, d)
    for i in range(whole, width, count):
        a = zero
        for t in range(np.uintp(n)):
            a += splat(out, taps[t]) * load_first(source, at[t] + i, width - i)
        store_first(out, to + i, a, width - i)


@inlined
def _gather(at: Any, taps: Any, index: Any, first: int, factor: Any, stride: int, base: int) -> int:
    """List where the rows or planes under the kernel start, and their taps."""
    n = 0
    for t in range(np.uintp(factor.size)):
        place = index[np.uintp(first) + t]
        if place >= 0:
            at[np.uintp(n)], taps[np.uintp(n)] = base + place * stride, factor[t]
            n += 1
    return n


@cache
def _filter(precision: str) -> Any:
    count = lanes(precision)

    @kernel(precision)
    def correlate(
        out: Array,
        source: Array,
        other: Array,
        mask: Array,
        factors: tuple[Array, Array, Array],
        indices: tuple[Array, Array, Array],
        scratch: tuple[Array, ...],
        layout: tuple[int, ...],
        gain: float,
    ) -> None:
        """out = mask·(other − gain·(kernel ⋆ source)). ‖out‖² goes into the last scratch array."""
        height, width, out_height, out_width, lead, z0, z1, y0, y1 = layout
        plane, line, row, taps, at, along, size = scratch
        terms, reach = factors[2].shape
        margin, area, size[0] = -(-lead // count) * count, height * width, 0.0
        for z in range(z0, z1):
            for term in range(terms):
                image, base = source, indices[0][z] * area
                if factors[0].shape[1] > 1:
                    n = _gather(at, taps, indices[0], z, factors[0][term], area, 0)
                    _mix(plane, 0, source, at, taps, n, area, count, source, at[n - 1] + 1024)
                    image, base = plane, 0
                for y in range(y0, y1):
                    n = _gather(at, taps, indices[1], y, factors[1][term], width, base)
                    _mix(
                        line,
                        margin,
                        image,
                        at,
                        taps,
                        n,
                        width,
                        count,
                        other,
                        (z * out_height + y) * out_width,
                    )
                    if indices[2][0] >= 0:
                        for x in range(lead):
                            line[margin - lead + x] = line[margin + indices[2][x]]
                    if indices[2][-1] >= 0:
                        for x in range(lead + width, indices[2].size):
                            line[margin - lead + x] = line[margin + indices[2][x]]
                    _mix(
                        row,
                        0,
                        line,
                        along,
                        factors[2][term],
                        reach,
                        row.size,
                        count,
                        image,
                        at[n - 1] + width,
                    )

                    start, square = (z * out_height + y) * out_width, splat(out, 0)
                    before = out if term else other
                    for i in range(0, out_width, count):
                        left = out_width - i
                        value = load_first(before, start + i, left)
                        value -= splat(out, gain) * load_first(row, i, left)
                        if mask.size:
                            value *= load_first(mask, start + i, left)
                        square += value * value
                        store_first(out, start + i, value, left)
                    if term == terms - 1:
                        size[0] += total(square)

    return correlate


def factorise(psf: Array, most_taps: int) -> tuple[Array, ...] | None:
    """A 3-D PSF as a sum of outer products, one row per term, exact to its precision.

    None if applying it would take more than `most_taps` multiplications per pixel.
    """
    if sum(psf.shape) > most_taps:
        return None
    floor = 2 * np.finfo(psf.dtype).eps * float(np.linalg.norm(psf))
    terms: list[tuple[Array, Array, Array]] = []
    left, values, right = np.linalg.svd(psf.reshape(len(psf), -1).astype(float), False)
    for i in np.flatnonzero(values > floor):
        down, sizes, across = np.linalg.svd(values[i] * right[i].reshape(psf.shape[1:]), False)
        # The kernel skips a single tap across planes, so that tap has to be 1.
        sign = left[0, i] if len(psf) == 1 else 1
        for j in np.flatnonzero(sizes > floor):
            terms.append((sign * left[:, i], sign * sizes[j] * down[:, j], across[j]))
        if len(terms) * sum(psf.shape) > most_taps:
            return None
    return tuple(np.array(factor, psf.dtype) for factor in zip(*terms, strict=True))


class Correlation:
    """out[i] = Σ kernel[t]·source[i + t − lead], in 3-D; the source wraps or is zero outside."""

    def __init__(
        self, factors: tuple[Array, ...], source: Shape, out: Shape, lead: Shape, wrap: bool
    ) -> None:
        real, count = factors[0].dtype, lanes(factors[0].dtype)
        self.factors = tuple(np.ascontiguousarray(factor) for factor in factors)
        indices = []
        for factor, n, m, first in zip(factors, source, out, lead, strict=True):
            index = np.arange(m + factor.shape[1] - 1) - first
            indices.append(index % n if wrap else np.where((index >= 0) & (index < n), index, -1))
        self.indices, self.kernel, self.no_mask = (
            tuple(indices),
            _filter(real.name),
            np.zeros(0, real),
        )

        margin, reach = -(-lead[2] // count) * count, max(factor.shape[1] for factor in factors)
        along, threads = np.arange(reach) + margin - lead[2], parts_for(math.prod(out))
        if out[0] > 1:
            parts = [(*part, 0, out[1]) for part in bands(out[0], threads)]
        else:
            parts = [(0, 1, *part) for part in bands(out[1], threads)]
        sizes = (
            source[1] * source[2] * (factors[0].shape[1] > 1),
            margin + len(indices[2]) + 2 * count,
            -(-out[2] // count) * count,
            reach + count,
        )
        self.parts = [
            (
                (
                    *(aligned((size,), real) for size in sizes),
                    aligned((reach + 8,), np.intp),
                    along,
                    aligned((8,), float),
                ),
                (*source[1:], *out[1:], lead[2], *part),
            )
            for part in parts
        ]

    def __call__(
        self, out: Array, source: Array, other: Array, gain: float, mask: Array | None = None
    ) -> float:
        """Write mask·(other − gain·(kernel ⋆ source)) into `out`, and return its squared norm."""
        arrays = (
            flat(out),
            flat(source),
            flat(other),
            self.no_mask if mask is None else flat(mask),
        )
        calls = [(*arrays, self.factors, self.indices, *part, gain) for part in self.parts]
        share(self.kernel, calls, out.size)
        return float(sum(scratch[-1][0] for scratch, _ in self.parts))
