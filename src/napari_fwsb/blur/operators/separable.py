"""The forward step by direct convolution with a sum of separable kernels, compiled.

For small PSFs it beats the FFT. The image is seen as planes of rows, and a 2-D image has one row
per plane. Φᵀ runs a PSF's depth behind Φ, so the residual lives only in a ring of planes, in cache.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape, aligned, flat
from ...compute.compiling import inlined, kernel
from ...compute.passes import Passes, parts_for
from ...compute.planes import Planes
from ...compute.simd import (
    lanes,
    load,
    load_first,
    prefetch,
    splat,
    store,
    store_first,
    total,
)
from ...compute.threads import bands
from ...engine.steps import ForwardStep
from .residuals import entering, residual, stepped

#: Up to this many multiplications per pixel, direct convolution beats the FFT.
MOST_TAPS = 100
#: What the kernel knows of a stage's source: its size and strides in the image, how far the PSF
#: reaches back across rows and along them, and whether it wraps around.
HEIGHT, WIDTH, PLANE_STRIDE, ROW_STRIDE, ABOVE, LEAD, WRAPS = range(7)
#: Then where its ring, plane, line and taps lie in `work`. Last, where `places` lists the planes
#: that enter, and the columns that wrap around.
RING, PLANE, LINE, TAPS, PLANES, COLUMNS = range(7, 13)


@inlined
def weighted_sum(
    work: Any, places: Any, to: int, source: Any, span: Any, soon: Any, then: int
) -> None:
    """work[to + i] = Σ work[taps + t]·work[base + places[at + t] + i] over t < n and i < width.

    It writes whole vectors of `count`. Meanwhile it fetches what comes next, from soon[then] on.
    """
    (base, at, taps, n), (width, count) = source, span
    zero, whole = splat(work, 0), (width + count - 1) & -(4 * count)
    for i in range(0, whole, 4 * count):
        a = b = c = d = zero
        for j in range(4):
            prefetch(soon, then + i + j * count)
        for t in range(n):
            tap, j = splat(work, work[np.uintp(taps + t)]), base + places[np.uintp(at + t)] + i
            a += tap * load(work, j)
            b += tap * load(work, j + count)
            c += tap * load(work, j + 2 * count)
            d += tap * load(work, j + 3 * count)
        store(work, to + i, a)
        store(work, to + i + count, b)
        store(work, to + i + 2 * count, c)
        store(work, to + i + 3 * count, d)
    for i in range(whole, width, count):
        a = zero
        prefetch(soon, then + i)
        for t in range(n):
            j = base + places[np.uintp(at + t)] + i
            a += splat(work, work[np.uintp(taps + t)]) * load(work, j)
        store(work, to + i, a)


@cache
def _kernel(precision: str) -> Any:
    count = lanes(precision)

    @kernel(precision)
    def separable_step(
        u: Array,
        out: Array,
        fit: Any,
        work: Array,
        places: Array,
        stages: Array,
        energy: Array,
        layout: tuple[int, ...],
    ) -> None:
        """Write the planes from `start` to `stop`. Stage 0 is Φ, and stage 1 is Φᵀ.

        `stages` holds each one's sizes, and where its parts start in `work` and in `places`.
        """
        start, stop, pitch, area, terms, depth, tall, wide, row, rows_at, along_at = layout
        z, mask, scaling, beta, read = fit
        zero, square, slot = splat(u, 0), 0.0, 0
        for front in range(start - depth + 1, stop + depth - 1):
            # `places` starts with a ring's slots twice over: from `slot` on, oldest to newest.
            newest, slot = slot * area, slot + 1 if slot + 1 < depth else 0
            height, width, ring = stages[0, HEIGHT], stages[0, WIDTH], stages[0, RING]
            plane_stride, row_stride = stages[0, PLANE_STRIDE], stages[0, ROW_STRIDE]
            arriving = places[stages[0, PLANES] + front + depth - 1]
            for y in range(height):
                pixel = arriving * plane_stride + y * row_stride
                for i in range(0, width, count):
                    value = entering(u, pixel + i, width - i, read > 0) if arriving >= 0 else zero
                    store(work, ring + newest + y * pitch + i, value)

            residuals = stages[1, RING] + newest
            for stage in range(int(front >= start) + int(front >= start + depth - 1)):
                made = front - depth + 1 if stage else places[stages[1, PLANES] + front]
                if made < 0:
                    for i in range(0, area, count):
                        store(work, residuals + i, zero)
                    continue
                own, other = stages[stage], stages[1 - stage]
                width, ring, line, plane = own[WIDTH], own[RING], own[LINE], own[PLANE]
                out_width, lead, needed = other[WIDTH], own[LEAD], out if stage else z
                # Each plane of the residual counts in one band.
                counted = stage == 0 and start <= front - depth // 2 < stop

                for term in range(terms):
                    taps = own[TAPS] + term * (depth + tall + wide)
                    if tall > 1:
                        source, span = (ring, slot, taps, depth), (own[HEIGHT] * pitch, count)
                        weighted_sum(
                            work, places, plane + own[ABOVE] * pitch, source, span, work, row
                        )
                        for y in range(own[WRAPS] * (own[HEIGHT] + tall - 1)):
                            if not 0 <= y - own[ABOVE] < own[HEIGHT]:
                                inside = (
                                    plane + ((y - own[ABOVE]) % own[HEIGHT] + own[ABOVE]) * pitch
                                )
                                for i in range(0, width, count):
                                    store(work, plane + y * pitch + i, load(work, inside + i))
                    for y in range(other[HEIGHT]):
                        pixel = made * other[PLANE_STRIDE] + y * other[ROW_STRIDE]
                        source = (ring + y * pitch, slot, taps, depth)
                        if tall > 1:
                            source = (plane + y * pitch, rows_at, taps + depth, tall)
                        then = pixel + other[PLANE_STRIDE]
                        weighted_sum(work, places, line, source, (width, count), needed, then)
                        for x in range(own[WRAPS] * (wide - 1)):
                            beyond = x - lead if x < lead else x - lead + width
                            inside = places[np.uintp(own[COLUMNS] + x)]
                            work[np.uintp(line + beyond)] = work[np.uintp(line + inside)]
                        source = (line - lead, along_at, taps + depth + tall, wide)
                        then = (arriving + 1) * plane_stride + y * row_stride
                        weighted_sum(work, places, row, source, (out_width, count), u, then)

                        # The terms add up in `out` or in the ring. After the last, the fit applies.
                        last, to, squares = term == terms - 1, residuals + y * pitch, zero
                        if stage:
                            for i in range(0, out_width, count):
                                value, left = load(work, row + i), out_width - i
                                if term:
                                    value += load_first(out, pixel + i, left)
                                if last:
                                    value = stepped(u, value, scaling, pixel + i, left, beta)
                                store_first(out, pixel + i, value, left)
                            continue
                        for i in range(0, out_width, count):
                            value, left = load(work, row + i), out_width - i
                            if term:
                                value += load(work, to + i)
                            if last:
                                value, own_square = residual(value, z, mask, pixel + i, left, read)
                                squares += own_square
                            store(work, to + i, value)
                        if counted and last:
                            square += total(squares)
        energy[0] = square

    return separable_step


def factorise(psf: Array) -> tuple[Array, ...] | None:
    """A 3-D PSF as a sum of outer products, one row per term, exact to its precision.

    None if applying it would take more than `MOST_TAPS` multiplications per pixel.
    """
    if sum(psf.shape) > MOST_TAPS:
        return None
    floor = 2 * np.finfo(psf.dtype).eps * float(np.linalg.norm(psf))
    terms: list[tuple[Array, Array, Array]] = []
    left, values, right = np.linalg.svd(psf.reshape(len(psf), -1).astype(float), False)
    for i in np.flatnonzero(values > floor):
        down, sizes, across = np.linalg.svd(values[i] * right[i].reshape(psf.shape[1:]), False)
        # The kernel skips a single tap across rows, so that tap has to be 1.
        sign = down[0, 0] if len(down) == 1 else 1
        for j in np.flatnonzero(sizes > floor):
            terms.append((sign * sizes[j] * left[:, i], sign * down[:, j], across[j]))
        if len(terms) * sum(psf.shape) > MOST_TAPS:
            return None
    return tuple(np.array(factor, psf.dtype) for factor in zip(*terms, strict=True))


class _Shelf:
    """Lays parts out in one array, each on a cache line. The kernel then needs few pointers."""

    def __init__(self, dtype: Any) -> None:
        self.dtype, self.size, self.contents = dtype, 0, list[tuple[int, Array]]()

    def zeros(self, size: int) -> int:
        start, self.size = self.size, self.size + -(-size // 16) * 16
        return start

    def put(self, values: Array) -> int:
        self.contents.append((self.size, values.ravel()))
        return self.zeros(values.size)

    def array(self) -> Array:
        array = aligned((self.size,), self.dtype)
        for start, values in self.contents:
            array[start : start + values.size] = values
        return array


class Separable:
    """A real PSF between an `unknown` and `data` that start `before` pixels into it.

    Beyond its edge the unknown wraps around, or is zero. `factors` is None if the PSF is too large.
    """

    def __init__(
        self, psf: Array, unknown: Shape, data: Shape, before: Sequence[int], wrap: bool
    ) -> None:
        lead = (1,) * (3 - psf.ndim)
        psf, unknown, data = psf.reshape(lead + psf.shape), lead + unknown, lead + data
        self.planes = Planes(unknown)
        self.factors = factorise(psf.transpose(self.planes.order))
        self.shapes, self.wrap, self.real = (unknown, data), wrap, psf.dtype
        self.reach, self.before = (
            self.planes.turned(psf.shape),
            self.planes.turned([0] * len(lead) + [*before]),
        )

    def step(self, fit: Any) -> ForwardStep:
        """`fit` holds z, the mask, the scaling, β and the read noise, as `residuals` takes them."""
        size, planes = math.prod(self.shapes[0]), self.shapes[0][self.planes.order[0]]
        work, places, stages, layout = self._plan
        # A band also computes the residual next to it, so narrow bands gain nothing.
        parts = bands(planes, min(parts_for(size), planes // self.reach[0]))
        energies = np.zeros((len(parts), 1))
        calls = [
            (fit, work.array(), places, stages, energy, (*band, *layout))
            for band, energy in zip(parts, energies, strict=True)
        ]
        passes = Passes(_kernel(self.real.name), [calls], size)

        def step(u: Array, out: Array) -> float:
            passes(flat(u), flat(out))
            return 0.5 * sum(energies.ravel().tolist())

        return step

    @cached_property
    def _plan(self) -> tuple[_Shelf, Array, Array, Shape]:
        """Each stage gives out[i] = Σ factor[t]·source[i + t − lead] along each axis."""
        (planes, rows, width), (depth, tall, wide) = self.planes.turned(self.shapes[0]), self.reach
        work, places, count = _Shelf(self.real), _Shelf(np.intp), lanes(self.real)
        # An odd number of vectors per plane keeps the planes out of each other's cache sets.
        pitch = (-(-width // count) | 1) * count
        area, margin = (rows | 1) * pitch, -(-wide // count) * count
        places.put(np.arange(2 * depth) % depth * area)
        stages, factors = [], self.factors or ()
        for stage, shape in enumerate(self.shapes):
            source = self.planes.turned(shape)
            lead = [
                k // 2 + pad if stage else (k - 1) // 2 - pad
                for k, pad in zip(self.reach, self.before, strict=True)
            ]
            entering = np.arange(planes + 2 * depth) - (lead[0] if stage else depth - 1)
            beyond = (entering < 0) | (entering >= source[0])
            strides = self.planes.strides(shape)
            stages.append(
                (
                    *(*source[1:], *strides, *lead[1:], self.wrap),
                    work.zeros(depth * area),
                    work.zeros((rows + tall) * pitch * (tall > 1)),
                    work.zeros(pitch + 2 * margin) + margin,
                    work.put(np.hstack([f if stage else f[:, ::-1] for f in factors])),
                    places.put(np.where(beyond & (not self.wrap), -1, entering % source[0])),
                    places.put((np.arange(wide - 1) - lead[2]) % source[2]),
                )
            )
        parts = (
            work.zeros(pitch),
            places.put(np.arange(tall) * pitch),
            places.put(np.arange(wide)),
        )
        layout = (pitch, area, len(factors[0]), *self.reach, *parts)
        return work, places.array(), np.array(stages, np.intp), layout
