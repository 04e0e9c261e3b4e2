"""Accelerated forward-backward iterations: as the paper prints them, and the fast schedule.

AFB is the proximal gradient method with momentum, FISTA, in the form of Lazzaro, Loli Piccolomini
and Zama. The fast schedule restarts the momentum when the objective rises.

The forward step is affine. So both keep s = ũ − βΦᵀ(Φũ − z) for each iterate ũ, and the step from
the extrapolated point is v = s + α(s − s_old). One ΦᵀΦ then gives both v and the objective at ũ.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, aligned, squared_norm
from .options import Options
from .steps import MOST_SWEEPS, Schedule, Splitting


class Step(NamedTuple):
    """One iteration, in scaled units. The iterate itself is `state.u`."""

    fit: float
    wtv: float
    change: float
    sweeps: int
    converged: bool
    stage: int = 1


def momentum(n: int, a: float) -> float:
    """α = (tₙ₋₁ − 1)/tₙ with tₙ = (n + a + 1)/a."""
    return n / (n + a + 1)


def printed(
    state: Splitting,
    backward: Callable[[Array], tuple[Array, float, int]],
    schedule: Schedule,
    options: Options,
) -> Iterator[Step]:
    """The paper's first algorithm."""
    u, s = state.u.copy(), np.empty_like(state.u)
    state.forward(u, s)
    v = s
    for n in count():
        new, wtv, sweeps = backward(v)
        s_old, s = s, np.empty_like(s)
        fit = state.forward(new, s)
        alpha = momentum(n, options.a)
        u_old, u = u, new + alpha * (new - state.u)
        v = s + alpha * (s - s_old)
        state.u[...] = new
        change = _ratio(squared_norm(u - u_old), squared_norm(u))
        converged = change < options.tol and schedule.settled
        yield Step(fit, wtv, change, sweeps, converged)
        if schedule.refresh():
            state.forward(u, v)
            state.forward(new, s)


def adaptive(state: Splitting, schedule: Schedule, options: Options) -> Iterator[Step]:
    """AFB with a few sweeps per backward step.

    A fixed number of sweeps stalls under momentum. So when the objective rises, the momentum
    restarts and the sweeps double.
    """
    u = state.u
    s, s_old = (aligned(u.shape, u.dtype, np.empty) for _ in range(2))
    state.forward(u, s)
    rounding = 8 * float(np.finfo(u.dtype).eps)
    n, before, last_change, sweeps = 0, np.inf, 0.0, schedule.sweeps
    while True:
        alpha = momentum(min(n + schedule.head_start, schedule.most_momentum), options.a)
        moved, size, wtv = state.backward(s, s_old if n else s, alpha, u, sweeps)
        s, s_old = s_old, s
        fit = state.forward(u, s)
        objective, change = fit + state.lam * wtv, _ratio(moved, size)
        # Steps are short until momentum has built up, however far off the optimum is.
        small = change < options.tol * min(1, (n + 3) / 24)
        small &= _slowing(n, sweeps, change, last_change)
        yield Step(fit, wtv, change, sweeps, small and schedule.settled)

        n += 1
        if objective > before * (1 + rounding) and schedule.restarts:
            n, sweeps = 0, min(2 * sweeps, MOST_SWEEPS)
        before, last_change = objective, change
        if schedule.refresh():
            # New weights or data make a new objective. Both s move by the same amount.
            before = np.inf
            s_old -= s
            state.forward(u, s)
            s_old += s


def denoising(
    state: Splitting, data: Callable[[], Array], schedule: Schedule, options: Options
) -> Iterator[Step]:
    """With Φ = I and β = 1, v is always the `data`: one backward step is the whole problem."""
    sweeps, last_change = 8, 0.0
    for n in count():
        z = data()
        moved, size, wtv = state.backward(z, z, 0.0, state.u, sweeps)
        change = _ratio(moved, size)
        small = change < options.tol and _slowing(n, sweeps, change, last_change)
        yield Step(state.forward(state.u, z), wtv, change, sweeps, small and schedule.settled)
        sweeps, last_change = min(2 * sweeps, MOST_SWEEPS), change
        schedule.refresh()


def _slowing(n: int, sweeps: int, change: float, last_change: float) -> bool:
    """Whether the change is falling for good, and is not merely small at the start."""
    return change <= last_change and (n >= 5 or sweeps == MOST_SWEEPS or not change)


def _ratio(moved: float, size: float) -> float:
    return (moved / size) ** 0.5 if size else float(moved > 0)
