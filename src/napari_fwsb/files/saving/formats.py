"""Which writer a file's name asks for."""

import os
from pathlib import Path
from typing import Any

from . import cfl, nifti, ome_tiff, ome_zarr, png
from .calibrated import CannotHold, calibrated

_WRITERS = {
    **dict.fromkeys((".ome.tif", ".ome.tiff", ".tif", ".tiff"), ome_tiff.write),
    ".png": png.write,
    **dict.fromkeys((".ome.zarr", ".zarr"), ome_zarr.write),
    **dict.fromkeys((".nii.gz", ".nii"), nifti.write),
    ".cfl": cfl.write,
}
#: The endings that `save` takes. Each comes before any shorter one that it ends in.
SUFFIXES = tuple(_WRITERS)


def suffix_of(path: str | os.PathLike[str]) -> str | None:
    """The one of `SUFFIXES` that a name ends in. BART's header stands for its pair."""
    name = Path(path).name.lower()
    return ".cfl" if name.endswith(".hdr") else next(filter(name.endswith, SUFFIXES), None)


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Save an image with its voxel size and position. A file is replaced only by a whole one.

    Parameters
    ----------
    result : Result, Picture or array
        Its axes go where the format expects them. A bare array keeps their order.
    path : path
        Ends in .tif or .ome.tif (OME-TIFF), .zarr (OME-Zarr), .png (a photo), .nii or .nii.gz
        (NIfTI), or .cfl (BART). Only cfl and OME-Zarr keep the phase of a complex image.

    Examples
    --------
    >>> import numpy as np, os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(np.ones((4, 6), complex), f"{folder}/image.cfl")
    ...     sorted(os.listdir(folder))
    ['image.cfl', 'image.hdr']
    """
    target = Path(path).expanduser()
    suffix = suffix_of(target)
    if suffix is None:
        raise ValueError(
            f"Cannot save {target.name}: end its name in .tif, .png, .zarr, .nii, .nii.gz or .cfl."
        )
    try:
        _WRITERS[suffix](calibrated(result), target)
    except CannotHold as error:
        raise ValueError(f"Cannot save {target.name}: {error}") from None
    except OSError as error:
        raise ValueError(
            f"Cannot save {target}: {error.strerror or error}. Choose a folder that exists, "
            "can be written to and has room."
        ) from error
