"""PNG, for one photo in grey or colour."""

import struct
import warnings
import zlib
from pathlib import Path

import numpy as np

from ...compute.arrays import Array
from ...stacks.axis_roles import may_be_colour
from .calibrated import Calibrated, CannotHold, magnitude
from .writing import replacing

#: Sharpening overshoots white. An image is within a range if 99% of it is below this many whites.
OVERSHOOT = 1.25


def plane(item: Calibrated) -> list[int]:
    """The shape of the file's pixels, with a third axis for colour."""
    image, labels = item.image, item.axis_labels
    kept = [q for q, n in enumerate(image.shape) if n > 1 or image.ndim == 2]
    shape = [image.shape[q] for q in kept]
    colour = len(kept) == 3 and may_be_colour(shape) and labels[kept[-1]] in ("", "rgb", "c")
    if len(kept) != 2 and not colour:
        raise CannotHold(
            f"PNG holds one plane in grey or colour, and this image has shape {image.shape}. "
            "Save it as .tif."
        )
    return shape


def write(item: Calibrated, target: Path) -> None:
    import imageio.v3 as iio

    shape = plane(item)
    image = np.asarray(magnitude(item.image)).reshape(shape)
    pixels = _quantised(image, item.input_dtype, target.name)
    with replacing(target) as file:
        if len(shape) == 3 and pixels.itemsize == 2:
            file.write(_colour_png_16_bit(pixels))
        else:
            file.write(iio.imwrite("<bytes>", pixels, extension=".png"))


def _quantised(image: Array, input_dtype: str | None, name: str) -> Array:
    """8 or 16 bits, as the input had. Where that is unknown, the values tell."""
    given = np.dtype(input_dtype or image.dtype)
    values = np.where(np.isfinite(image), image, 0).astype(np.float32)
    if given.kind == "u" and given.itemsize <= 2:
        white = np.iinfo(given).max
    else:
        bright, peak = np.quantile(values, 0.99), values.max()
        whites = (1, 255, 65535) if given.kind in "bf" else (255, 65535)
        fitting = (w for w in whites if bright <= OVERSHOOT * w and peak <= 2 * w)
        white = next(fitting, 0)
        if not white or 0 < peak < 0.05:
            warnings.warn(
                f"The values of {name} do not suit PNG, so they are scaled: white is {peak:.4g}. "
                "Save it as .tif to keep them.",
                stacklevel=4,
            )
            values, white = values / peak * 65535, 65535
        elif white == 1:
            values, white = 255 * values, 255
    return np.rint(values).clip(0, white).astype(np.uint8 if white == 255 else np.uint16)


def _colour_png_16_bit(pixels: Array) -> bytes:
    """A PNG file with 16 bits per colour, which Pillow does not write."""
    height, width, colours = pixels.shape
    rows = np.ascontiguousarray(pixels, ">u2").reshape(height, -1).view(np.uint8)
    # Filter 2 stores each row's difference from the row above.
    rows = np.insert(np.diff(rows, axis=0, prepend=np.uint8(0)), 0, 2, axis=1)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 16, 2 if colours == 3 else 6, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.tobytes()),
        b"IEND",
    )
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
