"""Fitting a stack's axes to OME-Zarr 0.5: time, channel, then two or three of space."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compute.arrays import Shape
from .layout import Layout, Piece

_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}


@dataclass(frozen=True)
class OmeAxes:
    layout: Layout
    #: The stack axes behind each leading axis of the folder. Several are folded in C order.
    stack: Mapping[str, Sequence[int]]

    @classmethod
    def of(
        cls, layout: Layout, channel_axis: int | None, labels: Sequence[str] | None
    ) -> "OmeAxes":
        """Name the stack axes, keeping their order where the format allows it."""
        rest = [q for q in layout.stack_axes if q != channel_axis]
        depth = []
        if rest and len(layout.axes) == 2:
            named = [q for q in rest if labels and str(labels[q]).lower() in ("z", "slice")]
            late = channel_axis is not None and rest[-1] > channel_axis
            if named or late or len(layout.stack_axes) > 2:
                depth = [(named or rest)[-1]]
                rest.remove(depth[0])
        if channel_axis is None and len(rest) > 1:
            channel_axis = rest.pop()
        stack = {"t": rest, "c": [] if channel_axis is None else [channel_axis], "z": depth}
        return cls(layout, {name: axes for name, axes in stack.items() if axes})

    @property
    def names(self) -> list[str]:
        return [*(name for name in "tcz" if name in self.stack), *"zyx"[-len(self.layout.axes) :]]

    @property
    def groups(self) -> list[Sequence[int]]:
        """The result's axes behind each axis of the folder."""
        leading = [self.stack[name] for name in "tcz" if name in self.stack]
        return [*leading, *([q] for q in sorted(self.layout.axes))]

    @property
    def shape(self) -> Shape:
        return tuple(math.prod(self.layout.shape[q] for q in group) for group in self.groups)

    @property
    def chunks(self) -> Shape:
        return tuple(self.layout.steps[group[0]] for group in self.groups)

    def where(self, piece: Piece) -> tuple[Any, ...]:
        """The subscript of a piece's core in the folder's array."""
        parts, shape = self.layout.where(piece.index, piece.core), self.layout.shape
        return tuple(
            parts[group[0]]
            if len(group) == 1
            else int(np.ravel_multi_index([parts[q] for q in group], [shape[q] for q in group]))
            for group in self.groups
        )

    def block(self, piece: Piece) -> Shape:
        """The place of a piece's chunk."""
        starts = (getattr(part, "start", part) for part in self.where(piece))
        return tuple(start // size for start, size in zip(starts, self.chunks, strict=True))

    def metadata(self, name: str, geometry: Mapping[str, Any]) -> dict[str, Any]:
        spacing = geometry.get("spacing") or (1.0,) * len(self.layout.shape)
        scale = [float(spacing[group[0]]) if len(group) == 1 else 1.0 for group in self.groups]
        level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        axes = [{"name": axis, "type": _TYPES[axis]} for axis in self.names]
        return {
            "version": "0.5",
            "multiscales": [{"name": name, "axes": axes, "datasets": [level]}],
        }
