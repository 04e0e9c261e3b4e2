"""NIfTI, out and in: magnitudes, with the voxel size in millimetres and any orientation."""

import gzip
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...jobs.orientation import Orientation
from ...stacks.axis_roles import role
from ...stacks.units import TIMES, factor
from ..containers.nifti import load
from . import layouts
from .calibrated import Calibrated, bare, magnitude, recorded
from .layouts import Layout
from .writing import replacing

MOST_AXES = 7
NIFTI_1_SIDE = 32767
_UNITS = {"meter": "m", "mm": "mm", "micron": "µm", "sec": "s", "msec": "ms", "usec": "µs"}


def write(item: Calibrated, target: Path) -> None:
    import nibabel

    pose = item.orientation
    if pose and not pose.regular:
        warnings.warn(
            "The slices of this scan are not evenly spaced or not parallel, which NIfTI cannot "
            "say. It is saved with no orientation, so do not trust its left and right. The "
            "scan's pose.centres has the position of each slice.",
            stacklevel=3,
        )
        pose = None
    layout = _layout(item, pose)
    values = np.asarray(magnitude(layouts.arranged(item.image, layout, MOST_AXES)))
    values = values.astype(np.float64 if values.dtype == np.float64 else np.float32, copy=False)
    steps = np.ones(MOST_AXES)
    for dim, axis in enumerate(layout):
        if axis is not None:
            size = factor(item.units[axis], "s" if item.units[axis] in TIMES else "mm")
            steps[dim] = (item.spacing[axis] or 1) * size
    kind = nibabel.Nifti1Image if max(values.shape) <= NIFTI_1_SIDE else nibabel.Nifti2Image
    # Without an affine, both codes are 0: the file claims no orientation.
    volume = kind(values, None)
    header = volume.header
    header.set_zooms(steps[: values.ndim])
    if pose:
        header.set_sform(pose.affine, pose.space)
        header.set_qform(pose.affine, pose.space)
        # The quaternion cannot hold the shear of slices that step sideways.
        if not np.allclose(header.get_qform(), pose.affine, atol=1e-2):
            header["qform_code"] = 0
    # Every dimension must have a step and space has one unit, so only that can say "unknown".
    known = [item.spacing[q] for q in layout[:3] if q is not None and item.image.shape[q] > 1]
    timed = any(q is not None and item.spacing[q] and item.units[q] in TIMES for q in layout[3:4])
    header.set_xyzt_units(
        "mm" if pose or (known and all(known)) else "unknown", "sec" if timed else "unknown"
    )
    text = layouts.note(item, layout, affine=header.get_best_affine().tolist())
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", text.encode()))
    with replacing(target) as file:
        if target.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
                volume.to_stream(packed)
        else:
            volume.to_stream(file)  # type: ignore[arg-type]


def read(path: Path) -> Calibrated:
    """A file that we saved comes as it was. Any other has its axes reversed, to end in z, y, x."""
    volume = load(path)
    stored = np.asanyarray(volume.dataobj)
    for extension in volume.header.extensions:
        record = layouts.noted(extension.content, stored.shape)
        # Tools that move or turn an image copy its extensions.
        if record and np.allclose(record["affine"], volume.affine, rtol=1e-5, atol=1e-9):
            image = layouts.restored(stored, record["layout"])
            return bare(image, **record["image"], **recorded(record))
    return _foreign(stored, volume)


def _foreign(stored: Array, volume: Any) -> Calibrated:
    from numpy.lib.recfunctions import structured_to_unstructured

    header = volume.header
    length, time = (_UNITS.get(unit) for unit in header.get_xyzt_units())
    dims = [dim for dim, n in enumerate(stored.shape) if n > 1 or dim < 2][::-1]
    zooms = [abs(float(str(zoom))) for zoom in header.get_zooms()]
    space = int(header["sform_code"] or header["qform_code"])
    corner = _corner(volume.affine) if space else [0] * 3
    columns = [
        ("xyzt"[dim : dim + 1], zooms[dim] if 0 < zooms[dim] < np.inf else None)
        + ((length, corner[dim]) if dim < 3 else (time if dim == 3 else None, 0))
        for dim in dims
    ]
    image = stored.T.reshape([stored.shape[dim] for dim in dims])
    if image.dtype.names:
        image = structured_to_unstructured(image)
        columns.append(("rgb", None, None, 0))
    labels, spacing, units, origin = zip(*columns, strict=True)
    places = tuple(dims.index(dim) if dim in dims else None for dim in range(3))
    affine = volume.affine * np.array([*[factor(length, "mm")] * 3, 1])[:, None]
    usable = space and np.isfinite(affine).all() and np.linalg.det(affine)
    return bare(
        image,
        axis_labels=labels,
        spacing=spacing,
        units=units,
        origin=origin,
        axes=[axis for axis in places if axis is not None],
        orientation=Orientation(affine, places, space=space) if usable else None,
    )


def _corner(affine: Array) -> list[float]:
    """The first voxel's position along each of the array's own directions."""
    directions = affine[:3, :3]
    with np.errstate(all="ignore"):
        along = affine[:3, 3] @ directions / np.linalg.norm(directions, axis=0)
    return np.where(np.isfinite(along), along, 0).tolist()


def _layout(item: Calibrated, pose: Orientation | None) -> Layout:
    """Space fills the first three dimensions and time the fourth, if need be with length 1."""
    labels, every = item.axis_labels, range(item.image.ndim)
    times = [q for q in every if item.units[q] in TIMES or role(labels[q]) == "t"]
    channels = [q for q in every if labels[q] in ("c", "rgb") or q == item.channel_axis]
    axes, stack = layouts.split(item)
    space: Layout = list(pose.axes) if pose else [q for q in axes if q not in times + channels]
    if len(space) == 2:
        free = [q for q in stack if q not in times + channels]
        slices = [q for q in free if role(stack[q]) == "z"] or [q for q in free if not stack[q]]
        space += slices[-1:]
    space = space[:3]
    rest = [q for q in dict.fromkeys([*axes, *stack]) if q not in space]
    rest.sort(key=lambda q: (q not in times, item.units[q] not in TIMES, q in channels))
    # Echoes and encodings are customarily a series in the fourth dimension, but channels are not.
    no_time: Layout = [None] if rest and rest[0] in channels else []
    return space + [None] * (3 - len(space) if rest else 0) + no_time + rest
