"""Which axis of a scan is time, and how spokes become frames."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...compute.arrays import Shape, checked_axes
from ...engine.notes import Note
from ...engine.options import Options
from ...stacks.axis_roles import role
from ...stacks.store import begun_without
from ..acquisition import Acquisition
from ..roles import Roles
from ..scan import Scan


def time_place(
    given: Scan, roles: Roles, time_axis: Any, paper: bool, out: str | None
) -> int | None:
    """Where among the stack's axes the frames lie that are solved together, if any do."""
    if isinstance(time_axis, str) and time_axis == "auto":
        if paper or given.time_axis is None or begun_without(out, "time_axis"):
            return None
        return _place(roles, given.time_axis)
    if time_axis is None:
        return None
    if not isinstance(time_axis, int | np.integer) or isinstance(time_axis, bool):
        raise ValueError(f"time_axis={time_axis!r} is not allowed. Use one axis, 'auto' or None.")
    (axis,) = checked_axes(time_axis, len(roles.shape), "time_axis")
    if axis not in roles.stack:
        taken = "the coil_axis" if axis == roles.coil else f"one of the image's, axes={roles.axes}"
        raise ValueError(
            f"time_axis={time_axis} of k-space of shape {roles.shape} is {taken}. Name the axis "
            "over the frames, or say with axes= and coil_axis= which the others are."
        )
    return _place(roles, axis)


def repeated_place(given: Scan, roles: Roles) -> int | None:
    """Where among the stack's axes the file says that one slice was measured again and again."""
    labelled = [q for q, label in enumerate(given.axis_labels or ()) if role(label) == "t"]
    places = (_place(roles, axis) for axis in (given.time_axis, *labelled) if axis is not None)
    return next((place for place in places if place is not None), None)


def _place(roles: Roles, axis: int) -> int | None:
    axis %= len(roles.shape)
    return roles.stack.index(axis) if axis in roles.stack and roles.shape[axis] > 1 else None


def grouped(scan: Acquisition, count: Any, time_axis: Any) -> tuple[Acquisition, list[Note]]:
    """The scan with a new first axis, over frames of `count` spokes in the order of measurement."""
    if not (time_axis is None or (isinstance(time_axis, str) and time_axis == "auto")):
        raise ValueError("spokes_per_frame makes its own axis of time. Leave time_axis out.")
    if scan.trajectory is None or len(scan.grid) < 2:
        raise ValueError(
            "spokes_per_frame needs a trajectory, and samples with one axis over the spokes and "
            "another along them. Pass trajectory=, or name the frames' axis with time_axis=."
        )
    axis = _spoke_axis(scan)
    spokes = scan.grid[axis]
    whole = isinstance(count, int | np.integer) and not isinstance(count, bool)
    if not (whole and 1 <= count <= spokes):
        raise ValueError(
            f"spokes_per_frame={count!r} is not allowed. Use a whole number from 1 to {spokes}."
        )
    frames, left = divmod(spokes, int(count))

    def split(array: Any, at: int) -> Any:
        if array is None or array.shape[at] == 1:
            return None if array is None else array[None]
        at %= array.ndim
        kept = array[(*[slice(None)] * at, slice(spokes - left))]
        kept = kept.reshape(*array.shape[:at], frames, int(count), *array.shape[at + 1 :])
        return np.moveaxis(kept, at, 0)

    at = axis - len(scan.grid)
    samples = ("data", "mask", "acquired", "calibration", "spikes")
    series = replace(
        scan,
        stack=(frames, *scan.stack),
        maps=None if scan.maps is None else scan.maps[None],
        trajectory=split(scan.trajectory, at - 1),
        **{name: split(getattr(scan, name), at) for name in samples},
    )
    words = f"The last {left} of the {spokes} spokes fill no frame, and are left out."
    return series, [Note.of(words)] if left else []


def _spoke_axis(scan: Acquisition) -> int:
    """From spoke to spoke the trajectory turns, and keeps its distance from the centre."""
    k = scan.trajectory_of((0,) * len(scan.stack))
    radius = np.linalg.norm(k, axis=-1)

    def turning(axis: int) -> float:
        if k.shape[axis] == 1:
            return -np.inf
        steps = np.linalg.norm(np.diff(k, axis=axis), axis=-1)
        return float(np.nanmean(steps - np.abs(np.diff(radius, axis=axis))) / (steps.mean() or 1))

    return max(range(len(scan.grid)), key=turning)


def with_frames(given: Scan, roles: Roles, frames: int) -> tuple[Scan, Roles]:
    """What describes the axes of a scan, after `grouped` has put one in front."""

    def moved(axis: int | None) -> Any:
        return None if axis is None else axis % len(roles.shape) + 1

    described = replace(
        given,
        axis_labels=given.axis_labels and ("time", *given.axis_labels),
        stack_spacing={moved(axis): step for axis, step in given.stack_spacing.items()},
        pose=given.pose and replace(given.pose, slice_axis=moved(given.pose.slice_axis)),
        time_axis=0,
    )
    return described, Roles((frames, *roles.shape), (*map(moved, roles.axes),), moved(roles.coil))


def over_time(options: Options, scan: Acquisition, place: int | None) -> Options:
    """The options for frames along `place`. Arrays that cover one frame serve for all."""
    if place is None:
        if options.time_weight is not None:
            raise ValueError("time_weight needs frames. Name their axis with time_axis=.")
        return options
    series: Shape = (scan.stack[place], *scan.shape)
    changes: dict[str, Any] = {"time_weight": "auto"} if options.time_weight is None else {}
    for name in ("initial", "reference"):
        if getattr(image := getattr(options, name), "shape", None) == scan.shape:
            changes[name] = np.broadcast_to(image, series)
    weights = options.weights
    if isinstance(weights, np.ndarray) and len(weights) == len(scan.shape):
        weights = np.concatenate([np.ones_like(weights[:1]), weights])
        if weights.shape[1:] == scan.shape:
            weights = np.broadcast_to(weights[:, None], (len(series), *series))
        changes["weights"] = weights
    return replace(options, **changes)
