"""The backward step, argmin λ·WTV(u) + ‖u − v‖²/2β, by weighted split Bregman iterations.

Symbols follow the paper: U is the image, e the Bregman variable, θ the penalty, Λ = λ/θ the
radius of Cut, and τ the tolerance of both loops.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ..compute.arrays import Array, Shape, squared_norm
from .linear import System, clip
from .steps import Progress
from .tv import WTV

#: Either loop of the printed algorithm ends here if rounding keeps it from reaching τ.
MOST_STEPS = 2000


def restart_period(shape: Shape, sweeps: int) -> int:
    """After how many of the `sweeps` U starts again from e. More overflow a volume's cache."""
    return min(sweeps, 8) if sum(n > 1 for n in shape) > 2 else sweeps


class SplitBregman:
    """The backward step with any of the three linear solvers.

    `make_system` gives the matrix for a WTV, in NumPy or compiled.
    """

    def __init__(
        self, make_system: Callable[[WTV], System], wtv: WTV, dtype: np.dtype, solver: str
    ) -> None:
        self.make_system, self.system, self.solver = make_system, make_system(wtv), solver
        self.e = np.zeros((len(wtv.shape), *wtv.shape), dtype)
        # CG meets bounds through one more split variable, whose Bregman variable this is.
        self.split = solver == "cg" and self.system.bounds is not None
        self.outside = np.zeros(wtv.shape if self.split else (), dtype)

    def reweigh(self, wtv: WTV) -> None:
        self.system = self.make_system(wtv)

    def printed(self, v: Array, radius: float, tau: float) -> tuple[Array, int]:
        """The paper's second algorithm. Returns U and the number of linear iterations."""
        self.e[...], self.outside[...] = 0, 0
        u, total = v, 0
        for _ in range(MOST_STEPS):
            x = u
            for better in islice(self._solutions(v, u, radius), MOST_STEPS):
                total += 1
                x, settled = better, _close(better, x, tau)
                if settled:
                    break
            u, settled = x, _close(x, u, tau)
            if settled:
                break
        return clip(u, self.system.bounds), total

    def sweep(
        self, s: Array, s_old: Array, alpha: float, u: Array, radius: float, sweeps: int
    ) -> Progress:
        """The adaptive schedule's step at v = s + α(s − s_old). It overwrites `u`.

        e carries over from the last call, and each Bregman step takes one linear iteration. With
        FWSB that is e' = Cut_Λ(∇ʷU + e), U = clip(v − βθ(∇ʷ)ᵀ(2e' − e)).
        """
        wtv, bounds = self.system.wtv, self.system.bounds
        v = s + alpha * (s - s_old)
        # A single CG step is steepest descent, which would not be a fair CG.
        steps = 2 if self.solver == "cg" else 1
        period = restart_period(u.shape, sweeps)
        for n in range(sweeps):
            if n % period == 0:
                new = self.system.primal(v, self.e)
            *_, new = islice(self._solutions(v, new, radius), steps)
        new = clip(new, bounds)
        moved = squared_norm(new - u)
        u[...] = new
        return Progress(moved, squared_norm(u), wtv(u))

    def _solutions(self, v: Array, u: Array, radius: float) -> Iterator[Array]:
        """One Bregman update, then the iterates of the linear solver."""
        system = self.system
        b = system.update(v, u, self.e, radius)
        if self.split:
            inside = clip(u + self.outside, system.bounds)
            self.outside += u - inside
            return system.cg(b + inside - self.outside, u, shift=1)
        solvers = {"fwsb": system.fwsb, "gauss-seidel": system.gauss_seidel, "cg": system.cg}
        return solvers[self.solver](b, u)


def _close(new: Array, old: Array, tau: float) -> bool:
    return squared_norm(new - old) <= tau**2 * squared_norm(old)
