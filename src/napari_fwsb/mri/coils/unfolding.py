"""How well the coils tell apart the places that a regular pattern folds onto each other.

Pruessmann et al., "SENSE: sensitivity encoding for fast MRI", Magn. Reson. Med. 42, 952 (1999).
"""

import numpy as np

from ...compute.arrays import Array

#: A ghost counts from this part of the object's brightness. A random pattern has none so strong.
GHOST = 0.3
#: Nearer than this part of the field of view, a peak belongs to the object's own blur.
NEAREST = 0.1
MOST_GHOSTS, MOST_PIXELS = 4, 20_000


def g_factor(mask: Array, maps: Array) -> float:
    """The usual gain in noise from parting two such places, by `maps` (coils, *shape) of norm 1."""
    shape = np.array(maps.shape[1:])
    spread = np.abs(np.fft.ifftn(mask.astype(np.float32)))
    peaks = np.argwhere(spread > GHOST * spread.flat[0])
    peaks = peaks[(np.minimum(peaks, shape - peaks) > NEAREST * shape).any(axis=1)]
    peaks = peaks[np.argsort(-spread[*peaks.T])[:MOST_GHOSTS]]
    pixels = np.arange(0, shape.prod(), shape.prod() // MOST_PIXELS | 1)
    here, worst = np.array(np.unravel_index(pixels, tuple(shape))), 0.0
    for shift in peaks:
        there = (here + shift[:, None]) % shape[:, None]
        alike = np.abs((maps[:, *here].conj() * maps[:, *there]).sum(axis=0))
        # A map is zero where nothing lies.
        if alike.any():
            worst = max(worst, float(np.median(alike[alike > 0])))
    return max(1 - worst**2, 1e-6) ** -0.5
