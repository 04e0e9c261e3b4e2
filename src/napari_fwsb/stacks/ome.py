"""Fitting a stack's axes to OME-Zarr 0.5: time, channel, then two or three of space."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape
from .axis_roles import SPACE
from .layout import Layout, Piece
from .units import LENGTHS, TIMES, symbol

#: The attribute of a folder that is ours, and the version of its format.
KEY, VERSION = "napari-fwsb", 2
#: A pyramid ends with the first level that has no side longer than this.
SMALLEST = 256
COLOURS = ("00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0000FF")
RGBA = ("FF0000", "00FF00", "0000FF", "FFFFFF")


@dataclass(frozen=True)
class OmeAxes:
    layout: Layout
    #: The result's axes behind each axis of the folder, by its name. Several are folded in C order.
    groups: Mapping[str, Sequence[int]]

    @classmethod
    def recorded(cls, layout: Layout, record: Mapping[str, Any]) -> "OmeAxes":
        if record["version"] > 1:
            return cls(layout, dict(record["axes"]))
        stack = {name: record["stack"][name] for name in "tcz" if name in record["stack"]}
        image = zip(SPACE[-len(layout.axes) :], sorted(layout.axes), strict=True)
        return cls(layout, stack | {name: [q] for name, q in image})

    @property
    def order(self) -> list[int]:
        return [q for group in self.groups.values() for q in group]

    @property
    def shape(self) -> Shape:
        return self._folded(self.layout.shape)

    @property
    def chunks(self) -> Shape:
        return self._folded(self.layout.steps)

    def fold(self, part: Any) -> Any:
        """An array with the result's axes, as one with the folder's."""
        return part.transpose(self.order).reshape(self._folded(part.shape))

    def unfold(self, part: Any, shape: Shape) -> Any:
        """The reverse of `fold`, for a part that had `shape`."""
        part = part.reshape([shape[q] for q in self.order])
        return part.transpose(np.argsort(self.order).tolist())

    def where(self, piece: Piece) -> tuple[slice, ...]:
        """The subscript of a piece's core in the folder's array."""
        parts, shape = self.layout.where(piece.index, piece.core), self.layout.shape
        spans = []
        for group in self.groups.values():
            if isinstance(parts[group[0]], slice):
                spans.append(parts[group[0]])
            else:
                at = int(np.ravel_multi_index([parts[q] for q in group], [shape[q] for q in group]))
                spans.append(slice(at, at + 1))
        return tuple(spans)

    def core(self, piece: Piece, part: Array) -> Array:
        """What was read at `where(piece)`, with the image's axes alone."""
        sizes = {q: b - a for q, (a, b) in zip(self.layout.axes, piece.core, strict=True)}
        block = self.unfold(part, tuple(sizes.get(q, 1) for q in range(len(self.layout.shape))))
        return self.layout.turned(block.squeeze(self.layout.stack_axes))

    @property
    def levels(self) -> int:
        """Of the pyramid, which halves the last two axes from each level to the next."""
        side = max(self.shape[-2:])
        # Viewers sort levels as text, where "10" comes before "2".
        return min(10, 1 + max(0, math.ceil(math.log2(side / SMALLEST))))

    def metadata(
        self,
        name: str,
        geometry: Mapping[str, Any],
        levels: int = 1,
        windows: Sequence[Mapping[str, float]] = (),
    ) -> dict[str, Any]:
        """The "ome" attribute. `geometry` has the fields of a Result that say where it lies."""

        def along(field: str, default: Any) -> list[Any]:
            values = geometry.get(field) or [None] * len(self.layout.shape)
            return [(len(g) == 1 and values[g[0]]) or default for g in self.groups.values()]

        axes = []
        for axis, unit in zip(self.groups, map(symbol, along("units", None)), strict=True):
            kind, table = {"t": ("time", TIMES), "c": ("channel", {})}.get(axis, ("space", LENGTHS))
            axes.append({"name": axis, "type": kind})
            axes[-1] |= {"unit": table[unit][0]} if unit in table else {}
        scale, origin = np.array(along("spacing", 1), float), np.array(along("origin", 0), float)
        datasets = []
        for level in range(levels):
            steps = scale * np.r_[np.ones(len(scale) - 2), 2**level, 2**level]
            # A coarse voxel lies at the centre of those that it averages.
            shift = origin + (steps - scale) / 2
            moves = [
                {"type": "scale", "scale": steps.tolist()},
                {"type": "translation", "translation": shift.tolist()},
            ]
            datasets.append({"path": str(level), "coordinateTransformations": moves})
        multiscale = {"name": name, "axes": axes, "datasets": datasets, "type": "mean"}
        shown = {"omero": self._omero(name, geometry, windows)} if windows else {}
        return {"version": "0.5", "multiscales": [multiscale], **shown}

    def _omero(
        self, name: str, geometry: Mapping[str, Any], windows: Sequence[Mapping[str, float]]
    ) -> dict[str, Any]:
        labels, count = geometry.get("axis_labels") or (), len(windows)
        rgb = [labels[q] for q in self.groups.get("c", ()) if labels] == ["rgb"]
        names = ("red", "green", "blue", "alpha")[:count] if rgb else geometry.get("channel_names")
        if not names or len(names) != count:
            names = [name] if count == 1 else [f"channel {c}" for c in range(count)]
        colours = RGBA if rgb else COLOURS if count > 1 else ("FFFFFF",)
        channels = [
            {
                "label": str(names[c]),
                "color": colours[c % len(colours)],
                "active": not (rgb and c == 3),
                "window": dict(window),
            }
            for c, window in enumerate(windows)
        ]
        return {"channels": channels, "rdefs": {"model": "color" if count > 1 else "greyscale"}}

    def _folded(self, sizes: Shape) -> Shape:
        return tuple(math.prod(sizes[q] for q in group) for group in self.groups.values())
