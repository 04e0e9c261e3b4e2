"""The trajectory that is stored beside k-space in a file of unlabelled arrays."""

import itertools
import math
import re
from collections.abc import Mapping
from difflib import SequenceMatcher
from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Array, Shape
from ...mri.trajectories.units import LONGEST_SIDE, RESCALED, converted, with_planes
from ..containers.stored import Stored
from . import guessing
from .guessing import placements

TRAJECTORY_NAME = re.compile(r"traj|coord|kloc|(^|[./])k$", re.IGNORECASE)


class Trajectory(NamedTuple):
    coordinates: Array
    axes: tuple[int, ...]
    shape: Shape
    spacing: tuple[float, ...] | None
    notes: tuple[str, ...]


def _coordinates(item: Stored) -> Array | None:
    """`item` with a last axis of coordinates, if it is a path through both halves of k-space."""
    if item.large or not item.shape or math.prod(item.shape) < 16:
        return None
    ends = [axis for axis in (-1, 0) if item.shape[axis] in (2, 3) and len(item.shape) > 1]
    if item.dtype.kind != "c" and not ends:
        return None
    values = item[()]
    if not (np.abs(values.real) < 1e6).all() or not (np.abs(values.imag) < 1e6).all():
        return None
    if values.imag.any():
        k = np.stack([values.real, values.imag], axis=-1)
    elif ends:
        k = np.moveaxis(values.real, ends[0], -1)
    else:
        return None
    flat = k.reshape(-1, k.shape[-1])[:, :2]
    low, high = flat.min(axis=0), flat.max(axis=0)
    reach = max(high.max(), -low.min())
    # Samples of k-space cluster near zero, and neither they nor an image move in even steps.
    if (high - low).min() <= 0.8 * reach or np.median(np.hypot(*flat.T)) < 0.1 * reach:
        return None
    steps = np.linalg.norm(np.diff(k, axis=readout_axis(k)), axis=-1)
    even = np.percentile(steps, 90) < 5 * np.percentile(steps, 25)
    return k if even and np.median(steps) < 0.15 * reach else None


def is_trajectory(item: Stored) -> bool:
    return _coordinates(item) is not None


def readout_axis(k: Array) -> int:
    """The sample axis with the smallest and most regular steps, among the long ones."""
    axes = sorted((a for a in range(k.ndim - 1) if k.shape[a] > 1), key=lambda a: -k.shape[a])
    long = [axis for axis in axes if k.shape[axis] >= 16] or axes or [0]

    def unevenness(axis: int) -> float:
        steps = np.linalg.norm(np.diff(k, axis=axis), axis=-1)
        low, typical, high = np.percentile(steps, [25, 50, 75])
        return float(typical + 4 * (high - low)) if typical > 0 else math.inf

    return min(long, key=unevenness) if len(long) > 1 else long[0]


def _trajectories(shape: Shape, others: Mapping[str, Stored]) -> dict[str, Array]:
    """The arrays that are trajectories with a point for each sample of one coil."""
    found = {}
    for name, item in others.items():
        parts = [item.shape[1:], item.shape[:-1]]
        if item.dtype.kind == "c":
            parts.append(item.shape)
        if not any(math.prod(part) > 1 and _sample_axes(part, shape) for part in parts):
            continue
        k = _coordinates(item)
        if k is None and TRAJECTORY_NAME.search(name):
            # Points in no order are known by their name alone.
            ends = [axis for axis in (-1, 0) if item.shape[axis] in (2, 3)]
            values = item[()]
            if item.dtype.kind != "c":
                k = np.moveaxis(values, ends[0], -1) if ends else None
            elif np.median(np.abs(values)) > 0.2 * np.abs(values).max():
                k = np.stack([values.real, values.imag], axis=-1)
        if k is not None and _sample_axes(k.shape[:-1], shape):
            found[name] = k
    return found


def _sample_axes(part: Shape, shape: Shape) -> tuple[int, ...]:
    """The axes of the data that points of shape `part` cover, as they are or as one long row."""
    ways = placements(part, shape)
    if not ways and len(part) == 1:
        ends = itertools.combinations(range(len(shape) + 1), 2)
        ways = [tuple(range(a, b)) for a, b in ends if math.prod(shape[a:b]) == part[0]]
    return ways[0] if ways else ()


