"""Which reader a file goes to."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...mri import splitting
from ...mri.scan import Scan
from ..containers import hdf5, matlab, npy
from ..containers.errors import DAMAGE, naming
from ..containers.stored import Stored
from . import bart, fastmri, foreign, variables
from .bruker import reading as bruker
from .bruker.folder import scan_folder, scans_in
from .ismrmrd import dataset
from .siemens import reading as siemens
from .siemens import twix

HDF5_SUFFIXES = (".h5", ".hdf5", ".mrd", ".ismrmrd")


def read_kspace(
    path: str | os.PathLike[str], variable: str | None = None, *, split: int | str | None = None
) -> Scan:
    """Read raw MRI data, with all that the file says about them.

    Parameters
    ----------
    path : path
        A Siemens (.dat), BART (.cfl, .hdr or their stem), ISMRMRD or fastMRI (.h5, .mrd), MATLAB
        (.mat) or NumPy (.npy, .npz) file, or a Bruker scan's folder or a file in it.
    variable : str, optional
        Which array or ISMRMRD dataset to read, where the file holds several. For a non-Cartesian
        BART scan, the cfl file of its trajectory. For a Siemens file, a measurement's name or its
        number from 1; the last is the default. For Bruker, the number of a scan in a study, or
        of a slice package in a scan.
    split : int or str, optional
        Splits unlabelled readouts into images: "3 echoes" or "4 slices" if they take turns,
        "4 slices in blocks" if each is finished before the next. 1 keeps them together.

    Returns
    -------
    Scan
        Its `data` are a Dask array if the file is large.

    Raises
    ------
    ValueError
        The file is missing, damaged or not k-space. If it holds several scans, the error's
        `candidates` lists the values that `variable` can take.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/scan.npy", np.ones((48, 64), complex))
    ...     read_kspace(f"{folder}/scan.npy").shape
    (48, 64)
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's name, not {type(path).__name__}.")
    if variable is not None and not isinstance(variable, str | os.PathLike):
        raise ValueError(f"variable must be a name, not {variable!r}.")
    how = None if split is None else splitting.parsed(split)
    scan = _read(Path(path).expanduser().absolute(), variable)
    return scan if how is None else splitting.split_readouts(scan, *how)


def _read(file: Path, variable: str | None) -> Scan:
    # Damaged samples may be any bit pattern, signalling NaNs among them.
    with naming(file), np.errstate(all="ignore"):
        kind = _kind(file)
        if kind == "bart":
            return bart.read(file, variable)
        if kind == "bruker":
            return bruker.read(file, variable)
        if kind == "foreign":
            raise ValueError(foreign.advice(file))
        if kind == "siemens":
            return siemens.read(file, variable)
        if kind == "hdf5":
            return _read_hdf5(file, variable)
        if (arrays := arrays_in(file)) is not None:
            return variables.read(file, arrays, variable)
        if not file.stat().st_size:
            raise ValueError("it is empty. Copy or export it again.")
        if file.suffix.lower() == ".dat":
            raise ValueError(
                "it is not Siemens raw data, the only kind of .dat file that can be read. "
                "Convert it to ISMRMRD, or save its samples as a complex .npy or .mat array."
            )
        raise ValueError(
            "it is damaged, or is not a BART, ISMRMRD, fastMRI, MATLAB, NumPy, Siemens or Bruker "
            "file. Convert other raw data to ISMRMRD first."
        )


def looks_like_kspace(path: str | os.PathLike[str]) -> bool:
    """Whether a file is for `read_kspace`, judged by its headers alone.

    A damaged file counts if what is left of it shows k-space, so that its user gets the reason.
    """
    try:
        file = Path(path).expanduser().absolute()
        if file.suffix.lower() in (".cfl", ".hdr") and bart.is_image(file):
            return False
        if file.suffix.lower() in (".cfl", ".mrd", ".ismrmrd"):
            return file.is_file()
        kind = _kind(file)
        if kind == "bart":
            # Analyze and ENVI images have .hdr files too.
            header, samples = bart.pair(file)
            return samples.is_file() or "dimensions" in bart.sections(header)
        if kind in ("siemens", "bruker", "foreign"):
            return True
        if kind == "hdf5" and foreign.archive_advice(file):
            return True
        return kind is not None and _shows_kspace(file, kind)
    except (ValueError, MemoryError, *DAMAGE):
        return False


def arrays_in(path: Path) -> dict[str, Stored] | None:
    """The numeric arrays of a MATLAB, NumPy or HDF5 file; None for any other."""
    kind = _kind(path)
    if kind == "matlab":
        return dict(matlab.variables(path))
    readers: dict[str | None, Any] = {"npy": npy.array, "npz": npy.archive, "hdf5": hdf5.variables}
    return readers[kind](path) if kind in readers else None


def _kind(path: Path) -> str | None:
    """The format, by content where it has a signature."""
    suffix = path.suffix.lower()
    if suffix in (".cfl", ".hdr"):
        return "bart"
    if scan_folder(path) or scans_in(path):
        return "bruker"
    if not path.is_file():
        if any(part.is_file() for part in bart.pair(path)):
            return "bart"
        if path.is_dir():
            raise ValueError("it is a folder, and not that of a Bruker scan. Name a file in it.")
        raise ValueError(f"there is no file at {path}. Check the path.")
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith(npy.SIGNATURE):
        return "npy"
    if start.startswith(npy.ZIP_SIGNATURE) and suffix in (".npz", ".npy"):
        return "npz"
    if start.startswith(hdf5.SIGNATURE):
        return "hdf5"
    if start.startswith(b"MATLAB") or (suffix == ".mat" and matlab.version(start)):
        return "matlab"
    if twix.measurements(path):
        return "siemens"
    if foreign.advice(path):
        return "foreign"
    # HDF5 may start with a block of the user's own bytes.
    return "hdf5" if suffix in HDF5_SUFFIXES and start else None


def _read_hdf5(path: Path, variable: str | None) -> Scan:
    groups = dataset.tables(path)
    if groups:
        return dataset.read(path, groups, variable)
    arrays = hdf5.variables(path)
    if not any(map(variables.could_be_kspace, arrays.values())) and (
        advice := foreign.archive_advice(path)
    ):
        raise ValueError(advice)
    if variable in (None, "kspace") and fastmri.recognised(path, arrays):
        return fastmri.read(path, arrays)
    return variables.read(path, arrays, variable)


def _shows_kspace(path: Path, kind: str) -> bool:
    try:
        if kind == "npy":
            with path.open("rb") as file:
                return npy.header(file)[2].kind == "c"
        if kind == "matlab":
            return any(variables.could_be_kspace(item) for _, item in matlab.variables(path))
        if kind == "hdf5" and dataset.tables(path):
            return True
        arrays = npy.archive(path) if kind == "npz" else hdf5.variables(path)
        return any(map(variables.could_be_kspace, arrays.values()))
    except (ValueError, *DAMAGE):
        with path.open("rb") as file:
            return bool(TRACES.search(file.read(2**20)))


# What is left of k-space in a file that no longer opens: ISMRMRD's and fastMRI's names, and the
# complex types of NumPy, h5py and MATLAB 7.3.
TRACES = re.compile(
    rb"ismrmrd|kspace|number_of_samples|descr': '[<>]c|real\0.{0,120}imag\0|r\0{7}.{52}i\0{7}",
    re.DOTALL,
)
