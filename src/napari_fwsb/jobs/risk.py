"""Stein's unbiased risk estimate (SURE): the error of a result, known without the truth.

For white noise of variance σ² and a fixed filter G, the error ‖Φû − Φu‖²_G is on average
‖Φû − z‖²_G + 2σ²·df, up to a constant. df = tr(G ∂Φû/∂z) counts the degrees of freedom. It comes
from a twin run whose data are nudged by a random probe b.
"""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array
from ..engine.iteration import iterations
from ..engine.options import DEFAULTS, Options
from ..engine.problem import Problem
from ..engine.state import State
from .job import Job

#: The nudge, in noise levels: large against the solver's error, small against the noise.
NUDGE = 0.3
#: Ranking values of λ needs less accuracy than a final result does.
TOLERANCE = 4 * DEFAULTS.tol
#: The most iterations for one setting, with plain and with log-exp weights.
MOST_ITERATIONS = (160, 100)


class Score(NamedTuple):
    """The two parts of SURE, in the user's units."""

    misfit: float
    freedom: float

    def risk(self, noise: float) -> float:
        return self.misfit + 2 * noise**2 * self.freedom


class Trials:
    """Solves `samples` at one setting after another, each time from where the last one ended."""

    def __init__(
        self, samples: Sequence[Problem], options: Options, noise: float, job: Job
    ) -> None:
        self.samples, self.noise, self.job = samples, noise, job
        self.options = replace(
            options,
            solver="fwsb",
            schedule="adaptive",
            beta=None,
            theta=None,
            initial=None,
            tol=TOLERANCE,
        )
        rng = np.random.default_rng(0)
        self.probes = [_probe(sample, rng) for sample in samples]
        self.pairs: list[list[State]] = []

    def score(self, lam: float, mu: float | None = None) -> Generator[None, None, Score]:
        """SURE at λ, with log-exp weights if `mu` is given."""
        if not self.pairs:
            self.pairs = [
                self._pair(sample, probe, lam)
                for sample, probe in zip(self.samples, self.probes, strict=True)
            ]
        pairs = self.pairs
        if mu:
            # Reweighting remembers where it has been, so it works on copies.
            pairs = [
                [State(state.problem, self.options, lam, mu, state.z, state.u) for state in pair]
                for pair in pairs
            ]
        states = [state for pair in pairs for state in pair]
        for state in states:
            state.lam = lam / state.scale
        # All take the same number of steps, as many as the sample with the most contrast needs.
        lead = max(range(0, len(states), 2), key=lambda i: states[i].scale)
        most = min(MOST_ITERATIONS[bool(mu)], max(70, self.options.max_iter // 3))
        for _, *steps in zip(range(most), *map(iterations, states), strict=False):
            self.job.show(states[0])
            if steps[lead].converged:
                break
            yield

        misfit = freedom = 0.0
        for (state, twin), probe in zip(pairs, self.probes, strict=True):
            sample = state.problem
            residual = sample.operator.residual(state.u, state.z)
            moved = sample.operator.residual(twin.u, state.z) - residual
            misfit += sample.share * _dot(residual, sample.emphasis(residual)) * state.scale**2
            freedom += sample.share * _dot(probe, sample.emphasis(moved)) / self._nudge(sample)
        return Score(misfit, freedom)

    def _nudge(self, sample: Problem) -> float:
        return NUDGE * self.noise / sample.units[1]

    def _pair(self, sample: Problem, probe: Array, lam: float) -> list[State]:
        state = State(sample, self.options, lam)
        return [state, State(sample, self.options, lam, z=state.z + self._nudge(sample) * probe)]


def sparsity(states: Sequence[State]) -> float:
    """About the part of the pixels that hold all the differences."""
    size = first = second = 0.0
    for state in states:
        sample = state.problem
        lengths = sample.crop(np.sqrt((np.abs(state.wtv.gradient(state.u)) ** 2).sum(axis=0)))
        size += sample.share * lengths.size
        first += sample.share * float(lengths.sum()) * state.scale
        second += sample.share * _dot(lengths, lengths) * state.scale**2
    return first**2 / (size * second) if second else 1.0


def _probe(sample: Problem, rng: np.random.Generator) -> Array:
    """Random signs with the variance of unit noise."""
    z = sample.data
    parts = 1 + np.iscomplexobj(z)
    signs = rng.integers(0, 2, parts * z.size, np.int8).astype(z.real.dtype)
    probe = ((2 * signs - 1) * parts**-0.5).view(z.dtype).reshape(z.shape)
    probe *= sample.noise_profile
    return probe


def _dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)
