"""ΦᵀΦ of a scan with coils: multiply by the maps, filter in k-space, and combine the coils.

The filter is the mask of a Cartesian scan, or a trajectory's Toeplitz kernel on a larger grid.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from ...compute.arrays import Array, Shape, aligned, flat
from ...compute.radices import LARGEST_RADIX, frequencies, radices
from ...compute.threads import bands, threads_for

#: Called as add(u, out): adds ΦᵀΦu to `out`. Both are contiguous and shaped (sets, *shape).
Accumulate = Callable[[Array, Array], None]


def filtered(images: Array, gains: Array) -> Array:
    """`images` padded with zeros to the shape of `gains`, filtered by it, and cropped again.

    `gains` has DC first, and length 1 along axes where it does not vary.
    """
    axes = [axis for axis in range(-gains.ndim, 0) if gains.shape[axis] > 1]
    shape, workers = images.shape, threads_for(max(images.size, gains.size))
    # Axis by axis, so that no transform runs along a line of padding.
    for axis in axes:
        images = fft.fft(images, gains.shape[axis], axis, workers=workers)
    images = np.multiply(images, gains, out=images if axes else None)
    for axis in reversed(axes):
        images = fft.ifft(images, axis=axis, overwrite_x=True, workers=workers)
        images = images.swapaxes(0, axis)[: shape[axis]].swapaxes(0, axis)
    return images


class CoilConvolution:
    """u ↦ Σ over the coils of Sᴴ·filtered(S·u), for `maps` S of shape (sets, coils, *shape).

    It works in the precision of the maps, or in single precision if `gains` are float32.
    """

    def __init__(self, maps: Array, gains: Array) -> None:
        precision = np.dtype(np.complex64) if gains.dtype == np.float32 else maps.dtype
        self.maps = maps.astype(precision, copy=False)
        self.gains = gains.astype(self.maps.real.dtype, copy=False)
        self.dtype = precision
        self._owner: CoilConvolution | None = None

    def with_gains(self, gains: Array) -> "CoilConvolution":
        """Another filter under the same maps, which are not copied."""
        other = CoilConvolution(self.maps, gains)
        other._owner = self
        return other

    def function(self, backend: str) -> Accumulate:
        """The convolution with its own working memory, for use by one thread."""
        largest = max(max(radices(n), default=0) for n in self.gains.shape)
        if backend == "numpy" or self.maps.shape[1] == 1 or not 0 < largest <= LARGEST_RADIX:
            return self._reference
        return self._compiled()

    def _reference(self, u: Array, out: Array) -> None:
        for maps in self.maps.swapaxes(0, 1):
            out += maps.conj() * filtered((maps * u).sum(axis=0), self.gains)

    @cached_property
    def _groups(self) -> list[Array]:
        """The maps with coils last, as many to a group as fill a vector."""
        from ...compute.simd import BYTES

        size, groups = BYTES // self.maps.itemsize, []
        for start in range(0, self.maps.shape[1], size):
            maps = np.moveaxis(self.maps[:, start : start + size], 1, -1)
            group = aligned((*maps.shape[:-1], size), maps.dtype)
            group[..., : maps.shape[-1]] = maps
            groups.append(flat(group))
        return groups

    def _compiled(self) -> Accumulate:
        from ...compute.passes import Passes
        from .coil_lines import line_pass

        real, sets, groups = self.gains.dtype, len(self.maps), (self._owner or self)._groups
        lead = (1,) * (3 - self.gains.ndim)
        calls = _passes(
            lead + self.maps.shape[2:], self.gains.reshape(lead + self.gains.shape), sets
        )
        passes = Passes(line_pass(real.name), calls, groups[0].size // sets)

        def add(u: Array, out: Array) -> None:
            for maps in groups:
                passes(flat(u), flat(out), maps)

        return add


def _passes(shape: Shape, gains: Array, sets: int) -> list[list[tuple[Any, ...]]]:
    """The kernel's arguments for each pass and thread: in along the axes, filter, and back out."""
    from ...compute.fft import plan
    from ...compute.simd import lanes
    from .coil_lines import COMBINE, EXPAND, FILTER, FORWARD, INVERSE

    real, width = gains.dtype, lanes(gains.dtype)
    axes = [axis for axis in (2, 1, 0) if gains.shape[axis] > 1]
    # The filtering pass pads in its own line, so its axis keeps the image's length in memory.
    stored = [gains.shape[axis] if axis in axes[:-1] else shape[axis] for axis in range(3)]
    # Odd strides keep the pixels of a line out of each other's cache sets.
    pitch = stored[2] | 1
    in_work = ((stored[1] * pitch) | 1, pitch, 1)
    in_image = (shape[1] * shape[2], shape[2], 1)
    work = aligned((stored[0] * in_work[0] * width if axes[1:] else 0,), real)

    ordered = gains[np.ix_(*map(frequencies, gains.shape))] / gains.size
    ordered = np.broadcast_to(ordered, [*map(max, gains.shape, shape)])
    ordered = np.moveaxis(ordered, axes[-1], -1).astype(real, order="C").reshape(-1)

    order = [(axis, FORWARD) for axis in axes[:-1]]
    order += [(axes[-1], FORWARD | FILTER | INVERSE), *((a, INVERSE) for a in axes[-2::-1])]
    threads, passes = threads_for(math.prod(stored) * width), []
    for number, (axis, tasks) in enumerate(order):
        if number == 0:
            tasks |= EXPAND
        if number == len(order) - 1:
            tasks |= COMBINE
        others, length = [a for a in range(3) if a != axis], gains.shape[axis]
        planes, rows = (stored[a] if a > axis else shape[a] for a in others)
        strides = [tuple(of[a] for a in (*others, axis)) for of in (in_work, in_image)]
        calls = []
        for band in bands(planes * rows, threads):
            line = aligned((length * width,), real)
            sizes = (tasks, sets, shape[axis], rows, *band)
            calls.append((work, ordered, line, plan(length, real), *strides, sizes))
        passes.append(calls)
    return passes
