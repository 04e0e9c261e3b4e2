"""Movies of a specimen that drifts, and in which patches may flash."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

import napari_fwsb as fwsb

from . import subjects
from .case import Case
from .draws import Draw
from .scores import Rule

FRAMES, SIDE, BASELINE = 20, 64, 100
#: In pixels a frame: the most that is slow, and the least that is fast.
SLOW, FAST = 0.1, 1.0


def movie(draw: Draw) -> Case:
    """Its target is the score of single frames, plus 3 dB if it is slow and less 0.2 otherwise."""
    fast = draw.chance("fast", 0.4)
    speed = draw.between("speed", *((FAST, 2.5) if fast else (0.02, SLOW)))
    margin = round(speed * FRAMES / 2) + 8
    scene = subjects.specimen(draw, (SIDE + 2 * margin,) * 2, (0.1, 0.1))
    scene = ndimage.gaussian_filter(scene, draw.between("sigma", 1, 2))
    angle = draw.rng.uniform(0, 2 * np.pi)
    step = speed * np.array([np.cos(angle), np.sin(angle)])
    inside = (slice(margin, margin + SIDE),) * 2
    light = np.array([ndimage.shift(scene, (t - FRAMES / 2) * step)[inside] for t in range(FRAMES)])
    light = draw.between("photons", 8, 60) * (0.03 + light.clip(0) / light.max())
    if draw.chance("flashes", 0.4):
        light += light.max() * sum(_flash(draw) for _ in range(3))
    counts = draw.rng.poisson(light) + draw.rng.normal(BASELINE, 1.5, light.shape)
    data = fwsb.Picture(np.rint(counts).astype(np.uint16), ("t", "y", "x"), (None,) * 3)
    rule = Rule((light + BASELINE).astype(np.float32), baseline=BASELINE)
    alone = Case("denoise", data, rule=rule)
    target = rule(alone.solve().image) + (-0.2 if fast else 3)
    return replace(alone, given={"time_axis": 0}, target=target)


def _flash(draw: Draw) -> np.ndarray:
    """A patch that lights up in one frame, and fades in a few."""
    times, rows, columns = np.indices((FRAMES, SIDE, SIDE))
    start, (row, column) = draw.rng.integers(3, FRAMES - 3), draw.rng.uniform(8, SIDE - 8, 2)
    patch = np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / 18)
    return draw.rng.uniform(0.3, 1) * patch * (times >= start) * np.exp(-abs(times - start) / 2)
