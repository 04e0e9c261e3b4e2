"""The table of scan formats, and `read_kspace`, which finds a file's reader in it."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...mri import splitting
from ...mri.scan import Scan
from ..containers import hdf5, matlab, npy
from ..containers.errors import DAMAGE, naming
from ..containers.stored import Stored
from . import bart, fastmri, foreign, philips, variables
from .bruker import reading as bruker
from .ismrmrd import dataset
from .pulseq import converted
from .pulseq.sequence import beside
from .siemens import reading as siemens

HDF5_SUFFIXES = (".h5", ".hdf5", ".mrd", ".ismrmrd")
# What is left of k-space in a file that no longer opens: ISMRMRD's and fastMRI's names, and the
# complex types of NumPy, h5py and MATLAB 7.3.
TRACES = re.compile(
    rb"ismrmrd|kspace|number_of_samples|descr': '[<>]c|real\0.{0,120}imag\0|r\0{7}.{52}i\0{7}",
    re.DOTALL,
)


class Format(NamedTuple):
    #: For the message that lists what can be read; empty to leave it out.
    name: str
    #: Takes the path and its first 128 bytes, which are none unless it is a file.
    recognises: Callable[[Path, bytes], bool]
    #: Takes the path and `read_kspace`'s `variable`. It raises a ValueError with a remedy.
    read: Callable[[Path, str | None], Scan]
    #: For a format that may hold other data: whether a file's headers show k-space.
    shows_kspace: Callable[[Path], bool] | None = None


def _read_arrays(path: Path, variable: str | None) -> Scan:
    return variables.read(path, arrays_in(path) or {}, variable)


def _read_hdf5(path: Path, variable: str | None) -> Scan:
    if groups := dataset.tables(path):
        if sequence := beside(path):
            return converted.read(path, groups, variable, sequence)
        return dataset.read(path, groups, variable)
    arrays = hdf5.variables(path)
    complex_array = any(map(variables.could_be_kspace, arrays.values()))
    if not complex_array and (advice := foreign.archive_advice(path)):
        raise ValueError(advice)
    if variable in (None, "kspace") and fastmri.recognised(path, arrays):
        return fastmri.read(path, arrays)
    return variables.read(path, arrays, variable)


def _has_complex_array(path: Path) -> bool:
    return any(map(variables.could_be_kspace, (arrays_in(path) or {}).values()))


def _hdf5_shows_kspace(path: Path) -> bool:
    return bool(foreign.archive_advice(path) or dataset.tables(path)) or _has_complex_array(path)


def _matlab_shows_kspace(path: Path) -> bool:
    return any(variables.could_be_kspace(item) for _, item in matlab.variables(path))


def _named_hdf5(path: Path, start: bytes) -> bool:
    """HDF5 may start with a block of the user's own bytes."""
    return bool(start) and path.suffix.lower() in HDF5_SUFFIXES


#: The first format that recognises a file reads it.
FORMATS = [
    Format("Bruker", bruker.recognises, bruker.read),
    Format("BART", bart.recognises, bart.read, bart.shows_kspace),
    Format("NumPy", npy.is_array, _read_arrays, npy.is_complex),
    Format("", npy.is_archive, _read_arrays, _has_complex_array),
    Format("ISMRMRD, fastMRI", hdf5.recognises, _read_hdf5, _hdf5_shows_kspace),
    Format("MATLAB", matlab.recognises, _read_arrays, _matlab_shows_kspace),
    Format("Siemens", siemens.recognises, siemens.read),
    Format("Philips list/data", philips.recognises, philips.read, philips.shows_kspace),
    Format("", foreign.recognises, foreign.refuse),
    Format("", _named_hdf5, _read_hdf5, _hdf5_shows_kspace),
]
#: The formats that are containers of arrays, with the function that lists those.
_ARRAYS: dict[Callable[[Path, bytes], bool], Callable[[Path], dict[str, Stored]]] = {
    npy.is_array: npy.array,
    npy.is_archive: npy.archive,
    hdf5.recognises: hdf5.variables,
    matlab.recognises: lambda path: dict(matlab.variables(path)),
    _named_hdf5: hdf5.variables,
}


