"""Which reader a file needs: by its first bytes, and by its name where those tell nothing."""

import re
from contextlib import suppress
from pathlib import Path

from .failures import Refused

_ENDINGS = {
    "tiff": (".ome.tiff", ".ome.tif", ".ome.btf", ".tiff", ".tif", ".btf", ".tf8", ".lsm", ".stk"),
    "ome_zarr": (".ome.zarr", ".zarr"),
    "zeiss": (".czi",),
    "leica": (".lif",),
    "nikon": (".nd2",),
    "deltavision": (".dv", ".r3d"),
    "photos": (".png", ".jpg", ".jpeg", ".webp", ".avif", ".bmp"),
}
#: In lower case. One that ends in another comes before it.
SUFFIXES = tuple(suffix for suffixes in _ENDINGS.values() for suffix in suffixes)

_SIGNATURES = {
    rb"II[*+]\0|MM\0[*+]": "tiff",
    rb"\x89PNG\r\n\x1a\n|\xff\xd8\xff[\xc0-\xfe]|RIFF....WEBP": "photos",
    rb"....ftyp(....){0,8}avi[fs]": "photos",
    # BMP's two letters, and the size of one of its headers.
    rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0": "photos",
    rb"ZISRAWFILE": "zeiss",
    rb"\x70\0\0\0....\x2a....<\0": "leica",
    rb"\xda\xce\xbe\x0a": "nikon",
    # DeltaVision's pixel type and its mark, in either byte order.
    rb".{12}([\0-\7]\0\0\0.{80}\xa0\xc0|\0\0\0[\0-\7].{80}\xc0\xa0)": "deltavision",
}
#: Formats without a reader, which phones and browsers save under a JPEG's name.
_FOREIGN = {
    rb"....ftyp(....){0,8}hei[cxms]": "HEIC",
    rb"GIF8[79]a": "GIF",
    rb"\xff\x0a|\0\0\0\x0cJXL ": "JPEG XL",
}
#: These begin as a TIFF does, but their first image is a thumbnail or an undeveloped mosaic.
_CAMERA_RAW = (".3fr", ".arw", ".cr2", ".dng", ".erf", ".iiq", ".nef", ".nrw", ".pef", ".srw")


def reader_by_content(path: Path) -> str | None:
    """The module that reads what a file's first bytes announce."""
    return None if path.suffix.lower() in _CAMERA_RAW else _announced(path, _SIGNATURES)


def reader_of(path: Path) -> str | None:
    """The module that reads `path`. A damaged file goes by its name, to get a fitting error."""
    if path.is_dir():
        marks = ("zarr.json", ".zgroup", ".zarray")
        return "ome_zarr" if any((path / mark).is_file() for mark in marks) else None
    named = (one for one, endings in _ENDINGS.items() if path.name.lower().endswith(endings))
    return reader_by_content(path) or next(named, None)


def refuse_foreign(path: Path) -> None:
    """Name the format of a photo that we have no reader for."""
    if reader_by_content(path):
        return
    kind = "camera raw" if path.suffix.lower() in _CAMERA_RAW else _announced(path, _FOREIGN)
    if kind:
        raise Refused(f"it is a {kind} file. Export it as TIFF, PNG or JPEG.")


def _announced(path: Path, signatures: dict[bytes, str]) -> str | None:
    start = b""
    with suppress(OSError):
        # Opening a pipe would wait for ever.
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(128)
    return next((one for mark, one in signatures.items() if re.match(mark, start, re.DOTALL)), None)
