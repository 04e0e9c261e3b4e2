"""The forward step of any real 2-D PSF through the compiled FFT, in five passes.

Down the image, two neighbouring columns make one complex line, and its symmetry splits their
spectra again. So `work` holds half the frequencies of that axis, and in each block of columns first
the even ones, then the odd ones. Along rows the lanes hold several rows, and the PSF applies while
they are in cache.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

import math
from functools import cache
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape, aligned, flat
from ...compute.compiling import inlined, kernel
from ...compute.fft import plan, transform
from ...compute.passes import Passes, parts_for
from ...compute.radices import frequencies
from ...compute.simd import lanes, load, splat, store, store_first, swap, total
from ...compute.threads import bands
from ...engine.steps import ForwardStep
from .residuals import entering, residual, stepped

#: Passes down the image: from u, through the residual, and into the result. Then along rows, with
#: the PSF and with its mirror image.
ENTER, RESIDUAL, LEAVE, BLUR, SPREAD = range(5)


@inlined
def _split(work: Any, at: int, stride: int, line: Any, places: Any, signs: Any) -> None:
    """Store twice the half spectra A and B of the real columns in the line's A + iB."""
    count, turn = signs.size, load(signs, 0)
    for k in range(places.size // 2 + 1):
        x, minus_conjugate = load(line, places[k]), load(line, places[-k]) * turn
        store(work, at + k * stride, x - minus_conjugate)
        store(work, at + k * stride + count, swap((x + minus_conjugate) * turn))


@inlined
def _join(work: Any, at: int, stride: int, line: Any, places: Any, signs: Any) -> None:
    """Fill the line with the whole spectrum of A + iB."""
    count, turn = signs.size, load(signs, 0)
    for k in range(places.size // 2 + 1):
        a, ib = load(work, at + k * stride), swap(load(work, at + k * stride + count)) * turn
        store(line, places[-k], (ib - a) * turn)
        store(line, places[k], a + ib)


@cache
def _passes(precision: str) -> Any:
    count = lanes(precision)
    half = count // 2

    @kernel(precision)
    def fourier_pass(
        u: Array, out: Array, buffers: Any, fft: Any, layout: tuple[int, ...], fit: Any
    ) -> None:
        """A pass over the lines from `start` to `stop`: `fill` values in, and `keep` out."""
        work, work_pairs, line, line_pairs, gains, places, energy = buffers
        z, mask, scaling, beta, read = fit
        task, start, stop, fill, keep, width, pitch = layout
        signs, length = fft[2], fft[1].size // 2
        zero = splat(line, 0)
        if task == RESIDUAL:
            energy[0] = 0.0
        for number in range(start, stop):
            x = number * count
            at, left = 2 * x, width - x
            if task == ENTER:
                for i in range(fill):
                    store(line, i * count, entering(u, x + i * width, left, read > 0))
            elif task <= LEAVE:
                _join(work, at, pitch, line, places, signs)
                transform(line, fft, task > 0)
                if task == LEAVE:
                    for i in range(keep):
                        value = stepped(
                            u, load(line, i * count), scaling, x + i * width, left, beta
                        )
                        store_first(out, x + i * width, value, left)
                    continue
                square = zero
                for i in range(keep):
                    r, own = residual(load(line, i * count), z, mask, x + i * width, left, read)
                    square += own
                    store(line, i * count, r)
                energy[0] += total(square)
            else:
                at = number * half * (pitch // 2)
                for i in range(np.uintp(fill)):
                    for j in range(half):
                        pair = work_pairs[np.uintp(at + j * (pitch // 2) + places[i])]
                        line_pairs[np.uintp(np.intp(i) * half + j)] = pair

            for i in range(fill, length):
                store(line, i * count, zero)
            transform(line, fft, task < 0)

            if task <= RESIDUAL:
                _split(work, at, pitch, line, places, signs)
            else:
                odd = splat(line, 0.5) * load(signs, 0) + splat(line, 0.5)
                sense = splat(line, 1.0 if task == BLUR else -1.0)
                for i in range(length):
                    h, value = load(gains, (number * length + i) * count), load(line, i * count)
                    re, im = h - h * odd, h * odd * sense
                    store(line, i * count, value * (re + swap(re)) + swap(value) * (im - swap(im)))
                transform(line, fft, task > 0)
                for i in range(np.uintp(keep)):
                    for j in range(half):
                        pair = line_pairs[np.uintp(np.intp(i) * half + j)]
                        work_pairs[np.uintp(at + j * (pitch // 2) + places[i])] = pair

    return fourier_pass


def arranged(wrapped: Array) -> Array:
    """The spectrum of a PSF wrapped onto the grid, in the order in which the kernel reads it."""
    from scipy import fft

    half, length = lanes(wrapped.dtype) // 2, wrapped.shape[1]
    spectrum = fft.rfftn(wrapped, axes=(1, 0))
    spectrum *= 0.5 / wrapped.size
    lines = np.arange(len(spectrum))
    groups = np.resize(lines, (-(-len(lines) // half), 1, half))
    out = aligned((len(groups), length, half), spectrum.dtype)
    out[...] = spectrum[groups, frequencies(length)[:, None]]
    return out


def fourier_step(gains: Array, grid: Shape, shape: Shape, window: Shape, fit: Any) -> ForwardStep:
    """The step for an unknown of `shape`, where `gains` come from `arranged`.

    `fit` holds z, the mask, the scaling, β and the read noise, as `residuals` takes them.
    """
    real, size, count = fit[0].dtype, math.prod(grid), lanes(fit[0].dtype)
    half, function = count // 2, _passes(real.name)
    # An odd number of vectors per row keeps the rows out of each other's cache sets.
    pitch = (2 * -(-shape[1] // count) + 1) * count
    work = aligned((len(gains) * half * pitch,), real)
    work[...] = 0
    pair, x = np.float64 if real == np.float32 else np.complex128, np.arange(shape[1])
    places = [
        np.argsort(frequencies(grid[0])) * count,
        x - x % count + x % 2 * half + x % count // 2,
    ]
    threads = [
        (aligned((max(grid) * count,), real), aligned((8,), float)) for _ in range(parts_for(size))
    ]
    plans = [[plan(n, real) for n in grid] for _ in threads]

    def calls(task: int, seen: Shape, fill: int, keep: int) -> list[tuple[Any, ...]]:
        axis = int(task >= BLUR)
        lines, sizes = len(gains) if axis else -(-seen[1] // count), (fill, keep, seen[1], pitch)
        return [
            (
                (work, work.view(pair), line, line.view(pair), flat(gains), places[axis], energy),
                own[axis],
                (task, *band, *sizes),
                fit,
            )
            for (line, energy), own, band in zip(
                threads, plans, bands(lines, len(threads)), strict=False
            )
        ]

    there = [calls(ENTER, shape, shape[0], 0), calls(BLUR, shape, shape[1], window[1])]
    middle = calls(RESIDUAL, window, window[0], window[0])
    back = [calls(SPREAD, window, window[1], shape[1]), calls(LEAVE, shape, 0, shape[0])]
    passes = Passes(function, [*there, middle, *back], size)

    def step(u: Array, out: Array) -> float:
        passes(flat(u), flat(out))
        return 0.5 * float(sum(energy[0] for _, energy in threads))

    return step
