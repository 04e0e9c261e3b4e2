"""What a planner decided for one channel: all that the engine needs beside the data."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from .noise import NoiseModel
from .notes import Note
from .options import Options
from .priors.total_variation import WeightedTV
from .problem import Problem
from .stages import Stage
from .state import State

#: The first λ for exact data, as a part of the range. It sets the speed, and not the result.
EXACT_LAM = 1e-2


@dataclass(frozen=True)
class Smoothing:
    """The regularisation, in the user's units."""

    #: λ of weighted TV. None for exact data, where it falls during the run.
    lam: float | None
    #: A key of `PRIORS`.
    prior: str
    #: μ of log-exp weights; None for any others.
    mu: float | None = None
    #: Multiplies the second stage's shrinkage.
    damping: float = 1.0
    time_weight: float | None = None
    #: Whether λ came from the data. A given one is never scaled.
    automatic: bool = True

    @property
    def tv(self) -> WeightedTV:
        return WeightedTV(self.mu, 1.0 if self.time_weight is None else self.time_weight)


@dataclass(frozen=True)
class Plan(ABC):
    """All slices and tiles of a channel share it. Each kind of measurement has a subclass."""

    model: NoiseModel
    smoothing: Smoothing
    #: What the planner assumed, and what looked wrong to it.
    notes: tuple[Note, ...] = ()

    def scaled(self, strength: float, damping: float = 1.0) -> Self:
        """This plan, `strength` times as smooth. `damping` acts on the second stage alone."""
        old = self.smoothing
        lam = old.lam * strength if old.automatic and old.lam is not None else old.lam
        factor = 1.0 if old.prior == "tv" else strength
        return replace(
            self, smoothing=replace(old, lam=lam, damping=old.damping * factor * damping)
        )

    def keywords(self) -> dict[str, Any]:
        """The options with which a planner arrives at this plan without looking at the data."""
        own = self.smoothing
        return self.model.keywords() | {
            "lam": "auto" if own.lam is None else own.lam,
            "weights": "logexp" if own.mu else "uniform",
            **{name: getattr(own, name) for name in ("mu", "prior", "damping", "time_weight")},
        }

    def state(self, problem: Problem, options: Options) -> State:
        """The first iterate."""
        return State(self.model.likelihood(problem), options, self.first_lam(problem))

    def first_lam(self, problem: Problem) -> float:
        if self.smoothing.lam is not None:
            return self.smoothing.lam
        return EXACT_LAM * problem.spread() * problem.operator.largest_eigenvalue

    def stages(self, state: State) -> tuple[Stage, ...]:
        """They suit the piece in hand: its size and its saturated spots set their lengths."""
        return PRIORS[self.smoothing.prior](self, state)

    @abstractmethod
    def with_filter_bank(self, state: State) -> tuple[Stage, ...]:
        """Weighted TV, and then the filter bank with its result as the pilot."""

    def verdict(self, state: State, fit: float | None, core: Any) -> list[Note]:
        """What to say of the result, whose data `fit` is None if the run was cut short.

        Pixels count within the `core`.
        """
        return []


#: The stages for each value of the option `prior`.
PRIORS: dict[str, Callable[[Plan, State], tuple[Stage, ...]]] = {
    "tv": lambda plan, state: (Stage(plan.smoothing.tv),),
    "natural": lambda plan, state: plan.with_filter_bank(state),
}
