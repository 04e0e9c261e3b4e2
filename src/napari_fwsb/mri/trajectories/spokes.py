"""Radial scans: the trajectory of spokes at given angles, and the spokes of a trajectory."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...compute.arrays import Array

#: The golden angle in degrees. Winkelmann et al., IEEE Trans. Med. Imaging 26, 68 (2007).
GOLDEN = 360 / (1 + math.sqrt(5))
#: Lines of fewer samples are not taken for spokes.
SHORTEST = 16


def radial_trajectory(
    spokes: int, samples: int, angle: Any = "golden", *, first: float = 0.0
) -> Array:
    """The trajectory of straight spokes through the centre, for a file that holds none.

    A spoke at the angle θ runs along (cos θ, sin θ) in the image's (rows, columns), and has DC at
    sample ``samples // 2``. An image of ``shape=(samples, samples)`` holds all that was measured,
    and one of half that size leaves out twofold oversampling.

    Parameters
    ----------
    spokes, samples : int
        The number of spokes, and of samples along each.
    angle : "golden", "uniform", float or array
        The step from one spoke to the next: 111.246°, 180° over the number of spokes, or a number
        of degrees. An array gives each spoke its own angle, in degrees.
    first : float
        Degrees added to every angle. It turns the image.

    Returns
    -------
    array
        ``(spokes, samples, 2)``, in cycles per pixel.

    Examples
    --------
    >>> radial_trajectory(2, 4, "uniform")[1].round(2).tolist()
    [[-0.0, -0.5], [-0.0, -0.25], [0.0, 0.0], [0.0, 0.25]]
    """
    for name, count in (("spokes", spokes), ("samples", samples)):
        if not isinstance(count, int | np.integer) or isinstance(count, bool) or count < 1:
            raise ValueError(f"{name}={count!r} is not allowed. Give a positive integer.")
    if not isinstance(first, int | float | np.integer | np.floating) or not math.isfinite(first):
        raise ValueError(f"first={first!r} is not allowed. Give an angle in degrees.")
    steps = {"golden": GOLDEN, "uniform": 180 / spokes}
    degrees = np.asarray(steps.get(angle, angle) if isinstance(angle, str) else angle)
    numbers = degrees.dtype.kind in "iuf" and np.isfinite(degrees).all()
    if not numbers or degrees.shape not in ((), (spokes,)):
        shown = f"angle={angle!r}" if degrees.size < 5 else f"angle of shape {degrees.shape}"
        raise ValueError(
            f"{shown} is not allowed. Use 'golden', 'uniform', a step in degrees, or "
            f"{spokes} angles in degrees."
        )
    turns = np.radians(first + degrees * (1.0 if degrees.ndim else np.arange(spokes, dtype=float)))
    directions = np.stack([np.cos(turns), np.sin(turns)], axis=-1, dtype=float)
    return directions[:, None] * ((np.arange(samples) - samples // 2) / samples)[:, None]


@dataclass(frozen=True)
class Spokes:
    """A trajectory as straight lines of evenly spaced samples."""

    #: The axis of the samples along which the lines run.
    axis: int
    #: (lines, coordinates): from one sample to the next, and each line's point nearest to DC.
    step: Array
    nearest: Array
    #: (lines,): where that point is, in samples from the first.
    middle: Array

    @classmethod
    def of(cls, k: Array) -> "Spokes | None":
        """None unless `k` (*samples, coordinates) is such lines, in several directions."""
        for axis in reversed(range(k.ndim - 1)):
            n = k.shape[axis]
            if n < SHORTEST:
                continue
            lines = np.moveaxis(k, axis, -2).reshape(-1, n, k.shape[-1])
            step = (lines[:, -1] - lines[:, 0]) / (n - 1)
            size = np.linalg.norm(step, axis=-1)
            probes = np.linspace(0, n - 1, 9).astype(int)
            bend = lines[:, probes] - lines[:, :1] - probes[:, None] * step[:, None]
            if abs(bend).max() >= 0.05 * size.min():
                continue
            if abs(step @ step[0] / (size * size[0])).min() < 0.9:
                middle = -(lines[:, 0] * step).sum(axis=-1) / size**2
                return cls(axis, step, lines[:, 0] + middle[:, None] * step, middle)
        return None

    def lines(self, data: Array) -> Array:
        """`data` (coils, *samples) as (coils, lines, samples along each)."""
        return np.moveaxis(data, self.axis + 1, -1).reshape(len(data), len(self.step), -1)

    def central(self, samples: int, margin: int) -> Array:
        """The lines that pass by DC, with `margin` of their `samples` on each side of it."""
        close = np.linalg.norm(self.nearest, axis=-1) < 2 * np.linalg.norm(self.step, axis=-1)
        if self.step.shape[1] == 3 and not self.step[:, 2].any():
            # Of a stack of stars, only the star that holds DC.
            close &= abs(self.nearest[:, 2]) == abs(self.nearest[:, 2]).min()
        return np.flatnonzero(close & (self.middle >= margin) & (self.middle < samples - margin))
