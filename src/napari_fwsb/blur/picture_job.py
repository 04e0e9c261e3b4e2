"""The job for a `Picture`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..engine.options import Options
from ..jobs.job import Job, Work
from ..stacks.layout import Layout
from .calibration import axes_of, geometry_of, modelled, notes_of, with_voxel
from .finding import finding_job
from .inputs import image_array, psf_list
from .picture import Picture

#: In µm. A scanner's finest pixel, at 4,800 dots per inch, is larger.
MICROSCOPIC = 5.0


def from_microscope(picture: Picture) -> bool:
    """Whether its file names optics or a kind of microscope, or has microscopic pixels."""
    steps = dict(zip(picture.axis_labels, picture.spacing, strict=True))
    described = any(picture.optics) or any(picture.unmodelled)
    return described or (steps.get("x") or MICROSCOPIC) < MICROSCOPIC


def picture_job(
    picture: Picture,
    psf: Any,
    axes: Any,
    channel_axis: Any,
    options: Options,
    array_work: Callable[..., Work],
) -> Job:
    """The job for a picture's array, with what its file says in place of the defaults.

    `array_work` makes the work for an array.
    """
    image, automatic = image_array(picture), isinstance(psf, str)
    if not automatic and psf is not None:
        flat = len(axes_of(picture, axes, None)) == 2
        axes = axes_of(picture, axes, psf_list(psf, flat)[0].ndim)
    axes = axes_of(picture, axes, None)
    if isinstance(channel_axis, str) and channel_axis == "auto":
        if picture.channel_axis is not None and picture.channel_axis not in axes:
            channel_axis = picture.channel_axis
        elif "rgb" not in picture.axis_labels:
            channel_axis = None
    notes = notes_of(picture, axes, typed=bool(options.spacing))
    picture, options = with_voxel(picture, axes, options)
    work_for = partial(array_work, image, axes=axes, channel_axis=channel_axis, options=options)
    if automatic:
        known, more = modelled(picture, axes)
        notes += more
        layout, microscope = Layout(tuple(image.shape), axes), from_microscope(picture)
        job = finding_job(
            image, layout, work_for, known, picture.channel_axis, microscope, picture.unmodelled
        )
    else:
        job = Job(work_for(psf))
    job.geometry.update(geometry_of(picture))
    job.notes[:0] = notes
    return job
