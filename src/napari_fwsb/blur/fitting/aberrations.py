"""Fitting Zernike modes to a z-stack.

An aberration also weakens fine detail, and a trial would hold that against it. So all PSFs that are
compared share one modulation transfer function, and differ only in the phase of their transfer.
"""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ..psfs.optics import psf_of
from ..psfs.pupil import ZERNIKE
from .trial import Photons, Trial

VOXELS = 56_000
#: In radians: the steps of the first and second round, and the least that is kept.
STEPS, LEAST = (0.35, 0.15), 0.12
#: The most steps that a round takes along the spherical mode, and along another.
FURTHEST = (4, 3)
#: In units of wavelength / aperture: pixels too wide to show any other mode, and any at all.
COARSE = (1.0, 2.5)
#: A mode has to lower the deviance by this part. Scenes with no aberration reach about half of it.
CLEAR = 0.003
#: A squared radian costs the first number, and the second for each unit of deviance beyond the
#: noise. Otherwise a mode that the stack hardly constrains would drift off on the model's errors.
PENALTY, PER_MISFIT = 0.006, 0.12


def fitted_aberrations(
    photons: Photons, optics: dict[str, Any], show: Callable[[Array], None]
) -> Generator[None, None, dict[str, float]]:
    """`optics` are keywords of `microscope_psf`. `show` hears of each better PSF."""
    na, wavelength, voxel = optics["na"], optics["wavelength"], np.array(optics["spacing"])
    if (pixel := voxel[2] * na / wavelength) > COARSE[1]:
        return {}
    names = ["spherical"] if pixel > COARSE[0] else list(ZERNIKE)
    resolved = np.array([0.9 * wavelength / na**2, *[0.3 * wavelength / na] * 2])
    bins = np.clip(resolved // voxel, 1, np.floor_divide(photons.counts.shape, (8, 32, 32)))
    trial = Trial(photons, tuple(map(int, bins)), VOXELS)
    optics = optics | {"spacing": tuple(voxel * bins), "size": None}
    size = trial.size
    if optics.get("mode", "widefield") != "widefield":
        # A spinning disc's faint haze says nothing of the aberrations.
        core = psf_of(optics, mode="confocal").shape
        size = tuple(np.minimum(size, np.add(core, (6, 8, 8))))

    def psf_with(modes: dict[str, float]) -> Array:
        # With a trace of an aberration, the ideal PSF comes from the same formula as the others.
        return psf_of(optics, size=size, aberrations={"coma": 1e-9} | modes)

    found: dict[str, float] = {}
    for step in STEPS:
        gain = np.abs(reference := trial.transfer(psf_with(found)))

        def deviance(modes: dict[str, float], gain: Array = gain) -> float:
            transfer = trial.transfer(psf_with(modes))
            return _penalised(trial.deviance(transfer * (gain / (np.abs(transfer) + 1e-12))), modes)

        least = _penalised(trial.deviance(reference), found)
        for name in names if step == STEPS[0] else list(found):
            value, lower = yield from _along(name, found, least, step, deviance)
            if name in found or least - lower > CLEAR * max(least, 1, VOXELS / trial.count):
                found, least = found | {name: value}, lower
                show(psf_with(found))
        if not found:
            break
    return {name: round(value, 2) for name, value in found.items() if abs(value) >= LEAST}


def _penalised(deviance: float, modes: dict[str, float]) -> float:
    """Spherical aberration is the usual one, so it costs less."""
    squares = sum(one**2 / (8 if name == "spherical" else 1) for name, one in modes.items())
    return deviance + (PENALTY + PER_MISFIT * max(deviance - 1, 0)) * squares


def _along(
    name: str,
    modes: dict[str, float],
    here: float,
    step: float,
    deviance: Callable[[dict[str, float]], float],
) -> Generator[None, None, tuple[float, float]]:
    """The best value of one mode, by steps and a parabola, and the deviance there."""
    start, tried, best = modes.get(name, 0.0), {0: here}, 0
    while True:
        for k in (best - 1, best + 1):
            if k not in tried:
                yield
                tried[k] = deviance(modes | {name: start + k * step})
        if best == (best := min(tried, key=tried.__getitem__)):
            break
        if abs(best) >= FURTHEST[name != "spherical"]:
            # A slope with no valley comes from the model's errors, and not from an aberration.
            return start, here
    low, middle, high = (tried[best + side] for side in (-1, 0, 1))
    if not (curvature := low + high - 2 * middle) > 0:
        return start + best * step, middle
    value = start + (best + (low - high) / (2 * curvature)) * step
    if abs(value) < LEAST:
        return start, here
    yield
    lower = deviance(modes | {name: value})
    return (value, lower) if lower < middle else (start + best * step, middle)