def fitting(data: Any, others: Mapping[str, Stored]) -> dict[str, tuple[Array, tuple[int, ...]]]:
    found = {}
    for name, points in _trajectories(data.shape, others).items():
        axes = _sample_axes(points.shape[:-1], data.shape)
        k = _reshaped(points, data, axes) if points.ndim - 1 < len(axes) else points
        if k is not None:
            found[name] = k, axes
    return found


def has_trajectory(data: Any, others: Mapping[str, Stored]) -> bool:
    return any(not _is_grid(k) for k, _ in fitting(data, others).values())


def trajectory(data: Any, others: Mapping[str, Stored], name: str) -> Trajectory | None:
    """The trajectory of the k-space called `name`, or None if it lies on a grid."""
    found = fitting(data, others)
    likeness = {key: SequenceMatcher(None, key, name).ratio() for key in found}
    best = [key for key in found if likeness[key] == max(likeness.values())]
    if len(best) > 1:
        raise ValueError(
            f"{', '.join(best)} could each be the trajectory of {name!r}. "
            "Save the k-space with only its own."
        )
    if not best or _is_grid(found[best[0]][0]):
        return None
    return _converted(*found[best[0]])


def along(data: Any, points: Array) -> Trajectory | None:
    """`points`, which are known to be a trajectory, laid along the axes of `data` that they fit."""
    points = points.squeeze()
    if points.imag.any():
        ways = [np.stack([points.real, points.imag], axis=-1)]
    else:
        ends = [axis for axis in (-1, 0) if points.ndim > 1 and points.shape[axis] in (2, 3)]
        ways = [np.moveaxis(points.real, axis, -1) for axis in ends]
    for k in ways:
        if axes := _sample_axes(k.shape[:-1], data.shape):
            laid = _reshaped(k, data, axes) if k.ndim - 1 < len(axes) else k
            if laid is not None:
                return _converted(laid, axes)
    return None


def _converted(k: Array, axes: tuple[int, ...]) -> Trajectory:
    k = k.transpose(*np.argsort(axes), -1)
    try:
        k, size, spacing, notes = converted(k)
    except ValueError:
        # Where no file gives the voxel size, any unit will do: the farthest sample is the edge.
        k, size, spacing, _ = converted(k / (2 * np.abs(k).max() or 1))
        notes = (RESCALED,)
    return Trajectory(k, tuple(sorted(axes)), size or supported_shape(k), spacing, notes)


def _is_grid(k: Array) -> bool:
    """Whether the points are a full Cartesian grid: one even step along each axis."""
    if k.ndim - 1 != k.shape[-1]:
        return False
    steps = [np.diff(k, axis=axis).reshape(-1, k.shape[-1]) for axis in range(k.ndim - 1)]
    return all(np.ptp(step, axis=0).max() < 1e-3 * np.abs(step).max() for step in steps)


def _reshaped(k: Array, data: Any, axes: tuple[int, ...]) -> Array | None:
    """A row of points in the data's shape: by rows or columns, as puts the energy at the centre."""
    region = tuple(guessing.middle(n, n if a in axes else 1) for a, n in enumerate(data.shape))
    energy = guessing.energy(np.asarray(data[region])).reshape([data.shape[axis] for axis in axes])

    def spread(way: Array) -> float:
        radius = np.linalg.norm(way, axis=-1)
        return float((energy * radius).sum() / (energy.sum() * radius.mean()))

    best = min(k.reshape(*energy.shape, -1), k.reshape(*energy.shape, -1, order="F"), key=spread)
    return best if spread(best) < 0.5 else None


def supported_shape(k: Array) -> Shape:
    """The largest square image that the spacing of the samples resolves."""
    along = readout_axis(k)
    steps = np.linalg.norm(np.diff(k, axis=along), axis=-1)
    side = 1 / max(float(np.percentile(steps, 90)), 1 / LONGEST_SIDE)
    radius = float(np.linalg.norm(k, axis=-1).max())
    if k.shape[-1] == 2 and np.median(steps.sum(axis=along)) > 3 * radius:
        # Spirals may lie closer to each other than their samples do. Their mean gap is the
        # area that they cover over their length.
        length = float(np.minimum(steps, 1 / side).sum())
        side = min(max(side, length / (math.pi * radius**2)), 2 * side, LONGEST_SIDE)
    # Points in no order have no steps to go by, only their number.
    side = side if side > 8 else min(steps.size ** (1 / k.shape[-1]), LONGEST_SIDE)
    return with_planes((max(2, 2 * round(side / 2 + 0.1)),) * k.shape[-1], k)
