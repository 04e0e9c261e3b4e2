"""Two stages of AFB: weighted TV finds the edges, and the filter bank then restores the texture."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice

from . import afb
from .options import Options
from .rounds import Fixed
from .state import State

#: The first stage only supplies a pilot, so its tolerance is this much looser.
LOOSER = 6
#: It leaves the rest of `max_iter` to the second.
FIRST_SHARE = 0.6
#: Once its rounds are over, the second stage ends at a change of this many tolerances.
ENOUGH = 100


class Renewing(Fixed):
    """Takes a new pilot from the iterate every `period` iterations, during the first `length`."""

    restarts, sweeps = False, 0

    def __init__(self, state: State, period: int, length: int, head_start: int) -> None:
        self.state, self.period, self.length, self.age = state, period, length, 0
        self.head_start = head_start
        if period == 1:
            self.most_momentum = 0

    def refresh(self) -> bool:
        self.age += 1
        if self.age % self.period == 0 and self.age < self.length:
            self.state.renew_pilot()
        return False


def two_stages(
    state: State, loop: Callable[[State, Options], Iterator[afb.Step]]
) -> Iterator[afb.Step]:
    """`loop` iterates under weighted TV."""
    options, taken = state.options, 0
    most = int(FIRST_SHARE * options.max_iter)
    planned = state.problem.first_stage(options)
    state.lam *= state.problem.pilot_share
    steps = loop(state, replace(options, tol=LOOSER * options.tol))
    for step in islice(steps, most if planned is None else min(most, planned)):
        taken += 1
        yield step._replace(converged=False)
        if step.converged:
            break
    # Its arrays make room for the second stage's.
    del steps

    state.use_filter_bank()
    period, length = state.problem.second_stage(taken, options)
    schedule = Renewing(state, period, length, min(taken, 20))
    for n, step in zip(count(1), afb.adaptive(state, schedule, options), strict=False):
        converged = (
            n >= length and options.tol > 0 and (period == 1 or step.change < ENOUGH * options.tol)
        )
        yield step._replace(converged=converged, stage=2)
