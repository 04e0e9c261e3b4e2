"""Which axes of an array are blurred together, and which hold colours or channels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compute.arrays import Shape, checked_axes
from ..stacks.axis_roles import may_be_colour
from ..stacks.channels import channel_axis_for
from ..stacks.layout import Layout
from .inputs import psf_list
from .movies.request import Timing

#: An array with three axes counts as a colour picture only if it is larger than this each way.
LEAST_PICTURE = 16
#: Unless a PSF says so, fewer planes than this are no volume.
FEWEST_PLANES = 5


def default_axes(shape: Shape, psf_ndim: int | None = None) -> tuple[int, ...]:
    """The last `psf_ndim` axes, skipping a trailing colour axis of 3 or 4.

    For denoising, `psf_ndim` is None and up to three axes are taken. An array with too few axes
    gets all of them.

    Examples
    --------
    >>> default_axes((10, 480, 640, 3), 2)
    (1, 2)
    """
    end = len(shape) - (may_be_colour(shape) and len(shape) > (psf_ndim or 2))
    return tuple(range(max(0, end - (psf_ndim or 3)), end))


def is_picture(shape: Shape, axes: Any) -> bool:
    """Whether the blur acts on two axes, as far as the `axes` given or else the shape tell."""
    if axes is not None:
        return np.size(axes) == 2
    return len(shape) == 2 or (
        len(shape) == 3 and may_be_colour(shape) and min(shape[:2]) > LEAST_PICTURE
    )


def image_axes(shape: Shape, psf: Shape | None, axes: Any) -> tuple[int, ...]:
    """The checked `axes` of `deblur`, for a PSF of shape `psf`."""
    if psf and len(psf) > len(shape):
        raise ValueError(
            f"The PSF has {len(psf)} axes (shape {psf}), but the image only {len(shape)} "
            f"(shape {shape}). Pass a PSF with {len(shape)} axes, such as its central plane."
        )
    if axes is None:
        if is_picture(shape, None) and psf and len(psf) == 3:
            raise ValueError(
                f"The PSF has 3 axes (shape {psf}), but shape {shape} looks like a 2-D colour "
                "image. Pass a 2-D PSF, or axes=(0, 1, 2) if it is a volume."
            )
        return default_axes(shape, len(psf) if psf else None)
    found = checked_axes(axes, len(shape))
    if psf and len(found) != len(psf):
        raise ValueError(
            f"axes={axes!r} names {len(found)} axes, but the PSF has {len(psf)} (shape {psf}). "
            "Name one axis of the image for each of the PSF."
        )
    return found


def blind_axes(shape: Shape, axes: Any) -> tuple[int, ...]:
    """The checked `axes` for an unknown PSF. A few planes are channels; colours make a movie."""
    found = image_axes(shape, None, axes)
    flat = len(found) == 3 and (shape[found[0]] < FEWEST_PLANES or found[-1] < len(shape) - 1)
    return found[1:] if flat and axes is None else found


def asks_for_depth(psf: Any, axes: Any, spacing: Any) -> bool:
    """Whether the caller's arguments speak of three axes in space."""
    if axes is not None:
        return np.size(axes) == 3
    if psf is None or isinstance(psf, str):
        return len(spacing or ()) == 3
    shape = psf_list(psf)[0].shape
    return len(shape) == 3 and not is_picture(shape, None)


def frame_axes(shape: Shape, psf: Shape | None, timing: Timing, blind: bool) -> tuple[int, ...]:
    """The default axes of a movie, which are those of one of its frames."""
    frame = timing.one_frame(shape)
    return timing.in_movie(blind_axes(frame, None) if blind else image_axes(frame, psf, None))


def with_channels(
    shape: Shape, axes: tuple[int, ...], channel_axis: Any, counts: Mapping[str, int]
) -> tuple[Layout, int | None]:
    """The layout, and the channel axis as far as it is known without reading the data.

    `counts` has the number of values of each thing that is given per channel.
    """
    last, automatic = len(shape) - 1, isinstance(channel_axis, str) and channel_axis == "auto"
    axis = None
    if channel_axis is not None and not automatic:
        found = checked_axes(channel_axis, len(shape), "channel_axis")
        if len(found) > 1 or found[0] in axes:
            raise ValueError(
                f"channel_axis={channel_axis!r} must be one axis that is not among the image axes "
                f"{axes}. Name another, or change axes."
            )
        axis = found[0]
    colour = may_be_colour(shape) and last not in axes and axis != last
    four_values = axis is None and 4 in counts.values() and shape.count(4) == 1
    layout = Layout(shape, axes, alpha=colour and shape[last] == 4 and not four_values)
    if colour and automatic and all(n == layout.length(last) for n in counts.values()):
        axis = last
    return layout, channel_axis_for(layout, axis, counts)
