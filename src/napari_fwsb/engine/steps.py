"""What AFB asks of its two steps. It knows nothing else of the problem."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..compute.arrays import Array
from .tv import WTV

#: Called as step(u, out): writes u − βΦᵀ(Φu − z) into `out` and returns ½‖Φu − z‖².
ForwardStep = Callable[[Array, Array], float]

#: The most sweeps in one backward step of the adaptive schedule.
MOST_SWEEPS = 32


class Progress(NamedTuple):
    """What AFB needs to know of a new iterate: ‖ũ − ũ_old‖², ‖ũ‖² and WTV(ũ)."""

    moved: float
    size: float
    wtv: float


class BackwardStep(Protocol):
    """A proximal step's kernel, with the momentum folded in to save a pass."""

    def sweep(
        self, s: Array, s_old: Array, alpha: float, u: Array, radius: float, sweeps: int
    ) -> Progress:
        """Overwrite `u` with the step at v = s + α(s − s_old). `radius` is Λ = λ/θ."""


class WeightedStep(BackwardStep, Protocol):
    """The backward step of weighted TV."""

    def reweigh(self, wtv: WTV) -> None:
        """Use these weights from now on."""


class Proximal(Protocol):
    """The backward step that a prior makes for one state."""

    def __call__(self, s: Array, s_old: Array, alpha: float, u: Array, sweeps: int) -> Progress:
        """Overwrite `u` with the step at v = s + α(s − s_old), in so many inner iterations."""

    def reweigh(self) -> None:
        """Take the prior's weights from the iterate."""


class Splitting(Protocol):
    """An iterate with its two steps. Between iterations, its `Schedule` may replace any of them."""

    u: Array
    lam: float
    forward: ForwardStep
    backward: Proximal


class Schedule(Protocol):
    """How the problem changes while AFB runs; see `continuation`."""

    #: Whether a small change now means that the run is over.
    settled: bool
    #: Whether a rising objective restarts the momentum.
    restarts: bool
    #: The start of the momentum's counter and its cap, and the sweeps to start with.
    head_start: int
    most_momentum: int
    sweeps: int

    def refresh(self) -> bool:
        """Called after each iteration. True if it changed the problem."""
