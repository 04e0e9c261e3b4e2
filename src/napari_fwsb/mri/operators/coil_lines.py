"""The compiled pass of SENSE, with a group of coils in the lanes of one vector.

The maps and the k-space filter apply while a line is in cache.
"""

# numba's intrinsics take a first argument that callers leave out.
# mypy: disable-error-code="call-arg, var-annotated"

from functools import cache
from typing import Any

import numpy as np

from ...compute.compiling import kernel
from ...compute.fft import transform
from ...compute.simd import lanes, load, splat, store, swap, total

#: What a pass does to each line, in this order.
EXPAND, FORWARD, FILTER, INVERSE, COMBINE = 1, 2, 4, 8, 16


@cache
def line_pass(real: str) -> Any:
    """The kernel that does `tasks` to the lines from `start` to `stop` along one axis.

    All arrays are flat and real. `in_work` and `in_image` are the strides, in pixels, between
    planes of lines, between lines and along a line. A plane has `per_plane` lines, and a line
    `count` pixels before it is padded with zeros.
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
        fft: Any,
        in_work: Any,
        in_image: Any,
        sizes: Any,
    ) -> None:
        tasks, sets, count, per_plane, start, stop = sizes
        length, pixels, turn = fft[1].size // 2, u.size // (2 * sets), load(fft[2], 0)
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
                transform(line, fft, tasks & FORWARD == 0)
            if tasks & FILTER:
                for i in range(length):
                    gain = splat(line, gains[np.uintp(number * length + i)])
                    store(line, i * width, load(line, i * width) * gain)
            if tasks & INVERSE:
                transform(line, fft, tasks & INVERSE != 0)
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
