"""The Shepp-Logan head phantom."""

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