def read_kspace(
    path: str | os.PathLike[str],
    variable: str | None = None,
    *,
    split: int | str | None = None,
    sequence: str | os.PathLike[str] | None = None,
) -> Scan:
    """Read raw MRI data, with all that the file says about them.

    Parameters
    ----------
    path : path
        A Siemens (.dat), Philips (.list, .data), BART (.cfl, .hdr or their stem), ISMRMRD or
        fastMRI (.h5, .mrd), MATLAB (.mat) or NumPy (.npy, .npz) file, or a Bruker scan's folder
        or a file in it.
    variable : str, optional
        Which array or ISMRMRD dataset to read, where the file holds several. For a non-Cartesian
        BART scan, the cfl file of its trajectory. For a Siemens file, a measurement's name or its
        number from 1; the last is the default. For Bruker, the number of a scan in a study, or
        of a slice package in a scan.
    split : int or str, optional
        Splits unlabelled readouts into images: "3 echoes" or "4 slices" if they take turns,
        "4 slices in blocks" if each is finished before the next. 1 keeps them together.
    sequence : path, optional
        The Pulseq file that a Siemens or ISMRMRD scan was measured with. By default it is the
        .seq with the scan's stem, if there is one. One that does not match the data is refused.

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
    if sequence is not None and not isinstance(sequence, str | os.PathLike):
        raise ValueError(f"sequence must be a .seq file's name, not {type(sequence).__name__}.")
    run = None if sequence is None else Path(sequence).expanduser().absolute()
    how = None if split is None else splitting.parsed(split)
    scan = _read(Path(path).expanduser().absolute(), variable, run)
    return scan if how is None else splitting.split_readouts(scan, *how)


def _read_by_sequence(found: Format, file: Path, variable: str | None, sequence: Path) -> Scan:
    if found.read is siemens.read:
        return siemens.read(file, variable, sequence)
    if found.read is _read_hdf5 and (groups := dataset.tables(file)):
        return converted.read(file, groups, variable, sequence)
    raise ValueError("only Siemens and ISMRMRD files are read by a sequence. Leave sequence out.")


def _read(file: Path, variable: str | None, sequence: Path | None) -> Scan:
    # Damaged samples may be any bit pattern, signalling NaNs among them.
    with naming(file), np.errstate(all="ignore"):
        if found := _format_of(file):
            if sequence:
                return _read_by_sequence(found, file, variable, sequence)
            return found.read(file, variable)
        if not file.stat().st_size:
            raise ValueError("it is empty. Copy or export it again.")
        if file.suffix.lower() == ".dat":
            raise ValueError(
                "it is not Siemens raw data, the only kind of .dat file that can be read. "
                "Convert it to ISMRMRD, or save its samples as a complex .npy or .mat array."
            )
        *names, last = sorted(one.name for one in FORMATS if one.name)
        raise ValueError(
            f"it is damaged, or is not a {', '.join(names)} or {last} file. "
            "Convert other raw data to ISMRMRD first."
        )


def looks_like_kspace(path: str | os.PathLike[str]) -> bool:
    """Whether a file is for `read_kspace`, judged by its headers alone.

    A damaged file counts if what is left of it shows k-space, so that its user gets the reason.
    """
    try:
        file = Path(path).expanduser().absolute()
        if file.suffix.lower() in (".mrd", ".ismrmrd"):
            return file.is_file()
        if (found := _format_of(file)) is None:
            return False
        try:
            return found.shows_kspace is None or found.shows_kspace(file)
        except (ValueError, *DAMAGE):
            with file.open("rb") as stream:
                return bool(TRACES.search(stream.read(2**20)))
    except (ValueError, MemoryError, *DAMAGE):
        return False


def arrays_in(path: Path) -> dict[str, Stored] | None:
    """The numeric arrays of a MATLAB, NumPy or HDF5 file; None for any other."""
    found = _format_of(path)
    return _ARRAYS[found.recognises](path) if found and found.recognises in _ARRAYS else None


def _format_of(path: Path) -> Format | None:
    start = b""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(128)
    found = next((one for one in FORMATS if one.recognises(path, start)), None)
    if found or path.is_file():
        return found
    if path.is_dir():
        raise ValueError("it is a folder, and not that of a Bruker scan. Name a file in it.")
    raise ValueError(f"there is no file at {path}. Check the path.")
