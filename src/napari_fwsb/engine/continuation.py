"""Continuation: schedules that change the weights or the data every few iterations."""

import numpy as np

from ..compute.arrays import Array, squared_norm
from .priors.total_variation import BregmanStep
from .state import State


class Fixed:
    """The convex case: weights and data stay as they are."""

    settled = restarts = True
    head_start, most_momentum, sweeps = 0, 1 << 30, 2
    #: Below this βλ, as a part of the image's range, most of e stays at its bound.
    SMALL_LAM = 6e-4

    def __init__(self, state: State) -> None:
        if state.lam * state.beta < self.SMALL_LAM:
            self.sweeps = state.likelihood.fewest_sweeps

    def refresh(self) -> bool:
        return False


class Unrestarted(Fixed):
    """Momentum that never restarts, for a prior that takes no sweeps."""

    restarts, sweeps = False, 0

    def __init__(self, head_start: int = 0, most_momentum: int = Fixed.most_momentum) -> None:
        self.head_start, self.most_momentum = head_start, most_momentum


class Rounds(Fixed):
    """Calls `turn` every `period` iterations."""

    settled = False
    period = 10

    def __init__(self, state: State, tv: BregmanStep) -> None:
        self.state, self.tv, self.age, self.last = state, tv, 0, state.u.copy()
        if state.direct:
            self.period = 2

    def refresh(self) -> bool:
        self.age += 1
        if self.age % self.period:
            return False
        u = self.state.u
        self.last -= u
        drift = (squared_norm(self.last) / (squared_norm(u) or 1)) ** 0.5
        self.last[...] = u
        self.turn(drift / self.period)
        return True

    def turn(self, drift: float) -> None:
        """Start a new round. `drift` is the last one's relative change per iteration."""
        raise NotImplementedError


class Reweighting(Rounds):
    """Log-exp weights from the iterate. μ starts high, so that false edges do not set in."""

    period, most_momentum = 15, 60
    START, FALL = 4.0, 0.7

    def __init__(self, state: State, tv: BregmanStep) -> None:
        super().__init__(state, tv)
        self.factor = self.START

    def turn(self, drift: float) -> None:
        self.settled = self.factor == 1 and drift < self.state.options.tol
        self.factor = max(1.0, self.factor * self.FALL)
        self.tv.reweigh(self.factor)


class Annealing(Rounds):
    """Bregman iteration for exact data: each round adds a part of the residual back to z.

    With log-exp weights the run first explores. A large λ and unchecked momentum keep the iterate
    moving, so edges can travel to where they belong while μ falls slowly. That ends once the edges
    stand still, or after a set share of `max_iter`. Then λ cools and the iterate settles.
    """

    most_momentum, sweeps = 100, 16
    PART = 0.4
    #: While exploring, μ falls between these multiples of its final value.
    START, END = 4.0, 1.5
    SHARE, LONGEST = 0.7, 15_000
    #: Edges stand still if, over this many iterations, at most this part of their strength moves.
    WINDOW, STILL = 100, 0.04
    #: Cooling takes λ down to this part, over a third of the time spent exploring or these rounds.
    COLD, FEWEST_ROUNDS = 0.02, 14

    def __init__(self, state: State, tv: BregmanStep) -> None:
        super().__init__(state, tv)
        self.factor, self.heat = self.START, 1.0
        self.budget = min(self.SHARE * state.options.max_iter, self.LONGEST) if tv.mu else 0
        self.restarts, self.added = False, np.zeros_like(state.z)
        self.edges: Array | float = 0.0
        self.edges_before: Array | float = 0.0

    def turn(self, drift: float) -> None:
        state = self.state
        residual = -state.residual()
        if self.age < self.budget:
            self.factor = self.START * (self.END / self.START) ** (self.age / self.budget)
        elif self.heat > self.COLD:
            fall = self.COLD ** (1 / max(self.FEWEST_ROUNDS, self.budget / (3 * self.period)))
            # At the solution, what was added back is in proportion to λ.
            self.heat, state.lam = self.heat * fall, state.lam * fall
            self.added *= fall
            self.factor = max(1.0, self.factor * fall**0.5)
        else:
            fits = squared_norm(residual) <= state.options.tol**2 * squared_norm(state.z)
            self.restarts, self.settled = True, fits and drift < state.options.tol
            self.factor = 1.0
        self.added += self.PART * residual
        state.fit_to(state.z + self.added)
        if self.tv.mu:
            self.tv.reweigh(self.factor)
            if self.age < self.budget and self._edges_are_still():
                self.budget = self.age

    def _edges_are_still(self) -> bool:
        self.edges += np.square(1 - self.state.weights)
        if self.age % self.WINDOW:
            return False
        now, before = np.asarray(self.edges), self.edges_before
        self.edges, self.edges_before = 0.0, now
        now /= now.sum() or 1
        return bool(np.abs(now - before).sum() < self.STILL)
