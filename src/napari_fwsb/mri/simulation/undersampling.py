"""Retrospective undersampling of a Cartesian scan, and its fully sampled reference image."""

from typing import Any

import numpy as np

from ...compute.arrays import Array, checked, is_lazy
from ..operators.fourier import centre, to_image
from ..scan import Scan
from ..scan_axes import coil_axis, image_axes, measured, samples, stack_axes, time_axis

#: A full scan stored as integers has a few samples that are zero by chance.
NEARLY_ALL = 0.95


def fitted_mask(scan: Scan, mask: Any) -> Any:
    """A mask laid out like the image, turned to fit the data and cut to what they hold.

    It may also have one pattern for each frame of the scan's time axis, whatever else is stacked.
    """
    mask, shape = np.asarray(checked(mask, "The mask")), scan.data.shape
    whole, frames = (*stack_axes(scan), *image_axes(scan)), time_axis(scan)
    orders = [] if frames is None else [(frames, *image_axes(scan))]
    orders.append(whole[max(0, len(whole) - mask.ndim) :])
    order = next((one for one in orders if mask.shape == tuple(shape[q] for q in one)), None)
    if scan.trajectory is not None or order is None:
        return mask
    others = tuple(axis for axis in range(len(shape)) if axis not in order)
    mask = np.expand_dims(mask.transpose(np.argsort(order)) != 0, others)
    # Painting where the scanner took no sample must not pass its zero off as one.
    if is_lazy(scan.data):
        return mask if scan.mask is None else mask & np.asarray(scan.mask)
    coils = coil_axis(scan)
    return mask & (scan.data != 0).any(axis=() if coils is None else coils, keepdims=True)


def is_full(scan: Scan) -> bool:
    """Whether the grid has no gaps. Its rim may be empty, as after padding or a round shutter."""
    if scan.trajectory is not None:
        return False
    taken = measured(scan)
    runs = (np.diff(taken, axis=q, prepend=False, append=False).sum(q) for q in range(taken.ndim))
    return bool(taken.mean() > NEARLY_ALL or (taken.any() and all(n.max() <= 2 for n in runs)))


def full_image(scan: Scan, shift: Any = None) -> Array:
    """The root sum of squares of the coils' images, cropped and moved as `reconstruct` does."""
    sides = scan.data.shape
    stack, grid = ([sides[q] for q in axes] for axes in (stack_axes(scan), image_axes(scan)))
    shape = tuple(map(min, scan.shape or grid, grid))
    ramp: Any = 1
    if shift is not None:
        k = np.ix_(*((np.arange(n) - n // 2) / n for n in grid))
        cycles = sum(along * part * n for along, part, n in zip(k, shift, shape, strict=True))
        ramp = np.exp(-2j * np.pi * cycles)
    energy = np.zeros((*stack, *shape), np.float64)
    for index in np.ndindex(*stack):
        for coil in samples(scan, index):
            image = to_image(coil * ramp, tuple(range(len(grid))))[centre(grid, shape)]
            energy[index] += np.square(np.abs(image), dtype=np.float64)
    return np.sqrt(energy).astype(np.float32)
