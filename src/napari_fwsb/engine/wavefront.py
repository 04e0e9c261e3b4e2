"""The compiled backward step: momentum, all sweeps and AFB's sums in one pass over the image.

The image is seen as planes of rows, and a 2-D image has one row per plane. Stage 0 forms v and the
first U of a plane, stage k is sweep k, and the last stage writes the result. Each stage runs one
plane behind the one before, so the planes in flight stay in cache, in a ring.

Complex values are pairs of real lanes. `e` and `w` are laid out as (plane, row, direction, pitch),
with the directions in the order across planes, along a row, across rows.
"""

from functools import cache
from typing import Any

from .arrays import Array
from .compiling import kernel
from .simd import (
    behind,
    first,
    lanes,
    least,
    load,
    load_first,
    most,
    over_root,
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

    @kernel(precision, int(isotropic), int(weighted), int(solid), int(paired))
    def run(
        s: Array,
        s_old: Array,
        u: Array,
        e: Array,
        w: Array,
        ring: Array,
        layout: tuple[int, ...],
        numbers: tuple[float, ...],
        sweeps: int,
    ) -> tuple[float, float, float]:
        planes, rows, width, plane_stride, row_stride, pitch, start, stop, origin = layout
        alpha, gamma, radius = splat(u, numbers[0]), splat(u, numbers[1]), splat(u, numbers[2])
        low, high = splat(u, numbers[3]), splat(u, numbers[4])
        # Without weight arrays these are the weights, and `w` is one row, zero from the edge on.
        w0, w2 = splat(u, numbers[5]), splat(u, numbers[6])
        zero, one, tiny = splat(u, 0), splat(u, 1), splat(u, 1e-30)
        area, slots = rows * pitch, min(sweeps + 2, planes)
        # The ring holds U and v of each plane in flight, then what each stage passes on to the next
        # plane, then what a row passes on to the next row.
        v_ring, flows = slots * area, 2 * slots * area
        row_flow = flows + (sweeps + 1) * area
        moved = size = wtv = 0.0
        e2 = p2 = g2 = zero

        for front in range(max(0, start - sweeps - 1), stop + sweeps + 1):
            for stage in range(sweeps + 2):
                z = front - stage
                # Beyond its own planes a band computes just those that later stages read.
                margin = sweeps + 1 - stage
                begin = max(0, start - margin)
                if z < begin or z >= min(planes, stop + margin):
                    continue
                here, ahead = z % slots * area, min(z + 1, planes - 1) % slots * area
                flow = flows + stage * area
                if z == begin and margin:
                    for i in range(0, area, count):
                        store(ring, flow + i, zero)
                if solid:
                    for i in range(0, pitch, count):
                        store(ring, row_flow + i, zero)

                for y in range(rows):
                    at, next_plane = here + y * pitch, ahead + y * pitch
                    next_row = at + pitch if y + 1 < rows else at
                    from_plane = flow + y * pitch
                    d0 = ((z - origin) * rows + y) * directions * pitch
                    d1, d2 = d0 + pitch, d0 + 2 * pitch
                    edge = d1 if weighted else 0
                    pixel = z * plane_stride + y * row_stride
                    p1 = row_moved = row_size = row_wtv = zero

                    for i in range(0, width, count):
                        w1 = load(w, edge + i)
                        if weighted:
                            w0 = load(w, d0 + i)
                            if solid:
                                w2 = load(w, d2 + i)
                        if stage == 0:
                            v = load_first(s, pixel + i, width - i)
                            v += alpha * (v - load_first(s_old, pixel + i, width - i))
                            store(ring, v_ring + at + i, v)
                            p0, new_p1 = load(e, d0 + i), load(e, d1 + i)
                            if solid:
                                p2 = load(e, d2 + i)
                        else:
                            x = load(ring, at + i)
                            g0 = w0 * (load(ring, next_plane + i) - x)
                            g1 = w1 * (load(ring, at + i + step) - x)
                            if solid:
                                g2 = w2 * (load(ring, next_row + i) - x)
                            e0 = e1 = zero
                            if margin:
                                e0, e1 = load(e, d0 + i), load(e, d1 + i)
                                g0, g1 = g0 + e0, g1 + e1
                                if solid:
                                    e2 = load(e, d2 + i)
                                    g2 += e2
                            n0, n1, n2 = g0 * g0, g1 * g1, g2 * g2
                            if isotropic:
                                n0 = n0 + n1 + n2
                            if paired:
                                n0, n1, n2 = n0 + swap(n0), n1 + swap(n1), n2 + swap(n2)

                            if not margin:
                                if isotropic:
                                    row_wtv += root(n0)
                                elif paired:
                                    row_wtv += root(n0) + root(n1) + root(n2)
                                else:
                                    row_wtv += most(g0, zero - g0) + most(g1, zero - g1)
                                    row_wtv += most(g2, zero - g2)
                                x = first(x, width - i)
                                change = x - load_first(u, pixel + i, width - i)
                                row_moved += change * change
                                row_size += x * x
                                store_first(u, pixel + i, x, width - i)
                                continue

                            if isotropic:
                                shrink = least(one, over_root(radius, n0 + tiny))
                                c0, c1, c2 = g0 * shrink, g1 * shrink, g2 * shrink
                            elif paired:
                                c0 = g0 * least(one, over_root(radius, n0 + tiny))
                                c1 = g1 * least(one, over_root(radius, n1 + tiny))
                                c2 = g2 * least(one, over_root(radius, n2 + tiny))
                            else:
                                c0 = least(most(g0, zero - radius), radius)
                                c1 = least(most(g1, zero - radius), radius)
                                c2 = least(most(g2, zero - radius), radius)
                            store(e, d0 + i, c0)
                            store(e, d1 + i, c1)
                            p0, new_p1 = c0 + c0 - e0, c1 + c1 - e1
                            if solid:
                                store(e, d2 + i, c2)
                                p2 = c2 + c2 - e2
                            v = load(ring, v_ring + at + i)

                        # U = clip(v − βθ(∇ʷ)ᵀp), where p is e at stage 0 and 2e' − e later.
                        p0, new_p1 = p0 * w0, new_p1 * w1
                        net = p0 - load(ring, from_plane + i) + new_p1 - behind(p1, new_p1, step)
                        store(ring, from_plane + i, p0)
                        p1 = new_p1
                        if solid:
                            p2 *= w2
                            net += p2 - load(ring, row_flow + i)
                            store(ring, row_flow + i, p2)
                        store(ring, at + i, least(most(v + gamma * net, low), high))

                    if not margin:
                        moved += total(row_moved)
                        size += total(row_size)
                        wtv += total(row_wtv)
        return moved, size, wtv / step

    return run
