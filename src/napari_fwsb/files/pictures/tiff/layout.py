"""Which of a series' pages make up the image."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....compute.arrays import Array, Shape
from ...containers.limits import EMPTINESS
from ..failures import damaged

_PLURALS = {"T": "frames", "Z": "planes", "C": "channels"}


class Layout(NamedTuple):
    #: In tifffile's letters.
    axes: str
    shape: Shape
    #: The page at each index along the leading axes, where that is not tifffile's own order.
    page_numbers: Array | None = None
    notes: tuple[str, ...] = ()


def acquired(stored: Any) -> Layout:
    """An OME series without the end that its run was stopped before."""
    axes, planned = stored.axes, tuple(stored.shape)
    present = np.array([page is not None for page in stored])
    if present.all():
        return Layout(axes, planned)
    leading = next(q for q in range(len(planned)) if math.prod(planned[:q]) == present.size)
    present = present.reshape(planned[:leading])
    ends = [int(indices.max()) + 1 for indices in present.nonzero()]
    unfinished = False
    if "T" in axes[:leading] and ends[time := axes.index("T")] > 1:
        planes = np.moveaxis(present, time, 0)[: ends[time]].reshape(ends[time], -1).sum(1)
        # Not just any frame with a gap: a channel may be recorded in every other one.
        unfinished = planes[-1] < planes[:-1].min()
        ends[time] -= int(unfinished)
    present = present[tuple(map(slice, ends))]
    if present.size > EMPTINESS * present.sum():
        raise damaged(f"its header claims shape {planned}, which it does not hold")
    notes = [
        f"The run was stopped early: {end} of its {count} {_PLURALS.get(axis, 'steps')} are read."
        for axis, end, count in zip(axes, ends, planned, strict=False)
        if end < count
    ]
    if unfinished:
        notes.append("The last frame is unfinished, and is left out.")
    if not present.all():
        notes.append("Some planes were not recorded, and are black.")
    return Layout(axes, (*ends, *planned[leading:]), None, tuple(notes))
