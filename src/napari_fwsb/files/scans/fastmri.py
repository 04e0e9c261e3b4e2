"""fastMRI's HDF5 files: `kspace` is (slice, coil, readout, phase) or (slice, readout, phase)."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...compute.arrays import Array, Shape, working_dtype
from ...mri.coils import guess
from ...mri.scan import Scan
from ..containers import hdf5
from ..containers.stored import Region, Stored, as_data
from . import guessing, trajectories
from .ismrmrd import encoding
from .ismrmrd.encoding import Axis


def recognised(path: Path, arrays: dict[str, Stored]) -> bool:
    """Whether the file follows fastMRI's layout. Others use the name `kspace` as well."""
    item = arrays.get("kspace")
    if item is None or item.dtype.kind != "c" or len(item.shape) not in (3, 4):
        return False
    with hdf5.open_file(path) as file:
        if "ismrmrd_header" in file:
            return True
    if any(map(trajectories.TRAJECTORY_NAME.search, arrays)):
        return False
    encoded = [guessing.is_encoded(profile) for profile in guessing.profiles(item)]
    return sum(encoded) < 2 or (all(encoded[-2:]) and sum(encoded) == 2)


def read(path: Path, arrays: dict[str, Stored]) -> Scan:
    """The scan, cropped to the header's `reconSpace` if it has one."""
    item = arrays["kspace"]
    *stack, height, width = item.shape
    if min(height, width) < 2:
        raise ValueError(f"its kspace has shape {item.shape}, which holds no plane of k-space.")
    x, y, thickness = _geometry(path, height, width)
    central = item[(guessing.middle(stack[0], 1),)].reshape(-1, height, width)
    sample = np.asarray(central.any(axis=0))
    lines = np.asarray(sample.any(axis=0))
    mask = _mask(arrays.get("mask"), item.shape)
    # Only whole readouts can be shortened; otherwise the image is cropped after it is made.
    whole = not lines.any() or sample[:, lines].mean() > 0.95
    rows = min(height, x.recon) if whole and (mask is None or len(mask) == 1) else height
    shape = (max(rows, x.recon), max(width, y.recon))
    if mask is not None:
        # The stored mask also covers the lines of zeros that pad k-space to its matrix.
        mask = mask & lines if lines.any() else mask
    elif shape != (rows, width) and whole and stack[0] == 1:
        mask = lines[None]
    if mask is not None:
        mask = _padded(np.broadcast_to(mask, (rows, width)), shape)
    item = replace(
        item, read=partial(_read, item, rows, shape), stored_shape=(*stack, *shape)
    ).squeezed()
    names = (*("slice", "coil")[: len(stack)], "x", "y")
    labels = tuple(names[axis] for axis in item.order)
    axes = (len(labels) - 2, len(labels) - 1)
    coil = labels.index("coil") if "coil" in labels else None
    doubts = []
    if (
        len(stack) == 1
        and "slice" in labels
        and not x.recon_fov
        and guess.on_grid(item, axes).axis == 0
    ):
        doubts.append(
            f"The {stack[0]} images of this file look like coils, but were read as slices, as "
            "fastMRI has them. If they are coils, pass coil_axis=0."
        )
    return Scan(
        as_data(item.opened(), axes if coil is None else (coil, *axes)),
        mask=None if mask is None else mask.reshape((1,) * axes[0] + shape),
        coil_axis=coil,
        axes=axes,
        shape=(x.recon, y.recon),
        spacing=encoding.spacing((x, y)),
        axis_labels=labels,
        stack_spacing={0: thickness} if thickness and "slice" in labels else {},
        name=path.stem,
        doubts=tuple(doubts),
    )


def _geometry(path: Path, height: int, width: int) -> tuple[Axis, Axis, float]:
    with hdf5.open_file(path) as file:
        header = hdf5.datasets(file, 0).get("ismrmrd_header")
        xml = b"" if header is None else hdf5.text(header)
    found = encoding.parse(xml) if xml.strip() else []
    if not found or not (found[0].x.recon and found[0].y.recon):
        return Axis(height, 0, height, 0, None), Axis(width, 0, width, 0, None), 0.0
    x, y, z = found[0].x, found[0].y, found[0].z
    if x.recon > 4 * height or y.recon > 4 * width:
        raise ValueError(
            f"its header asks for an image of {x.recon} × {y.recon} from k-space of only "
            f"{height} × {width}. Correct or remove its ismrmrd_header."
        )
    return x._replace(encoded=height), y._replace(encoded=width), z.recon_fov / max(1, z.recon)


def _mask(item: Stored | None, shape: Shape) -> Array | None:
    if item is None:
        return None
    item = item.squeezed()
    if item.shape not in (shape[-1:], shape[-2:]):
        raise ValueError(
            f"its mask has shape {item.shape}, which does not fit kspace of shape {shape}. "
            "It needs one value per line of the last axis."
        )
    return np.atleast_2d(item[()] != 0)


def _padded(array: Array, shape: Shape) -> Array:
    padded = np.zeros(array.shape[:-2] + shape, array.dtype)
    rows, columns = map(guessing.middle, shape, array.shape[-2:])
    padded[..., rows, columns] = array
    return padded


def _read(item: Stored, rows: int, shape: Shape, region: Region) -> Array:
    sizes = [part.stop - part.start for part in region]
    block = np.empty(sizes, working_dtype(item.dtype))
    for i, index in enumerate(range(region[0].start, region[0].stop)):
        plane = encoding.narrowed(item[(slice(index, index + 1), *region[1:-2])], -2, rows)
        block[i] = _padded(plane[0], shape)[..., region[-2], region[-1]]
    return block
