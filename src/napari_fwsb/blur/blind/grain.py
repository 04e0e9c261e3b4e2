"""The spectrum of a photo's noise, which demosaicking and JPEG leave coarser than the pixels."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compute.arrays import Array

SIDE = 16
#: The standard deviations, in pixels, of the Gaussians by which a camera may smooth its noise.
WIDTHS = (0.4, 0.55, 0.7, 0.9, 1.2)


def grain_of(planes: Array) -> Callable[[Array], Array]:
    """The noise's density at so many cycles per pixel: a white part, and a smoothed one.

    It is fitted to the calmest blocks. What they share with the busy ones is the scene.
    """
    from scipy.fft import dctn
    from scipy.optimize import nnls

    blocks = sliding_window_view(planes, (SIDE, SIDE), (1, 2))[:, :: SIDE // 2, :: SIDE // 2]
    blocks = blocks.reshape(-1, SIDE, SIDE)
    blocks = blocks[np.ptp(blocks, axis=(1, 2)) > 0]
    if len(blocks) < 8:
        return lambda frequency: np.full_like(frequency, 1e-12)
    power = np.square(dctn(blocks, axes=(1, 2), norm="ortho"))
    ring, rings = np.rint(np.hypot(*np.indices((SIDE, SIDE)))), np.arange(3, SIDE + 1)
    profiles = np.stack([power[:, ring == n].mean(axis=1) for n in rings], axis=1)
    # Blocks are ranked by other bands than are measured, or the calmest would run low.
    order = np.argsort(power[:, (ring > 0) & (ring < rings[0])].sum(axis=1))
    calm, _, busy, _ = (profiles[part].mean(axis=0) + 1e-12 for part in np.array_split(order, 4))
    flat, fits = np.ones_like(calm), []
    for width in WIDTHS:
        shapes = flat, _smoothed(rings / (2 * SIDE), width), np.maximum(busy - calm, 0)
        amounts, error = nnls(np.stack(shapes, axis=1) / calm[:, None], flat)
        fits.append((error, width, *amounts[:2]))
    _, width, white, smoothed = min(fits)
    return lambda frequency: white + smoothed * _smoothed(frequency, width) + 1e-12


def _smoothed(frequency: Array, width: float) -> Array:
    return np.exp(-np.square(2 * np.pi * width * frequency))
