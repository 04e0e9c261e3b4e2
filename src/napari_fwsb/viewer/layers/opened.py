"""The layers that show an image file: at its place and scale, and one for each channel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils.colormaps import AVAILABLE_COLORMAPS

from ...files.pictures.tiff.record import channel_settings
from ...files.saving.calibrated import Calibrated, magnitude
from ...stacks.axis_roles import may_be_colour
from ...stacks.pyramid import black
from .access import value_range
from .described import FILE

#: In a layer's metadata: the `Calibrated` that it shows, with its phase and settings.
OPENED = "fwsb_opened"
#: More channels than this are a spectrum, and stay on a slider.
MOST_CHANNELS = 8
#: Up to this side, an image is shown whole. napari renders a pyramid in 3-D at its coarsest.
LARGEST_SIDE = 4096
COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue", "bop orange", "bop purple")
#: The colour of light below each wavelength in µm. Far red is customarily magenta.
SPECTRUM = {0.47: "blue", 0.495: "cyan", 0.55: "green", 0.58: "yellow", 0.65: "red", 9: "magenta"}
#: Colours that are hard to tell apart where they overlap.
ALIKE = ({"blue", "cyan"}, {"cyan", "green"}, {"green", "yellow"}, {"red", "magenta"})
#: The part of the pixels that may be brighter than white.
BRIGHTEST = 1e-4

LayerData = tuple[Any, dict[str, Any], str]


def layers_of(
    item: Calibrated,
    name: str,
    file: dict[str, Any] | None,
    split: bool,
    emissions: Sequence[float | None] = (),
) -> list[LayerData]:
    """`file` holds the "path" and "scene" of a file that `read_image` reads too."""

    def origin(channel: int | None) -> dict[str, Any]:
        return {FILE: {**file, "channel": channel}} if file else {}

    axis = item.axis_labels.index("c") if split and "c" in item.axis_labels else None
    count = 1 if axis is None else item.image.shape[axis]
    if axis is None or not 1 < count <= MOST_CHANNELS or item.image.ndim < 3:
        return [_layer(item, name, origin(None))]
    names = item.channel_names if len(item.channel_names) == count else ()
    layers = []
    for c, colour in enumerate(_colours(count, emissions)):
        label = names[c] if names else f"channel {c + 1}"
        data, keywords, kind = _layer(_channel(item, axis, c), f"{name} {label}", origin(c))
        look = {} if keywords["rgb"] else {"colormap": colour}
        layers.append((data, {**look, **keywords, "blending": "additive"}, kind))
    return layers


def _colours(count: int, emissions: Sequence[float | None]) -> list[str]:
    """By wavelength, where that is known and its colour stands out from those of shorter ones."""
    chosen: dict[int, str] = {}

    def stands_out(colour: str) -> bool:
        return all(one != colour and {one, colour} not in ALIKE for one in chosen.values())

    known = sorted((light, c) for c, light in enumerate(emissions[:count]) if light)
    if not known:
        return list(COLOURS[:count])
    for light, c in known:
        colour = next((one for end, one in SPECTRUM.items() if light < end), "gray")
        if stands_out(colour):
            chosen[c] = colour
    for c in range(count):
        if c not in chosen:
            free = [
                one for one in (*COLOURS[:2], "gray", *COLOURS[2:]) if one not in chosen.values()
            ]
            chosen[c] = next(filter(stands_out, free), free[0])
    return [chosen[c] for c in range(count)]


def _channel(item: Calibrated, axis: int, channel: int) -> Calibrated:
    at = (*[slice(None)] * axis, channel)
    each = channel_settings(item.settings, item.image.shape[axis])
    per_axis = ("axis_labels", "spacing", "units", "origin")
    fields: dict[str, Any] = {
        name: (*getattr(item, name)[:axis], *getattr(item, name)[axis + 1 :]) for name in per_axis
    }
    return replace(
        item,
        **fields,
        image=item.image[at],
        levels=tuple(level[at] for level in item.levels),
        axes=item.axes and tuple(q - (q > axis) for q in item.axes if q != axis),
        channel_axis=None,
        settings=each[channel] if channel < len(each) else {},
        channel_names=item.channel_names[channel : channel + 1],
    )


def _layer(item: Calibrated, name: str, metadata: dict[str, Any]) -> LayerData:
    image, labels = magnitude(item.image), item.axis_labels
    if image.ndim < 2:
        raise ValueError(f"{name} is one row of {image.size} values, and napari shows images.")
    rgb = labels[-1] == "rgb" and may_be_colour(image.shape) and image.ndim > 2
    ndim = image.ndim - rgb
    pyramid = bool(item.levels) and max(image.shape[ndim - 2 : ndim]) > LARGEST_SIDE
    keywords = {
        "name": name,
        "rgb": rgb,
        "multiscale": pyramid,
        "scale": [step or 1.0 for step in item.spacing[:ndim]],
        "translate": list(item.origin[:ndim]),
        "units": [unit or "pixel" for unit in item.units[:ndim]],
        "axis_labels": [label or str(q - ndim) for q, label in enumerate(labels[:ndim])],
        "metadata": {OPENED: item, **metadata},
    }
    if not rgb and (colour := str(item.settings.get("colormap"))) in AVAILABLE_COLORMAPS:
        keywords["colormap"] = colour
    if not (rgb and image.dtype == np.uint8):
        keywords["contrast_limits"] = _limits(item.levels[-1] if pyramid else image, ndim, rgb)
    return [image, *item.levels] if pyramid else image, keywords, "image"


def _limits(image: Any, ndim: int, rgb: bool) -> tuple[float, float]:
    """Judged by all of an image in memory, and by the middle of a lazy one."""
    if not isinstance(image, np.ndarray):
        plane = [slice(max(0, n // 2 - 1024), n // 2 + 1024) for n in image.shape[ndim - 2 : ndim]]
        image = np.asarray(image[(*(n // 2 for n in image.shape[: ndim - 2]), *plane)])
    low, high = value_range(image.view(np.uint8) if image.dtype == bool else image, BRIGHTEST)
    return (0.0, max(high, 1.0)) if rgb else (black(low, high), high)
