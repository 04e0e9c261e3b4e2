"""A user's overrides for a scan whose file lacks metadata or has wrong ones.

It is a dict of plain values, so that layers, scripts and settings files can all hold it:

sequence
    As for `read_kspace`: the Pulseq file by which the scan's file is read again.
split
    As for `read_kspace`: "3 echoes", "4 slices in blocks".
trajectory_file, trajectory_variable
    A second file with the trajectory, and the array in it.
coil_axis, axes, time_axis
    The roles of the axes, counted after any split. None means that there is no such axis.
spoke_angle, first_angle
    The samples lie on spokes: `angle` and `first` of `radial_trajectory`.
shape
    The size of the image of a trajectory.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..compute.arrays import checked_axes
from ..mri.arguments import ABOUT_AXES
from ..mri.scan import Scan
from ..mri.scan_axes import coil_axis, image_axes, middle, stack_axes
from ..mri.splitting import parsed, split_readouts
from ..mri.trajectories.spokes import radial_trajectory
from ..mri.trajectories.units import LONGEST_SIDE
from .scans.companions import with_trajectory
from .scans.dispatch import read_kspace

#: The keys that are no keywords of `reconstruct` too.
TRAJECTORY = ("trajectory_file", "trajectory_variable", "spoke_angle", "first_angle")
ROLES = ("coil_axis", "axes", "time_axis")
KEYS = ("sequence", "split", *TRAJECTORY, *ROLES, "shape")
ABOUT_TRAJECTORY = r"trajectory|\bspokes\b"


def read_as(scan: Scan, given: Mapping[str, Any]) -> Scan:
    """`scan` as `given` describes it, without the warnings that this resolves."""
    check(given)
    if "sequence" in given:
        if scan._origin is None:
            raise ValueError(
                "This scan was not read from a Pulseq measurement. Leave the sequence out, or "
                "give it to read_kspace."
            )
        scan = read_kspace(*scan._origin, sequence=given["sequence"])
    if "split" in given:
        scan = split_readouts(scan, *parsed(given["split"]))
    if "trajectory_file" in given:
        scan = _without_warnings(scan, ABOUT_TRAJECTORY)
        scan = with_trajectory(scan, given["trajectory_file"], given.get("trajectory_variable"))
    if given.keys() & {"coil_axis", "axes"}:
        coils = given.get("coil_axis", scan.coil_axis)
        scan = _with_roles(scan, coils, given.get("axes", image_axes(scan)))
    if "time_axis" in given:
        scan = _with_time(scan, given["time_axis"])
    if "spoke_angle" in given:
        scan = _on_spokes(scan, given["spoke_angle"], given.get("first_angle", 0.0))
    return _sized(scan, given["shape"]) if "shape" in given else scan


def check(given: Any) -> None:
    """Raise a ValueError for what is wrong whatever the scan."""
    if not isinstance(given, Mapping) or not given.keys() <= set(KEYS):
        raise ValueError(f"read_as={given!r} is not allowed. Give a dict of {', '.join(KEYS)}.")
    if {"spoke_angle", "trajectory_file"} <= given.keys():
        raise ValueError("spoke_angle and trajectory_file both give the trajectory. Leave one out.")
    for name, needed in (
        ("first_angle", "spoke_angle"),
        ("trajectory_variable", "trajectory_file"),
    ):
        if name in given and needed not in given:
            raise ValueError(f"{name} has no effect without {needed}. Give both, or neither.")
    if "spoke_angle" in given:
        angle = given["spoke_angle"]
        radial_trajectory(np.size(angle), 2, angle, first=given.get("first_angle", 0.0))


def parted(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of settings as those for `read_as`, and those for `reconstruct`.

    Axes that are named, or given in part, are left to `reconstruct`. `time_axis` goes to both.
    """
    names = {"sequence", "split", *TRAJECTORY}
    roles = [*np.ravel(np.array(options.get("axes", ""), object)), options.get("coil_axis", "")]
    if not any(isinstance(one, str) for one in roles):
        names |= {"coil_axis", "axes"}
    if options.keys() & TRAJECTORY:
        names.add("shape")
    given = {name: one for name, one in options.items() if name in names}
    rest = {name: one for name, one in options.items() if name not in names}
    if not isinstance(rest.get("time_axis", ""), str) and not rest.keys() & {"axes", "coil_axis"}:
        given["time_axis"] = rest["time_axis"]
    return given, rest


def _without_warnings(scan: Scan, about: str) -> Scan:
    return replace(scan, doubts=tuple(one for one in scan.doubts if not re.search(about, one)))


def _with_roles(scan: Scan, coils: Any, axes: Any) -> Scan:
    ndim = len(scan.data.shape)
    axes = checked_axes(axes, ndim)
    coils = None if coils is None else checked_axes(coils, ndim, "coil_axis")[0]
    if coils in axes:
        raise ValueError(f"Axis {coils} cannot be both the coils' and the image's. Change one.")
    changes: dict[str, Any] = {}
    if set(axes) == set(image_axes(scan)):
        axes = image_axes(scan)
    elif scan.trajectory is not None:
        raise ValueError(f"The trajectory runs along the axes {image_axes(scan)}. Keep to these.")
    else:
        changes = {"shape": None, "spacing": None, "pose": None}
    if changes or coils != coil_axis(scan):
        changes["axis_labels"] = None
    scan = replace(scan, coil_axis=coils, axes=axes, guessed=False, **changes)
    return _without_warnings(scan, ABOUT_AXES)


def _with_time(scan: Scan, axis: Any) -> Scan:
    if axis is None:
        return replace(scan, time_axis=None)
    (axis,) = checked_axes(axis, len(scan.data.shape), "time_axis")
    if axis not in stack_axes(scan):
        raise ValueError(f"time_axis={axis} is the coils' or the image's. Name another axis.")
    return replace(scan, time_axis=axis)


def _on_spokes(scan: Scan, angle: Any, first: Any) -> Scan:
    axes = image_axes(scan)
    if len(axes) != 2:
        raise ValueError(
            f"Spokes need two image axes, one over the spokes and one along them, and this scan "
            f"has {len(axes)}. Change the roles of its axes."
        )
    # Every spoke peaks at its centre, and all are about as strong.
    size = np.abs(middle(scan)).sum(axis=0, dtype=float)
    along = int(np.argmax([one.max() / (one.mean() or 1) for one in (size.sum(1), size.sum(0))]))
    points = radial_trajectory(size.shape[1 - along], size.shape[along], angle, first=first)
    on_grid = scan.trajectory is None
    return replace(
        _without_warnings(scan, ABOUT_TRAJECTORY),
        axes=axes,
        trajectory=points if along else points.swapaxes(0, 1),
        shape=((scan.shape or size.shape)[along],) * 2 if on_grid else scan.shape,
        spacing=scan.spacing and (scan.spacing[along],) * 2,
        calibration=None,
        pose=None,
        notes=(),
    )


def _sized(scan: Scan, shape: Any) -> Scan:
    if scan.trajectory is None:
        raise ValueError("shape= sets the size of a trajectory's image, and this scan is a grid.")
    sides, ndim = np.ravel(shape), np.shape(scan.trajectory)[-1]
    whole = sides.dtype.kind in "iuf" and all(n % 1 == 0 and 2 <= n <= LONGEST_SIDE for n in sides)
    if not whole or len(sides) not in (1, ndim):
        raise ValueError(
            f"shape={shape!r} is not allowed. Give one whole number from 2 to {LONGEST_SIDE}, or "
            f"{ndim} of them."
        )
    return replace(scan, shape=tuple(int(n) for n in np.resize(sides, ndim)))
