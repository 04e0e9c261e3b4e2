"""From the Deblur widget's rows to settings that suit any file, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....batch.settings import Made, Settings
from ....blur.picture import psf_keywords
from ....engine.options import PER_CHANNEL
from ...layers.access import MADE
from ...layers.space import SPACE, axes_in_space
from ...recipes.arguments import Call, value_of
from ..known import SETTINGS
from .blur import BlurRows
from .psf import DENOISE, KINDS, WAVELENGTHS, optics_rows

SHAPES = {"disc_psf": "Defocus disc", "motion_psf": "Straight motion"}


def read(rows: BlurRows, options: dict[str, Any], found: bool) -> Settings:
    """What the rows say. Whatever came from the file is left for each file to give.

    So is a blur that was `found` and not adjusted, unless it was chosen over the file's optics.
    """
    if rows.ignores_optics:
        raise ValueError(
            "Blur: settings take the optics of each file that has them. To use the blur in this "
            "image instead, press Run on it first, so that the rows hold what was found."
        )
    psf: Any = "auto" if found and not rows.has_optics else rows.psfs(lambda: _stored(rows))
    voxel = rows.typed()
    if (known := rows.known) is not None:
        picture, axes = known.sized(rows.ticked, voxel).picture, rows.ticked
        if known.channel and _needs_the_file(psf) and (own := psf_keywords(picture, 0, axes)):
            psf = _for_all_channels(psf, own, *known.channel)
        # A scale that the user gave the layer, or typed for an earlier run, is in no file.
        if known.in_lengths and not known.agrees(axes):
            voxel = voxel or known.voxel(axes)
        if axes != axes_in_space(known.filed or known.picture):
            names = tuple(known.picture.axis_labels[axis] for axis in axes)
            options["axes"] = names if all(names) else axes
        if isinstance(psf, list) and rows.channels.value not in (None, picture.channel_axis):
            options["channel_axis"] = rows.channels.value
    if psf is None:
        options.pop("boundary", None)
        return Settings("denoise", "auto", voxel, options)
    return Settings("deblur", psf, voxel, options)


def show(viewer: Any, rows: BlurRows, settings: Settings) -> dict[str, Any]:
    """Put `settings` into the rows, and return the options that these have no place for."""
    options, known = dict(settings.options), rows.known
    if known and known.channel:
        channel, count = known.channel
        options.pop("channel_axis", None)
        for name in options.keys() & PER_CHANNEL:
            if isinstance(options[name], tuple) and len(options[name]) == count:
                options[name] = options[name][channel]
        if len(settings.psfs) == count:
            settings = replace(settings, psf=settings.psfs[channel])
    axes, channel_axis = options.pop("axes", None), options.get("channel_axis", "auto")
    if known is not None:
        axes = None if axes is None else _numbered(rows, "Blurred along", axes)
        if channel_axis not in ("auto", None):
            (channel_axis,) = _numbered(rows, "PSF", channel_axis)
            options["channel_axis"] = channel_axis
    if len(settings.psfs) > 1:
        options.pop("channel_axis", None)
        labels = known.picture.axis_labels if known else ()
        if not isinstance(channel_axis, int):
            channel_axis = next((q for q, one in enumerate(labels) if one in ("c", "rgb")), None)
        count = (
            0 if known is None or channel_axis is None else known.picture.data.shape[channel_axis]
        )
        rgb_of_rgba = (len(settings.psfs), count) == (3, 4)
        if len(settings.psfs) != count and not rgb_of_rgba:
            raise ValueError(
                f"These settings have a PSF for each of {len(settings.psfs)} channels. Open an "
                "image with as many, and load them again."
            )
    rows.adapt(rows.layer)
    if settings.task == "denoise":
        _fill(rows, [{"kind": DENOISE}], None)
    elif not isinstance(settings.psf, str):
        psfs, optics = settings.psfs, known.picture.optics if known else ()
        if len(psfs) == 1 and len(optics) > 1 and known and _needs_the_file(psfs[0]):
            psfs, channel_axis = psfs * len(optics), known.picture.channel_axis
        own = optics if len(optics) == len(psfs) else [{}] * len(psfs)
        values = [_rows(viewer, psf, filed) for psf, filed in zip(psfs, own, strict=True)]
        _fill(rows, values, channel_axis if isinstance(channel_axis, int) else None)
    if settings.voxel:
        rows.loaded_voxel = " ".join(f"{size:.12g}" for size in settings.voxel)
        rows.psf["voxel"].value = rows.loaded_voxel
    if axes is not None and known is not None:
        rows.axes.value = axes
    elif axes is not None:
        options["axes"] = axes
    return options


def _fill(rows: BlurRows, values: list[dict[str, Any]], channel_axis: int | None) -> None:
    for one in values:
        rows.origins.add(SETTINGS, one)
    rows.fill(values, channel_axis)


def _stored(rows: BlurRows) -> Any:
    form = rows.psf
    if "layer" in KINDS[form.kind]:
        if rows.layer is None:
            raise ValueError("Layer: choose the one that holds the PSF or the beads.")
        return np.asarray(value_of(form.psf(rows.layer, rows.ticked)))
    psf = form.formula()
    if not isinstance(psf, Call):
        return psf
    more = {"spacing": "file"} if form.kind == "Gaussian" and form["unit"].value else {}
    if form.kind == "Gaussian" and isinstance(psf.args[0], tuple):
        more["ndim"] = len(psf.args[0])  # type: ignore[assignment]
    return Made.of(psf.function, *psf.args, **psf.keywords | more)


def _for_all_channels(psf: Made, own: dict[str, Any], channel: int, count: int) -> Any:
    """The optics of a layer with one of the file's channels. The others keep their wavelengths."""
    others = Made(psf.function, {k: one for k, one in psf.keywords.items() if k not in WAVELENGTHS})
    filed = {"excitation": own["wavelength"]} | own
    if all(
        np.isclose(psf.keywords[name], filed[name]) for name in WAVELENGTHS if name in psf.keywords
    ):
        return others
    return [psf if n == channel else others for n in range(count)]


