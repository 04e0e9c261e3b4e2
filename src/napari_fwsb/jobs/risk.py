"""Stein's unbiased risk estimate (SURE): the error of a result, known without the truth.

For white noise of variance σ² and a fixed filter G, the error ‖Φû − Φu‖²_G is on average
‖Φû − z‖²_G + 2σ²·df, up to a constant. df = tr(G ∂Φû/∂z) counts the degrees of freedom. As in Monte
Carlo SURE, it comes from a second solve on data that are perturbed by a random probe b
(Ramani, Blu and Unser 2008; SigPy has it as `monte_carlo_sure`).
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array
from ..engine.noise import Likelihood
from ..engine.options import DEFAULTS, Options
from ..engine.priors.total_variation import WeightedTV
from ..engine.problem import Problem
from ..engine.stages import with_restarts
from ..engine.state import State
from .planning import Observer

#: In noise levels: large against the solver's error, small against the noise.
PERTURBATION = 0.3
#: Ranking values of λ needs less accuracy than a final result does.
TOLERANCE = 4 * DEFAULTS.tol
#: The most iterations for one setting, with plain and with log-exp weights.
MOST_ITERATIONS = (160, 100)


@dataclass(frozen=True)
class Sample:
    """A small problem that stands for a large one in trials."""

    problem: Problem
    #: How much it counts among the others.
    share: float = 1.0
    #: The filter G, which weighs the data's errors as they hurt the image.
    weighting: Callable[[Array], Array] = np.asarray
    #: Multiplies the noise of each value.
    noise_profile: Array | float = 1.0


class Score(NamedTuple):
    """The two parts of SURE, in the user's units."""

    misfit: float
    freedom: float

    def risk(self, noise: float) -> float:
        return self.misfit + 2 * noise**2 * self.freedom


def for_trials(options: Options) -> Options:
    """The fastest solver, whichever the result is to get."""
    fast = replace(options, solver="fwsb", schedule="adaptive", beta=None, theta=None)
    return replace(fast, initial=None, tol=TOLERANCE)


class Trials:
    """Solves `samples` under `tv` at one λ after another, each from where the last one ended."""

    def __init__(
        self,
        samples: Sequence[Sample],
        tv: WeightedTV,
        options: Options,
        noise: float,
        job: Observer,
    ) -> None:
        self.samples, self.tv, self.noise, self.job = samples, tv, noise, job
        self.options = for_trials(options)
        rng = np.random.default_rng(0)
        self.probes = [_probe(sample, rng) for sample in samples]
        #: For each sample, the state on its own data and that on the perturbed ones.
        self.pairs: list[list[State]] = []

    def score(self, lam: float, mu: float | None = None) -> Generator[None, None, Score]:
        """SURE at λ, with log-exp weights if `mu` is given."""
        if not self.pairs:
            self.pairs = [
                self._pair(sample.problem, probe, lam)
                for sample, probe in zip(self.samples, self.probes, strict=True)
            ]
        pairs = self.pairs
        if mu:
            # Reweighting remembers where it has been, so it works on copies.
            tv = replace(self.tv, mu=mu)
            pairs = [
                [State(one.likelihood, self.options, lam, one.z, one.u).use(tv) for one in pair]
                for pair in pairs
            ]
        states = [state for pair in pairs for state in pair]
        for state in states:
            state.lam = lam / state.scale
        # All take the same number of steps, as many as the sample with the most contrast needs.
        lead = max(range(0, len(states), 2), key=lambda i: states[i].scale)
        most = min(MOST_ITERATIONS[bool(mu)], max(70, self.options.max_iter // 3))
        loops = [with_restarts(state, self.options) for state in states]
        for _, *steps in zip(range(most), *loops, strict=False):
            self.job.show(states[0])
            if steps[lead].converged:
                break
            yield

        misfit = freedom = 0.0
        for sample, (state, perturbed), probe in zip(self.samples, pairs, self.probes, strict=True):
            residual = state.residual()
            moved = state.likelihood.residual(perturbed.u, state.z) - residual
            misfit += sample.share * _dot(residual, sample.weighting(residual)) * state.scale**2
            freedom += sample.share * _dot(probe, sample.weighting(moved)) / self._step(state)
        return Score(misfit, freedom)

    def _step(self, state: State) -> float:
        return PERTURBATION * self.noise / state.scale

    def _pair(self, problem: Problem, probe: Array, lam: float) -> list[State]:
        state = State(Likelihood(problem), self.options, lam)
        perturbed = State(state.likelihood, self.options, lam, state.z + self._step(state) * probe)
        return [state.use(self.tv), perturbed.use(self.tv)]


def sparsity(samples: Sequence[Sample], states: Sequence[State], tv: WeightedTV) -> float:
    """About the part of the pixels that hold all the differences."""
    size = first = second = 0.0
    for sample, state in zip(samples, states, strict=True):
        gradient = tv.functional(state.problem, state.options, state.weights).gradient(state.u)
        lengths = state.problem.crop(np.sqrt((np.abs(gradient) ** 2).sum(axis=0)))
        size += sample.share * lengths.size
        first += sample.share * float(lengths.sum()) * state.scale
        second += sample.share * _dot(lengths, lengths) * state.scale**2
    return first**2 / (size * second) if second else 1.0


def _probe(sample: Sample, rng: np.random.Generator) -> Array:
    """Random signs with the variance of unit noise."""
    z = sample.problem.data
    parts = 1 + np.iscomplexobj(z)
    signs = rng.integers(0, 2, parts * z.size, np.int8).astype(z.real.dtype)
    probe = ((2 * signs - 1) * parts**-0.5).view(z.dtype).reshape(z.shape)
    probe *= sample.noise_profile
    return probe


def _dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)
