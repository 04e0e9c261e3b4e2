"""Detecting optical sectioning, from the power in the missing cone of a widefield microscope."""

import math
from collections.abc import Sequence

import numpy as np

from ...compute.arrays import Array

#: Fewer voxels than this along any axis show nothing.
FEWEST = 8
#: Widefield stacks stay under a quarter of this share. So do sectioned ones of smooth objects.
CLEAR = 0.005
#: The middle of a stack that is judged, in voxels.
CROP = (32, 256, 256)


def share_in_cone(volume: Array, voxel: Sequence[float], na: float, wavelength: float) -> float:
    """The part of the coarse structure's power that a widefield microscope cannot have passed.

    Such a microscope misses a cone of frequencies about the axis: a pattern of lateral frequency k
    varies along z by at most k tan α, where α is the steepest ray's angle. `volume` is z, y, x.
    """
    from scipy import fft

    if min(volume.shape) < FEWEST or volume.dtype.kind == "c" or not np.isfinite(volume).all():
        return 0.0
    z, y, x = np.ix_(*(np.hanning(n + 2)[1:-1] for n in volume.shape))
    # A lamp's flicker and bleaching change whole planes, and say nothing of the optics.
    level = (volume * y * x).sum(axis=(1, 2), keepdims=True) / (y.sum() * x.sum())
    power = np.abs(fft.fftn((volume - level) * z * y * x)) ** 2
    kz, ky, kx = np.ix_(*map(fft.fftfreq, volume.shape, voxel))
    lateral = np.broadcast_to(np.hypot(ky, kx), volume.shape)
    noise = np.median(power[lateral > 0.8 * lateral.max()]) / math.log(2)
    sine = min(na / (1.0 if na < 1 else 1.333 if na <= 1.2 else 1.518), 0.95)
    slope = sine / math.sqrt(1 - sine**2)
    # The window spreads each frequency over two more on either side.
    spread = 2 / (len(volume) * voxel[0])
    coarse = (lateral > 0) & (lateral < 0.1 * na / wavelength)
    cone = coarse & (np.abs(kz) > slope * lateral + spread)
    excess = power[cone].sum() - 2 * noise * cone.sum()
    return float(max(excess, 0) / (power[coarse].sum() or 1))
