"""The forward step of any real 3-D PSF through the compiled FFT, in five passes.

A stack's zeros are mostly along z, so that axis comes last. Only planes that hold something get a
2-D transform, each while it is in cache, and the zeros along z never reach memory.

Down a plane, two neighbouring columns make one complex line, as in `fourier`. Its half spectra are
transposed into `work`, where a vector holds several of their frequencies at one x. Those rows of
vectors are transformed in place.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape, aligned, flat
from ...compute.compiling import kernel
from ...compute.fft import plan, transform
from ...compute.passes import Passes, parts_for
from ...compute.radices import frequencies
from ...compute.simd import (
    lanes,
    load,
    most,
    prefetch,
    splat,
    store,
    store_first,
    swap,
    total,
    transpose,
)
from ...compute.threads import bands
from ...engine.steps import ForwardStep
from .residuals import entering, residual, stepped

#: Passes over planes: from u, through the residual, into the step, and into the result as it is.
#: Then along z: with the PSF, with its mirror image, and from the PSF's planes into the gains.
ENTER, RESIDUAL, LEAVE, SHOW, BLUR, SPREAD, GAINS = range(7)
#: A task, with the shape that it reads or writes and the number of planes that it keeps.
Pass = tuple[int, Shape, int]


@cache
def _passes(precision: str) -> Any:
    count = lanes(precision)
    half = count // 2

    @kernel(precision)
    def volume_pass(
        u: Array, out: Array, buffers: Any, ffts: Any, layout: tuple[int, ...], fit: Any
    ) -> None:
        """A pass over the planes, or the lines along z, from `start` to `stop`."""
        work, line, tile, gains, places, energy = buffers
        z, mask, scaling, beta, read, lowest = fit
        task, start, stop, planes, rows, width, keep, pitch, stride = layout
        deep, down, along = ffts
        depth, height, length = deep[1].size // 2, down[1].size // 2, along[1].size // 2
        zero, turn, groups = splat(line, 0), load(deep[2], 0), places.size // count

        if task >= BLUR:
            odd = splat(line, 0.5) * turn + splat(line, 0.5)
            sense = splat(line, 1.0 if task == BLUR else -1.0)
            for number in range(start, stop):
                at, own = number // length * pitch + number % length * count, number * depth * count
                for i in range(planes):
                    store(line, i * count, load(work, at + i * stride))
                    prefetch(work, at + i * stride + 2 * count)
                for i in range(planes, depth):
                    store(line, i * count, zero)
                transform(line, deep, task < 0)
                if task == GAINS:
                    for i in range(depth):
                        store(gains, own + i * count, load(line, i * count))
                    continue
                for i in range(depth):
                    h, value = load(gains, own + i * count), load(line, i * count)
                    prefetch(gains, own + (depth + i) * count)
                    re, im = h - h * odd, h * odd * sense
                    store(line, i * count, value * (re + swap(re)) + swap(value) * (im - swap(im)))
                transform(line, deep, task > 0)
                for i in range(keep):
                    store(work, at + i * stride, load(line, i * count))
            return

        if task == RESIDUAL:
            energy[0] = 0.0
        for plane in range(start, stop):
            first = plane * stride
            for at in range(first, first + groups * pitch * (task > ENTER), pitch):
                for i in range(0, pitch, count):
                    prefetch(work, at + pitch + i)
                transform(work[at : at + pitch], along, task > 0)
            for x in range(0, width, count):
                pixel, left = plane * rows * width + x, width - x
                for group in range(groups * (task > ENTER)):
                    for side in range(2):
                        at = first + group * pitch + (x + side) * count
                        transpose(work, at, 2 * count, tile, side * count, 2 * count)
                    for j in range(half):
                        a, k = load(tile, 2 * j * count), np.uintp(group * count + 2 * j)
                        ib = swap(load(tile, (2 * j + 1) * count)) * turn
                        store(line, places[k + np.uintp(1)], (ib - a) * turn)
                        store(line, places[k], a + ib)
                if task > ENTER:
                    transform(line, down, task > 0)

                if task == ENTER:
                    for i in range(rows):
                        prefetch(u, pixel + i * width + 2 * count)
                        store(line, i * count, entering(u, pixel + i * width, left, read > 0))
                elif task == RESIDUAL:
                    square = zero
                    for i in range(rows):
                        at = pixel + i * width
                        prefetch(z, at + 2 * count)
                        fitted = (
                            most(load(line, i * count), zero) if lowest else load(line, i * count)
                        )
                        r, share = residual(fitted, z, mask, at, left, read)
                        square += share
                        store(line, i * count, most(r, splat(line, lowest)) if lowest else r)
                    energy[0] += total(square)
                else:
                    for i in range(rows):
                        at, value = pixel + i * width, load(line, i * count)
                        prefetch(out, at + 2 * count)
                        if task == LEAVE:
                            prefetch(u, at + 2 * count)
                            prefetch(scaling, at + 2 * count)
                            value = stepped(u, value, scaling, at, left, beta)
                        store_first(out, at, value, left)
                    continue

                for i in range(rows, height):
                    store(line, i * count, zero)
                transform(line, down, task < 0)
                for group in range(groups):
                    for j in range(half):
                        k = np.uintp(group * count + 2 * j)
                        a, b = load(line, places[k]), load(line, places[k + np.uintp(1)]) * turn
                        store(tile, 2 * j * count, a - b)
                        store(tile, (2 * j + 1) * count, swap((a + b) * turn))
                    for side in range(2):
                        at = first + group * pitch + (x + side) * count
                        transpose(tile, side * count, 2 * count, work, at, 2 * count)
            for at in range(first, first + groups * pitch * (task <= RESIDUAL), pitch):
                for i in range(width, length):
                    store(work, at + i * count, zero)
                transform(work[at : at + pitch], along, task < 0)

    return volume_pass


class Volume:
    """Convolution of an unknown of `shape` with a PSF that is `wrapped` onto the FFT's grid."""

    def __init__(self, wrapped: Array, shape: Shape, window: Shape) -> None:
        self._grid, self._shape, self._window = wrapped.shape, shape, window
        self._real, (depth, height, length) = wrapped.dtype, wrapped.shape
        count = lanes(self._real)
        self._groups = height // count + 1
        # Where each frequency and its negative lie in a line. The last vector repeats the highest.
        waves = np.minimum(np.arange(self._groups * count // 2), height // 2)
        self._places = np.argsort(frequencies(height))[np.outer(waves, (1, -1)).ravel()] * count
        self._gains = aligned((self._groups * length * depth * count,), self._real, np.empty)
        self._once([(ENTER, self._grid, 0), (GAINS, self._grid, 0)], wrapped, wrapped)
        self._gains *= 0.25 / wrapped.size

    def blurred(self, u: Array) -> Array:
        out, shape, window = np.empty(self._window, self._real), self._shape, self._window
        passes = [(ENTER, shape, 0), (BLUR, shape, window[0]), (SHOW, window, 0)]
        self._once(passes, np.require(u, self._real, ("C", "W")), out)
        return out

    def step(self, fit: Any, lowest: float | None) -> ForwardStep:
        """`fit` holds z, the mask, the scaling, β and the read noise, as `residuals` takes them.

        `lowest` is as in `poisson_step`.
        """
        shape, window = self._shape, self._window
        there = [(ENTER, shape, 0), (BLUR, shape, window[0]), (RESIDUAL, window, 0)]
        back = [(SPREAD, window, shape[0]), (LEAVE, shape, 0)]
        passes, energies = self._prepared([*there, *back], (*fit, float(lowest or 0)))

        def step(u: Array, out: Array) -> float:
            passes(flat(u), flat(out))
            return 0.5 * float(energies.sum())

        return step

    def _once(self, passes: Sequence[Pass], u: Array, out: Array) -> None:
        none = np.zeros(0, self._real)
        self._prepared(passes, (none, none, none, 0.0, 0.0, 0.0))[0](flat(u), flat(out))

    def _prepared(self, passes: Sequence[Pass], fit: Any) -> tuple[Passes, Array]:
        """With buffers of their own, and the array in which the threads leave twice the fit."""
        real, grid, count = self._real, self._grid, lanes(self._real)
        # Odd numbers of vectors keep the rows, and the planes, out of each other's cache sets.
        pitch = (-(-grid[2] // count) * count + 1) * count
        stride, size = (self._groups | 1) * pitch, math.prod(grid)
        work = aligned((passes[0][1][0] * stride,), real)
        energies = np.zeros((parts_for(size), 8))
        threads = []
        for energy in energies:
            line, tile = (aligned((n * count,), real) for n in (max(grid), count))
            buffers = work, line, tile, self._gains, self._places, energy
            threads.append((buffers, tuple(plan(n, real) for n in grid)))

        def calls(task: int, shape: Shape, keep: int) -> list[tuple[Any, ...]]:
            shares = bands(self._groups * grid[2] if task >= BLUR else shape[0], len(threads))
            return [
                (*own, (task, *band, *map(int, shape), int(keep), pitch, stride), fit)
                for own, band in zip(threads, shares, strict=False)
            ]

        return Passes(_passes(real.name), [calls(*one) for one in passes], size), energies
