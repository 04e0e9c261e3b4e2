"""A layer's metadata: its own, completed from the file that it was opened from."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...blur.picture import Picture
from .access import MADE, axis_names, micrometres, pixels, plain, steps
from .space import with_sizes

#: In the metadata of a layer from our own reader: its "path", "scene" and "channel".
FILE = "fwsb_file"
#: The most pixels of a plane that is read to tell which channel a layer holds.
LARGEST_PLANE = 1 << 24
ALIASES = {"time": "t", "frame": "t", "depth": "z", "plane": "z", "row": "y", "column": "x"}
ALIASES |= dict.fromkeys(("ch", "channel", "channels"), "c")
ALIASES |= {name: name for name in ("t", "c", "z", "y", "x", "rgb")}

Fitted = tuple[Picture, tuple[int, int] | None]


@dataclass(frozen=True)
class Description:
    """`picture` has the layer's array and axes. An axis of unknown meaning has the label ""."""

    picture: Picture
    #: The same from the file alone; None without a file that fits the layer.
    filed: Picture | None
    #: Whether the layer's own pixel size has a unit of length.
    in_lengths: bool
    #: For a layer that holds one of the file's channels: which, and of how many.
    channel: tuple[int, int] | None = None

    def voxel(self, axes: Sequence[int]) -> tuple[float, ...] | None:
        """The steps along `axes`, if all are known."""
        sizes = tuple(size for axis in axes if (size := self.picture.spacing[axis]))
        return sizes if len(sizes) == len(axes) else None

    def agrees(self, axes: Sequence[int]) -> bool:
        """Whether the steps along `axes` are those in the file."""
        if self.filed is None:
            return False
        ours, theirs = ([one.spacing[q] or 0 for q in axes] for one in (self.picture, self.filed))
        return bool(np.allclose(ours, theirs, rtol=1e-6, atol=0))

    def sized(self, axes: tuple[int, ...], sizes: Sequence[float] | None) -> "Description":
        """With a voxel size in µm that the user gives for a blur along `axes`."""
        return replace(self, picture=with_sizes(self.picture, axes, sizes)) if sizes else self


def describe(layer: Any) -> Description:
    data, (filed, channel) = pixels(layer), _from_file(layer) or (None, None)
    colour = data.ndim - layer.ndim
    labels = [ALIASES.get(name.lower(), "") for name in axis_names(layer)]
    if colour:
        labels.append("rgb")
    sizes, in_lengths = steps(layer) + [None] * colour, micrometres(layer)[-1] is not None
    lengths = [q for q in range(layer.ndim) if labels[q] not in ("t", "c")][-3:]
    if any(sizes[q] for q in lengths) and not in_lengths:
        # In a scale such as (3, 1, 1), the ones count too.
        for axis in lengths[-2:]:
            sizes[axis] = sizes[axis] or 1.0
    if filed is None:
        bare = Picture(data, tuple(labels), tuple(sizes), name=layer.name)
        return Description(bare, None, in_lengths)
    for axis, label in enumerate(filed.axis_labels):
        labels[axis] = labels[axis] or (label if label not in labels else "")
        if labels[axis] == label:
            sizes[axis] = sizes[axis] or filed.spacing[axis]
    # A user who renames the channel axis leaves nothing for the channels' optics to go with.
    lost = "c" in filed.axis_labels and labels[filed.axis_labels.index("c")] != "c"
    more: dict[str, Any] = {"optics": (), "channel_names": (), "unmodelled": ()} if lost else {}
    picture = replace(filed, data=data, axis_labels=tuple(labels), spacing=tuple(sizes), **more)
    return Description(picture, filed, in_lengths, channel)


def path_of(layer: Any) -> Path | None:
    """The file that `layer`, or the layer that it is a copy of, was opened from."""
    while layer is not None:
        if path := layer.metadata.get(FILE, {}).get("path") or layer.source.path:
            return Path(path)
        layer = layer.source.parent and layer.source.parent()
    return None


