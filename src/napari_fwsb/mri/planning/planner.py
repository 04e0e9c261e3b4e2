"""From the request and a few slices to the plan of a scan."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...compute.blas import one_blas_thread
from ...engine.noise import NoiseModel
from ...engine.notes import Note
from ...engine.options import Options
from ...engine.plan import Plan, Smoothing
from ...engine.priors.total_variation import WeightedTV
from ...jobs.line_search import NoiseBound, least_risk
from ...jobs.planning import (
    Observer,
    Planner,
    Steps,
    given_smoothing,
    is_automatic,
    kind_of_weights,
    least_noise,
    noise_of,
    prior_for,
    rough_lam,
    spread_of,
)
from ...jobs.risk import Sample, Score, Trials
from ..coils.unfolding import g_factor
from ..noise.level import is_filtered, rolls_off
from ..problem import CoilProblem, ScanProblem
from .discrepancy import is_textured, leaves_noise_and_texture
from .plan import ScanPlan
from .time_weight import time_weight

# These factors were set on the scans of `benchmarks/quality.py`.
#: Times the rough λ, that of a scan with several coils which passes the discrepancy check.
WITHOUT_SEARCH = 1.5
#: The risk sees only the measured samples, and the others fare better with less smoothing.
AFTER_SEARCH = 0.7
#: With one coil and nothing sampled, a step of the first stage smooths by this part of the range.
FILLING = 3e-3
#: A search ends below this many times the rough λ.
BEYOND_SEARCH = 3.0
#: Fewer samples than this give no bound on their noise.
FEWEST_SAMPLES = 300
#: From this g-factor on the smoothing rises with its square, by this factor at most. Heads have 1
#: to 3, and a body array that is undersampled across its elements 20.
HIGH_G_FACTOR, MOST_DAMPING = 6.0, 15.0


class ScanPlanner(Planner):
    def plan(self, problems: Sequence[Any], options: Options, job: Observer) -> Steps[Plan]:
        noise, weight = options.noise, options.time_weight
        if weight == "auto":
            weight = yield from time_weight(problems, options, noise_of(problems, noise), job)
        if is_automatic(options):
            smoothing, found = yield from _automatic_smoothing(problems, weight, options, job)
            noise = noise or found
        else:
            smoothing = given_smoothing(problems, options)
            if noise is None and options.prior != "tv":
                noise = noise_of(problems)
        masks = [one.mask for one in problems if one.mask is not None]
        maps = [one.coils.maps for one in problems if getattr(one, "coils", None)]
        plan = ScanPlan(
            NoiseModel(noise),
            replace(smoothing, time_weight=weight),
            sampled=float(np.median([mask.mean() for mask in masks])) if masks else None,
            coils=tuple({one.shape[1] for one in maps}),
            two_sets=any(len(one) > 1 for one in maps),
        )
        return _damped(plan, problems) if is_automatic(options) else plan


def _damped(plan: ScanPlan, scans: Sequence[ScanProblem]) -> Plan:
    """Coils that hardly differ amplify each error of estimated maps into a bright, false streak."""
    gains = [
        g_factor(one.mask, one.coils.maps[0])
        for one in scans
        if isinstance(one, CoilProblem) and one.coils and one.mask is not None and not one.timed
    ]
    factor = min((float(np.median(gains or 1)) / HIGH_G_FACTOR) ** 2, MOST_DAMPING)
    if factor <= 1:
        return plan
    words = "The coils hardly differ along the undersampled axis, so the smoothing was raised."
    return replace(plan.scaled(factor), notes=(*plan.notes, Note(words)))


def _automatic_smoothing(
    scans: Sequence[ScanProblem], weight: float | None, options: Options, job: Observer
) -> Steps[tuple[Smoothing, float]]:
    """The smoothing, and the noise level on which it rests.

    With several coils, λ follows from the noise if the discrepancy check bears that out. Otherwise
    it is that of least risk.
    """
    job.message = "Estimating the noise"
    yield
    first, spread, weights = scans[0], spread_of(scans), kind_of_weights(options)
    with one_blas_thread():
        parts = (
            [first] if isinstance(options.weights, np.ndarray) else [s.small_part() for s in scans]
        )
    samples = [Sample(part, noise_profile=part.noise_profile) for part in parts]
    noise, two_stages = noise_of(scans, options.noise), options.prior != "tv"
    trials = Trials(
        samples, WeightedTV(time_weight=1.0 if weight is None else weight), options, noise, job
    )
    lam = rough_lam(first, noise, spread)
    # One coil's residual shows too little of the noise.
    checked = two_stages and weights != "logexp" and not first.one_coil
    if checked and (yield from leaves_noise_and_texture(trials, lam)):
        return Smoothing(lam * WITHOUT_SEARCH, prior_for(options, False)), noise
    least = _filling_lam(first) if two_stages and first.one_coil else 0.0
    outweighs = first.timed and weights != "logexp" and least > BEYOND_SEARCH * lam
    if outweighs and (yield from is_textured(trials, least)):
        return Smoothing(least, prior_for(options, False)), noise
    bound = _noise_bound(parts[0], least_noise(scans)) if options.noise is None else None
    lam, mu, noise = yield from least_risk(trials, lam, weights, options.mu or 0.22 * spread, bound)
    if not mu:
        lam = max(lam * AFTER_SEARCH, least)
    return Smoothing(lam, prior_for(options, bool(mu)), mu), noise


def _filling_lam(scan: ScanProblem) -> float:
    """The least λ for one coil, where TV alone fills the gaps at a speed proportional to λ."""
    return FILLING * (1 - scan.coverage) * scan.spread() * scan.operator.largest_eigenvalue


def _noise_bound(scan: ScanProblem, least: float) -> NoiseBound | None:
    """Flat regions and sharp edges fill all of k-space, so only a fit shows the noise below."""
    coils = scan.data.reshape(-1, *scan.data.shape[scan.timed - len(scan.grid) :])
    count = int(np.count_nonzero(scan.data))
    # All samples have to hold the same noise.
    if scan.mask is None or count < FEWEST_SAMPLES or is_filtered(coils[0]) or rolls_off(coils[:4]):
        return None

    def bound(score: Score) -> float:
        if score.freedom > 0.98 * count:
            return math.inf
        # Generalised cross-validation gives the error in predicting a sample that was left out.
        # Even at best that is a tenth above the noise.
        return max(least, math.sqrt(score.misfit * count) / (count - score.freedom) / 1.1)

    return bound
