"""What a run takes from a `Picture`: axes, voxel size and PSFs, with notes on their source."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..compute.arrays import checked_axes
from ..engine.notes import Note
from ..engine.options import Options
from .fitting.optics import Claim
from .picture import (
    SHEARED,
    TRANSMITTED,
    Picture,
    blurred_axes,
    channel_name,
    psf_keywords,
    why_unmodelled,
)
from .psfs.optics import psf_of


def axes_of(picture: Picture, axes: Any, psf_ndim: int | None) -> tuple[int, ...]:
    """The checked `axes`, or else those in space: the last ones for a PSF with fewer."""
    ndim = len(picture.data.shape)
    if not len(picture.axis_labels) == len(picture.spacing) == ndim:
        raise ValueError(
            f"The picture has {ndim} axes, but {len(picture.axis_labels)} labels and "
            f"{len(picture.spacing)} steps. Give one of each per axis."
        )
    if axes is not None:
        return checked_axes(axes, ndim)
    found = blurred_axes(picture)
    if not found or len(found) < (psf_ndim or 0):
        raise ValueError(
            f"The picture's axes are {', '.join(picture.axis_labels)}: {len(found)} in space, "
            f"where the PSF has {psf_ndim or 'at least 1'}. Pass a PSF that fits, or name the axes."
        )
    return found[-psf_ndim:] if psf_ndim else found


def with_voxel(
    picture: Picture, axes: tuple[int, ...], options: Options
) -> tuple[Picture, Options]:
    """Both with the same voxel size: the one in `options` if there is one."""
    steps, given = list(picture.spacing), options.spacing
    if given:
        if len(given) not in (len(axes), len(steps)):
            raise ValueError(
                f"spacing={given} has {len(given)} values. Give one for each of the axes "
                f"{', '.join(picture.axis_labels[q] for q in axes)}, in µm."
            )
        for axis, step in zip(
            axes if len(given) == len(axes) else range(len(steps)), given, strict=True
        ):
            if axis in axes or picture.axis_labels[axis] in ("z", "y", "x"):
                steps[axis] = step
    voxel = tuple(steps[q] for q in axes)
    in_space = set(axes) <= set(blurred_axes(picture))
    known = all(voxel) and (in_space or bool(given))
    return replace(picture, spacing=tuple(steps)), replace(
        options, spacing=voxel if known else None
    )


def geometry_of(picture: Picture) -> dict[str, Any]:
    """The fields of a `Result` that place and name it."""
    return {
        "spacing": tuple(step or 1.0 for step in picture.spacing),
        "axis_labels": tuple(picture.axis_labels),
        "units": picture.units,
        "origin": picture.origin,
        "channel_names": tuple(picture.channel_names),
        "profile": picture.profile,
        "dpi": picture.dpi,
    }


def notes_of(picture: Picture, axes: tuple[int, ...], typed: bool) -> list[Note]:
    """The file's own notes, and what it says of the voxel size unless one was `typed`."""
    words = list(picture.notes)
    known = [q for q in axes if picture.spacing[q] and q in blurred_axes(picture)]
    if known and not typed:
        sizes = " × ".join(f"{picture.spacing[q]:.4g}" for q in known)
        names = ", ".join(picture.axis_labels[q] for q in known)
        words.append(f"Voxel size from the file: {sizes} µm ({names}).")
    if (known or len(axes) == 3) and len(known) < len(axes) and not typed:
        names = ", ".join(picture.axis_labels[q] for q in axes if q not in known)
        words.append(f"The file gives no voxel size along {names}, so voxels are taken for cubes.")
    return [Note.of(one) for one in words]


def modelled(picture: Picture, axes: tuple[int, ...]) -> tuple[list[Any], list[Note]]:
    """Each channel's `Claim` or PSF, or None where that has to be found from the image."""
    psfs: list[Any] = []
    notes = []
    if SHEARED in picture.unmodelled and "z" in [picture.axis_labels[q] for q in axes]:
        words = (
            "The stack is sheared along z, so its blur leans, and a PSF found from the image may "
            "not. Deskew the stack first, or give a PSF measured from beads in the same way."
        )
        notes.append(Note.of(words, wrong=True, kind="blur"))
    for channel in range(1 if picture.channel_axis in axes else picture.channels):
        name = channel_name(picture.channel_names, channel)
        psf, words = _of_channel(picture, channel, axes)
        psfs.append(psf)
        if words:
            notes.append(
                Note.of(
                    f"{name}: {words}" if picture.channels > 1 else words[0].upper() + words[1:]
                )
            )
    return psfs, notes


def _of_channel(picture: Picture, channel: int, axes: tuple[int, ...]) -> tuple[Any, str]:
    reason = why_unmodelled(picture, channel)
    if reason == TRANSMITTED and set(picture.unmodelled) != {TRANSMITTED}:
        return np.ones((1,) * len(axes)), f"{reason}, so it is only denoised."
    keywords = psf_keywords(picture, channel, axes)
    if keywords is None:
        optics = picture.optics[channel] if channel < len(picture.optics) else {}
        if not (reason or optics):
            return None, ""
        lacking = {"aperture": "na" not in optics, "wavelength": "wavelength" not in optics}
        names = " or ".join(name for name, lacks in lacking.items() if lacks) or "voxel size"
        return (
            None,
            f"{reason or f'the file gives no {names}'}, so the blur is found from the image.",
        )
    try:
        psf_of(keywords, size=1)
    except ValueError as error:
        return None, f"the blur is found from the image, as the file's optics give none. {error}"
    kind = keywords.get("mode", "widefield")
    guess = "" if "mode" in keywords else " It names no kind of microscope: widefield is a guess."
    light = f"NA {keywords['na']:.3g}, {1000 * keywords['wavelength']:.0f} nm"
    name = channel_name(picture.channel_names, channel) if picture.channels > 1 else ""
    return Claim(keywords, name=name), f"{kind} PSF from the file's optics ({light}).{guess}"
