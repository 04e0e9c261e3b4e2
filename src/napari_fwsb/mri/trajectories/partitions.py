"""Stacks of stars and of spirals: a trajectory in the plane, at each step of a grid along kz."""

import math
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ..roles import Roles
from ..scan import Scan
from .units import converted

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
    shape: Any = scan.shape
    deep = np.shape(shape) == (3,) and np.shape(scan.trajectory)[-1:] != (3,)
    k, plane, spacing, notes = converted(scan.trajectory, shape[1:] if deep else shape)
    if k.shape[-1] == 3 or plane is None:
        return scan
    roles = Roles.of(tuple(scan.data.shape), scan.axes, scan.coil_axis, k.shape[:-1])
    named = [a for a in roles.axes if roles.sizes(_without(roles.axes, a)) == k.shape[:-1]][:1]
    roles = replace(roles, axes=_without(roles.axes, *named))
    if (laid := _laid(k, roles)) is None:
        return scan
    radius = np.linalg.norm(laid, axis=-1)
    times = [t % len(roles.shape) for t in (time_axis, scan.time_axis) if isinstance(t, Integral)]
    # Spokes that turn from one partition to the next make kz one of the trajectory's axes.
    free = _without((*roles.stack, *(roles.axes if len(roles.axes) > 2 else ())), *times)
    free = tuple(a for a in free if np.ptp(radius, a).max() < 0.05 * radius.max())
    if deep and not named:
        named = [axis for axis in free if roles.shape[axis] == shape[0]][-1:]
    if not named and scan.axis_labels and not scan.guessed:
        return scan
    peaks = {axis: _centre(scan.data, radius, roles, axis) for axis in named or free}
    if not (likely := named or [axis for axis in free if peaks[axis] is not None]):
        return scan
    axis = likely[-1]
    axes = (axis, *_without(roles.axes, axis))
    if not named:
        found = f"The signal peaks along axis {axis}, as along kz in a stack of stars or spirals"
        if axes_given and axis in roles.stack:
            return replace(scan, doubts=(*scan.doubts, f"{found}. For a volume, pass axes={axes}."))
        notes += (f"{found}, so the result is a volume. For slices, pass axes={axes[1:]}.",)
    n, peak = roles.shape[axis], peaks[axis]
    # Partial Fourier leaves DC off the middle. The phase of the object moves it by one at most.
    middle = n // 2 if peak is None or abs(peak - n // 2) < 2 else peak
    depth = shape[0] if deep else n if middle == n // 2 else 2 * max(middle, n - middle)
    step, spacing = scan.stack_spacing.get(axis), scan.spacing or spacing
    return replace(
        scan,
        trajectory=_with_kz(
            laid, (np.arange(n) - middle) / max(depth, n), replace(roles, axes=axes)
        ),
        axes=axes,
        shape=(depth, *plane),
        spacing=(step, *spacing) if step and spacing else None,
        pose=None,
        notes=tuple(dict.fromkeys((*scan.notes, *notes))),
    )


def _without(axes: tuple[int, ...], *others: Any) -> tuple[int, ...]:
    return tuple(axis for axis in axes if axis not in others)


def _with_kz(laid: Array, kz: Array, roles: Roles) -> Array:
    """The trajectory (*stack, *samples, 3), with `kz` along the first of the samples' axes."""
    kz = kz.reshape(-1, *[1] * (len(roles.shape) - 1 - roles.axes[0]))
    parts = np.broadcast_arrays(kz, laid[..., 0], laid[..., 1])
    k = np.stack([roles.ordered(part) for part in parts], axis=-1).squeeze(len(roles.stack))
    stack = k.shape[: len(roles.stack)]
    return k if math.prod(stack) > 1 else k.reshape(k.shape[len(stack) :])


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
    The two widths multiply to about n, so an object that fills its slab leaves kz at most √n.
    """
    n = roles.shape[axis]
    if n < FEWEST:
        return None
    samples = [a for a in sorted(roles.axes) if a != axis]
    near = radius[tuple(slice(None) if a in samples else 0 for a in range(radius.ndim))]
    nearest = np.unravel_index(np.argsort(near, axis=None)[:PROBES], near.shape)
    whole = (axis, roles.coil, *samples)
    block = data[
        tuple(
            slice(None) if a in whole else slice(m // 2, m // 2 + 1)
            for a, m in enumerate(roles.shape)
        )
    ]
    for along, places in zip(samples, nearest, strict=True):
        block = block[(*[slice(None)] * along, np.unique(places))]
    rows = np.moveaxis(np.asarray(block, complex), axis, 0).reshape(n, -1)
    rows = np.where(np.isfinite(rows), rows, 0)
    if rows.any(axis=1).sum() < FEWEST - 1:
        return None
    here, there = ((abs(one) ** 2).sum(axis=1) for one in (rows, np.fft.fft(rows, axis=0)))
    width, other = (energy.sum() ** 2 / (energy**2).sum() for energy in (here, there))
    peak = int(here.argmax())
    sharp = width < min(0.9 * other, 1.1 * n**0.5, 0.4 * n)
    return peak if sharp and n / 8 <= peak < n - 1 else None
