"""Raw formats that are recognised, but need a converter: GE, Philips and MRD 2."""

import re
from pathlib import Path
from typing import NoReturn

GE = "Convert it to ISMRMRD with ge_to_ismrmrd, which needs GE's Orchestra SDK."
MRD = (
    "it is an MRD 2 file, and only version 1 (ISMRMRD) can be read. Convert its stream with "
    "mrd_to_ismrmrd from the MRD tools, then with ismrmrd_stream_to_hdf5."
)
GE_LOGOS = (b"GE_MED_NMR", b"INVALIDNMR")
#: Each Philips file comes with one of these.
PHILIPS = {
    ".raw": (".lab", ".sin"),
    ".lab": (".raw", ".sin"),
    ".sin": (".raw", ".lab"),
}


def recognises(path: Path, start: bytes) -> bool:
    return path.is_file() and advice(path) is not None


def refuse(path: Path, variable: str | None) -> NoReturn:
    raise ValueError(advice(path))


def advice(path: Path) -> str | None:
    """The name of a file's format and what to do about it; None if it is none of these."""
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((b"yardl", b'{"yardl"')):
        return MRD
    if re.fullmatch(r"(?i)P\d+\.7(\.\d+)?", path.name) or any(one in start for one in GE_LOGOS):
        return f"it is a GE P-file. {GE}"
    paired = any(
        path.with_suffix(spelling).is_file()
        for other in PHILIPS.get(suffix, ())
        for spelling in (other, other.upper())
    )
    if paired or suffix in (".sin", ".lab"):
        return "it is Philips raw data (.raw/.lab/.sin). Convert it with philips_to_ismrmrd."
    return None


def archive_advice(path: Path) -> str | None:
    """The same for an HDF5 file that holds no k-space of a kind that we know."""
    with path.open("rb") as file:
        start = file.read(2**20)
    if b"yardl_schema" in start:
        return MRD
    if "scanarchive" in path.name.lower() or re.search(rb"ScanArchive|GERecon|/usr/g/", start):
        return f"it is a GE ScanArchive. {GE}"
    return None
