"""Phantoms: Shepp and Logan's head, and a chest with a beating heart."""

from typing import Any

import numpy as np

from ...compute.arrays import Array

# Shepp and Logan's (1974) ellipses with Toft's (1996) contrast. Brightness is in tenths, so
# that overlaps cancel exactly. Then: the half-axes, the centre (x, y) and the turn in degrees.
_ELLIPSES = (
    (10, 0.69, 0.92, 0, 0, 0),
    (-8, 0.6624, 0.874, 0, -0.0184, 0),
    (-2, 0.11, 0.31, 0.22, 0, -18),
    (-2, 0.16, 0.41, -0.22, 0, 18),
    (1, 0.21, 0.25, 0, 0.35, 0),
    (1, 0.046, 0.046, 0, 0.1, 0),
    (1, 0.046, 0.046, 0, -0.1, 0),
    (1, 0.046, 0.023, -0.08, -0.605, 0),
    (1, 0.023, 0.023, 0, -0.606, 0),
    (1, 0.023, 0.046, 0.06, -0.605, 0),
)


def shepp_logan(n: int = 256) -> Array:
    """Return the modified, high-contrast Shepp-Logan phantom.

    Parameters
    ----------
    n : int
        Side of the image, from 2 to 8192 pixels.

    Returns
    -------
    numpy.ndarray
        An `n` × `n` image, piecewise constant, with values from 0 to 1.

    Examples
    --------
    >>> np.unique(shepp_logan(256)).tolist()
    [0.0, 0.1, 0.2, 0.3, 0.4, 1.0]
    """
    if not isinstance(n, int | np.integer) or not 2 <= n <= 8192:
        raise ValueError(f"n={n!r} is not a side for the phantom. Give a whole number, 2 to 8192.")
    x, y = np.linspace(-1, 1, n)[None, :], np.linspace(1, -1, n)[:, None]
    tenths = np.zeros((n, n), dtype=np.int8)
    for brightness, a, b, x0, y0, degrees in _ELLIPSES:
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        u, v = (x - x0) * cos + (y - y0) * sin, (y - y0) * cos - (x - x0) * sin
        tenths[(u / a) ** 2 + (v / b) ** 2 <= 1] += brightness
    return tenths / 10


def beating_heart(n: int = 128, frames: int = 16, beat: float = 0.35) -> Array:
    """One heartbeat in the short axis, as (frames, n, n) with values from 0 to 1.

    The ventricles narrow by the part `beat` of their width, and the chest stands still.
    """
    x, y = np.linspace(-1, 1, n)[None, :], np.linspace(1, -1, n)[:, None]
    squeeze = beat * np.sin(np.pi * np.arange(frames) / frames)[:, None, None] ** 2
    blood = 0.17 * (1 - squeeze)
    # The muscle keeps its area, so it thickens as it contracts.
    wall = np.sqrt(blood**2 + 0.035)
    # Each is painted over the last: brightness, half-axes and centre.
    organs: list[tuple[Any, ...]] = [
        (0.75, 0.92, 0.74, 0, 0),
        (0.35, 0.86, 0.67, 0, 0),
        (0.05, 0.27, 0.48, -0.5, 0),
        (0.05, 0.25, 0.46, 0.53, -0.04),
        (0.55, 0.11, 0.1, 0, -0.5),
        (0.9, 0.07 + 0.02 * squeeze, 0.07 + 0.02 * squeeze, 0.19, -0.34),
        (0.3, 0.27 * (1 - squeeze / 2), 0.3 * (1 - squeeze / 2), -0.08, 0.2),
        (0.85, 0.23 * (1 - squeeze), 0.26 * (1 - squeeze / 2), -0.08, 0.2),
        (0.25, wall, wall, 0.16, 0.14),
        (1.0, blood, blood, 0.16, 0.14),
        *((0.25, 0.028, 0.028, 0.16 + 0.55 * blood, 0.14 + side * blood) for side in (-0.4, 0.4)),
    ]
    image = np.zeros((frames, n, n))
    for brightness, a, b, x0, y0 in organs:
        # Edges are a pixel wide, so that they move smoothly.
        depth = (1 - np.hypot((x - x0) / a, (y - y0) / b)) * np.minimum(a, b) * n / 2
        image += np.clip(depth + 0.5, 0, 1) * (brightness - image)
    return (image * (0.9 + 0.1 * np.cos(9 * x + 4 * y) * np.cos(7 * y))).astype(np.float32)
