"""A compiled FFT that carries a group of coils in the lanes of one vector.

All coils go through the same transform, so no value ever changes lanes, and the maps and the
k-space filter apply while a line is in cache. The forward transform leaves its frequencies in
digit-reversed order, and the inverse takes them so: a convolution needs no reordering.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

from functools import cache
from typing import Any

import numpy as np
from numba.extending import register_jitable

from ..engine.compiling import kernel
from ..engine.simd import lanes, load, splat, store, swap, total

#: What a pass does to each line, in this order.
EXPAND, FORWARD, FILTER, INVERSE, COMBINE = 1, 2, 4, 8, 16

_SIN3 = np.sin(2 * np.pi / 3)
_COS5, _SIN5 = np.cos(2 * np.pi / 5), np.sin(2 * np.pi / 5)
_COS25, _SIN25 = np.cos(4 * np.pi / 5), np.sin(4 * np.pi / 5)
_inner = register_jitable(fastmath=True, error_model="numpy", _nrt=False)
_inlined = register_jitable(fastmath=True, error_model="numpy", _nrt=False, forceinline=True)


@_inlined
def _take(line: Any, at: int, roots: Any, root: int, turn: Any, twiddle: bool) -> Any:
    x = load(line, at)
    if twiddle:
        x = x * splat(line, roots[root]) + swap(x) * turn * splat(line, roots[root + 1])
    return x


@_inlined
def _put(line: Any, at: int, roots: Any, root: int, turn: Any, twiddle: bool, x: Any) -> None:
    if twiddle:
        x = x * splat(line, roots[root]) + swap(x) * turn * splat(line, roots[root + 1])
    store(line, at, x)


@_inlined
def _stage(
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
            if radix == 4:
                x1 = _take(line, at + gap, roots, w, turn, early)
                x2 = _take(line, at + 2 * gap, roots, 2 * w, turn, early)
                x3 = _take(line, at + 3 * gap, roots, 3 * w, turn, early)
                a, b, c, d = x0 + x2, x0 - x2, x1 + x3, swap(x1 - x3) * turn
                store(line, at, a + c)
                _put(line, at + gap, roots, w, turn, late, b + d)
                _put(line, at + 2 * gap, roots, 2 * w, turn, late, a - c)
                _put(line, at + 3 * gap, roots, 3 * w, turn, late, b - d)
            elif radix == 2:
                x1 = _take(line, at + gap, roots, w, turn, early)
                store(line, at, x0 + x1)
                _put(line, at + gap, roots, w, turn, late, x0 - x1)
            elif radix == 3:
                x1 = _take(line, at + gap, roots, w, turn, early)
                x2 = _take(line, at + 2 * gap, roots, 2 * w, turn, early)
                a, d = x1 + x2, swap(x1 - x2) * turn * splat(line, _SIN3)
                b = x0 - a * splat(line, 0.5)
                store(line, at, x0 + a)
                _put(line, at + gap, roots, w, turn, late, b + d)
                _put(line, at + 2 * gap, roots, 2 * w, turn, late, b - d)
            elif radix == 5:
                x1 = _take(line, at + gap, roots, w, turn, early)
                x2 = _take(line, at + 2 * gap, roots, 2 * w, turn, early)
                x3 = _take(line, at + 3 * gap, roots, 3 * w, turn, early)
                x4 = _take(line, at + 4 * gap, roots, 4 * w, turn, early)
                a, b, c, d = x1 + x4, x2 + x3, swap(x1 - x4) * turn, swap(x2 - x3) * turn
                store(line, at, x0 + a + b)
                even = x0 + a * splat(line, _COS5) + b * splat(line, _COS25)
                odd = c * splat(line, _SIN5) + d * splat(line, _SIN25)
                _put(line, at + gap, roots, w, turn, late, even + odd)
                _put(line, at + 4 * gap, roots, 4 * w, turn, late, even - odd)
                even = x0 + a * splat(line, _COS25) + b * splat(line, _COS5)
                odd = c * splat(line, _SIN25) - d * splat(line, _SIN5)
                _put(line, at + 2 * gap, roots, 2 * w, turn, late, even + odd)
                _put(line, at + 3 * gap, roots, 3 * w, turn, late, even - odd)
            else:
                # Any odd prime: q and radix − q share a cosine, and a sine up to its sign.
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
                    _put(
                        line, at + (radix - p) * gap, roots, (radix - p) * w, turn, late, even - odd
                    )


@_inner
def _transform(line: Any, spare: Any, roots: Any, signs: Any, radices: Any, inverse: bool) -> None:
    span = 1 if inverse else roots.size // 2
    for stage in range(radices.size):
        radix = radices[radices.size - 1 - stage if inverse else stage]
        span = span if inverse else span // radix
        _stage(line, spare, roots, signs, radix, span, inverse)
        span = span * radix if inverse else span


@cache
def line_pass(real: str) -> Any:
    """The kernel that does `tasks` to the lines from `start` to `stop` along one axis.

    All arrays are flat and real. `in_work` and `in_image` are the strides, in pixels, between
    planes of lines, between lines and along a line. A plane has `per_plane` lines, and a line
    `count` pixels before it is padded with zeros. `signs` is one vector of alternating −1 and 1.
    """
    width = lanes(real)

    @kernel(real)
    def coil_lines(
        u: Any,
        out: Any,
        maps: Any,
        work: Any,
        gains: Any,
        line: Any,
        spare: Any,
        roots: Any,
        signs: Any,
        radices: Any,
        in_work: Any,
        in_image: Any,
        sizes: Any,
    ) -> None:
        tasks, sets, count, per_plane, start, stop = sizes
        length, pixels, turn = roots.size // 2, u.size // (2 * sets), load(signs, 0)
        for number in range(start, stop):
            plane, row = divmod(number, per_plane)
            base = plane * in_work[0] + row * in_work[1]
            first = plane * in_image[0] + row * in_image[1]
            if tasks & EXPAND:
                for i in range(count):
                    x = splat(line, 0.0)
                    for one in range(sets):
                        pixel = one * pixels + first + i * in_image[2]
                        s = load(maps, pixel * width)
                        x += s * splat(line, u[np.uintp(2 * pixel)])
                        x += swap(s) * turn * splat(line, u[np.uintp(2 * pixel + 1)])
                    store(line, i * width, x)
            else:
                for i in range(count if tasks & FORWARD else length):
                    store(line, i * width, load(work, (base + i * in_work[2]) * width))
            if tasks & FORWARD:
                for i in range(count, length):
                    store(line, i * width, splat(line, 0.0))
                _transform(line, spare, roots, signs, radices, tasks & FORWARD == 0)
            if tasks & FILTER:
                for i in range(length):
                    gain = splat(line, gains[np.uintp(number * length + i)])
                    store(line, i * width, load(line, i * width) * gain)
            if tasks & INVERSE:
                _transform(line, spare, roots, signs, radices, tasks & INVERSE != 0)
            if tasks & COMBINE:
                for i in range(count):
                    x = load(line, i * width)
                    for one in range(sets):
                        pixel = one * pixels + first + i * in_image[2]
                        s = load(maps, pixel * width)
                        out[np.uintp(2 * pixel)] += total(s * x)
                        out[np.uintp(2 * pixel + 1)] += total(swap(s) * turn * x)
            else:
                for i in range(count if tasks & INVERSE else length):
                    store(work, (base + i * in_work[2]) * width, load(line, i * width))

    return coil_lines
