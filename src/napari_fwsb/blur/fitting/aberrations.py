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
STEPS, LEAST = (0.35, 0.15), 0.18
#: The most steps that a round takes along the spherical mode, and along another.
FURTHEST = (4, 3)
#: In units of wavelength / aperture: pixels too wide to show any other mode, and any at all.
COARSE = (1.0, 2.5)
#: A mode has to lower the deviance by this part. Scenes with no aberration reach about half of it.
CLEAR = 0.003
#: A PSF is refuted if its deviance is this many times that of the ideal one, and of noise.
TOO_WIDE = 1.08
#: The most by which a frequency is raised to share the modulation transfer.
MOST_GAIN = 3.0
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
        size = tuple(np.minimum(size, np.add(core, (4, 4, 4))))

    def psf_with(modes: dict[str, float]) -> Array:
        # With a trace of an aberration, the ideal PSF comes from the same formula as the others.
        return psf_of(optics, size=size, aberrations={"coma": 1e-9} | modes)

    def deviance(modes: dict[str, float]) -> float:
        transfer = trial.transfer(psf_with(modes))
        # Near a zero of the transfer, its phase means nothing.
        factor = np.minimum(np.abs(reference) / (np.abs(transfer) + 1e-12), MOST_GAIN)
        return _penalised(trial.deviance(transfer * factor), modes)

    found: dict[str, float] = {}
    reference = trial.transfer(psf_with(found))
    ideal = least = actual = trial.deviance(reference)
    for step in STEPS:
        for name in names if step == STEPS[0] else list(found):
            value, lower = yield from _along(name, found, least, step, deviance)
            needed = 0 if name in found else CLEAR * max(least, 1, VOXELS / trial.count)
            if least - lower > needed:
                found = found | {name: value}
                show(psf := psf_with(found))
                actual = trial.deviance(reference := trial.transfer(psf))
                least = _penalised(actual, found)
    # Too strong an aberration blurs more than the stack allows, which the phase cannot show.
    while actual > TOO_WIDE * max(ideal, 1) and max(map(abs, found.values())) >= LEAST:
        yield
        found = {name: 0.8 * value for name, value in found.items()}
        actual = trial.deviance(trial.transfer(psf_with(found)))
    return {name: round(value, 2) for name, value in found.items() if abs(value) >= LEAST}


def _penalised(deviance: float, modes: dict[str, float]) -> float:
    """Too much of an aberration does more harm than too little. Spherical is the usual one."""
    squares = sum(one**2 / (8 if name == "spherical" else 1) for name, one in modes.items())
    size = sum(one**2 for one in modes.values())
    return deviance + PENALTY * size + PER_MISFIT * max(deviance - 1, 0) * squares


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
