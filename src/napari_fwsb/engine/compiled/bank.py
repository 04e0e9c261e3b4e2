"""The filter bank in one pass: momentum, analysis, weights, synthesis and AFB's sums.

The image is seen as planes of rows, and cut across them into tiles that stay in cache. A tile's
plane, with its mirrored margins, is one long line in `work`: a step along a row is a short shift in
it, and a step to the next row a long one. What spills over a row's end lands in the margins.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

import math
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from ...compute.arrays import Array, aligned, flat
from ...compute.compiling import called, inlined, kernel
from ...compute.passes import Passes, parts_for
from ...compute.planes import Planes
from ...compute.simd import (
    lanes,
    load,
    load_first,
    most,
    splat,
    store,
    store_first,
    total,
)
from ...compute.threads import bands
from ..bank import Wiener, cosines, hop_of
from ..steps import Progress
from .cosines import dct, inverse_dct, overlapped, ring_window, shrunk, window

#: A tile's plane has about this many values, and at most this many rows.
TILE, TALLEST = 3072, 40


@called
def _filter(work: Any, to: int, source: int, gap: int, taps: int, n: int, span: Any) -> None:
    """work[to + i] = Σ work[taps + t]·work[source + t·gap + i] over t < n, for i < `length`.

    It writes four vectors of `count` values at a time, and may `add` to what is there.
    """
    length, count, add = span
    for i in range(to, to + length, 4 * count):
        a = b = c = d = splat(work, 0)
        if add:
            a, b, c, d = window(work, i, count, 4)
        for t in range(n):
            tap = splat(work, work[np.uintp(taps + t)])
            xs = window(work, source - to + t * gap + i, count, 4)
            a, b, c, d = a + tap * xs[0], b + tap * xs[1], c + tap * xs[2], d + tap * xs[3]
        store(work, i, a)
        store(work, i + count, b)
        store(work, i + 2 * count, c)
        store(work, i + 3 * count, d)


@inlined
def _mirrored(i: int, n: int) -> int:
    i %= 2 * n
    return i if i < n else 2 * n - 1 - i


@cache
def _kernel(precision: str, kp: int, kx: int, paired: bool) -> Any:
    """The kernel for blocks of `kp` planes and `kx` pixels, with the loops over those unrolled."""
    count, step, hop = lanes(precision), 1 + paired, hop_of(kp)

    @kernel(precision, kp, kx, int(paired))
    def bank_step(
        s: Array,
        s_old: Array,
        u: Array,
        alpha: float,
        pilot: Array,
        work: Array,
        tiles: Array,
        sums: Array,
        layout: tuple[int, ...],
        numbers: tuple[float, ...],
    ) -> None:
        planes, rows, width, plane_stride, row_stride, kr = layout[:6]
        # `work` starts with tables, and then has buffers of `area` values.
        row_taps, noises, ring, area = layout[6:]
        damping, floor = splat(u, numbers[0]), splat(u, numbers[1])
        base, slope, least = splat(u, numbers[2]), splat(u, numbers[3]), splat(u, numbers[4])
        zero = splat(u, 0)
        # v and the pilot alternate: in a ring of planes, in its bands, then filtered across rows.
        outs, across = ring + 2 * kp * area, ring + 3 * kp * area
        plane_sums, down = across + 2 * kp * area, across + 3 * kp * area
        variance, row_sum = down + 2 * area, down + 3 * area
        margin, moved, size, prior = (kx - 1) * step, 0.0, 0.0, 0.0

        def along_rows(source: int, to: int, noise: int, has_mean: bool, length: int) -> None:
            """Filter v and the pilot at `source`, weight v's bands, and sum them at `to`."""
            earlier = window(work, source, 0, kx)
            for i in range(0, length, count):
                ps = dct(window(work, source + area + i, step, kx))
                if has_mean:
                    store(work, variance + i, most(base + slope * ps[0], least))
                vs, here = dct(window(work, source + i, step, kx)), load(work, variance + i)
                vs = shrunk(vs, ps, work, noise, floor * here, damping * here, step)
                earlier = overlapped(earlier, inverse_dct(vs), step)
                store(work, to + i - margin, earlier[0])

        for tile in range(len(tiles)):
            start, stop, top = tiles[tile, 0], tiles[tile, 1], tiles[tile, 2]
            tall, left, wide = tiles[tile, 3], tiles[tile, 4], tiles[tile, 5]
            pitch = wide + 2 * margin
            whole, placed, kept = (tall + 2 * kr - 2) * pitch, (tall + kr - 1) * pitch, tall * pitch
            lead, inside = max(0, margin - left), min(pitch, width - left + margin)
            for front in range(start - kp + 1, stop + kp - 1):
                for y in range(tall + 2 * kr - 2):
                    line = ring + 2 * (front % kp) * area + y * pitch
                    row = _mirrored(front, planes) * plane_stride
                    row += _mirrored(top + y - kr + 1, rows) * row_stride
                    for i in range(lead, inside, count):
                        at = row + left - margin + i
                        v = load_first(s, at, inside - i)
                        v += splat(u, alpha) * (v - load_first(s_old, at, inside - i))
                        store(work, line + i, v)
                        store(work, line + area + i, load_first(pilot, at, inside - i))
                    for j in range(lead + pitch - inside):
                        i = j if j < lead else j - lead + inside
                        x = left - margin + i
                        x = _mirrored(x // step, width // step) * step + x % step - left + margin
                        work[line + i], work[line + area + i] = (
                            work[line + x],
                            work[line + area + x],
                        )
                # The blocks whose last plane this is.
                first = front - kp + 1
                if first < start - kp + 1:
                    continue
                if first % hop == 0:
                    for own in range(0, 2 * area, area):
                        for i in range(own, own + whole, count):
                            xs = dct(ring_window(work, ring + i, 2 * area, first % kp, kp))
                            for a in range(kp):
                                store(work, across + 2 * a * area + i, xs[a])
                    for a in range(kp):
                        band, to = across + 2 * a * area, plane_sums + a * area
                        for b in range(kr):
                            tap, span = row_taps + kr * b, (placed, count, False)
                            for own in range(0, 2 * area * (kr > 1), area):
                                _filter(work, down + own, band + own, pitch, tap, kr, span)
                            ends = (down, row_sum) if kr > 1 else (band, to)
                            along_rows(
                                ends[0], ends[1], noises + (a * kr + b) * kx, a + b == 0, placed
                            )
                            if kr > 1:
                                last = row_sum + (kr - 1) * pitch
                                _filter(work, to, last, -pitch, tap, kr, (kept, count, b > 0))
                    for i in range(0, kept, count):
                        xs = inverse_dct(window(work, plane_sums + i, area, kp))
                        for t in range(kp):
                            at = outs + (first + t) % kp * area + i
                            store(work, at, xs[t] + load(work, at) if t < kp - hop else xs[t])

                for y in range(tall * (first >= start)):
                    line = outs + first % kp * area + y * pitch
                    given = ring + 2 * (first % kp) * area + (y + kr - 1) * pitch + margin
                    pixel = first * plane_stride + (top + y) * row_stride + left
                    row_moved = row_size = row_prior = zero
                    for i in range(0, wide, count):
                        new = load_first(work, line + i, wide - i) * splat(u, hop / (kp * kr * kx))
                        change = new - load_first(u, pixel + i, wide - i)
                        row_moved += change * change
                        row_size += new * new
                        row_prior += new * (load(work, given + i) - new)
                        store_first(u, pixel + i, new, wide - i)
                    moved += total(row_moved)
                    size += total(row_size)
                    prior += total(row_prior)
        sums[0], sums[1], sums[2] = moved, size, 0.5 * prior

    return bank_step


class FusedBank:
    """Does what `FilterBank` does, for a contiguous `pilot` of up to three axes longer than 1."""

    def __init__(self, rule: Wiener, pilot: Array) -> None:
        real, step = pilot.real.dtype, 1 + (pilot.dtype.kind == "c")
        long = [q for q, n in enumerate(pilot.shape) if n > 1]
        shape, block = (
            (*[1] * (3 - len(long)), *(sizes[q] for q in long))
            for sizes in (pilot.shape, rule.block)
        )
        # Blocks skip positions along the second axis from the end, so that one goes across planes.
        view = Planes(shape, turn=True)
        (planes, rows, pixels), (kp, kr, kx) = view.turned(shape), view.turned(block)
        row_bands = bands(rows, -(-rows // TALLEST))
        tall = max(b - a for a, b in row_bands) + 2 * kr - 2
        columns = bands(pixels, -(-pixels * step // (min(TILE // 4, TILE // tall) + 4 * kx)))
        pitch = step * (max(b - a for a, b in columns) + 2 * kx - 2)
        # Loops write up to four vectors too many. An odd number of vectors spreads the cache sets.
        area = ((tall * pitch + step * kx) // lanes(real) + 10 | 1) * lanes(real)

        tables = [cosines(kr).ravel(), rule.bands.reshape(block).transpose(view.order).ravel()]
        *starts, end = np.cumsum([0, *map(len, tables)]).tolist()
        ring, width = -(-end // 16) * 16, pixels * step
        strides = view.strides((*shape[:2], width))
        layout = (planes, rows, width, *strides, kr, *starts, ring, area)
        slope = rule.slope / math.prod(block) ** 0.5
        numbers = tuple(map(float, (rule.damping, rule.floor, rule.base, slope, rule.least)))

        # It takes about four times as long as a sweep, so sharing pays sooner.
        load = 4 * pilot.size * step
        parts = bands(planes, min(parts_for(load), planes // (2 * kp)))
        self._sums, calls = np.zeros((len(parts), 3)), []
        for part, sums in zip(parts, self._sums, strict=True):
            work = aligned((ring + (6 * kp + 4) * area,), real)
            work[:end] = np.concatenate(tables)
            tiles = [
                (*part, top, bottom - top, step * left, step * (right - left))
                for (top, bottom), (left, right) in product(row_bands, columns)
            ]
            calls.append((flat(pilot), work, np.array(tiles, np.intp), sums, layout, numbers))
        self._passes = Passes(_kernel(real.name, kp, kx, step == 2), [calls], load)

    def sweep(
        self, s: Array, s_old: Array, alpha: float, u: Array, radius: float, sweeps: int
    ) -> Progress:
        self._passes(flat(s), flat(s_old), flat(u), float(alpha))
        return Progress(*self._sums.sum(axis=0).tolist())
