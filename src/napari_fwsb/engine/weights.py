"""The paper's log-exp weights, and the schedule that recomputes them as the image forms."""

from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array, squared_norm
from .tv import difference

if TYPE_CHECKING:
    from .run import Run

#: The weights underflow without a floor, and must stay positive.
FLOOR = 1e-4


def logexp(u: Array, mu: float) -> Array:
    """w = 2/(1 + e^(|∂u|/μ)) along each axis: φ′ of the paper, scaled to (0, 1]."""
    out = np.empty((u.ndim, *u.shape), u.real.dtype)
    for q, w in enumerate(out):
        np.abs(difference(u, q), out=w)
        w *= 0.5 / max(mu, 1e-12)
        np.tanh(w, out=w)
        np.subtract(1, w, out=w)
    return np.maximum(out, FLOOR, out=out)


class Fixed:
    """The convex case: weights and data stay as they are."""

    #: Whether a small change now means that the run is over.
    settled = True
    #: Whether a rising objective restarts the momentum, and the cap on its counter.
    restarts, most_momentum = True, 1 << 30

    def refresh(self, change: float) -> bool:
        """Called after each iteration. True if it changed the problem."""
        return False


class Rounds(Fixed):
    """Every few iterations: new weights from the iterate, with μ falling to its final value.

    For exact data, each round also adds a part of the residual back to z, which drives the misfit
    to zero at any λ.
    """

    PERIOD = 20
    START = 5.0
    FALL = 0.7
    PART = 0.5
    most_momentum = 30

    def __init__(self, run: "Run", mu: float | None, exact: bool) -> None:
        self.run, self.mu, self.exact = run, mu, exact
        self.settled, self.restarts = False, not exact
        self.factor = self.START if mu else 1.0
        self.age, self.last, self.target = 0, run.u.copy(), run.z

    def refresh(self, change: float) -> bool:
        run = self.run
        self.age += 1
        if self.age < (2 if run.direct else self.PERIOD):
            return False
        drift = (squared_norm(run.u - self.last) / (squared_norm(run.u) or 1)) ** 0.5
        self.settled = self.factor == 1 and drift < run.options.tol * (1 if self.exact else 10)
        self.age, self.last[...] = 0, run.u
        if self.mu:
            self.factor = max(1.0, self.factor * self.FALL)
            run.reweigh(logexp(run.u, self.mu * self.factor))
        if self.exact:
            self.target = self.target + self.PART * (run.z - run.problem.operator.forward(run.u))
            run.aim(self.target)
        return True
