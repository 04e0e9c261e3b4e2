"""An image's values along a line, and the width of the peak that the line crosses."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....compute.arrays import Array
from ....stacks.units import symbol
from ...layers.access import pixels

#: The box around a line is read at once, on the GUI thread.
MOST_PIXELS = 1 << 25
#: A peak stands out by at least this part of the profile's range. Less is noise on an edge.
PROMINENT = 0.3


@dataclass(frozen=True)
class Width:
    """Where a peak passes half of its height."""

    left: float
    right: float
    level: float
    #: Whether it is a dip in a bright ground.
    dark: bool

    @property
    def fwhm(self) -> float:
        return self.right - self.left


def profile(layer: Any, start: Array, end: Array, shown: tuple[int, ...]) -> tuple[Array, Array]:
    """Distances in the world, and the values there. Colours are averaged, and outside is NaN.

    `shown` are the axes on the screen, counted from the end.
    """
    from scipy.ndimage import map_coordinates

    ends = np.array([layer.world_to_data(point) for point in (start, end)], float)
    # Along a slider's axis, the line lies in the plane on show.
    level = [axis for axis in range(-layer.ndim, 0) if axis not in shown]
    ends[:, level] = np.rint(ends[:, level])
    count = 4 * math.ceil(np.abs(ends[1] - ends[0]).max()) + 1
    distances = np.linspace(0, np.linalg.norm(np.subtract(end, start)), count)
    image = pixels(layer)
    last = np.array(image.shape[: layer.ndim]) - 1
    low, high = np.floor(ends.min(axis=0)).clip(0, last), np.ceil(ends.max(axis=0)).clip(0, last)
    if np.prod(high - low + 1) > MOST_PIXELS:
        raise ValueError("This line spans too much of the image. Zoom in, and draw a shorter one.")
    box = np.asarray(
        image[tuple(slice(int(a), int(b) + 1) for a, b in zip(low, high, strict=True))]
    )
    box = box[..., :3].mean(axis=-1, dtype=np.float32) if layer.rgb else box.astype(np.float32)
    points = np.linspace(ends[0], ends[1], count)
    values = map_coordinates(box, (points - low).T, order=1, mode="nearest")
    values[((points < -0.5) | (points > last + 0.5)).any(axis=1)] = np.nan
    return distances, values


def widths(before: tuple[Array, Array], after: tuple[Array, Array]) -> list[Width | None]:
    """The full width at half maximum of the result's main peak, and of that peak in the input.

    A peak's height counts from the higher of the lowest points on its two sides. A dark line on a
    bright ground is measured likewise.
    """
    for sign in (1, -1):
        if sharp := _peaks(*after, sign):
            main = sharp[0]
            same = [w for w in _peaks(*before, sign) if w.left < main.right and main.left < w.right]
            return [same[0] if same else None, main]
    return [None, None]


def unit_of(layer: Any, axes: tuple[int, ...]) -> str:
    """The unit of distances along `axes`, which count from the end."""
    axes = tuple(axis for axis in axes if -axis <= layer.ndim)
    units = {layer.units[axis] for axis in axes}
    if len(units) == 1 and (known := symbol(next(iter(units)))):
        return known
    return "px" if all(abs(layer.scale[axis]) == 1 for axis in axes) else "scaled px"


def _peaks(distances: Array, values: Array, sign: int) -> list[Width]:
    """The widths of the peaks, the most prominent first."""
    from scipy.signal import find_peaks

    inside = np.isfinite(values)
    distances, values = distances[inside], sign * values[inside].astype(float)
    if len(values) < 3:
        return []
    _, found = find_peaks(values, prominence=PROMINENT * np.ptp(values), width=0)
    left, right = (
        np.interp(found[side], np.arange(len(values)), distances)
        for side in ("left_ips", "right_ips")
    )
    order = np.argsort(-found["prominences"])
    return [Width(left[n], right[n], sign * found["width_heights"][n], sign < 0) for n in order]
