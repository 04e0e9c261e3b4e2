"""PNG, JPEG, WebP, AVIF and BMP: upright, with their colour profile and resolution."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..exif import ORIENTATION, transposes, upright
from .failures import Refused
from .guesses import unless_dpi_default
from .series import BlockReader, Series, number

_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 0x11A, 0x11B, 0x128
#: By EXIF's code, how many of a unit make an inch.
_PER_INCH = {2: 1.0, 3: 2.54}
#: PNG's colour types for grey, without and with alpha.
_GREY, _GREY_ALPHA = 0, 4


def series_of(path: Path) -> list[Series]:
    bits, colour_type = _png_header(path)
    with _open(path) as photo:
        order = -1 if transposes(_exif(photo).get(ORIENTATION)) else 1
        height, width = photo.size[::-1][::order]
        dpi = _dpi(photo)[::order]
        mode, notes = _mode(photo, colour_type), []
        profile = None if photo.mode == "CMYK" else photo.info.get("icc_profile") or None
        if photo.mode == "CMYK":
            notes.append("The file's CMYK colours are converted to RGB.")
        # A phone's JPEG has further images, such as a depth map, which are no frames.
        if photo.format != "MPO" and getattr(photo, "n_frames", 1) > 1:
            notes.append(f"This is the first of the animation's {photo.n_frames} frames.")
    if colour_type == _GREY_ALPHA:
        notes.append("The grey image's transparency is left out.")
    steps = [unless_dpi_default(number(25400 / one)) for one in dpi]
    series = Series(
        "",
        ("y", "x", "rgb"),
        (height, width, len(mode)),
        np.uint16 if bits == 16 else np.uint8,
        partial(_opened, path),
        dict(zip("yx", steps, strict=False)),
        notes=notes,
        profile=profile,
        dpi=(dpi[0], dpi[1]) if dpi and not all(steps) else None,
    )
    return [series]


def _open(path: Path) -> Any:
    from PIL import Image

    try:
        return Image.open(path, formats=["PNG", "JPEG", "WEBP", "AVIF", "BMP"])
    except Image.DecompressionBombError as error:
        raise Refused("it has too many pixels for this format. Save it as a TIFF.") from error


def _png_header(path: Path) -> tuple[int, int | None]:
    """The bits of a sample and the colour type, which Pillow hides. Other formats give 8, None."""
    with path.open("rb") as file:
        start = file.read(26)
    return (start[24], start[25]) if start.startswith(b"\x89PNG") else (8, None)


def _exif(photo: Any) -> Any:
    """The tags. Faulty ones are no reason to refuse the pixels."""
    try:
        return photo.getexif()
    except SyntaxError:
        return {}


def _dpi(photo: Any) -> list[float]:
    """Pixels per inch along the stored y and x; empty if the file does not say."""
    x, y = photo.info.get("dpi", (0, 0))
    unit: float | None = 1.0
    # For a JPEG without a resolution of its own, Pillow gives EXIF's along x, or else 72.
    if not x or (photo.format in ("JPEG", "MPO") and photo.info.get("jfif_unit") not in (1, 2)):
        tags = _exif(photo)
        x, y = tags.get(_X_RESOLUTION), tags.get(_Y_RESOLUTION)
        unit = _PER_INCH.get(tags.get(_RESOLUTION_UNIT, 2))
    found = [dpi for one in (y, x) if (dpi := number(one, unit)) and dpi > 0]
    return found if len(found) == 2 else []


def _mode(photo: Any, colour_type: int | None) -> str:
    if photo.mode in ("1", "L") or colour_type in (_GREY, _GREY_ALPHA):
        return "L"
    clear = photo.mode == "RGBA" or (photo.mode == "P" and "transparency" in photo.info)
    return "RGBA" if clear else "RGB"


@contextmanager
def _opened(path: Path) -> Iterator[BlockReader]:
    bits, colour_type = _png_header(path)
    with _open(path) as photo:
        mode = _mode(photo, colour_type)
        if bits == 16:
            from imagecodecs import png_decode

            pixels = np.atleast_3d(png_decode(path.read_bytes()))[..., : len(mode)]
        else:
            pixels = np.atleast_3d(_converted(photo, mode))
        orientation = _exif(photo).get(ORIENTATION)
    yield upright(pixels, orientation).__getitem__


def _converted(photo: Any, mode: str) -> Any:
    """Inks become sRGB through their profile, if they have a sound one."""
    if photo.mode == "CMYK" and (profile := photo.info.get("icc_profile")):
        from PIL import ImageCms

        with suppress(ImageCms.PyCMSError):
            screen: Any = ImageCms.createProfile("sRGB")
            inks: Any = io.BytesIO(profile)
            return ImageCms.profileToProfile(photo, inks, screen, outputMode=mode)
    return photo.convert(mode)
