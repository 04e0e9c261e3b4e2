"""An image with everything that its file says about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .psfs.optics import size_through_stack

#: The reason in `Picture.unmodelled` for a bright-field, phase-contrast or DIC channel.
TRANSMITTED = "transmitted light"
#: The reason for a stack whose planes step sideways, as those of a lattice light sheet do.
SHEARED = "sheared along z"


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
    unmodelled : tuple of str
        Per channel, why its optics do not give its PSF, such as "already deconvolved", or "".
    profile : bytes or None
        The ICC profile that says which colours the values stand for.
    dpi : tuple of float or None
        Pixels per inch along y and x in print, where the file's resolution is no pixel size.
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
    unmodelled: tuple[str, ...] = ()
    profile: bytes | None = field(default=None, repr=False)
    dpi: tuple[float, float] | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.data, dtype, copy=copy or None)

    @property
    def channel_axis(self) -> int | None:
        return self.axis_labels.index("c") if "c" in self.axis_labels else None

    @property
    def channels(self) -> int:
        """How many there are. The colours of a photo count as one."""
        return 1 if self.channel_axis is None else int(self.data.shape[self.channel_axis])

    @property
    def units(self) -> tuple[str | None, ...]:
        """The unit of each step in `spacing`."""
        return tuple(
            None if step is None else "s" if label == "t" else "µm"
            for label, step in zip(self.axis_labels, self.spacing, strict=True)
        )


def blurred_axes(picture: Picture) -> tuple[int, ...]:
    """The axes in space, which are solved together, in the order z, y, x."""
    labels = picture.axis_labels
    return tuple(labels.index(label) for label in "zyx" if label in labels)


def channel_name(names: Sequence[str], channel: int) -> str:
    return names[channel] if channel < len(names) else f"Channel {channel + 1}"


def why_unmodelled(picture: Picture, channel: int) -> str:
    return picture.unmodelled[channel] if channel < len(picture.unmodelled) else ""


def psf_keywords(
    picture: Picture, channel: int = 0, axes: tuple[int, ...] | None = None
) -> dict[str, Any] | None:
    """All that `microscope_psf` needs for one channel, or None if the file gives too little.

    The PSF goes with `axes`, by default `blurred_axes`.
    """
    axes = blurred_axes(picture) if axes is None else axes
    optics = dict(picture.optics[channel]) if channel < len(picture.optics) else {}
    along = "".join(picture.axis_labels[q] for q in axes)
    voxel = tuple(step for q in axes if (step := picture.spacing[q]))
    if (
        why_unmodelled(picture, channel)
        or not {"na", "wavelength"} <= optics.keys()
        or along not in ("zyx", "zxy", "yx", "xy", "zx", "zy")
        or len(voxel) < len(axes)
    ):
        return None
    optics["spacing"] = voxel
    if along in ("zx", "zy"):
        optics["plane"] = "xz"
    if len(axes) == 3 and optics.get("mode", "widefield") == "widefield":
        shape = [picture.data.shape[q] for q in axes]
        size = size_through_stack(optics["na"], optics["wavelength"], voxel, shape)
        optics.setdefault("size", size)
    return optics
