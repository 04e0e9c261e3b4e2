"""Detecting and removing density compensation that was already applied to the samples."""

import math

import numpy as np

from ...compute.arrays import Array
from ..noise.floor import Floor
from ..trajectories.spokes import Spokes

#: Stands for weights whose form is not known.
UNKNOWN = -1.0
#: The weights' exponent is estimated from this many samples on each side of DC.
REACH = 16


def weights_power(data: Array, k: Array) -> Array | None:
    """p, if `data` (coils, *samples) carry the weights |k|ᵖ; 0 for raw samples; or UNKNOWN.

    Weights make the noise rise towards the edge, leave a dip where the peak should be, and
    spread a spoke's projection beyond the object.
    """
    radius = np.linalg.norm(k, axis=-1)
    power = (np.abs(data) ** 2).mean(axis=0)
    if not power.any():
        return None
    radius /= radius.max()
    floors = (Floor.along(data, radius, axis) for axis in range(radius.ndim))
    floor = min(filter(None, floors), key=lambda one: one.outer.min(), default=None)
    rise = floor.rise if floor else 1.0
    rising = floor is not None and rise > max(1.2, 1 + 2 / math.sqrt(floor.count))
    dip, fall = _profile(power, radius)
    spokes = Spokes.of(k)
    likeliest, leakage = _best_power(data, spokes) if spokes else (UNKNOWN, 1.0)
    # A flat noise floor rules out weights: a dip may come from a coil's phase singularity.
    falling = rise < 0.85
    # A spiral speeds up as it goes out, so its signal may rise in the quiet bands.
    if (rising and spokes) or leakage < 0.05 or (dip and falling):
        return np.array(likeliest)
    # Without oversampling, spokes may show no more than that they fall too little for an object.
    return np.array(UNKNOWN if dip or (falling and fall < 100 and leakage < 0.65) else 0.0)


def unweighting(k: Array, power: float, axis: int) -> Array:
    """The factor that takes the weights off the spokes along `axis`, and is 0 next to DC.

    Every program has its own rule for the weight there.
    """
    step = (k.take([-1], axis) - k.take([0], axis)) / (k.shape[axis] - 1)
    size = np.linalg.norm(step, axis=-1)
    along = abs((k * step).sum(axis=-1)) / size
    return np.where(along > 0.25 * size, (along.max() / np.maximum(along, size / 4)) ** power, 0)


def _profile(power: Array, radius: Array) -> tuple[bool, float]:
    """Whether DC is a dip, and the peak's power over the rim's."""
    # A weight of zero leaves a zero at DC. Other zeros were not measured.
    counted = (power > 0) | (radius < 1e-6)
    power, radius = power[counted], radius[counted]
    rim, first = power[radius > 0.5], radius.min()
    if not rim.any() or first > 0.03:
        return False, math.inf
    shells = (radius * 128).astype(int)
    peak = (np.bincount(shells, power) / np.maximum(np.bincount(shells), 1)).max()
    centre = power[radius <= 1.2 * first + 1e-6].mean()
    fall = float(peak / rim.mean())
    return bool(centre < min(0.1 * peak, 30 * rim.mean()) and 4 < fall < 2500), fall


def _best_power(data: Array, spokes: Spokes) -> tuple[float, float]:
    """The power that best empties the ends of the spokes' projections, and the part left there."""
    lines = spokes.lines(data)
    used = spokes.central(lines.shape[-1], REACH + 1)
    if not len(used):
        return UNKNOWN, 1.0
    used = used[:: 1 + len(used) // 64]
    at = np.rint(spokes.middle[used, None]).astype(int) + np.arange(-REACH, REACH)
    distance = abs(at - spokes.middle[used, None])
    near = lines[:, used[:, None], at] * np.kaiser(2 * REACH + 1, 5)[:-1] * (distance > 0.25)
    if not near.any():
        return UNKNOWN, 1.0
    ends = abs(np.fft.fftfreq(2 * REACH)) > 0.33

    def leakage(power: float) -> float:
        projections = np.fft.fft(near / np.maximum(distance, 0.25) ** power)
        # The sample at DC that is left out adds a constant to a projection.
        level = projections[..., ends] * np.exp(
            2j * np.pi * REACH * np.fft.fftfreq(2 * REACH)[ends]
        )
        return float(level.var(axis=-1).mean() / (np.abs(projections) ** 2).mean())

    usual = 2.0 if spokes.step[:, 2:].any() else 1.0
    none, root, whole = (leakage(part * usual) + 1e-30 for part in (0, 0.5, 1))
    return (usual / 2, root / none) if root < 0.5 * whole else (usual, whole / none)
