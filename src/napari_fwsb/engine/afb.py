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
    from .run import Run

#: The most sweeps in one backward step of the adaptive schedule.
MOST_SWEEPS = 32


class Step(NamedTuple):
    """One iteration, in scaled units. The iterate itself is `run.u`."""

    fit: float
    wtv: float
    change: float
    sweeps: int
    converged: bool


def momentum(n: int, a: float) -> float:
    """α = (tₙ₋₁ − 1)/tₙ with tₙ = (n + a + 1)/a."""
    return n / (n + a + 1)


def printed(run: "Run") -> Iterator[Step]:
    """The paper's first algorithm."""
    options, rounds = run.options, run.rounds
    u, s = run.u.copy(), np.empty_like(run.u)
    run.forward(u, s)
    v = s
    for n in count():
        new, sweeps = run.backward.printed(v, run.radius, options.tau)
        s_old, s = s, np.empty_like(s)
        fit = run.forward(new, s)
        alpha = momentum(n, options.a)
        u_old, u = u, new + alpha * (new - run.u)
        v = s + alpha * (s - s_old)
        run.u[...] = new
        change = _ratio(squared_norm(u - u_old), squared_norm(u))
        converged = change < options.tol and rounds.settled
        yield Step(fit, run.wtv(new), change, sweeps, converged)
        if rounds.refresh():
            run.forward(u, v)
            run.forward(new, s)


def adaptive(run: "Run") -> Iterator[Step]:
    """AFB with a few sweeps per backward step.

    A fixed number of sweeps stalls under momentum. So when the objective rises, the momentum
    restarts and the sweeps double.
    """
    options, rounds, u = run.options, run.rounds, run.u
    s = s_old = run.target
    if not run.direct:
        s, s_old = (aligned(u.shape, u.dtype, np.empty) for _ in range(2))
        run.forward(u, s)
    rounding = 8 * float(np.finfo(u.dtype).eps)
    n, before, last_change = 0, np.inf, 0.0
    sweeps = 8 if run.direct else rounds.first_sweeps(run)
    while True:
        alpha = momentum(min(n, rounds.most_momentum), options.a)
        moved, size, wtv = run.backward.sweep(s, s_old if n else s, alpha, u, run.radius, sweeps)
        s, s_old = s_old, s
        fit = run.forward(u, s)
        objective, change = fit + run.lam * wtv, _ratio(moved, size)
        # Steps are short until momentum has built up, however far off the optimum is.
        speed = 1 if run.direct else min(1, (n + 3) / 24)
        slowing = change <= last_change and (n >= 5 or sweeps == MOST_SWEEPS or not change)
        small = slowing and change < options.tol * speed
        yield Step(fit, wtv, change, sweeps, small and rounds.settled)

        n += 1
        if run.direct:
            sweeps = min(2 * sweeps, MOST_SWEEPS)
        elif objective > before * (1 + rounding) and rounds.restarts:
            n, sweeps = 0, min(2 * sweeps, MOST_SWEEPS)
        before, last_change = objective, change
        if rounds.refresh():
            # New weights or data make a new objective. Both s move by the same amount.
            before = np.inf
            if run.direct:
                s = s_old = run.target
                continue
            s_old -= s
            run.forward(u, s)
            s_old += s


def _ratio(moved: float, size: float) -> float:
    return (moved / size) ** 0.5 if size else float(moved > 0)
