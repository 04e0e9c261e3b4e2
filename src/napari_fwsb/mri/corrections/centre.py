"""Detecting an off-centre k-space peak, and an object shifted by half the field of view."""

import numpy as np

from ...compute.arrays import Array, Shape
from ..operators.fourier import resized, to_image, to_kspace
from ..plausibility import SHORTEST

#: The phase of coils and tissue moves the echo by fewer cycles per field of view than this.
MAX_NATURAL_OFFSET = 5
#: The width of the echo in samples, and the number of spikes that cannot pass for it.
ECHO, SPIKES = 5, 8
#: The most samples from which the object's profile is computed, along an axis and across it.
ALONG, ACROSS = 64, 16


def echo_offset(data: Array, shape: Shape, maps: Array | None) -> Array | None:
    """Samples from ``n // 2`` to the echo of `data` (coils, *grid), for an image of `shape`.

    It is 0 along axes where the echo is about in place, and None if the data show no echo.
    """
    grid = np.array(data.shape[1:])
    energy = (np.abs(data) ** 2).sum(axis=0)
    least = np.where(grid < 2 * SHORTEST, grid, MAX_NATURAL_OFFSET * grid / shape)
    offset = _offset(energy, least)
    if maps is not None and offset is not None and offset.any():
        # Maps that were estimated from these data may hold the phase ramp already.
        axes = range(-len(grid), 0)
        image = (resized(maps[0], data.shape[1:]).conj() * to_image(data, axes)).sum(axis=0)
        left = _offset(np.abs(to_kspace(image, axes)) ** 2, least)
        return offset if left is None else left
    return offset


def _offset(energy: Array, least: Array) -> Array | None:
    grid = np.array(energy.shape)
    middle, values = grid // 2, energy[energy > 0]
    values = values[:: 1 + len(values) // 4096]
    if energy.size <= SPIKES or not len(values) or energy.max() < 40 * np.median(values):
        return None
    if (abs(np.unravel_index(energy.argmax(), energy.shape) - middle) < least - 1).all():
        return np.zeros_like(grid)
    from scipy import ndimage

    clipped = np.minimum(energy, np.partition(energy.ravel(), -SPIKES)[-SPIKES])
    smooth = ndimage.uniform_filter(clipped, ECHO, mode="constant")
    at = np.array(np.unravel_index(smooth.argmax(), smooth.shape))
    if smooth.max() < 4 * np.median(values):
        return None
    # A grating has a peak on each side of DC, and so has k-space with a hole in the middle.
    others = (middle, (2 * middle - at) % grid)
    if any(smooth.max() < 3 * smooth[tuple(other)] for other in others):
        return np.zeros_like(grid)
    near = tuple(slice(max(0, q - ECHO + 1), q + ECHO) for q in at)
    centre = np.array(ndimage.center_of_mass(energy[near])) + [part.start for part in near]
    offset = np.rint(centre).astype(int) - middle
    return np.where(abs(offset) >= least, offset, 0)


def cut_axes(data: Array) -> Array | None:
    """1 for each axis along which the object lies at both edges, and not in the middle."""
    if not data.any():
        return None
    grid = data.shape[1:]
    cut = np.zeros(len(grid), int)
    for axis, n in enumerate(grid):
        size = tuple(min(m, ALONG if q == axis else ACROSS) for q, m in enumerate(grid))
        block = np.moveaxis(resized(data, size), axis + 1, -1)
        # Lines that were left out would fold the object into the gap.
        measured = block.any(axis=0).reshape(-1, size[axis]).mean(axis=0)
        distance = abs(np.arange(size[axis]) - size[axis] // 2)
        reach = distance[measured < 0.75 * measured.max()].min(initial=size[axis] // 2)
        if n < 2 * SHORTEST or reach < 6:
            continue
        window = np.cos(np.pi / 2 * np.minimum(distance / reach, 1)).astype(np.float32)
        image = to_image(resized(block * window, (ALONG,)), range(1, block.ndim))
        outline = np.linalg.norm(image, axis=0).reshape(-1, ALONG).sum(axis=0)
        gap = outline[ALONG // 2 - ALONG // 16 : ALONG // 2 + ALONG // 16 + 1].min()
        edges = min(outline[: ALONG // 8].mean(), outline[-ALONG // 8 :].mean())
        # An object that fills the field of view leaves only a notch. Coils' shading has none.
        sides = np.split(outline[ALONG // 2 - ALONG // 6 : ALONG // 2 + ALONG // 6], 2)
        notch = gap == outline.min() and gap < 0.6 * min(side.max() for side in sides)
        deep = gap < (0.65 if notch else 0.4) * min(edges, outline[0])
        cut[axis] = deep and edges > 0.4 * outline.max()
    return cut
