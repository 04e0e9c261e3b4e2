"""Two stages of AFB: weighted TV finds the edges, and the filter bank then restores the texture."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice

from . import afb
from .options import Options
from .problem import Course
from .rounds import Fixed
from .state import State
from .strides import strides

#: The first stage only supplies a pilot, so its tolerance is this much looser.
LOOSER = 6
#: It leaves the rest of `max_iter` to the second.
FIRST_SHARE = 0.6
#: Once its rounds are over, the second stage ends at a change of this many tolerances.
ENOUGH = 100


class Coasting(Fixed):
    """Momentum that never restarts, since each new pilot makes a new objective."""

    restarts, sweeps = False, 0

    def __init__(self, head_start: int, momentum: bool) -> None:
        self.head_start = head_start
        if not momentum:
            self.most_momentum = 0


def two_stages(
    state: State, loop: Callable[[State, Options], Iterator[afb.Step]]
) -> Iterator[afb.Step]:
    """`loop` iterates under weighted TV, unless the problem has a course in long steps."""
    problem, options, taken = state.problem, state.options, 0
    state.lam *= problem.pilot_share
    course, most = _long_course(state), int(FIRST_SHARE * options.max_iter)
    planned = course.first if course else problem.first_stage(options)
    steps = strides(state) if course else loop(state, replace(options, tol=LOOSER * options.tol))
    for step in islice(steps, most if planned is None else min(most, planned)):
        taken += 1
        yield step._replace(converged=False)
        if step.converged:
            break

    period, length = (
        (course.period, course.second) if course else problem.second_stage(taken, options)
    )
    if not course:
        # The first loop's arrays make room for the bank's.
        steps = afb.adaptive(state, Coasting(min(taken, 20), period > 1), options)
    state.use_filter_bank()
    for n, step in zip(count(1), steps, strict=False):
        calm = period == 1 or step.change < ENOUGH * options.tol
        yield step._replace(converged=n >= length and options.tol > 0 and calm, stage=2)
        if n % period == 0 and n < length:
            state.renew_pilot()


def _long_course(state: State) -> Course | None:
    """None where the weights or the data change on the way, or the user chose the steps."""
    options = state.options
    own_steps = options.schedule == "paper" or options.beta or options.theta
    return None if state.mu or options.exact or own_steps else state.problem.long_course(options)
