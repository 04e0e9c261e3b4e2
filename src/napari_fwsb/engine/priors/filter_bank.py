"""Empirical Wiener shrinkage of sliding DCT blocks, as a plug-and-play prior."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...compute.arrays import Array, Shape, mapped
from ..bank import FilterBank, Wiener
from ..batches import Batch
from ..phased import PhasedBank
from ..state import State
from ..steps import BackwardStep, Progress


def filter_bank(rule: Wiener, pilot: Array, backend: str) -> BackwardStep:
    if backend == "numba":
        from ..compiled.bank import FusedBank
        from ..compiled.fused import fits

        if fits(pilot.shape):
            return FusedBank(rule, pilot)
        if rule.block[0] == 1 and not rule.correlation and fits(pilot.shape[1:]):
            return Batch([FusedBank(replace(rule, block=rule.block[1:]), one) for one in pilot])
    return FilterBank(rule, pilot)


@dataclass(frozen=True)
class DCTBank:
    """The bank of `engine.bank`, with the iterate as its pilot."""

    #: In scaled units, and for a step of β = 1.
    rule: Wiener
    #: How many times the noise's variance the pilot's residual holds. It multiplies the damping.
    excess: Callable[[State], float] | None = None
    #: Gives factors by which a complex pilot is nearly real, to filter its two parts apart.
    phase: Callable[[Array], Array] | None = None
    #: A smaller, cheaper block for the imaginary part that the `phase` leaves.
    imaginary_block: Shape | None = None

    def proximal(self, state: State) -> "ShrinkageStep":
        return ShrinkageStep(self, state)


class ShrinkageStep:
    """The bank on one state: within its bounds, and with the prior's value in units of λ."""

    def __init__(self, prior: DCTBank, state: State) -> None:
        step, excess = state.step_multiplier * state.beta, prior.excess
        damping = (excess(state) if excess else 1.0) * step * prior.rule.damping
        rule = replace(prior.rule, damping=damping)
        make = partial(filter_bank, backend=state.options.backend)
        if prior.phase is None:
            self._pilot, self._next_pilot = mapped(state.u), state.u
            self._bank = make(rule, self._pilot)
        else:
            phase = prior.phase(state.u)
            self._bank = phased = PhasedBank(rule, state.u, phase, make, prior.imaginary_block)
            self._pilot, self._next_pilot = phased.pilot, phased.parts
        self._bounds, self._weight = state.bounds, step * state.lam

    def __call__(self, s: Array, s_old: Array, alpha: float, u: Array, sweeps: int) -> Progress:
        moved, size, prior = self._bank.sweep(s, s_old, alpha, u, 0.0, sweeps)
        if self._bounds:
            np.clip(u, *self._bounds, out=u)
        return Progress(moved, size, prior / self._weight if self._weight else 0.0)

    def reweigh(self) -> None:
        self._pilot[...] = self._next_pilot
