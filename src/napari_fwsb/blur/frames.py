"""A frame round a picture: the margin of a print or a scan, black bars, or a caption's strip."""

from itertools import product

import numpy as np

from ..compute.arrays import Array
from .camera.outliers import zero_border

#: How far a frame may stray from its level, as parts of the image's range. The second allows for a
#: scanner's noise and for JPEG, but misses a step into a bright part of the picture.
TOLERANCES = (0.015, 0.06)


def frame_of(image: Array) -> Array | None:
    """The pixels of a plane's frame, with those that mix it with the picture.

    A frame is flat, and ends in a straight step that is sharper than anything in a blurred scene.
    """
    if image.ndim != 2 or min(image.shape) < 48:
        return None
    sample = image.flat[:: image.size // 20_000 | 1]
    sample = sample[np.isfinite(sample)]
    span = float(np.ptp(np.quantile(sample, [0.01, 0.99]))) if sample.size else 0.0
    frame = np.zeros(image.shape, bool)
    for turns, tolerance in product(range(4), TOLERANCES):
        if (depths := _top_margin(np.rot90(image, turns), tolerance * span)) is not None:
            rows = np.arange(int(depths.max()) + 1)
            np.rot90(frame, turns)[rows] |= rows[:, None] <= depths
    return frame if frame.any() else _fill(image)


def _fill(image: Array) -> Array | None:
    """One value round a field of any shape, such as a CT slice's or that of a scan set upright."""
    from scipy.ndimage import binary_dilation

    corners = image[np.ix_((0, -1), (0, -1))]
    if not corners[0, 0] or (corners != corners[0, 0]).any():
        return None
    fill = zero_border(np.abs(image - corners[0, 0]), blurred=False)
    return None if fill is None else binary_dilation(fill)


def _top_margin(image: Array, tolerance: float) -> Array | None:
    """For each column, the row at which the picture begins. A scan may lie askew."""
    height, width = image.shape
    # The outer columns may belong to the frame's sides.
    columns = np.linspace(width // 4, 3 * width // 4, 64).astype(int)
    strip = image[: height // 4 + 6, columns].astype(float)
    away = np.abs(strip - np.median(strip[0]))
    first = (away[:-6] > tolerance).argmax(axis=0)
    slope = np.median((first[32:] - first[:32]) / (columns[32:] - columns[:32]))
    line = np.median(first - slope * columns) + slope * np.arange(width)
    straight = np.abs(first - line[columns]) <= 1
    if straight.mean() < 0.7 or np.median(first) < 2:
        return None
    profiles = away[first + np.arange(-2, 6)[:, None], range(64)][:, straight]
    before, further = profiles[0], profiles[-1]
    usual = np.median(profiles, axis=1)
    abrupt = usual[3] > max(2 * tolerance, 0.85 * usual.max(), 8 * usual[0])
    # Past a line of print or a pole, the ground comes back.
    lasting = usual[-1] > 0.7 * usual.max()
    # A flat shape on a flat ground is all scene.
    varied = further.std() > 3 * before.std() + 0.2 * tolerance
    if not (abrupt and lasting and varied):
        return None
    slope, start = np.polyfit(columns[straight], first[straight], 1)
    return np.clip(start + 0.5 + slope * np.arange(width), 0, height - 1)
