"""Images that are no `Picture`: NIfTI, what we saved as cfl or OME-Zarr, and plain arrays."""

import math
import re
from dataclasses import replace
from pathlib import Path

from ...stacks.axis_roles import may_be_colour
from ..containers import limits
from ..containers.errors import naming
from ..containers.stored import Stored, as_data
from ..scans import bart
from ..scans.dispatch import arrays_in
from ..scans.variables import several
from . import cfl, nifti, ome_zarr
from .calibrated import Calibrated, bare, coloured, without_default_steps
from .formats import suffix_of

CONTAINERS = (".npy", ".npz", ".mat", ".h5", ".hdf5")
MOVIE_NAME = re.compile(r"(?<![a-z])(cine|movie|video|dyn(amic)?|frames)(?![a-z])", re.IGNORECASE)


def opens(path: Path) -> bool:
    """Whether `open_image` takes a file, given that it holds no k-space."""
    if path.is_dir():
        return ome_zarr.record_of(path) is not None
    if suffix_of(path) == ".cfl":
        return bart.is_image(path)
    return suffix_of(path) in (".nii", ".nii.gz") or path.suffix.lower() in CONTAINERS


def open_image(path: Path, variable: str | None = None) -> Calibrated:
    """The image in a file that `opens`. `variable` picks one of a container's arrays."""
    with naming(path):
        if path.is_dir():
            return without_default_steps(ome_zarr.read(path))
        if path.suffix.lower() in CONTAINERS:
            name, array = _chosen(path, variable)
            if path.suffix.lower() == ".mat" and _has_pages(array):
                return _pages_first(array, f"{path.stem} {name}")
            return coloured(bare(_values(array)))
        item = cfl.read(path) if suffix_of(path) == ".cfl" else nifti.read(path)
        # An affine is in millimetres, also where the header names no unit.
        return item if item.orientation else without_default_steps(item)


def _chosen(path: Path, variable: str | None) -> tuple[str, Stored]:
    arrays = arrays_in(path)
    if arrays is None:
        raise ValueError("it is damaged, or is not what its name says. Copy or export it again.")
    images = {name: one for name, one in arrays.items() if len(one.squeezed().shape) > 1}
    if not images:
        raise ValueError("it holds neither k-space nor an array of at least two axes.")
    if variable is None and len(images) > 1:
        names = sorted(images, key=lambda name: -math.prod(images[name].shape))
        raise several(path, "images", {name: images[name].shape for name in names})
    name = variable or next(iter(images))
    return name, images[name]


def _has_pages(item: Stored) -> bool:
    """Whether rows and columns come first, as in MATLAB. Python's scripts put them last."""
    shape = item.squeezed().shape
    if len(shape) < 3 or (len(shape) == 3 and may_be_colour(shape)):
        return False
    # An image is more likely square, and then large, than a cut across a stack is.
    first, last = ((a == b > 16, a * b) for a, b in (shape[:2], shape[-2:]))
    return first >= last


def _pages_first(item: Stored, name: str) -> Calibrated:
    """The outermost axis is time if `name` says so."""
    item = item.squeezed()
    rows, columns, *pages = item.order
    colour = [pages.pop(0)] if len(pages) > 1 and item.shape[2] == 3 else []
    item = replace(item, order=(*pages[::-1], rows, columns, *colour))
    labels = [""] * len(pages) + ["y", "x"] + ["rgb"] * len(colour)
    labels[0] = "t" if MOVIE_NAME.search(name) else ""
    return bare(_values(item), axis_labels=labels)


def _values(item: Stored) -> object:
    if item.large:
        planes = 3 if may_be_colour(item.shape) else 2
        return as_data(item, range(len(item.shape))[-planes:])
    # Slicing would give floats, and a photo's type tells its white.
    limits.check_fits(item.shape, item.dtype.itemsize)
    values = item.read(tuple(slice(0, n) for n in item.stored_shape))
    hidden = [axis for axis in range(values.ndim) if axis not in item.order]
    return (
        values.transpose(*item.order, *hidden)
        .reshape(item.shape)
        .astype(item.dtype.newbyteorder("="))
    )
