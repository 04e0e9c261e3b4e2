"""What all planners share. A planner decides, and solves nothing but trials."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from typing import Protocol, TypeVar

import numpy as np

from ..compute.blas import one_blas_thread
from ..engine.options import Options
from ..engine.plan import Plan, Smoothing
from ..engine.problem import Problem
from ..engine.state import State

T = TypeVar("T")
#: Work that yields often, so that it can be watched and stopped, and then returns a T.
Steps = Generator[None, None, T]

#: No model is exact, so noise counts as at least this part of the image's range.
LEAST_NOISE = 5e-4


class Observer(Protocol):
    """Whoever follows a planner's work, such as a job."""

    message: str

    def show(self, state: State) -> None:
        """Hear of a state that has just iterated. It may become the preview."""


class Planner(ABC):
    """Makes the plan for one channel, at a `strength` and a `damping` of 1."""

    def needs_samples(self, options: Options) -> bool:
        """False if the options leave nothing to measure, as those of a result do."""
        edges = _weights(options) == "logexp" and options.mu is None
        texture = options.prior == "auto" or (options.prior == "natural" and options.noise is None)
        return is_automatic(options) or options.time_weight == "auto" or edges or texture

    @abstractmethod
    def plan(self, problems: Sequence[Problem], options: Options, job: Observer) -> Steps[Plan]:
        """One plan for all `problems`. It honours each value given, and reports to `job`."""


def is_automatic(options: Options) -> bool:
    """Whether λ has to be chosen from the data."""
    return isinstance(options.lam, str) and not options.exact


def kind_of_weights(options: Options) -> str:
    """'auto', 'logexp' or 'uniform', which stands for an array too."""
    kind = _weights(options)
    return "uniform" if kind == "auto" and options.prior == "natural" else kind


def _weights(options: Options) -> str:
    return options.weights if isinstance(options.weights, str) else "uniform"


def given_smoothing(problems: Sequence[Problem], options: Options) -> Smoothing:
    """For a λ that the caller gave, or for exact data."""
    mu = (options.mu or 0.1 * spread_of(problems)) if _weights(options) == "logexp" else None
    return Smoothing(None if options.exact else options.lam, options.prior, mu, automatic=False)


def prior_for(options: Options, sharp_edges: bool) -> str:
    """Unless the caller says otherwise, all but piecewise-constant images get a second stage."""
    return options.prior if options.prior != "auto" else "tv" if sharp_edges else "natural"


def spread_of(problems: Sequence[Problem]) -> float:
    return max(problem.spread() for problem in problems)


def least_noise(problems: Sequence[Problem]) -> float:
    return LEAST_NOISE * spread_of(problems) * problems[0].operator.largest_eigenvalue ** 0.5


def noise_of(problems: Sequence[Problem], given: float | None = None) -> float:
    """The `given` noise, or else the problems' own estimate, and at least `least_noise`."""
    if given is None:
        with one_blas_thread():
            given = float(np.median([problem.noise() or 0.0 for problem in problems]))
    return max(given, least_noise(problems))


def rough_lam(problem: Problem, noise: float, spread: float) -> float:
    """A λ from the noise and the image's range alone, where a search starts."""
    gain = problem.operator.largest_eigenvalue**0.5
    return gain * noise * min(0.7, 0.75 * (noise / (gain * spread)) ** 0.5)
