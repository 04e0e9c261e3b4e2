"""Denoising where TV is a poor first stage: noise that follows the light, or is correlated.

The pilot is then the mean of a Gaussian filter and a hard threshold in the DCT.
"""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...engine.bank import Wiener, resampled
from ...engine.noise import NoiseModel
from ...engine.options import Options
from ...engine.plan import Plan
from ...engine.priors.filter_bank import DCTBank, filter_bank
from ...engine.priors.total_variation import axis_scales
from ...engine.stages import Length, Stage, no_momentum
from ...engine.state import State
from ..crops import crop_shape, middle
from ..noise_models import PoissonGaussian
from ..problem import BlurProblem
from .stages import denoising_rule

#: Against itself as the pilot, this damping makes Wiener's rule a threshold of about 4σ.
THRESHOLD = 16.0
#: Of Wiener's rule on the pilot that follows from it.
DAMPING = 1.1


def stages(plan: Plan, state: State, width: float) -> tuple[Stage, ...]:
    bank = DCTBank(_rule(plan, state.problem, width, state.options))
    skipped = Stage(plan.smoothing.tv, length=Length.of(0))
    return skipped, Stage(bank, no_momentum, Length.of(2), period=Length.of(1))


def pilot(plan: Plan, image: BlurProblem, width: float, options: Options) -> Array:
    from scipy.ndimage import gaussian_filter

    z, damping = image.filled(image.scaled_data()), plan.smoothing.damping
    sharp = np.zeros_like(z)
    threshold = replace(_rule(plan, image, width, options), damping=THRESHOLD * damping)
    filter_bank(threshold, z, options.backend).sweep(z, z, 0.0, sharp, 0.0, 0)
    sharp += gaussian_filter(
        z, width * damping**0.25 * np.array(axis_scales(image, options.spacing))
    )
    sharp *= 0.5
    return sharp


def prefilter_width(image: BlurProblem, model: NoiseModel, options: Options) -> float:
    """Of the Gaussian filter with the least risk, by Stein's estimate; 0 if TV serves."""
    from scipy import fft

    if not (isinstance(model, PoissonGaussian) or model.correlation):
        return 0.0
    crop = image.filled(image.data)[
        middle(image.shape, crop_shape(image.shape, 250_000, image.reach))
    ]
    crop = (crop - image.units[0]) / image.units[1]
    rule, power = (
        _with_noise(Wiener((), 0, 0, 0), model, image),
        np.square(fft.dctn(crop, norm="ortho")),
    )
    angles = [np.pi * np.arange(n, dtype=np.float32) / n for n in crop.shape]
    spectra = [
        1 + 2 * sum(c * np.cos(lag * w) for lag, c in enumerate(own, 1))
        for w, own in zip(angles, rule.correlation, strict=True)
    ]
    noise: Any = max(rule.base + rule.slope * float(crop.mean()), rule.least)
    noise *= reduce(np.multiply.outer, spectra)
    long = np.flatnonzero(np.greater(crop.shape, 1))[-2:]
    if model.spectrum and len(long) == 2:
        table = resampled(np.square(model.spectrum[0]), *(angles[q] / np.pi for q in long))
        noise = noise * table.reshape([n if q in long else 1 for q, n in enumerate(crop.shape)])
    scales = axis_scales(image, options.spacing)
    squares = [np.square(h * w) for h, w in zip(scales, angles, strict=True)]

    def risk(width: float) -> float:
        kept = reduce(np.multiply.outer, [np.exp(-0.5 * width**2 * w) for w in squares])
        return float(np.sum(np.square(1 - kept) * power + 2 * kept * noise))

    return min((round(0.35 * 1.15**step, 2) for step in range(24)), key=risk)


def _rule(plan: Plan, image: Any, width: float, options: Options) -> Wiener:
    rule = denoising_rule(plan, image, options.spacing)
    block = rule.block if width > 1 else tuple(min(n, 8) for n in rule.block)
    rule = replace(rule, block=block, damping=DAMPING * plan.smoothing.damping)
    return _with_noise(rule, plan.model, image)


def _with_noise(rule: Wiener, model: NoiseModel, image: BlurProblem) -> Wiener:
    """`rule` with the model's variance at each brightness and in each band."""
    (offset, scale), lags = image.units, [[0.0]] * len(image.shape)
    long = np.flatnonzero(np.greater(image.shape, 1))
    for axis, own in zip(long[-2:], model.correlation or (), strict=False):
        lags[axis] = own
    rule = replace(rule, base=((model.noise or 0.0) / scale) ** 2, correlation=lags)
    if not isinstance(model, PoissonGaussian):
        return rule
    slope, dark = model.gain / scale, (model.read_noise / scale) ** 2
    base = dark + slope * (offset - model.baseline) / scale
    return replace(rule, base=base, slope=slope, least=max(dark, 0.02 * rule.base))
