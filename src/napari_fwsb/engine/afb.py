"""Accelerated forward-backward iterations: as the paper prints them, and the fast schedule.

The forward step is affine. So both keep s = ũ − βΦᵀ(Φũ − z) for each iterate ũ, and the step from
the extrapolated point is v = s + α(s − s_old). One ΦᵀΦ then gives both v and the objective at ũ.
"""

from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.arrays import aligned, squared_norm

if TYPE_CHECKING:
    from .state import State

#: The most sweeps in one backward step of the adaptive schedule.
MOST_SWEEPS = 32


class Step(NamedTuple):
    """One iteration, in scaled units. The iterate itself is `state.u`."""

    fit: float
    wtv: float
    change: float
    sweeps: int
    converged: bool


def momentum(n: int, a: float) -> float:
    """α = (tₙ₋₁ − 1)/tₙ with tₙ = (n + a + 1)/a."""
    return n / (n + a + 1)


def printed(state: "State") -> Iterator[Step]:
    """The paper's first algorithm."""
    options, rounds = state.options, state.rounds
    u, s = state.u.copy(), np.empty_like(state.u)
    state.forward(u, s)
    v = s
    for n in count():
        new, sweeps = state.backward.printed(v, state.radius, options.tau)
        s_old, s = s, np.empty_like(s)
        fit = state.forward(new, s)
        alpha = momentum(n, options.a)
        u_old, u = u, new + alpha * (new - state.u)
        v = s + alpha * (s - s_old)
        state.u[...] = new
        change = _ratio(squared_norm(u - u_old), squared_norm(u))
        converged = change < options.tol and rounds.settled
        yield Step(fit, state.wtv(new), change, sweeps, converged)
        if rounds.refresh():
            state.forward(u, v)
            state.forward(new, s)


def adaptive(state: "State") -> Iterator[Step]:
    """AFB with a few sweeps per backward step.

    A fixed number of sweeps stalls under momentum. So when the objective rises, the momentum
    restarts and the sweeps double.
    """
    options, rounds, u = state.options, state.rounds, state.u
    s = s_old = state.target
    if not state.direct:
        s, s_old = (aligned(u.shape, u.dtype, np.empty) for _ in range(2))
        state.forward(u, s)
    rounding = 8 * float(np.finfo(u.dtype).eps)
    n, before, last_change = 0, np.inf, 0.0
    sweeps = 8 if state.direct else rounds.first_sweeps(state)
    while True:
        alpha = momentum(min(n, rounds.most_momentum), options.a)
        moved, size, wtv = state.backward.sweep(
            s, s_old if n else s, alpha, u, state.radius, sweeps
        )
        s, s_old = s_old, s
        fit = state.forward(u, s)
        objective, change = fit + state.lam * wtv, _ratio(moved, size)
        # Steps are short until momentum has built up, however far off the optimum is.
        speed = 1 if state.direct else min(1, (n + 3) / 24)
        slowing = change <= last_change and (n >= 5 or sweeps == MOST_SWEEPS or not change)
        small = slowing and change < options.tol * speed
        yield Step(fit, wtv, change, sweeps, small and rounds.settled)

        n += 1
        if state.direct:
            sweeps = min(2 * sweeps, MOST_SWEEPS)
        elif objective > before * (1 + rounding) and rounds.restarts:
            n, sweeps = 0, min(2 * sweeps, MOST_SWEEPS)
        before, last_change = objective, change
        if rounds.refresh():
            # New weights or data make a new objective. Both s move by the same amount.
            before = np.inf
            if state.direct:
                s = s_old = state.target
                continue
            s_old -= s
            state.forward(u, s)
            s_old += s


def _ratio(moved: float, size: float) -> float:
    return (moved / size) ** 0.5 if size else float(moved > 0)
