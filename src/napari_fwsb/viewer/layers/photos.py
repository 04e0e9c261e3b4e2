"""What napari's own reader drops of a photo: its orientation, colour profile and resolution."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...blur.picture import Picture
from ...engine.notes import Note
from ...files import exif
from .access import pixels
from .described import FILE, path_of, picture_behind

SIDEWAYS = "napari shows this photo as it is stored. Save… turns the result upright."
MISREAD = (
    "napari has read {}. To get what the file holds, use the fwsb command, or open it with "
    "fwsb.read_image."
)


def photo_fields(layer: Any) -> tuple[dict[str, Any], list[Note]]:
    """What a `Result` of `layer` keeps of its file, and notes on what napari made of that."""
    path, picture = path_of(layer), picture_behind(layer)
    if path is None or picture is None:
        return {}, []
    fields: dict[str, Any] = {"profile": picture.profile, "dpi": picture.dpi}
    notes: list[Note] = []
    data = pixels(layer)
    if FILE in layer.metadata or layer.ndim != 2 or picture.axis_labels[:2] != ("y", "x"):
        return fields, notes
    orientation = _orientation(path)
    if orientation != 1 and _is_as_stored(data, picture, orientation):
        fields["exif_orientation"] = orientation
        notes.append(Note.of(SIDEWAYS))
    if fault := misread(data, picture, path):
        notes.append(Note.of(MISREAD.format(fault), wrong=True))
    return fields, notes


def misread(shown: Any, picture: Picture, path: Path) -> str:
    """What napari has read of a plane, where that is plainly not the image in its file."""
    if picture.axis_labels[:2] != ("y", "x"):
        return ""
    filed = picture.data
    colours = shown.shape[2:], filed.shape[2:]
    if colours == ((4,), (3,)):
        return "this file's colours as RGBA"
    if colours == ((), (3,)):
        return "the indices of this file's palette, not its colours"
    if (shown.dtype, filed.dtype) == (np.uint8, np.uint16):
        return "only 8 of this file's 16 bits"
    if shown.shape == filed.shape and _is_white_is_zero(path) and _is_negative(shown, filed):
        return "this file as its negative"
    return ""


def _is_white_is_zero(path: Path) -> bool:
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            return bool(file.pages.first.photometric == tifffile.PHOTOMETRIC.MINISWHITE)
    except (OSError, ValueError, tifffile.TiffFileError):
        return False


def _is_negative(shown: Any, filed: Any) -> bool:
    ours, theirs = (np.asarray(one, np.float32) for one in (shown, filed))
    return bool(np.ptp(ours + theirs) == 0 and (ours != theirs).any())


def _orientation(path: Path) -> int:
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as photo:
            return int(photo.getexif().get(exif.ORIENTATION, 1))
    except Exception:
        # Most files of microscopes are unknown to Pillow, and have no such tag.
        return 1


def _is_as_stored(data: Any, picture: Picture, orientation: int) -> bool:
    """Whether `data` has yet to be turned. Another reader, or the user, may have done so."""
    turned, sides = exif.upright(data, orientation), picture.data.shape[:2]
    if turned.shape[:2] != sides or data.shape[:2] != sides:
        return bool(turned.shape[:2] == sides)

    def sample(image: Any) -> Any:
        values = np.asarray(image[:: sides[0] // 64 + 1, :: sides[1] // 64 + 1], float)
        values = np.atleast_3d(values)[..., :3].mean(axis=-1)
        return values - values.mean()

    filed = sample(picture.data)
    return bool(abs(np.vdot(sample(turned), filed)) > abs(np.vdot(sample(data), filed)))