def _needs_the_file(psf: Any) -> bool:
    is_optics = isinstance(psf, Made) and psf.function == "microscope_psf"
    return is_optics and "spacing" not in psf.keywords


def _rows(viewer: Any, psf: Any, filed: dict[str, Any]) -> dict[str, Any]:
    """The values of the rows for one PSF. One that they cannot describe becomes a layer."""
    if isinstance(psf, Made):
        given = psf.keywords
        if _needs_the_file(psf):
            return optics_rows(filed | given)
        if psf.function in SHAPES and given.keys() <= set(KINDS[SHAPES[psf.function]]):
            return {"kind": SHAPES[psf.function], **given}
        in_units = given.get("spacing") == "file"
        plain = (in_units or "spacing" not in given) and np.ndim(given.get("size", 0)) == 0
        if psf.function == "gaussian_psf" and plain:
            sigma = " ".join(f"{one:.12g}" for one in np.ravel(given["sigma"]))
            size = given.get("size", 0)
            return {"kind": "Gaussian", "sigma": sigma, "unit": in_units, "size": size}
        psf = psf.array()
    if psf.size == 1:
        return {"kind": DENOISE}
    layer = viewer.add_image(
        psf, name="PSF of the settings", rgb=False, visible=False, metadata={MADE: True}
    )
    return {"kind": "PSF in a layer", "layer": layer}


def _numbered(rows: BlurRows, row: str, axes: Any) -> tuple[int, ...]:
    labels = rows.known.picture.axis_labels if rows.known else ()
    if not any(labels):
        labels = (("",) * len(labels) + SPACE)[-len(labels) :]
    several = isinstance(axes, list | tuple) or (isinstance(axes, str) and axes not in labels)
    found = []
    for axis in axes if several else [axes]:
        if axis in labels:
            found.append(labels.index(axis))
        elif isinstance(axis, int) and -len(labels) <= axis < len(labels):
            found.append(axis % len(labels))
        else:
            raise ValueError(
                f"{row}: the settings name the axis {axis!r}, which this image lacks. Open an "
                "image like the one that they were saved for, and load them again."
            )
    return tuple(found)
