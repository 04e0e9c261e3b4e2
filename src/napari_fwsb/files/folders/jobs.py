"""The job that applies settings to one file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...blur.deblur import deblur_job
from ...blur.picture import Picture
from ...compute.arrays import is_lazy
from ...jobs.job import Job
from ...mri.reconstruct import reconstruct_job
from ...mri.scan import Scan
from ..pictures.dispatch import read_image
from ..scans.dispatch import read_kspace
from ..settings import Made, Settings

SPACE = ("z", "y", "x")


def read(path: Path, scene: int, settings: Settings) -> Picture | Scan:
    if settings.task == "reconstruct":
        return read_kspace(path, settings.options.get("variable"))
    return read_image(path, scene)


def job_for(source: Picture | Scan, settings: Settings, scratch: Path) -> Job:
    """The work on `source`. One that is too large to load is solved into the folder `scratch`."""
    keywords = {
        name: _numbered(name, one, source.axis_labels) if "axis" in name or name == "axes" else one
        for name, one in settings.options.items()
        if name != "variable"
    }
    keywords |= {name: one.array() for name, one in keywords.items() if isinstance(one, Made)}
    if is_lazy(source.data):
        keywords["out"] = scratch
    if isinstance(source, Scan):
        if settings.voxel:
            keywords["spacing"] = settings.voxel
        return reconstruct_job(source, **keywords)
    if settings.voxel:
        sizes = dict(zip(SPACE[::-1], settings.voxel[::-1], strict=False))
        pairs = zip(source.axis_labels, source.spacing, strict=True)
        source = replace(source, spacing=tuple(sizes.get(name, own) for name, own in pairs))
    if settings.task == "denoise":
        return deblur_job(source, None, **keywords)
    space = [axis for axis, name in enumerate(source.axis_labels) if name in SPACE]
    axes = [int(axis) for axis in np.atleast_1d(keywords.get("axes") or space)]
    if all(_is_open_optics(one) for one in settings.psfs):
        return deblur_job(_with_optics(source, settings.psfs, axes), "auto", **keywords)
    psfs = [_psf(one, source, axes) for one in settings.psfs]
    return deblur_job(source, psfs if len(psfs) > 1 else psfs[0], **keywords)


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


def _is_open_optics(psf: Any) -> bool:
    is_optics = isinstance(psf, Made) and psf.function == "microscope_psf"
    return is_optics and "spacing" not in psf.keywords


def _with_optics(picture: Picture, psfs: list[Made], axes: list[int]) -> Picture:
    """`picture`, with the optics that were given on top of its own."""
    labels = picture.axis_labels
    count = picture.data.shape[labels.index("c")] if "c" in labels else 1
    if len(psfs) not in (1, count):
        raise ValueError(
            f"The optics are for {len(psfs)} channels, but this file has {count}. "
            "Give one set for all, or one per channel."
        )
    own = picture.optics if len(picture.optics) == count else [{}] * count
    optics = tuple(own[c] | psfs[c % len(psfs)].keywords for c in range(count))
    lacking = [name for name in ("na", "wavelength") if not all(one.get(name) for one in optics)]
    lacking += ["voxel"] * any(picture.spacing[axis] is None for axis in axes)
    if lacking:
        raise ValueError(
            f"A microscope's PSF needs {' and '.join(lacking)}, which this file does not give. "
            "Add that to the settings."
        )
    return replace(picture, optics=optics)


def _psf(psf: Any, picture: Picture, axes: list[int]) -> Any:
    if not isinstance(psf, Made):
        return psf
    more: dict[str, Any] = {}
    if psf.function == "gaussian_psf" and "ndim" not in psf.keywords:
        more["ndim"] = len(axes) if np.size(psf.keywords.get("sigma")) == 1 else 2
    if isinstance(psf.keywords.get("spacing"), str):
        more["spacing"] = [picture.spacing[axis] for axis in axes]
        if None in more["spacing"]:
            raise ValueError("This file gives no voxel size. Add voxel to the settings.")
    return psf.array(**more)
