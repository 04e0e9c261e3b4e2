"""The job that applies settings to one file."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..blur.calibration import axes_of
from ..blur.deblur import deblur_job
from ..blur.finding import claimed_job
from ..blur.fitting.optics import Claim
from ..blur.movies.request import as_movie, as_volume
from ..blur.picture import (
    TRANSMITTED,
    Picture,
    blurred_axes,
    channel_name,
    psf_keywords,
    why_unmodelled,
)
from ..compute.arrays import is_lazy
from ..files.pictures.dispatch import read_image
from ..files.read_as import parted, read_as
from ..files.scans.dispatch import read_kspace
from ..jobs.job import Job
from ..mri.reconstruct import reconstruct_job
from ..mri.scan import Scan
from ..mri.simulation.undersampling import fitted_mask
from .settings import Made, Settings

SPACE = ("z", "y", "x")
#: The options that take effect as a scan is read.
AS_READ = ("split", "sequence")


def read(path: Path, scene: int, settings: Settings) -> Picture | Scan:
    if settings.task == "reconstruct":
        options = settings.options
        return read_kspace(
            path, options.get("variable"), **{name: options.get(name) for name in AS_READ}
        )
    return read_image(path, scene)


def job_for(source: Picture | Scan, settings: Settings, scratch: Path) -> Job:
    """The work on `source`. One that is too large to load is solved into the folder `scratch`."""
    options = settings.options
    if isinstance(source, Scan):
        given, options = parted(options)
        source = read_as(source, {name: one for name, one in given.items() if name not in AS_READ})
    elif _in_depth(settings):
        source = as_volume(source)
    keywords = {
        name: _numbered(name, one, source.axis_labels) if "axis" in name or name == "axes" else one
        for name, one in options.items()
        if name != "variable"
    }
    keywords |= {name: one.array() for name, one in keywords.items() if isinstance(one, Made)}
    if is_lazy(source.data):
        keywords["out"] = scratch
    if isinstance(source, Scan):
        if settings.voxel:
            keywords["spacing"] = settings.voxel
        weighted = keywords.get("time_weight") is not None
        if weighted and source.time_axis is not None and not keywords.get("spokes_per_frame"):
            # Held settings have a number for λ, which alone would solve the frames apart.
            keywords.setdefault("time_axis", source.time_axis)
        by_frame = np.ndim(keywords.get("mask", 0)) > 2 and source.time_axis is not None
        if by_frame and not keywords.keys() & {"axes", "coil_axis", "trajectory"}:
            keywords["mask"] = fitted_mask(source, keywords["mask"])
        return reconstruct_job(source, **keywords)
    if isinstance(keywords.get("time_axis"), int):
        source = as_movie(source, keywords["time_axis"])
    if settings.voxel:
        sizes = dict(zip(SPACE[::-1], settings.voxel[::-1], strict=False))
        pairs = zip(source.axis_labels, source.spacing, strict=True)
        source = replace(source, spacing=tuple(sizes.get(name, own) for name, own in pairs))
        # As an option too, so that no note credits the file with it.
        if all(source.spacing[axis] for axis in blurred_axes(source)):
            keywords["spacing"] = [step or 1.0 for step in source.spacing]
    if settings.task == "denoise" or isinstance(settings.psf, str):
        return deblur_job(source, "auto" if settings.task == "deblur" else None, **keywords)
    psfs = _psfs(settings.psfs, source, axes_of(source, keywords.get("axes"), None))
    psf = psfs if len(psfs) > 1 else psfs[0]
    return claimed_job(source.data, psf, partial(deblur_job, source, **keywords))


def _in_depth(settings: Settings) -> bool:
    """Whether the settings speak of a z axis."""
    named = settings.options.get("axes")
    deep = len(settings.voxel or ()) == 3 or (
        isinstance(named, str | list | tuple) and "z" in named
    )
    return deep and settings.options.get("time_axis") is None


def _numbered(name: str, given: Any, labels: tuple[str, ...] | None) -> Any:
    """An argument that names axes, with their numbers in place of their names."""
    if isinstance(given, list | tuple):
        return tuple(_numbered(name, one, labels) for one in given)
    if not isinstance(given, str) or given == "auto":
        return given
    known = [label.lower() for label in labels or ()]
    if given.lower() in known:
        return known.index(given.lower())
    if name == "axes" and len(given) > 1 and set(given.lower()) <= set("tczyx"):
        return _numbered(name, list(given), labels)
    raise ValueError(
        f"{name} names the axis {given!r}, but this file has "
        f"{', '.join(known) or 'no names for its axes'}. Change {name}, or leave it out."
    )


def _psfs(given: list[Any], picture: Picture, axes: tuple[int, ...]) -> list[Any]:
    if len(given) == 1 and _is_optics(given[0]) and picture.channel_axis not in axes:
        given = given * picture.channels
    return [
        _from_optics(psf, picture, channel, axes) if _is_optics(psf) else _psf(psf, picture, axes)
        for channel, psf in enumerate(given)
    ]


def _is_optics(psf: Any) -> bool:
    return isinstance(psf, Made) and psf.function == "microscope_psf"


def _from_optics(psf: Made, picture: Picture, channel: int, axes: tuple[int, ...]) -> Any:
    """One channel's PSF, from the optics that were given on top of the file's own."""
    voxel = [picture.spacing[axis] for axis in axes]
    if "spacing" in psf.keywords:
        own = np.atleast_1d(psf.keywords["spacing"])
        pairs = zip(own[::-1], voxel[::-1], strict=False)
        if any(step and abs(one / step - 1) > 0.02 for one, step in pairs):
            warnings.warn(
                "The PSF is for another voxel size than this file's. Take its spacing out of the "
                "settings to use each file's own.",
                stacklevel=2,
            )
        return psf.array()
    if why_unmodelled(picture, channel) == TRANSMITTED and len(set(picture.unmodelled)) > 1:
        return np.ones((1,) * len(axes))
    optics = (picture.optics[channel] if channel < len(picture.optics) else {}) | psf.keywords
    lacking = [name for name in ("na", "wavelength") if not optics.get(name)]
    if None in voxel:
        lacking.append("voxel")
    if lacking:
        raise ValueError(
            f"A microscope's PSF needs {' and '.join(lacking)}, which this file does not give. "
            "Add that to the settings."
        )
    keywords = psf_keywords(replace(picture, optics=(optics,), unmodelled=()), 0, axes)
    if keywords is None:
        raise ValueError("A microscope's PSF needs two or three axes in space. Change axes.")
    # A small one shows at once whether the keywords are sound.
    psf.array(**keywords | {"size": 1})
    name = channel_name(picture.channel_names, channel) if picture.channels > 1 else ""
    return Claim(keywords, typed=True, name=name)


def _psf(psf: Any, picture: Picture, axes: tuple[int, ...]) -> Any:
    if not isinstance(psf, Made):
        return psf
    more: dict[str, Any] = {}
    if psf.function == "gaussian_psf" and "ndim" not in psf.keywords:
        more["ndim"] = len(axes) if np.size(psf.keywords.get("sigma", 0)) == 1 else 2
    if isinstance(psf.keywords.get("spacing"), str):
        more["spacing"] = [picture.spacing[axis] for axis in axes]
        if None in more["spacing"]:
            raise ValueError("This file gives no voxel size. Add voxel to the settings.")
    return psf.array(**more)
