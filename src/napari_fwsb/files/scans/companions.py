"""Attaching a trajectory from a second file to a scan."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Array, checked
from ...mri.scan import Scan
from ..containers.errors import naming
from . import bart, trajectories, variables
from .dispatch import arrays_in


def with_trajectory(scan: Scan, path_or_array: Any, variable: str | None = None) -> Scan:
    """`scan` as samples along a trajectory, which tells its sample axes and so its coils.

    Parameters
    ----------
    scan : Scan
        Its samples must be as they were measured, and not cropped or padded to a grid.
    path_or_array : path or array
        A NumPy, MATLAB, HDF5 or cfl file, or the array. It has a point for each sample of one
        coil: complex, or with 2 or 3 coordinates on its first or last axis.
    variable : str, optional
        The array, where several in the file fit.

    Returns
    -------
    Scan
        With the trajectory in cycles per pixel, and the image's shape that it supports.
    """
    if isinstance(path_or_array, str | os.PathLike):
        path = Path(path_or_array).expanduser().absolute()
        with naming(path):
            points = _points(path, variable, scan)
    else:
        points = np.asarray(checked(path_or_array, "The trajectory"))
    if not np.isfinite(points).all():
        raise ValueError("The trajectory holds NaN or infinite values. Leave those samples out.")
    found = trajectories.along(scan.data, points)
    if found is None:
        raise ValueError(
            f"A trajectory of shape {points.shape} does not fit k-space of shape "
            f"{scan.data.shape}. It needs a point for each sample of one coil: complex, or with "
            "2 or 3 coordinates on its first or last axis."
        )
    if scan.guessed or scan.coil_axis in found.axes or scan.axis_labels is None:
        new = variables.non_cartesian(scan.data, found)
        if not scan.guessed and scan.coil_axis not in (None, *found.axes):
            new = replace(new, coil_axis=scan.coil_axis, doubts=())
        labels = variables.labels(new)
        return replace(new, axis_labels=labels, guessed=True, noise=scan.noise, name=scan.name)
    # The file's voxel size and orientation were those of a grid.
    return replace(
        scan,
        axes=found.axes,
        trajectory=found.coordinates,
        shape=found.shape,
        spacing=found.spacing,
        notes=found.notes,
        calibration=None,
        pose=None,
    )


def _points(path: Path, variable: str | None, scan: Scan) -> Array:
    if path.suffix.lower() in (".cfl", ".hdr") or (
        not path.exists() and bart.pair(path)[0].exists()
    ):
        return bart.read_cfl(path)
    arrays = arrays_in(path)
    if not arrays:
        raise ValueError("it holds no array. Give a .npy, .npz, .mat, .h5 or .cfl file.")
    arrays = {name: item.squeezed() for name, item in arrays.items()}
    if variable is not None and variable not in arrays:
        raise ValueError(f"it has no array {variable!r}. Choose from: {', '.join(arrays)}.")
    if variable is not None or len(arrays) == 1:
        return arrays[variable or next(iter(arrays))][()]
    names = list(trajectories.fitting(scan.data, arrays))
    if len(names) > 1:
        raise variables.several(path, "trajectories", {name: arrays[name].shape for name in names})
    if not names:
        raise ValueError(
            f"none of its arrays ({', '.join(arrays)}) is a trajectory for k-space of shape "
            f"{scan.data.shape}. Name one with variable=, or choose another file."
        )
    return arrays[names[0]][()]