def picture_behind(layer: Any) -> Picture | None:
    """The scene that `layer` was opened from, as we read it. Its pixels are read on demand."""
    path, ours = path_of(layer), layer.metadata.get(FILE, {})
    if path is None or MADE in layer.metadata:
        return None
    try:
        stamp = path.stat().st_mtime_ns
        picture = _read(path, ours.get("scene", 0), stamp)
        if picture is not None and not ours:
            named = [n for n, name in enumerate(picture.scenes) if f":: {name} ::" in layer.name]
            picture = _read(path, named[0], stamp) if named else picture
        return picture
    except Exception:
        # The layer is open, so a file that has since gone or is damaged only means no metadata.
        return None


def _from_file(layer: Any) -> Fitted | None:
    layer = plain(layer)
    picture, channel = picture_behind(layer), layer.metadata.get(FILE, {}).get("channel")
    try:
        return None if picture is None else _fitted(picture, layer, channel)
    except Exception:
        # Likewise for damage among the pixels by which a channel is told.
        return None


@lru_cache(maxsize=4)
def _read(path: Path, scene: Any, _stamp: int) -> Picture | None:
    from ...files import read_image

    try:
        with warnings.catch_warnings(action="ignore"):
            return read_image(path, scene=scene, lazy=True)
    except ValueError:
        return None


def _fitted(picture: Picture, layer: Any, channel: int | None) -> Fitted | None:
    """`picture`, or one channel of it, on the axes of `layer`; None if it does not fit."""
    data, one_of = pixels(layer), None
    kept = [axis for axis, n in enumerate(data.shape) if n > 1]
    shape = tuple(data.shape[axis] for axis in kept)
    if shape != tuple(picture.data.shape) and "c" in picture.axis_labels:
        count = picture.data.shape[picture.axis_labels.index("c")]
        options = [_channel(picture, one) for one in range(count)]
        if shape != tuple(options[0].data.shape):
            return None
        if channel is None:
            channel = _matching_channel(options, data.reshape(shape), layer.name)
        # The axes and the voxel size hold for any channel.
        unknown = replace(options[0], optics=(), channel_names=(), unmodelled=())
        picture = unknown if channel is None else options[channel]
        one_of = None if channel is None else (channel, count)
    if shape != tuple(picture.data.shape):
        return None

    def spread(values: Sequence[Any], blank: Any) -> tuple[Any, ...]:
        known = dict(zip(kept, values, strict=True))
        return tuple(known.get(axis, blank) for axis in range(data.ndim))

    return replace(
        picture,
        data=data,
        axis_labels=spread(picture.axis_labels, ""),
        spacing=spread(picture.spacing, None),
        origin=picture.origin and spread(picture.origin, 0.0),
    ), one_of


def _channel(picture: Picture, channel: int) -> Picture:
    axis = picture.axis_labels.index("c")

    def without(values: tuple[Any, ...]) -> tuple[Any, ...]:
        return values[:axis] + values[axis + 1 :]

    return replace(
        picture,
        data=picture.data[(slice(None),) * axis + (channel,)],
        axis_labels=without(picture.axis_labels),
        spacing=without(picture.spacing),
        origin=picture.origin and without(picture.origin),
        channel_names=picture.channel_names[channel : channel + 1],
        optics=picture.optics[channel : channel + 1],
        unmodelled=picture.unmodelled[channel : channel + 1],
    )


def _matching_channel(channels: list[Picture], data: Any, name: str) -> int | None:
    """The channel that has the pixels of `data` in its middle plane, or else has its name."""
    found = range(len(channels))
    if math.prod(data.shape[-2:]) * len(channels) <= LARGEST_PLANE:
        middle = tuple(n // 2 for n in data.shape[:-2])
        plane = np.asarray(data[middle])
        same = [n for n in found if np.array_equal(np.asarray(channels[n].data[middle]), plane)]
        if len(same) == 1:
            return same[0]
    named = [n for n in found if any(one and one in name for one in channels[n].channel_names)]
    return named[0] if len(named) == 1 else None
