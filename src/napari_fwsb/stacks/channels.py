"""Which axis of a stack holds its channels."""

from collections.abc import Mapping

from .layout import Layout


def channel_axis_for(layout: Layout, axis: int | None, given: Mapping[str, int]) -> int | None:
    """`axis`, or else the one stack axis that fits the numbers of values `given`."""
    for name, count in given.items():
        candidates = layout.stack_axes if axis is None else (axis,)
        fitting = [q for q in candidates if layout.length(q) == count]
        if len(fitting) > 1:
            raise ValueError(
                f"{name} has {count} values, one per channel, and the axes {fitting} all have that "
                "length. Name the channels with channel_axis."
            )
        if not fitting:
            found = " or ".join(str(layout.length(q)) for q in candidates) or "no"
            raise ValueError(
                f"{name} has {count} values, one per channel, but an array of shape {layout.shape} "
                f"with image axes {layout.axes} has {found} channels. Give one, or one per channel."
            )
        axis = fitting[0]
    return axis
