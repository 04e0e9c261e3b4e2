"""An image with everything that its file says about it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Picture:
    """An image from `read_image`, ready for `deblur` and `denoise`.

    Attributes
    ----------
    data : array
        In the file's order of axes, with none of length 1. A large file gives a Dask array.
    axis_labels : tuple of str
        One per axis, from "t", "c", "z", "y", "x" and "rgb".
    spacing : tuple
        One step per axis: µm for lengths, seconds for time, None where unknown.
    channel_names : tuple of str
        One per channel, or empty where the file names none.
    optics : tuple of dict
        Per channel, the keywords of `microscope_psf` that the file gives.
    origin : tuple or None
        The position of the first voxel along each axis, in the units of `spacing`.
    name : str
        The file's name without its extension.
    scenes : tuple of str
        The names of all scenes in the file.
    notes : tuple of str
        What had to be guessed, and what the file says that matters for deblurring.
    """

    data: Any = field(repr=False)
    axis_labels: tuple[str, ...]
    spacing: tuple[float | None, ...]
    channel_names: tuple[str, ...] = ()
    optics: tuple[dict[str, Any], ...] = ()
    origin: tuple[float, ...] | None = None
    name: str = "image"
    scenes: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
