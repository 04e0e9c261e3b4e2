"""A compiled mixed-radix FFT of several lines at once, one in each pair of a vector's lanes.

No value ever changes lanes. The forward transform leaves its frequencies in digit-reversed order,
and the inverse takes them so: a convolution needs no reordering. Neither is normalised.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

from typing import Any

import numpy as np

from .arrays import Array, aligned, flat
from .butterflies import butterflies
from .compiling import called, inlined
from .radices import UNROLLED, radices
from .simd import lanes, load, splat, store, swap

#: One bit for each radix.
_IS_UNROLLED = sum(1 << radix for radix in UNROLLED)


@inlined
def _take(line: Any, at: int, roots: Any, root: int, turn: Any, twiddle: bool) -> Any:
    x = load(line, at)
    if twiddle:
        x = x * splat(line, roots[root]) + swap(x) * turn * splat(line, roots[root + 1])
    return x


@inlined
def _put(line: Any, at: int, roots: Any, root: int, turn: Any, twiddle: bool, x: Any) -> None:
    if twiddle:
        x = x * splat(line, roots[root]) + swap(x) * turn * splat(line, roots[root + 1])
    store(line, at, x)


@inlined
def _prime_stage(
    line: Any, spare: Any, roots: Any, signs: Any, radix: int, span: int, inverse: bool
) -> None:
    """Butterflies between values `span` apart. `swap(x) * turn` is −ix, or ix for the inverse."""
    width, length = signs.size, roots.size // 2
    turn = load(signs, 0) * splat(line, 1.0 if inverse else -1.0)
    blocks, gap = length // (radix * span), span * width
    for j in range(span):
        w, early, late = 2 * j * blocks, inverse and j > 0, not inverse and j > 0
        for block in range(blocks):
            at = block * radix * gap + j * width
            x0 = load(line, at)
            # Values q and radix − q share a cosine, and a sine up to its sign.
            half, mean = radix // 2, x0
            for q in range(1, half + 1):
                a = _take(line, at + q * gap, roots, q * w, turn, early)
                b = _take(line, at + (radix - q) * gap, roots, (radix - q) * w, turn, early)
                store(spare, 2 * q * width, a + b)
                store(spare, (2 * q + 1) * width, swap(a - b) * turn)
                mean += a + b
            store(line, at, mean)
            for p in range(1, half + 1):
                even, odd, root, step = x0, splat(line, 0.0), 0, 2 * p * blocks * span
                for q in range(1, half + 1):
                    root += step
                    root -= 2 * length if root >= 2 * length else 0
                    cosine, sine = roots[np.uintp(root)], roots[np.uintp(root + 1)]
                    even += load(spare, 2 * q * width) * splat(line, cosine)
                    odd += load(spare, (2 * q + 1) * width) * splat(line, sine)
                _put(line, at + p * gap, roots, p * w, turn, late, even + odd)
                _put(line, at + (radix - p) * gap, roots, (radix - p) * w, turn, late, even - odd)


@called
def transform(line: Any, fft: Any, inverse: bool) -> None:
    """Transform `line` in place, by the `plan` of its length."""
    spare, roots, signs, factors = fft
    length = roots.size // 2
    span = 1 if inverse else length
    for stage in range(factors.size):
        radix: Any = np.intp(factors[factors.size - 1 - stage if inverse else stage])
        span = span if inverse else span // radix
        turn, blocks = load(signs, 0) * splat(line, 2 * inverse - 1), length // (radix * span)
        if _IS_UNROLLED >> min(radix, 32) & 1:
            butterflies(line, roots, turn, (radix, span, blocks, np.intp(inverse)))
        else:
            _prime_stage(line, spare, roots, signs, radix, span, inverse)
        span = span * radix if inverse else span


def plan(length: int, real: Any) -> tuple[Array, ...]:
    """For one thread: scratch space, the roots of unity, a vector of −1 and 1, and the radices."""
    factors, signs = radices(length), aligned((lanes(real),), real)
    signs[0::2], signs[1::2] = -1, 1
    roots = flat(np.exp(2j * np.pi * np.arange(length) / length)).astype(real)
    spare = aligned(((max(factors, default=0) + 1) * signs.size,), real)
    return spare, roots, signs, np.array(factors, np.int32)
