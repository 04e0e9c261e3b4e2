"""Choosing the loop and the schedule that suit a state."""

from collections.abc import Iterator

from . import afb
from .bregman import SplitBregman
from .options import Options
from .rounds import Annealing, Fixed, Reweighting
from .stages import two_stages
from .state import State
from .steps import Schedule


def iterations(state: State) -> Iterator[afb.Step]:
    """Iterate without end from where `state` is. Under TV, its `lam` may change between calls."""
    if state.options.prior == "natural":
        return two_stages(state, _under_tv)
    return _under_tv(state, state.options)


def _under_tv(state: State, options: Options) -> Iterator[afb.Step]:
    backward = state.backward
    schedule: Schedule = (
        Annealing(state) if options.exact else Reweighting(state) if state.mu else Fixed(state)
    )
    if options.schedule == "paper":
        assert isinstance(backward, SplitBregman)
        return afb.printed(state, backward, schedule, options)
    if state.direct:
        return afb.denoising(state, lambda: state.target, schedule, options)
    return afb.adaptive(state, schedule, options)
