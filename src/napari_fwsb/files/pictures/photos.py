"""PNG and JPEG, through Pillow, upright and at their full depth."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Array
from .failures import Refused
from .guesses import unless_dpi_default
from .series import BlockReader, Series, number

_ORIENTATION = 0x112
#: By EXIF's orientation: whether to transpose, and then the direction of rows and of columns.
_ORIENTATIONS = {2: (0, 1, -1), 3: (0, -1, -1), 4: (0, -1, 1), 5: (1, 1, 1), 6: (1, 1, -1)}
_ORIENTATIONS |= {7: (1, -1, -1), 8: (1, -1, 1)}


def series_of(path: Path) -> list[Series]:
    with _open(path) as photo:
        packing = _packing(photo)
        dpi = photo.info.get("dpi", (0, 0))
        steps = [unless_dpi_default(number(25400 / float(one))) if one else None for one in dpi]
        mode, sides = _mode(photo, packing), [*zip(photo.size, steps, strict=True)][::-1]
        (height, y), (width, x) = sides[:: -1 if _orientation(photo)[0] else 1]
    notes = ["The grey image's transparency is left out."] if packing.startswith("LA") else []
    shape, dtype = (height, width, len(mode)), np.uint16 if ";16" in packing else np.uint8
    opener = partial(_opened, path)
    return [Series("", ("y", "x", "rgb"), shape, dtype, opener, {"y": y, "x": x}, notes=notes)]


def _open(path: Path) -> Any:
    from PIL import Image

    try:
        return Image.open(path, formats=["PNG", "JPEG"])
    except Image.DecompressionBombError as error:
        raise Refused("it has too many pixels for this format. Save it as a TIFF.") from error


def _packing(photo: Any) -> str:
    """Pillow's name for how a PNG stores its pixels. Loading the photo forgets it."""
    return photo.tile[0][3] if photo.format == "PNG" else ""


def _mode(photo: Any, packing: str) -> str:
    if photo.mode in ("1", "L") or packing.startswith(("I", "LA")):
        return "L"
    clear = photo.mode == "RGBA" or (photo.mode == "P" and "transparency" in photo.info)
    return "RGBA" if clear else "RGB"


def _orientation(photo: Any) -> tuple[int, int, int]:
    return _ORIENTATIONS.get(photo.getexif().get(_ORIENTATION), (0, 1, 1))


@contextmanager
def _opened(path: Path) -> Iterator[BlockReader]:
    with _open(path) as photo:
        packing = _packing(photo)
        if packing == "LA;16B":
            pixels = _unpacked(path, "RGBA").view(">u2")[..., :1]
        elif packing in ("RGB;16B", "RGBA;16B"):
            # Pillow keeps the high bytes of colours. Told the other byte order, it keeps the low.
            pixels = 256 * np.asarray(photo, np.uint16) + _unpacked(path, packing[:-1] + "L")
        else:
            plain = photo if packing == "I;16B" else photo.convert(_mode(photo, packing))
            pixels = np.atleast_3d(plain)
        transposed, rows, columns = _orientation(photo)
    yield (pixels.swapaxes(0, 1) if transposed else pixels)[::rows, ::columns].__getitem__


def _unpacked(path: Path, packing: str) -> Array:
    with _open(path) as photo:
        photo.tile = [photo.tile[0]._replace(args=packing)]
        return np.asarray(photo)
