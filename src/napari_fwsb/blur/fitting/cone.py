"""The cone of haze by which a widefield microscope is known.

A cone of the right slope explains such a stack far better than a much steeper or flatter one. No
cone explains a stack that is optically sectioned, so there the slope makes little difference.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array
from ..psfs.diffraction import Optics
from ..psfs.pupil import aberrated_voxels
from .trial import PLANES, Photons, Trial

#: The slopes tried are this factor apart, and lie within these limits in pixels per plane.
RUNG, FLATTEST, STEEPEST = 1.6, 0.25, 60.0
#: Below the first `contrast` there is a cone. Above the second there is none, if the stack is
#: bright enough for the best cone to leave the third as its deviance.
CLEAR, ABSENT, MISFIT = 0.35, 0.69, 2.0
#: The part that is tried is binned to about this many pixels across, but by no more than MOST_BINS.
ACROSS, MOST_BINS, VOXELS = 40, 4, 32_000
#: Any objective serves, as the cone's shape hardly depends on it. Its lengths are in pixels.
_LENS = Optics(1.3, 1.6, None, 1.0, 1.518, 1.518, 0.0)


class Cone(NamedTuple):
    #: The pixels by which its radius grows from plane to plane.
    slope: float
    deviance: float
    #: What it leaves beyond the noise, as a part of what far steeper and flatter cones leave.
    contrast: float
    #: The deviance at the slope from which the search began.
    first: float

    @property
    def clear(self) -> bool:
        return self.contrast < CLEAR

    @property
    def absent(self) -> bool:
        return self.contrast > ABSENT and self.deviance > MISFIT


def slope_of(na: float, index: float) -> float:
    """The tangent of the steepest ray's angle."""
    return na / math.sqrt(index**2 - na**2)


def coarse_trial(photons: Photons) -> Trial:
    planes, *sides = photons.counts.shape
    bins = int(np.clip(round(min(sides) / ACROSS), 1, MOST_BINS))
    return Trial(photons, (max(1, round(planes / PLANES)), bins, bins), VOXELS)


def best_cone(
    trial: Trial, start: float, show: Callable[[Array], None]
) -> Generator[None, None, Cone]:
    """Walk downhill from the slope `start`. `show` hears of each PSF that is the best so far."""
    found: dict[float, float] = {}

    def tried(*rungs: float) -> Generator[None, None, None]:
        for rung in (one for one in rungs if one not in found):
            slope = start * RUNG**rung * trial.bins[0] / trial.bins[2]
            voxel = np.array([slope / slope_of(_LENS.na, _LENS.immersion), 1, 1])
            psf = aberrated_voxels(_LENS, voxel, trial.size, {})
            found[rung] = trial.deviance(trial.transfer(psf / psf.sum()))
            if found[rung] == min(found.values()):
                show(psf)
            yield

    best: float = 0
    while FLATTEST < start * RUNG**best < STEEPEST:
        yield from tried(best, best - 1, best + 1)
        if best == (best := min(found, key=found.__getitem__)):
            break
    yield from tried(0, best, best - 1, best + 1, best - 3, best + 3)
    sides = [max(found[best + side] - 1, 1e-9) for side in (-3, 3)]
    # The valley is pointed, and closer to a parabola in the logarithm.
    low, middle, high = (math.log(found[best + side] + 1e-9) for side in (-1, 0, 1))
    if low + high > 2 * middle:
        best += float(np.clip((low - high) / (2 * (low + high - 2 * middle)), -0.5, 0.5))
        yield from tried(best)
    contrast = max(min(found.values()) - 1, 0.05) / math.sqrt(math.prod(sides))
    return Cone(start * RUNG**best, min(found.values()), contrast, found[0])
