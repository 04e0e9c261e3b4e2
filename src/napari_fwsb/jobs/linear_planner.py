"""The plan for a user's own operator, of which nothing is known but its products."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..engine.noise import NoiseModel
from ..engine.options import Options
from ..engine.plan import Plan, Smoothing
from ..engine.priors.filter_bank import DCTBank
from ..engine.priors.total_variation import WeightedTV
from ..engine.problem import Problem
from ..engine.stages import Stage
from ..engine.state import State
from .line_search import least_risk
from .planning import (
    Observer,
    Planner,
    Steps,
    given_smoothing,
    is_automatic,
    kind_of_weights,
    least_noise,
    noise_of,
    rough_lam,
)
from .risk import Sample, Trials
from .second_stage import plain_stages, usual_block, usual_rule


@dataclass(frozen=True)
class LinearPlan(Plan):
    def with_filter_bank(self, state: State) -> tuple[Stage, ...]:
        block = usual_block(state.problem, state.options.spacing)
        return plain_stages(self, DCTBank(usual_rule(self, state.problem, block)))


class LinearPlanner(Planner):
    def plan(self, problems: Sequence[Problem], options: Options, job: Observer) -> Steps[Plan]:
        noise = options.noise
        if noise is None and (is_automatic(options) or options.prior != "tv"):
            noise = yield from _fitted_noise(problems[0], options, job)
        if not is_automatic(options):
            return LinearPlan(NoiseModel(noise), given_smoothing(problems, options))
        first, level = problems[0], noise_of(problems, noise)
        trials = Trials([Sample(first)], WeightedTV(), options, level, job)
        start, mu = rough_lam(first, level, first.spread()), options.mu or 0.22 * first.spread()
        found = yield from least_risk(trials, start, kind_of_weights(options), mu)
        return LinearPlan(NoiseModel(noise), Smoothing(found.lam, options.prior, found.mu))


def _fitted_noise(problem: Problem, options: Options, job: Observer) -> Steps[float]:
    """σ² = ‖Φû − z‖²/(samples − df), iterated."""
    job.message = "Estimating the noise"
    floor, spread, size = least_noise([problem]), problem.spread(), problem.data.size
    noise = 100 * floor
    for _ in range(6):
        trials = Trials([Sample(problem)], WeightedTV(), options, noise, job)
        misfit, freedom = yield from trials.score(rough_lam(problem, noise, spread))
        before, noise = noise, max(floor, (misfit / max(size - freedom, 0.02 * size)) ** 0.5)
        if 0.85 < noise / before < 1.15:
            break
    return noise
