"""The noise of a sample, from Cartesian frames."""

import numpy as np

from ...compute.arrays import Array
from ..noise import level

#: At most this many frames are measured one by one.
MOST_FRAMES = 5


def of_frames(data: Array) -> float:
    """The noise of `data` (coils, frames, *grid), which are zero where not measured.

    A sparse frame shows little of it, and its estimate is then too low. The change between two
    measurements of a sample shows more, unless the frames share their noise, as interpolated
    cardiac phases do. So the larger one counts.
    """
    frames = [frame for frame in data.swapaxes(0, 1) if frame.any()]
    some = frames[:: -(-len(frames) // MOST_FRAMES)]
    alone = float(np.median([level.on_grid(frame) for frame in some]))
    last, change = np.zeros_like(frames[0]), np.zeros_like(frames[0])
    for frame in frames:
        measured = frame.any(axis=0)
        np.subtract(frame, last, out=change, where=measured & last.any(axis=0))
        np.copyto(last, frame, where=measured)
    return max(alone, level.on_grid(change) / 2**0.5) if change.any() else alone
