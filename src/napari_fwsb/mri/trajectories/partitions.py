"""Stacks of stars and of spirals: a trajectory in the plane, at each step of a grid along kz."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...compute.arrays import Array, checked_axes
from ..roles import Roles
from ..scan import Scan
from .units import cycles_per_pixel

FEWEST = 4
#: The samples nearest to the axis of kz that are read to judge it.
PROBES = 64


def as_volume(scan: Scan, axes_given: bool, time_axis: Any) -> Scan:
    """`scan` with kz as its trajectory's first coordinate, if an axis of its data runs along kz.

    The caller says so with one more of `axes` than the trajectory has, or a `shape` of three.
    Otherwise the data tell, unless their file names its axes.
    """
    if scan.trajectory is None:
        return scan
    deep = np.shape(scan.shape) == (3,) and scan.shape is not None and scan.shape[0] > 1
    k, plane = cycles_per_pixel(scan.trajectory, None) if deep else (None, None)
    if k is not None and (k.shape[-1] == 3 or np.shape(scan.trajectory)[-1] == 3):
        return scan
    k, plane = cycles_per_pixel(scan.trajectory, scan.shape[1:] if deep and scan.shape else scan.shape)
    if k.shape[-1] == 3 or plane is None:
        return scan
    roles = Roles.of(tuple(scan.data.shape), scan.axes, scan.coil_axis, k.shape[:-1])
    spare = [a for a in roles.axes if roles.sizes(tuple(b for b in roles.axes if b != a)) == k.shape[:-1]]
    named = [axis for axis in spare if roles.shape[axis] > 1][:1]
    if named:
        roles = replace(roles, axes=tuple(a for a in roles.axes if a not in named))
    if (laid := _laid(k, roles)) is None:
        return scan
    timed = checked_axes(time_axis, len(roles.shape), "time_axis") if type(time_axis) is int else ()
    radius = np.linalg.norm(laid, axis=-1)
    free = [
        axis
        for axis in (*roles.stack, *(roles.axes if len(roles.axes) > 2 else ()))
        if axis not in (*timed, scan.time_axis) and np.ptp(radius, axis).max() < 0.05 * radius.max()
    ]
    if deep and scan.shape and not named:
        named = [axis for axis in free if roles.shape[axis] == scan.shape[0]][-1:]
    if not named and scan.axis_labels and not scan.guessed:
        return scan
    centres = {axis: _centre(scan.data, radius, roles, axis) for axis in named or free}
    axis = next(iter(named or [a for a, at in centres.items() if at is not None]), None)
    if axis is None:
        return scan
    axes = (axis, *(a for a in roles.axes if a != axis))
    found = f"The signal peaks along axis {axis} as it does along kz in a stack of stars or spirals"
    if not named and axes_given and axis in roles.stack:
        return replace(scan, doubts=(*scan.doubts, f"{found}. For a volume, pass axes={axes}."))
    if not named:
        note = f"{found}, so the result is a volume. For separate slices, pass axes={axes[1:]}."
        scan = replace(scan, notes=(*scan.notes, note))
    n, peak = roles.shape[axis], centres[axis]
    # Partial Fourier leaves DC off the middle. The phase of the object moves it by one at most.
    middle = n // 2 if peak is None or abs(peak - n // 2) < 2 else peak
    depth = n if middle == n // 2 else 2 * max(middle, n - middle)
    depth = scan.shape[0] if deep and scan.shape else depth
    kz = ((np.arange(n) - middle) / depth).reshape(-1, *[1] * (laid.ndim - 1 - axis))
    points = np.concatenate([np.broadcast_to(kz, (*np.broadcast_shapes(kz.shape, laid.shape)[:-1], 1)), np.broadcast_to(laid, np.broadcast_shapes(kz.shape, laid.shape))], axis=-1)
    stack = [a for a in roles.stack if a != axis]
    order = (*stack, *axes, *(() if roles.coil is None else (roles.coil,)), -1)
    leading = [points.shape[a] for a in stack]
    points = points.transpose(order).reshape(*leading * (max(leading, default=1) > 1), *roles.sizes(axes), 3)
    step = scan.stack_spacing.get(axis)
    spacing = (step, *scan.spacing) if step and scan.spacing else None
    return replace(
        scan, trajectory=points, axes=axes, shape=(depth, *plane), spacing=spacing, pose=None
    )


def _laid(k: Array, roles: Roles) -> Array | None:
    """`k` with an axis for each of the data's, or None if it does not fit them."""
    own = (*roles.stack, *roles.axes)[1 - k.ndim :]
    if k.shape[-1 - len(roles.axes) : -1] != roles.sizes(roles.axes) or len(own) != k.ndim - 1:
        return None
    if any(n not in (1, m) for n, m in zip(k.shape, roles.sizes(own), strict=False)):
        return None
    missing = [axis for axis in range(len(roles.shape)) if axis not in own]
    return np.expand_dims(k.transpose(*np.argsort(own), -1), missing)


def _centre(data: Any, radius: Array, roles: Roles, axis: int) -> int | None:
    """Where DC lies along `axis`, or None if that runs over images.

    Slices have like energies and a peak in their transform. Partitions are the other way round.
    """
    n = roles.shape[axis]
    if n < FEWEST:
        return None
    samples = [a for a in sorted(roles.axes) if a != axis]
    near = radius[tuple(slice(None) if a in samples else 0 for a in range(radius.ndim))]
    nearest = np.unravel_index(np.argsort(near, axis=None)[:PROBES], near.shape)
    whole = (axis, roles.coil, *samples)
    block = data[tuple(slice(None) if a in whole else slice(m // 2, m // 2 + 1) for a, m in enumerate(roles.shape))]
    for along, places in zip(samples, nearest, strict=True):
        block = block[(*[slice(None)] * along, np.unique(places))]
    rows = np.moveaxis(np.asarray(block, complex), axis, 0).reshape(n, -1)
    rows = np.where(np.isfinite(rows), rows, 0)
    if rows.any(axis=1).sum() < FEWEST - 1:
        return None
    here, there = ((abs(one) ** 2).sum(axis=1) for one in (rows, np.fft.fft(rows, axis=0)))
    width, other = (energy.sum() ** 2 / (energy**2).sum() for energy in (here, there))
    peak = int(here.argmax())
    return peak if width < min(0.6 * other, 0.4 * n) and n / 8 <= peak < n - 1 else None
