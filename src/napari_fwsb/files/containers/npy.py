"""NumPy's .npy and .npz files. Only numbers are read, so nothing is ever unpickled."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from ...compute.arrays import Array, Shape
from . import limits
from .stored import Region, Stored, raw

SIGNATURE = b"\x93NUMPY"
ZIP_SIGNATURE = b"PK\x03\x04"


def is_array(path: Path, start: bytes) -> bool:
    return start.startswith(SIGNATURE)


def is_archive(path: Path, start: bytes) -> bool:
    return start.startswith(ZIP_SIGNATURE) and path.suffix.lower() in (".npz", ".npy")


def is_complex(path: Path) -> bool:
    with path.open("rb") as file:
        return header(file)[2].kind == "c"


def header(file: IO[bytes]) -> tuple[Shape, Literal["C", "F"], np.dtype[Any]]:
    """Shape, layout and type of the array in an open .npy file, which is left at its data."""
    try:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, fortran, dtype = np.lib.format.read_array_header_2_0(file)
    except ValueError as error:
        raise ValueError(f"its NumPy header is damaged ({error}). Save it again.") from error
    if min(shape, default=0) < 0:
        raise ValueError(f"its NumPy header is damaged (shape {shape}). Save it again.")
    return shape, "F" if fortran else "C", dtype


def array(path: Path) -> dict[str, Stored]:
    """The one array of a .npy file, under the file's name."""
    with path.open("rb") as file:
        shape, layout, dtype = header(file)
        offset = file.tell()
    if dtype.kind not in "biufc":
        raise ValueError(
            f"it holds {'pickled objects' if dtype.hasobject else dtype}, not numbers. "
            "Save the k-space as one complex array."
        )
    return {path.stem: raw(path, shape, dtype, layout, offset)}


def archive(path: Path) -> dict[str, Stored]:
    """The numeric arrays of a .npz file."""
    found = {}
    with zipfile.ZipFile(path) as zipped:
        for member in zipped.infolist():
            if not member.filename.endswith(".npy"):
                continue
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is not compressed as NumPy does it. Save it with numpy.savez.")
            with zipped.open(member) as file:
                shape, layout, dtype = header(file)
                start = file.tell()
            if dtype.kind not in "biufc" or 0 in shape:
                continue
            limits.check_holds(shape, dtype.itemsize, member.file_size - start)
            limits.check_holds(shape, dtype.itemsize, path.stat().st_size, limits.EMPTINESS)
            read = partial(_read_member, path, member.filename)
            item = Stored(path, read, shape, dtype, tuple(range(len(shape))), seekable=False)
            large = math.prod(shape) * dtype.itemsize > limits.LAZY_BYTES
            if large and member.compress_type == zipfile.ZIP_STORED:
                item = raw(path, shape, dtype, layout, _member_offset(path, member) + start)
            found[member.filename.removesuffix(".npy")] = item
    return found


def _member_offset(path: Path, member: zipfile.ZipInfo) -> int:
    # A member's 30-byte local header ends with the lengths of the two fields that follow it.
    lengths = np.fromfile(path, "<u2", 2, offset=member.header_offset + 26)
    return member.header_offset + 30 + int(lengths.sum())


def _read_member(path: Path, name: str, region: Region) -> Array:
    with zipfile.ZipFile(path) as zipped, zipped.open(name) as file:
        return np.lib.format.read_array(file, allow_pickle=False)[region]
