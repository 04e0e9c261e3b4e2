"""PNG and JPEG, for one photo in grey or colour, with its colour profile and resolution."""

import struct
import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...stacks.axis_roles import may_be_colour
from ...stacks.units import LENGTHS, factor
from .. import exif
from .calibrated import Calibrated, CannotHold, coloured, magnitude
from .writing import replacing

#: Sharpening overshoots white. An image is within a range if 99% of it is below this many whites.
OVERSHOOT = 1.25
JPEG_QUALITY, JPEG_SIDE = 95, 65500
#: The length of a PNG's signature and header, after which its other chunks may stand.
_PNG_HEADER = 33


def upright(item: Calibrated) -> Calibrated:
    """`item` turned as its `exif_orientation` asks."""
    if item.exif_orientation == 1:
        return item
    order = list(range(item.image.ndim))
    rows = order[-3 if coloured(item).axis_labels[-1] == "rgb" else -2]
    if exif.transposes(item.exif_orientation):
        order[rows : rows + 2] = rows + 1, rows
    fields: dict[str, Any] = {
        name: tuple(getattr(item, name)[q] for q in order)
        for name in ("spacing", "units", "origin")
    }
    image = exif.upright(item.image, item.exif_orientation, rows)
    return replace(item, image=image, exif_orientation=1, **fields)


def check_png(item: Calibrated) -> None:
    _plane(item, "PNG")


def write_png(item: Calibrated, target: Path) -> None:
    from imagecodecs import png_encode

    axes = _plane(item, "PNG")
    pixels = _quantised(item, axes, (255, 65535), target.name)
    chunks = []
    if profile := item.profile_for(colour=pixels.ndim == 3):
        chunks.append(b"iCCP" + b"ICC profile\0\0" + zlib.compress(profile))
    per_metre = [round(one / 0.0254) for one in _dpi(item, axes)]
    if per_metre and all(0 < one < 2**31 for one in per_metre):
        chunks.append(b"pHYs" + struct.pack(">IIB", *per_metre, 1))
    encoded = png_encode(pixels)
    with replacing(target) as file:
        file.write(encoded[:_PNG_HEADER])
        # imagecodecs writes pixels alone, and Pillow no colours of 16 bits.
        for chunk in chunks:
            file.write(struct.pack(">I", len(chunk) - 4) + chunk)
            file.write(struct.pack(">I", zlib.crc32(chunk)))
        file.write(encoded[_PNG_HEADER:])


def check_jpeg(item: Calibrated) -> None:
    _plane(item, "JPEG")
    if max(item.image.shape) > JPEG_SIDE:
        raise CannotHold(
            f"JPEG holds at most {JPEG_SIDE:,} pixels a side. Save it as .png or .tif."
        )
    if np.dtype(item.input_dtype or item.image.dtype).name == "uint16":
        raise CannotHold("JPEG holds 8 bits, and this image has 16. Save it as .png or .tif.")


def write_jpeg(item: Calibrated, target: Path) -> None:
    from PIL import ExifTags, Image

    check_jpeg(item)
    axes = _plane(item, "JPEG")
    pixels = _quantised(item, axes, (255,), target.name)
    if pixels.shape[2:] == (4,):
        if pixels[..., 3].min() < 255:
            raise CannotHold(
                "JPEG holds no transparency or fourth channel. Save it as .png or .tif."
            )
        pixels = pixels[..., :3]
    more: dict[str, Any] = {"icc_profile": item.profile_for(colour=pixels.ndim == 3)}
    if dpi := _dpi(item, axes):
        more["exif"] = tags = Image.Exif()
        tags[ExifTags.Base.XResolution], tags[ExifTags.Base.YResolution] = dpi
        tags[ExifTags.Base.ResolutionUnit] = 2
        # JPEG's own header, which more programs read, holds only whole numbers of 16 bits.
        if all(1 <= one < 65535 and abs(one - round(one)) < 0.02 for one in dpi):
            more["dpi"] = dpi
    with replacing(target) as file:
        # Colour at half the resolution, which is usual, would blur what was sharpened.
        Image.fromarray(pixels).save(file, "JPEG", quality=JPEG_QUALITY, subsampling=0, **more)


def _plane(item: Calibrated, kind: str) -> list[int]:
    """The axes that are the file's rows and columns, and any colours."""
    image, labels = item.image, item.axis_labels
    kept = [q for q, n in enumerate(image.shape) if n > 1 or image.ndim == 2]
    shape = [image.shape[q] for q in kept]
    colour = len(kept) == 3 and may_be_colour(shape) and labels[kept[-1]] in ("", "rgb", "c")
    if len(kept) != 2 and not colour:
        raise CannotHold(
            f"{kind} holds one plane in grey or colour, and this image has shape {image.shape}. "
            "Save it as .tif."
        )
    return kept


def _dpi(item: Calibrated, axes: list[int]) -> tuple[float, ...]:
    """Pixels per inch along x and y, from the pixel size or else as in print; empty if unknown."""
    found = tuple(
        25400 / (step * factor(item.units[q], "µm"))
        for q in (axes[1], axes[0])
        if (step := item.spacing[q]) and item.units[q] in LENGTHS
    )
    return found if len(found) == 2 else (item.dpi or ())[::-1]


def _quantised(item: Calibrated, axes: list[int], whites: tuple[int, ...], name: str) -> Array:
    """Integers up to one of `whites`: the input's, or where that is unknown, as the values tell."""
    image = np.asarray(magnitude(item.image)).reshape([item.image.shape[q] for q in axes])
    given = np.dtype(item.input_dtype or image.dtype)
    values = np.where(np.isfinite(image), image, 0).astype(np.float32, order="C")
    if given.kind == "u" and given.itemsize <= 2:
        white = np.iinfo(given).max
    else:
        bright, peak = np.quantile(values, 0.99), values.max()
        ranges = (1, *whites) if given.kind in "bf" else whites
        white = next((w for w in ranges if bright <= OVERSHOOT * w and peak <= 2 * w), 0)
        if not white or 0 < peak < 0.05:
            warnings.warn(
                f"The values of {name} do not suit its format, so they are scaled: white is "
                f"{peak:.4g}. Save it as .tif to keep them.",
                stacklevel=4,
            )
            values, white = values / peak * whites[-1], whites[-1]
        elif white == 1:
            values, white = 255 * values, 255
    return np.rint(values).clip(0, white).astype(np.uint8 if white == 255 else np.uint16)
