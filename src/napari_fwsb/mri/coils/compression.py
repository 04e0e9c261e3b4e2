"""Coil compression by principal component analysis, to a few virtual coils.

Huang et al., Magn. Reson. Imaging 26, 133 (2008).
"""

import numpy as np

from ...compute.arrays import Array

#: The compiled path takes coils eight at a time, so fewer within a group save nothing.
GROUP = 8
MOST_COILS = 24
LOST_ENERGY = 2e-3


def virtual_coils(samples: Array) -> Array:
    """Orthonormal rows that mix the coils, strongest first, from `samples` near DC, coils first."""
    samples = samples.reshape(len(samples), -1).astype(np.complex128)
    powers, vectors = np.linalg.eigh(samples @ samples.conj().T)
    # The weakest virtual coil holds at least noise, which is no loss.
    signal = powers[::-1] - powers[0]
    needed = np.searchsorted(np.cumsum(signal), (1 - LOST_ENERGY) * signal.sum()) + 1
    rows = vectors[:, ::-1].conj().T[: min(MOST_COILS, -(-needed // GROUP) * GROUP)]
    # An eigenvector's phase is arbitrary. Fixing it makes the image's phase repeatable.
    anchors = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)]
    return rows * (np.abs(anchors) / anchors)[:, None]


def mixed(matrix: Array, coils: Array) -> Array:
    """`matrix` applied along the first axis of `coils`."""
    return np.tensordot(matrix.astype(coils.dtype), coils, 1)
