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
    """The prior's side of an iteration, with the momentum folded in to save a pass."""

    def sweep(
        self, s: Array, s_old: Array, alpha: float, u: Array, radius: float, sweeps: int
    ) -> Progress:
        """Overwrite `u` with the step at v = s + α(s − s_old). `radius` is Λ = λ/θ."""


class WeightedStep(BackwardStep, Protocol):
    """The backward step of weighted TV."""

    def reweigh(self, wtv: WTV) -> None:
        """Use these weights from now on."""


class Splitting(Protocol):
    """An iterate with its two steps. Between iterations, its `Schedule` may replace any of them."""

    u: Array
    lam: float
    forward: ForwardStep

    @property
    def backward(self) -> BackwardStep: ...

    @property
    def radius(self) -> float: ...


class Schedule(Protocol):
    """How the problem changes while AFB runs; see `rounds`."""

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
