"""The forward step by direct convolution with a plane's few non-zero taps, compiled.

Motion and camera shake are thin curves, which no short sum of separable kernels holds.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

import math
from functools import cache
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape, aligned, flat
from ...compute.compiling import kernel
from ...compute.passes import Passes, parts_for
from ...compute.simd import lanes, load, splat, store, store_first, total
from ...compute.threads import bands
from ...engine.steps import ForwardStep
from .residuals import entering, residual, stepped
from .separable import weighted_sum

#: Up to this many taps, direct convolution beats the FFT.
MOST_TAPS = 120
#: The passes: u into its frame, Φ into the residual's frame, and Φᵀ into the result.
ENTER, RESIDUAL, LEAVE = range(3)


@cache
def _kernel(precision: str) -> Any:
    count = lanes(precision)

    @kernel(precision)
    def sparse_pass(
        u: Array,
        out: Array,
        fit: Any,
        work: Array,
        places: Array,
        energy: Array,
        layout: tuple[int, ...],
    ) -> None:
        """A pass over the rows from `start` to `stop`. `work` begins with the taps."""
        task, start, stop, width, line, pitch, source, target = layout
        z, mask, scaling, beta, read = fit
        square = 0.0
        for y in range(start, stop):
            pixel, to = y * width, target + y * pitch
            if task == ENTER:
                for i in range(0, width, count):
                    store(work, to + i, entering(u, pixel + i, width - i, read > 0))
                continue
            taps, soon = (source + y * pitch, 0, 0, places.size), u if task == LEAVE else z
            weighted_sum(work, places, line, taps, (width, count), soon, pixel)
            squares = splat(u, 0)
            for i in range(0, width, count):
                value, left = load(work, line + i), width - i
                if task == LEAVE:
                    value = stepped(u, value, scaling, pixel + i, left, beta)
                    store_first(out, pixel + i, value, left)
                else:
                    value, own = residual(value, z, mask, pixel + i, left, read)
                    squares += own
                    store(work, to + i, value)
            square += total(squares)
        if task == RESIDUAL:
            energy[0] = square

    return sparse_pass


def sparse_step(psf: Array, unknown: Shape, data: Shape, fit: Any) -> ForwardStep:
    """The step for an `unknown` that reaches past the `data` as far as the PSF does.

    `fit` holds z, the mask, the scaling, β and the read noise, as `residuals` takes them.
    """
    (tall, wide), (rows, columns), count = psf.shape, np.nonzero(psf), lanes(psf.dtype)
    size = math.prod(unknown)
    # An odd number of vectors per row keeps the rows out of each other's cache sets.
    pitch = ((unknown[1] + wide) // count + 2 | 1) * count
    parts = parts_for(size)
    # The taps, a line for each thread, u, and the residual in a frame of zeros.
    lines = -(-len(rows) // count) * count
    entered = lines + parts * pitch
    framed = entered + unknown[0] * pitch
    work = aligned((framed + (unknown[0] + tall) * pitch,), psf.dtype)
    work[: len(rows)] = psf[rows, columns]
    places, corner = rows * pitch + columns, (tall - 1) * pitch + wide - 1
    energies = np.zeros((parts, 1))

    def calls(task: int, shape: Shape, taps: Array, *where: int) -> list[tuple[Any, ...]]:
        layouts = [
            (task, *band, shape[1], lines + number * pitch, pitch, *where)
            for number, band in enumerate(bands(shape[0], parts))
        ]
        return [(fit, work, taps, *own) for own in zip(energies, layouts, strict=False)]

    steps = [
        calls(ENTER, unknown, places, 0, entered),
        calls(RESIDUAL, data, corner - places, entered, framed + corner),
        calls(LEAVE, unknown, places, framed, 0),
    ]
    passes = Passes(_kernel(psf.dtype.name), steps, size)

    def step(u: Array, out: Array) -> float:
        passes(flat(u), flat(out))
        return 0.5 * float(energies.sum())

    return step
