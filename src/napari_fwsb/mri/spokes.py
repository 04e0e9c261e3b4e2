"""Radial scans: the trajectory of spokes at given angles."""

import math
from typing import Any

import numpy as np

from ..compute.arrays import Array

#: Half a turn over the golden ratio, in degrees.
GOLDEN = 360 / (1 + math.sqrt(5))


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
