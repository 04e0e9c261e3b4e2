"""Which writer a file's name asks for."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...jobs.job import Job
from . import cfl, nifti, ome_tiff, ome_zarr, photos
from .calibrated import Calibrated, CannotHold, calibrated

_WRITERS = {
    **dict.fromkeys((".ome.tif", ".ome.tiff", ".tif", ".tiff"), ome_tiff.write),
    ".png": photos.write_png,
    **dict.fromkeys((".jpg", ".jpeg"), photos.write_jpeg),
    **dict.fromkeys((".ome.zarr", ".zarr"), ome_zarr.write),
    **dict.fromkeys((".nii.gz", ".nii"), nifti.write),
    ".cfl": cfl.write,
}
#: For the writers that cannot hold every set of axes.
_CHECKS: dict[Any, Callable[[Calibrated], object]] = {
    ome_tiff.write: ome_tiff.check,
    photos.write_png: photos.check_png,
    photos.write_jpeg: photos.check_jpeg,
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
        Ends in .tif or .ome.tif (OME-TIFF), .zarr (OME-Zarr), .png or .jpg (a photo), .nii or
        .nii.gz (NIfTI), or .cfl (BART). Only cfl and OME-Zarr keep the phase of a complex image.
        TIFF, PNG and JPEG keep a photo's colour profile and resolution.

    Examples
    --------
    >>> import numpy as np, os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(np.ones((4, 6), complex), f"{folder}/image.cfl")
    ...     sorted(os.listdir(folder))
    ['image.cfl', 'image.hdr']
    """
    target = Path(path).expanduser()
    with _writer(target) as write:
        write(photos.upright(calibrated(result)), target)


def check_holds(job: Job, target: Path) -> None:
    """Raise the error that `save` would about the axes of the result, before it is solved."""
    blank = np.broadcast_to(np.zeros((), job.dtype), job.shape)
    with _writer(target) as write:
        if write in _CHECKS:
            _CHECKS[write](
                calibrated(SimpleNamespace(image=blank, options=job.work.keywords, **job.geometry))
            )


@contextmanager
def _writer(target: Path) -> Iterator[Callable[[Calibrated, Path], None]]:
    """The writer for a name. Its failures come out as a ValueError that names the file."""
    suffix = suffix_of(target)
    if suffix is None:
        raise ValueError(
            f"Cannot save {target.name}: end its name in .tif, .png, .jpg, .zarr, .nii, .nii.gz "
            "or .cfl."
        )
    try:
        yield _WRITERS[suffix]
    except CannotHold as error:
        raise ValueError(f"Cannot save {target.name}: {error}") from None
    except OSError as error:
        raise ValueError(
            f"Cannot save {target}: {error.strerror or error}. Choose a folder that exists, "
            "can be written to and has room."
        ) from error
