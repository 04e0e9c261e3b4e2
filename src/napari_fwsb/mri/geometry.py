"""What a reconstruction's axes are, and where its voxels lie."""

from typing import Any

import numpy as np

from ..compute.arrays import Shape
from ..jobs.orientation import Orientation
from .acquisition import Acquisition
from .pose import Pose
from .roles import Roles
from .scan import Scan

#: DICOM's patient coordinates run to the left and the back, and NIfTI's the other way.
TO_RAS = np.array([[-1.0], [-1.0], [1.0]])
#: A slice may lie this part of a step from its place in an even stack.
SLACK = 0.05


def geometry(scan: Scan, roles: Roles, acquired: Acquisition, spacing: Any) -> dict[str, Any]:
    """The image axes of the result, the size and name of each of its axes, and its orientation."""
    ndim, orientation = len(acquired.shape), None
    if scan.pose and spacing is not None:
        orientation = _oriented(scan.pose, roles, acquired.shape, spacing, acquired.shift)
    first, labels, units = len(roles.stack), None, None
    if spacing is not None:
        spacing = (*(scan.stack_spacing.get(axis, 1.0) for axis in roles.stack), *spacing)
        units = (*("mm" if q in scan.stack_spacing else None for q in roles.stack), *["mm"] * ndim)
    if scan.axis_labels and len(scan.axis_labels) == len(roles.shape):
        own = tuple(scan.axis_labels[axis] for axis in roles.axes)
        labels = tuple(scan.axis_labels[axis] for axis in roles.stack)
        labels += own if scan.trajectory is None else ("z", "y", "x")[-ndim:]
    axes = tuple(range(first, first + ndim))
    sizes = {"spacing": spacing, "units": units}
    return {"axes": axes, **sizes, "axis_labels": labels, "orientation": orientation}


def _oriented(
    pose: Pose, roles: Roles, shape: Shape, spacing: Any, shift: Any
) -> Orientation | None:
    """The image's axes in their order, then the slices. `shift` is in pixels."""
    centres = np.array(pose.centres, float)
    stacked = len(centres) > 1
    slices = [q for q, axis in enumerate(roles.stack) if axis == pose.slice_axis]
    fits = len(pose.directions) == len(shape) > 1 and len(centres) > 0
    if not fits or (stacked and [roles.shape[roles.stack[q]] for q in slices] != [len(centres)]):
        return None
    columns = np.array(pose.directions, float).T * spacing
    corner = centres[0] - columns @ (np.array(shape) // 2 + np.array(shift or 0))
    axes: list[int | None] = list(range(len(roles.stack), len(roles.stack) + len(shape)))
    # Several slabs would need a fourth direction.
    regular = not stacked
    if len(shape) == 2:
        normal = np.array(pose.normal or np.cross(pose.directions[0], pose.directions[1]))
        step = normal * (pose.thickness or 1.0)
        if stacked:
            mean = (centres[-1] - centres[0]) / (len(centres) - 1)
            errors = centres - centres[0] - np.outer(np.arange(len(centres)), mean)
            regular = pose.parallel and bool(np.abs(errors).max() < SLACK * abs(mean @ normal))
            step = mean if regular else step
        columns = np.column_stack([columns, step])
        axes.append(slices[0] if stacked else None)
    affine = np.vstack([TO_RAS * np.column_stack([columns, corner]), [0, 0, 0, 1]])
    return Orientation(affine, tuple(axes), regular)
