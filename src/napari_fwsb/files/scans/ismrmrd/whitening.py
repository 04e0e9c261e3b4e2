"""Noise prewhitening: decorrelates the coils by the covariance of the noise readouts."""

import numpy as np

from ....compute.arrays import Array
from .readouts import Readouts

ENOUGH_READOUTS = 1024


def whitener(noise: Readouts, coils: int, dwell: float) -> tuple[Array | None, float | None]:
    """The matrix that whitens the coils, and the noise level of readouts with this dwell time.

    The mean noise power is kept, so the data stay in their own units. Both are None without
    usable noise readouts; those of another coil count belong to other receivers.
    """
    noise = noise[noise.table["coils"] == coils][:ENOUGH_READOUTS]
    covariance, count = np.zeros((coils, coils), np.complex128), 0
    for own_dwell, line in zip(noise.table["dwell"], noise.samples(), strict=True):
        line = line.astype(np.complex128)
        # Noise power is proportional to the bandwidth, which is one over the dwell time.
        ratio = float(own_dwell) / dwell if own_dwell > 0 and dwell > 0 else 1.0
        covariance += ratio * (line @ line.conj().T)
        count += line.shape[1]
    if count < 2 or not np.isfinite(covariance).all() or not covariance.any():
        return None, None
    covariance /= count
    if count < 4 * coils:
        # So few samples cannot tell how the coils are correlated.
        covariance = np.diag(covariance.diagonal())
    powers, vectors = np.linalg.eigh(covariance)
    live = powers > 1e-10 * powers.max()
    mean = powers[live].mean()
    vectors = vectors[:, live]
    # The symmetric root mixes the coils least.
    matrix = (vectors * np.sqrt(mean / powers[live])) @ vectors.conj().T
    return matrix.astype(np.complex64), float(np.sqrt(mean))
