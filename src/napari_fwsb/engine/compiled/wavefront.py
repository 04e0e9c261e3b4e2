"""The compiled backward step: momentum, all sweeps and AFB's sums in one pass over the image.

The image is seen as planes of rows, and a 2-D image has one row per plane. Stage 0 forms v and the
first U of a plane, stage k is sweep k, and the last stage writes the result, if the call is to
`finish` the step. Each stage runs one plane behind the one before, so the planes in flight stay in
cache, in a ring.

Complex values are pairs of real lanes. `e` and `w` are laid out as (plane, row, direction, pitch),
with the directions in the order across planes, along a row, across rows. Without weight arrays,
`w` is a single row with the weight along rows, and zero from the row's last pixel on.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

from functools import cache
from typing import Any

from ...compute.arrays import Array
from ...compute.compiling import kernel
from ...compute.simd import (
    behind,
    first,
    lanes,
    least,
    load,
    load_first,
    most,
    over_root,
    prefetch,
    root,
    splat,
    store,
    store_first,
    swap,
    total,
)


@cache
def wavefront(precision: str, isotropic: bool, weighted: bool, solid: bool, paired: bool) -> Any:
    """The kernel for one kind of problem: `solid` means 3-D and `paired` complex."""
    count, step, directions = lanes(precision), 2 if paired else 1, 3 if solid else 2
    plain = not isotropic and not paired

    @kernel(precision, int(isotropic), int(weighted), int(solid), int(paired))
    def run(
        s: Array,
        s_old: Array,
        u: Array,
        step_numbers: tuple[float, float, int, bool],
        e: Array,
        w: Array,
        ring: Array,
        sums: Array,
        layout: tuple[int, ...],
        numbers: tuple[float, ...],
    ) -> None:
        planes, rows, width, plane_stride, row_stride, pitch, start, stop, origin = layout
        alpha, radius = splat(u, step_numbers[0]), splat(u, step_numbers[1])
        sweeps, finish = step_numbers[2:]
        gamma, low, high = splat(u, numbers[0]), splat(u, numbers[1]), splat(u, numbers[2])
        scale0, scale2 = splat(u, numbers[3]), splat(u, numbers[4])
        zero, one, tiny = splat(u, 0), splat(u, 1), splat(u, 1e-30)
        area, slots = rows * pitch, min(sweeps + 2, planes)
        # The ring holds U and v of each plane in flight, then what each stage passes on to the next
        # plane, then what a row passes on to the next row.
        v_ring, flows = slots * area, 2 * slots * area
        row_flow = flows + (sweeps + 1) * area
        moved = size = wtv = 0.0

        def weights(d: int, i: int) -> Any:
            if weighted:
                across = load(w, d + 2 * pitch + i) if solid else zero
                return load(w, d + i), load(w, d + pitch + i), across
            return scale0, load(w, i), scale2

        def gradient(ws: Any, x: Any, at: int, next_plane: int, next_row: int) -> Any:
            return (
                ws[0] * (load(ring, next_plane) - x),
                ws[1] * (load(ring, at + step) - x),
                ws[2] * (load(ring, next_row) - x) if solid else zero,
            )

        def squares(g0: Any, g1: Any, g2: Any) -> Any:
            """The squared length that counts for each direction."""
            n0, n1, n2 = g0 * g0, g1 * g1, g2 * g2
            if isotropic:
                n0 = n1 = n2 = n0 + n1 + n2
            if paired:
                n0, n1, n2 = n0 + swap(n0), n1 + swap(n1), n2 + swap(n2)
            return n0, n1, n2

        def update(ws: Any, p: Any, left: Any, v: Any, at: int, flow: int, i: int) -> Any:
            """U = clip(v − βθ(∇ʷ)ᵀp). Returns what flows on along the row."""
            p0, p1 = p[0] * ws[0], p[1] * ws[1]
            net = p0 - load(ring, flow + i) + p1 - behind(left, p1, step)
            store(ring, flow + i, p0)
            if solid:
                p2 = p[2] * ws[2]
                net += p2 - load(ring, row_flow + i)
                store(ring, row_flow + i, p2)
            store(ring, at + i, least(most(v + gamma * net, low), high))
            return p1

        for front in range(max(0, start - sweeps - 1), stop + sweeps + 1):
            slot = front % slots + 1
            for stage in range(sweeps + 1 + finish):
                z, ahead = front - stage, (slot if slot < slots else 0) * area
                slot = (slot if slot else slots) - 1
                # Beyond its own planes a band computes just those that later stages read.
                margin = sweeps + 1 - stage
                begin = max(0, start - margin)
                if z < begin or z >= min(planes, stop + margin):
                    continue
                if z == planes - 1:
                    ahead = slot * area
                if z == begin and margin:
                    for i in range(0, area, count):
                        store(ring, flows + stage * area + i, zero)
                if solid:
                    for i in range(0, pitch, count):
                        store(ring, row_flow + i, zero)

                for y in range(rows if solid else 1):
                    at, next_plane = slot * area + y * pitch, ahead + y * pitch
                    next_row = at + pitch if y + 1 < rows else at
                    flow = flows + stage * area + y * pitch
                    d = ((z - origin) * rows + y) * directions * pitch
                    pixel, left = z * plane_stride + y * row_stride, zero

                    if stage == 0:
                        for i in range(0, width, count):
                            v = load_first(s, pixel + i, width - i)
                            v += alpha * (v - load_first(s_old, pixel + i, width - i))
                            store(ring, v_ring + at + i, v)
                            e2 = load(e, d + 2 * pitch + i) if solid else zero
                            p = (load(e, d + i), load(e, d + pitch + i), e2)
                            left = update(weights(d, i), p, left, v, at, flow, i)

                    elif margin:
                        for i in range(0, width, count):
                            # Sweeps work in cache, so they fetch what the other stages need next.
                            if stage == 1:
                                prefetch(s, pixel + 2 * plane_stride + i)
                                prefetch(s_old, pixel + 2 * plane_stride + i)
                                prefetch(u, pixel - sweeps * plane_stride + i)
                            elif stage == 2:
                                for q in range(directions):
                                    prefetch(e, d + (3 * rows * directions + q) * pitch + i)
                            ws, x = weights(d, i), load(ring, at + i)
                            g0, g1, g2 = gradient(ws, x, at + i, next_plane + i, next_row + i)
                            e0, e1 = load(e, d + i), load(e, d + pitch + i)
                            e2 = load(e, d + 2 * pitch + i) if solid else zero
                            g0, g1, g2 = g0 + e0, g1 + e1, g2 + e2
                            if plain:
                                g0 = least(most(g0, zero - radius), radius)
                                g1 = least(most(g1, zero - radius), radius)
                                g2 = least(most(g2, zero - radius), radius)
                            else:
                                n0, n1, n2 = squares(g0, g1, g2)
                                g0 *= least(one, over_root(radius, n0 + tiny))
                                g1 *= least(one, over_root(radius, n1 + tiny))
                                g2 *= least(one, over_root(radius, n2 + tiny))
                            store(e, d + i, g0)
                            store(e, d + pitch + i, g1)
                            if solid:
                                store(e, d + 2 * pitch + i, g2)
                            p = (g0 + g0 - e0, g1 + g1 - e1, g2 + g2 - e2)
                            left = update(ws, p, left, load(ring, v_ring + at + i), at, flow, i)

                    else:
                        row_moved = row_size = row_wtv = zero
                        for i in range(0, width, count):
                            ws, x = weights(d, i), load(ring, at + i)
                            g0, g1, g2 = gradient(ws, x, at + i, next_plane + i, next_row + i)
                            if plain:
                                row_wtv += most(g0, zero - g0) + most(g1, zero - g1)
                                row_wtv += most(g2, zero - g2)
                            else:
                                n0, n1, n2 = squares(g0, g1, g2)
                                row_wtv += root(n0) if isotropic else root(n0) + root(n1) + root(n2)
                            x = first(x, width - i)
                            change = x - load_first(u, pixel + i, width - i)
                            row_moved += change * change
                            row_size += x * x
                            store_first(u, pixel + i, x, width - i)
                        moved += total(row_moved)
                        size += total(row_size)
                        wtv += total(row_wtv)
        sums[0], sums[1], sums[2] = moved, size, wtv / step

    return run
