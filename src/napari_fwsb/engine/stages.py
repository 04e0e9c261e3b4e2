"""A run as a sequence of stages, each with a prior, a momentum rule and a length."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice

from . import afb
from .afb import Step
from .continuation import Annealing, Fixed, Reweighting, Unrestarted
from .options import Options
from .priors.total_variation import BregmanStep
from .state import Prior, State

#: A stage before the last only supplies a pilot, so its tolerance is this much looser.
LOOSER = 6
#: It leaves the rest of `max_iter` to the last.
PILOT_SHARE = 0.6
#: A stage that has run its length under momentum ends at a change of this many tolerances.
ENOUGH = 100

#: Iterates without end on a state, given the options and the number of iterations so far.
Momentum = Callable[[State, Options, int], Iterator[Step]]


def with_restarts(state: State, options: Options, taken: int = 0) -> Iterator[Step]:
    """The paper's AFB under weighted TV, which converges to the minimum."""
    tv = state.backward
    assert isinstance(tv, BregmanStep)
    schedule = (
        Annealing(state, tv) if options.exact else Reweighting(state, tv) if tv.mu else Fixed(state)
    )
    if options.schedule == "paper":
        yield from afb.printed(state, tv.printed, schedule, options)
    elif state.direct:
        yield from afb.denoising(state, lambda: state.target, schedule, options)
    else:
        yield from afb.adaptive(state, schedule, options)


def without_restarts(state: State, options: Options, taken: int) -> Iterator[Step]:
    """For a prior that changes on the way, so that a rising objective means nothing."""
    return afb.adaptive(state, Unrestarted(head_start=min(taken, 20)), options)


def no_momentum(state: State, options: Options, taken: int) -> Iterator[Step]:
    return afb.adaptive(state, Unrestarted(most_momentum=0), options)


@dataclass(frozen=True)
class Length:
    """A number of iterations: rate·(those so far + lead), kept between `least` and `most`."""

    least: int
    most: int
    rate: float = 1.0
    lead: int = 0

    @classmethod
    def of(cls, iterations: int) -> "Length":
        return cls(iterations, iterations)

    def after(self, taken: int) -> int:
        return min(max(math.ceil(self.rate * (taken + self.lead)), self.least), self.most)


@dataclass(frozen=True)
class Stage:
    """Consecutive stages with the same `momentum` carry it over."""

    prior: Prior
    momentum: Momentum = with_restarts
    #: None leaves the end to the tolerance.
    length: Length | None = None
    #: In the last stage, how often the prior takes its weights from the iterate anew.
    period: Length | None = None


def iterations(state: State, stages: Sequence[Stage]) -> Iterator[Step]:
    """Iterate without end. A step is `converged` once the last stage has done its work."""
    options, taken, rule = state.options, 0, None
    for number, stage in enumerate(stages, 1):
        last = number == len(stages)
        if stage.momentum is not rule:
            own = options if last else replace(options, tol=LOOSER * options.tol)
            rule, steps = stage.momentum, stage.momentum(state, own, taken)
        state.use(stage.prior)
        if last:
            yield from (step._replace(stage=number) for step in _ended(steps, stage, state, taken))
        most = int(PILOT_SHARE * options.max_iter) - taken
        for step in islice(steps, min(most, stage.length.after(taken)) if stage.length else most):
            taken += 1
            yield step._replace(converged=False, stage=number)
            if step.converged:
                break


def _ended(steps: Iterator[Step], stage: Stage, state: State, taken: int) -> Iterator[Step]:
    if stage.length is None:
        yield from steps
        return
    length, tol = stage.length.after(taken), state.options.tol
    period = stage.period.after(taken) if stage.period else length
    for n, step in zip(count(1), steps, strict=False):
        calm = stage.momentum is no_momentum or step.change < ENOUGH * tol
        yield step._replace(converged=n >= length and tol > 0 and calm)
        if n % period == 0 and n < length:
            state.backward.reweigh()
