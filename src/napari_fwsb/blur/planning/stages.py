"""The lengths, blocks and shrinkage of an image's two stages.

The numbers were set on the photos and cells of `benchmarks/quality.py`.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...compute.arrays import Shape
from ...engine.bank import Wiener
from ...engine.noise import Likelihood
from ...engine.plan import Plan
from ...engine.priors.filter_bank import DCTBank
from ...engine.stages import Length, Stage, no_momentum
from ...engine.state import State
from ...jobs.second_stage import (
    HEAVY_NOISE,
    USUAL_LENGTH,
    may_over_relax,
    over_relaxed_stages,
    plain_stages,
    usual_block,
    usual_rule,
)
from ..operators.extent import trimmed
from ..poisson import LinearLight, Poisson
from .verdict import residual_excess

#: Of the Wiener rule on the root of the photons.
DAMPING, FLOOR = 0.33, 0.09


def for_least_squares(plan: Plan, state: State, robust: bool) -> tuple[Stage, ...]:
    image: Any = state.problem
    lam, noise = plan.smoothing.lam or 0.0, plan.model.noise or 0.0
    if image.psf is None:
        bank = DCTBank(denoising_rule(plan, state.problem, state.options.spacing))
        return Stage(plan.smoothing.tv), Stage(bank, no_momentum, Length.of(1))
    noisy = noise > HEAVY_NOISE * image.spread()
    block = _widened(
        usual_block(image, state.options.spacing), 12 if lam > noise else 8 if noisy else 6
    )
    bank = _bank(plan, state, usual_rule(plan, image, block), robust)
    # Under strong smoothing the sweeps set the speed, and over-relaxed steps outrun them.
    if lam > 0.35 * noise or not may_over_relax(plan, state):
        # A second renewal of the pilot erases fine grain, and under heavy noise the first does.
        return plain_stages(plan, bank, period=USUAL_LENGTH if noisy else Length(12, 24, rate=0.5))
    # The less smoothing and the wider the blur, the longer faint detail takes to arrive.
    side = max(trimmed(image.psf, 1e-2).shape)
    # The scene past the border is slowest, and in a large image it counts for little.
    width = float(np.clip(side / 13, 1, 2.5)) if min(image.data.shape) < 60 * side else 0.8
    first = round(np.clip(10 * width * (noise / lam if lam else math.inf) ** 0.5, 14, 80))
    second = min(max(round(0.4 * first), 16), 24)
    return over_relaxed_stages(plan, bank, first, second if noisy else round(0.7 * second), second)


def denoising_rule(plan: Plan, image: Any, spacing: Any) -> Wiener:
    """Without a blur nothing else damps the noise, so hardly any of it may pass."""
    rule = usual_rule(plan, image, _widened(usual_block(image, spacing), 12))
    if plan.model.spectrum:
        rule = replace(rule, spectrum=np.square(plan.model.spectrum[0]))
    damping = 1.0 if plan.model.spectrum else 0.8
    return replace(rule, damping=damping * plan.smoothing.damping, floor=0.01)


def for_photons(plan: Plan, state: State, fit: Poisson, robust: bool) -> tuple[Stage, ...]:
    """A wider blur takes more steps to undo, and more light supports more of them."""
    image, photo = fit.problem, isinstance(fit, LinearLight)
    block, damping = usual_block(image, state.options.spacing), DAMPING * plan.smoothing.damping
    # The light of a saturated spot takes long to gather.
    times = 1 if image.left_out.saturated is None or image.psf is None else 2
    if _is_fluorescent_plane(fit):
        # Its stages are short as they are, and over-relaxation would cost up to 0.3 dB.
        first = round(
            np.clip(9.5 * (image.volume / 30) ** 1.2 * (fit.usual_count / 40) ** 0.4, 3, 150)
        )
        # A wide blur lets less noise through.
        damping *= float(np.clip(0.4 * (30 / image.volume) ** 0.6, 0.17, 0.7))
        damping *= 1 + 0.5 * pilot_share(fit) ** 2
        bank = _bank(plan, state, Wiener(_widened(block, 8), damping, FLOOR, 0.25), robust)
        return plain_stages(plan, bank, first, Length.of(13 * times), Length.of(25 * times))
    period, length = 10 * times, Length(24 * times, 72 * times, rate=times, lead=12)
    if image.psf is None:
        bank = DCTBank(Wiener(_widened(block, 12), damping, FLOOR, 0.25))
        return plain_stages(plan, bank, 8, Length.of(period), length)
    bank = _bank(plan, state, Wiener(block, damping, FLOOR, 0.25), robust)
    steps = 5 * image.volume**0.25 if photo else 2.2 * image.volume**0.36
    first = round(steps * min(4.0, max(1.0, fit.usual_count / 50) ** 0.25))
    if not may_over_relax(plan, state):
        return plain_stages(plan, bank, first, Length.of(period), length)
    second = max(14, round((0.4 if photo else 0.29) * length.after(first)))
    period = math.ceil(period * second / length.after(first))
    first = max(3, round((0.7 if photo else 0.6) * first))
    return over_relaxed_stages(plan, bank, first, period, second)


def pilot_share(fit: Likelihood) -> float:
    """The part of λ with which TV works. All of it would erase a bright plane's faint detail."""
    if isinstance(fit, Poisson) and _is_fluorescent_plane(fit):
        return float(np.clip(3 / fit.usual_count, 0.1, 1))
    return 1.0


def _is_fluorescent_plane(fit: Poisson) -> bool:
    psf = fit.problem.psf
    return psf is not None and psf.squeeze().ndim == 2 and not isinstance(fit, LinearLight)


def _widened(block: Shape, side: int) -> Shape:
    """A block's mean is never damped, so a plane's is wider the more noise has to go."""
    return block if sum(n > 1 for n in block) > 2 else tuple(side if n > 1 else n for n in block)


def _bank(plan: Plan, state: State, rule: Wiener, robust: bool) -> DCTBank:
    judged = robust and state.problem.dtype.kind != "c" and plan.model.noise
    return DCTBank(rule, partial(residual_excess, noise=plan.model.noise or 0) if judged else None)
