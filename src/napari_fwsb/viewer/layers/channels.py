"""The layers that each hold one channel of the same file, and how they go together again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image

from ...files.saving.calibrated import Calibrated
from ...stacks.axis_roles import role
from .access import MADE
from .described import FILE, Description, describe, path_of


def channels_of(viewer: Any, layer: Any) -> dict[Any, Description]:
    """`layer` and the other open channels of its scene, in the file's order; or none."""
    known = describe(layer)
    if known.channel is None or known.filed is None:
        return {}
    if FILE not in layer.metadata and len(known.filed.scenes) > 1:
        # Another reader does not say which scene a layer is of.
        return {}
    layers, found = list(viewer.layers), {known.channel[0]: (layer, known)}
    place = layers.index(layer) if layer in layers else 0
    others = []
    for n, other in enumerate(layers):
        if isinstance(other, Image) and MADE not in other.metadata and _file(other) == _file(layer):
            theirs = describe(other)
            if theirs.channel and theirs.picture.data.shape == known.picture.data.shape:
                # A file may be open twice. Each time, its channels arrived in a row.
                distance = abs(n - place - (theirs.channel[0] - known.channel[0]))
                others.append((distance, theirs.channel[0], other, theirs))
    for _, channel, other, theirs in sorted(others, key=lambda one: one[:2]):
        found.setdefault(channel, (other, theirs))
    return dict(found[channel] for channel in sorted(found)) if len(found) > 1 else {}


def merged(items: Sequence[Calibrated], names: Sequence[str]) -> Calibrated:
    """One image with a channel for each of `items`, after any time axis."""
    first = items[0]
    for item, name in zip(items, names, strict=True):
        ours, theirs = ([*(h or 0 for h in one.spacing), *one.origin] for one in (item, first))
        alike = item.image.shape == first.image.shape and item.units == first.units
        if not (alike and np.allclose(ours, theirs)):
            raise ValueError(
                f"{name} and {names[0]} differ in size or place, and cannot share a file. Untick "
                "“All channels” to save them one by one."
            )
    axis = int(role(first.axis_labels[0]) == "t")
    entries = {"axis_labels": "c", "spacing": None, "units": None, "origin": 0.0}
    fields: dict[str, Any] = {
        name: (*getattr(first, name)[:axis], entry, *getattr(first, name)[axis:])
        for name, entry in entries.items()
    }
    return replace(
        first,
        **fields,
        image=np.stack([item.image for item in items], axis),
        axes=first.axes and tuple(q + (q >= axis) for q in first.axes),
        channel_axis=axis,
        channel_names=tuple(names),
        settings={"channels": [item.settings for item in items]},
        levels=(),
    )


def _file(layer: Any) -> tuple[Any, Any]:
    return path_of(layer), layer.metadata.get(FILE, {}).get("scene")
