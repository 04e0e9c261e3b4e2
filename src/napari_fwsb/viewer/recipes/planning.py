"""From the arguments of `deblur_layer` and all that is known of a layer, to a recipe."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...blur.calibration import with_voxel
from ...blur.movies.request import timing_of
from ...compute.arrays import checked_axes
from ...engine.options import Options
from ...files.saving.calibrated import PHOTO_FIELDS
from ...jobs.result import Result
from ..layers import regions
from ..layers.access import micrometres, pixels, spacing
from ..layers.calibration import calibrate, geometry
from ..layers.described import Description, describe
from ..layers.photos import photo_fields
from ..layers.space import SPACE, axes_in_space
from .arguments import value_of
from .deblurring import Deblurring
from .optics import FileOptics
from .script import RESULT


def planned(
    viewer: Any, layer: Any, arguments: dict[str, Any], results: Callable[[Any], list[Any]]
) -> Deblurring:
    """The recipe. On the way `layer` is calibrated, and the layers that `results` gives for it."""
    given, data, known = dict(arguments), pixels(layer), describe(layer)
    sizes, optics = _checked_voxel(given.pop("voxel_size")), given.pop("optics")
    Deblurring(layer, data, given).options()
    timing = timing_of(known.picture, given.get("time_axis"), Options())
    frames = (timing.axis,) if timing else ()
    axes = _blurred_axes(layer, known, given, volume=len(sizes) == 3)
    if given.get("axes") is None:
        axes = tuple(axis for axis in axes if axis not in frames)
    given |= {"axes": axes} | ({"time_axis": timing.axis} if timing else {})
    if not sizes and known.filed and known.in_lengths and not known.agrees(axes):
        # The script opens the file again, which lacks the scale that the layer has by now.
        sizes = (known.voxel(axes) or ()) if len(axes) > 1 else ()
    known = known.sized(axes, sizes)
    region = regions.resolve(viewer, layer, given.pop("region"), (*_uncut(known, given), *frames))
    given |= {"region": region} | ({"voxel_size": sizes} if sizes else {})

    names = SPACE[-max(2, len(sizes)) :] if sizes else ()
    typed = [q for q, name in enumerate(known.picture.axis_labels) if name in names]
    calibrate(viewer, layer, known, [*typed, *axes * (len(sizes) == len(axes))], results)
    place, own = (
        geometry(layer, [part.start for part in region or ()]),
        _spacing(layer, known, axes),
    )
    if "spacing" not in given and not known.agrees(axes):
        given["spacing"] = own
    elif given.get("spacing") is not None and not np.array_equal(given["spacing"], own or ()):
        place = {name: one for name, one in place.items() if name not in ("spacing", "units")}

    filed = None
    if known.filed:
        picture, _ = with_voxel(
            known.picture, axes, Options.parse({"spacing": given.get("spacing")})
        )
        filed = FileOptics(replace(picture, origin=None), axes)
    given |= {} if optics is None else {"optics": bool(optics)}
    photo, notes = photo_fields(layer)
    if isinstance(earlier := layer.metadata.get(RESULT), Result):
        photo = {name: getattr(earlier, name) for name in PHOTO_FIELDS}
    return Deblurring(layer, data, given, filed, place | photo, tuple(notes))


def _uncut(known: Description, given: dict[str, Any]) -> tuple[int, ...]:
    """The axes of which a region needs more than one slice: what is per channel needs them all."""
    picture = known.picture
    counts = [len(given[n]) for n in ("psf", "lam") if isinstance(given.get(n), list | tuple)]
    channels = [axis for axis, n in enumerate(picture.data.shape) if n in counts]
    if counts and "channel_axis" in given:
        channels = [given["channel_axis"]]
    if picture.channel_axis is not None and any(picture.optics):
        channels.append(picture.channel_axis)
    return (*given["axes"], *channels)


def _checked_voxel(given: Any) -> tuple[float, ...]:
    if given is None:
        return ()
    sizes = np.atleast_1d(given)
    numbers = sizes.dtype.kind in "iuf" and sizes.ndim == 1 and 1 <= len(sizes) <= 3
    if not (numbers and np.isfinite(sizes).all() and sizes.min() > 0):
        raise ValueError(f"voxel_size={given!r} is not allowed. Give µm as (z, y, x) or (y, x).")
    return tuple(map(float, sizes))


def _blurred_axes(
    layer: Any, known: Description, given: dict[str, Any], volume: bool
) -> tuple[int, ...]:
    """The layer says whether its last axis is colour, so `deblur` need not guess."""
    picture = known.picture
    if given.get("axes") is not None:
        return checked_axes(given["axes"], picture.data.ndim)
    psf = value_of(given["psf"])
    if isinstance(psf, list) and psf and isinstance(psf[0], np.ndarray):
        psf = psf[0]
    if psf is None or isinstance(psf, str):
        unnamed = psf is None and not any(picture.axis_labels[: layer.ndim])
        if volume or unnamed:
            axes = axes_in_space(picture, min(3, layer.ndim))
            if picture.channel_axis not in axes:
                return axes
        return axes_in_space(picture)
    if (count := max(1, np.ndim(psf))) > layer.ndim:
        raise ValueError(
            f"The PSF has {count} axes and {layer.name!r} only {layer.ndim}. Give one plane of it."
        )
    return axes_in_space(picture, count)


def _spacing(layer: Any, known: Description, axes: tuple[int, ...]) -> tuple[float, ...] | None:
    """The layer's steps along `axes`; None where they are equal, or cannot be compared."""
    if known.filed:
        return known.voxel(axes)
    if max(axes) >= layer.ndim or len({micrometres(layer)[q] is None for q in axes}) > 1:
        return None
    sizes = spacing(layer, axes)
    return sizes if len(set(sizes)) > 1 and min(sizes) > 0 else None
