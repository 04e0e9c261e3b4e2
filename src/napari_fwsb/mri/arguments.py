"""Merges the arguments of `reconstruct` with the fields of a `Scan`, and checks them."""

import os
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape, checked_axes, missing_words
from . import plausibility
from .acquisition import Acquisition
from .coils import calibration, guess
from .roles import Roles, array_of
from .scan import Scan
from .trajectories.partitions import as_volume
from .trajectories.units import converted, cycles_per_pixel

#: A reader's warning about axes names the keyword that resolves it.
ABOUT_AXES = r"coil_axis|\baxes\b"


def merged(
    kspace: Any, coil_axis: Any, trajectory: Any, shape: Any, axes: Any, time_axis: Any = None
) -> Scan:
    """The scan with explicit arguments in place of its fields, and without what they outdate."""
    if isinstance(kspace, str | os.PathLike):
        raise ValueError(f"kspace is a path. Open it first, with read_kspace({str(kspace)!r}).")
    scan = kspace if isinstance(kspace, Scan) else Scan(kspace)
    scan = replace(scan, data=array_of(scan.data, "The k-space"))
    if axes is not None or coil_axis is not None:
        doubts = (one for one in scan.doubts if not re.search(ABOUT_AXES, one))
        scan = replace(scan, doubts=tuple(doubts))
    ndim, axes_given = scan.data.ndim, axes is not None
    own = None if scan.axes is None else checked_axes(scan.axes, ndim)
    if axes is not None:
        axes = checked_axes(axes, ndim)
        if scan.coil_axis is not None and scan.coil_axis % ndim in axes:
            scan = replace(scan, coil_axis=None)
    elif coil_axis is None or not set(own or ()) & set(checked_axes(coil_axis, ndim, "coil_axis")):
        axes = own
    if trajectory is not None and scan.trajectory is None and axes is own:
        scan, axes = replace(scan, shape=None, spacing=None, pose=None), None
        if scan.guessed and coil_axis is None:
            scan = guess.along(scan, trajectory, shape)
    if own is not None and axes != own and scan.trajectory is None:
        kept = axes is not None and set(axes) <= set(own)
        size: Any
        size, spacing = (
            tuple(field[own.index(axis)] for axis in axes) if kept and field else None
            for field in (scan.shape, scan.spacing)
        )
        pose = scan.pose and scan.pose.reordered([own.index(a) for a in axes] if kept else [])
        scan = replace(scan, shape=size, spacing=spacing, pose=pose)
    if scan.trajectory is None and scan.shape is not None and axes is not None:
        # Files may ask for an interpolated image; it has the size that was measured.
        limits = [scan.data.shape[axis] for axis in axes]
        scan = replace(scan, shape=tuple(map(min, scan.shape, limits)))
    scan = replace(
        scan,
        axes=axes,
        coil_axis=scan.coil_axis if coil_axis is None else coil_axis,
        trajectory=scan.trajectory if trajectory is None else trajectory,
        shape=scan.shape if shape is None else shape,
    )
    scan = as_volume(scan, axes_given, time_axis)
    if scan.trajectory is not None and (found := converted(scan.trajectory, scan.shape)).notes:
        return replace(scan, spacing=scan.spacing or found.spacing, notes=found.notes)
    return scan


