"""What a reconstruction's axes are, and where its voxels lie."""

from typing import Any

from .roles import Roles
from .scan import Scan


def geometry(scan: Scan, roles: Roles, ndim: int, spacing: Any) -> dict[str, Any]:
    """The image axes of the result, and the size and name of each of its axes."""
    first, labels, units = len(roles.stack), None, None
    if spacing is not None:
        spacing = (*(scan.stack_spacing.get(axis, 1.0) for axis in roles.stack), *spacing)
        units = (*("mm" if q in scan.stack_spacing else None for q in roles.stack), *["mm"] * ndim)
    if scan.axis_labels and len(scan.axis_labels) == len(roles.shape):
        own = tuple(scan.axis_labels[axis] for axis in roles.axes)
        labels = tuple(scan.axis_labels[axis] for axis in roles.stack)
        labels += own if scan.trajectory is None else ("z", "y", "x")[-ndim:]
    axes = tuple(range(first, first + ndim))
    return {"axes": axes, "spacing": spacing, "units": units, "axis_labels": labels}