def acquisition(
    scan: Scan, mask: Any, maps: Any, real: Any, shift: Any = None
) -> tuple[Acquisition, Roles]:
    """Check everything that does not need lazy data to be read."""
    if not isinstance(real, int | np.bool_) or real not in (0, 1):
        raise ValueError(f"real={real!r} is not allowed. Use True or False.")
    data, k, shape = scan.data, None, scan.shape
    if scan.trajectory is not None:
        k, shape = cycles_per_pixel(scan.trajectory, shape)
        if shape is None:
            raise ValueError(
                "A trajectory in cycles per pixel or radians does not tell the image's size. "
                "Pass shape=, or give the trajectory in units of 1/FOV."
            )
    roles = Roles.of(
        tuple(data.shape), scan.axes, scan.coil_axis, None if k is None else k.shape[:-1]
    )
    stack, grid = roles.sizes(roles.stack), roles.sizes(roles.axes)
    shape = tuple(shape) if k is not None and shape else _image_shape(shape, grid)
    lines = None if scan.calibration is None else array_of(scan.calibration, "The calibration")
    if lines is not None and lines.shape != data.shape:
        raise ValueError(f"The calibration has shape {lines.shape}, and the data {data.shape}.")
    found = Acquisition(
        data=roles.ordered(data),
        stack=stack,
        shape=shape,
        real=bool(real),
        raw=scan.mask is not None and scan.axis_labels is not None and not scan.guessed,
        mask=None if mask is None else roles.mask(mask, data),
        acquired=None if scan.mask is None else roles.mask(scan.mask, data),
        maps=None if maps is None else roles.maps(maps, [grid, shape] if k is None else [shape]),
        trajectory=None if k is None else _stacked(k, stack, grid),
        calibration=None if lines is None else roles.ordered(lines),
        shift=None if shift is None else _pixels(shift, shape),
    )
    if found.real and found.maps is not None and found.maps.shape[len(stack)] > 1:
        raise ValueError("real=True needs one set of maps, and these are two.")
    return found, roles


def inspect(scan: Acquisition, time: int | None = None) -> None:
    """Warn of missing values, and refuse data in memory that cannot give an image.

    Frames along the stack's axis `time` may pool their lines for the coil maps.
    """
    lost, strongest, most = 0, None, -1.0
    for index in np.ndindex(scan.stack):
        values = scan.data[index]
        size = float(np.abs(values.real).max()) if scan.stack else 0.0
        if not (finite := np.isfinite(values)).all():
            lost, size = lost + values.size - np.count_nonzero(finite), 0.0
        if size > most:
            strongest, most = index, size
    if lost == scan.data.size:
        raise ValueError("Every value of the k-space is NaN or infinite. There is nothing to fit.")
    if lost:
        warnings.warn(missing_words(lost, scan.data.size, "the k-space"), stacklevel=4)
    if scan.trajectory is not None or strongest is None:
        return
    data = scan.data_of(strongest)
    plausibility.check(np.where(scan.measured(strongest, data), data, 0), scan.grid)
    if scan.coils > 1 and scan.maps is None and scan.calibration is None:
        frames = [strongest] if time is None else scan.frames(strongest, time)
        measured = np.zeros(scan.grid, bool)
        for index in frames:
            data = scan.data_of(index)
            measured |= scan.measured(index, data) & data.any(axis=0)
        if measured.any():
            calibration.require(calibration.region(measured), scan.grid)


def _image_shape(shape: Any, grid: Shape) -> Shape:
    size = np.atleast_1d(grid if shape is None else shape)
    if size.shape != (len(grid),) or size.dtype.kind not in "iu" or not (size > 0).all():
        raise ValueError(f"shape={shape!r} is not an image's. Give {len(grid)} positive integers.")
    if (size > grid).any():
        raise ValueError(
            f"shape={shape!r} is larger than the k-space, {grid}. It can only crop the image. "
            "For finer pixels, pad the k-space with zeros."
        )
    return tuple(size.tolist())


def _pixels(shift: Any, shape: Shape) -> tuple[float, ...] | None:
    parts = np.asarray(shift)
    if (
        parts.shape != (len(shape),)
        or parts.dtype.kind not in "iuf"
        or not np.isfinite(parts).all()
    ):
        raise ValueError(
            f"shift={shift!r} is not allowed. Give {len(shape)} numbers, one per image axis, in "
            "parts of the field of view: 0.5 is half of it."
        )
    return tuple((parts * np.array(shape, float)).tolist()) if parts.any() else None


def _stacked(k: Array, stack: Shape, grid: Shape) -> Array:
    """The trajectory with all the stack's axes."""
    leading = k.shape[: -1 - len(grid)]
    padded = (1,) * (len(stack) - len(leading)) + leading
    fits = len(padded) == len(stack) and all(
        n in (1, m) for n, m in zip(padded, stack, strict=True)
    )
    if not fits or k.shape[len(leading) : -1] != grid:
        raise ValueError(
            f"The trajectory of shape {k.shape} does not fit samples of shape {grid} in a stack of "
            f"shape {stack}. It needs the samples' shape, and a last axis of coordinates."
        )
    return k.reshape(*padded, *grid, -1)
