"""The parts from which a plan builds its two stages: TV for the edges, the bank for the texture."""

from collections.abc import Sequence

from ..compute.arrays import Shape
from ..engine.bank import Wiener
from ..engine.overrelaxed import over_relaxed
from ..engine.plan import Plan
from ..engine.problem import Problem
from ..engine.stages import Length, Stage, without_restarts
from ..engine.state import Prior, State

#: Of the Wiener rule under least squares.
DAMPING, FLOOR = 0.55, 0.25
#: The floor admits detail that the pilot missed. Above this noise it would admit mostly noise.
HEAVY_NOISE = 0.035
#: The bank takes about as many iterations as TV did, and gets a new pilot this often.
USUAL_LENGTH, USUAL_PERIOD = Length(24, 48), Length.of(8)


def usual_block(problem: Problem, spacing: Sequence[float] | None) -> Shape:
    """Along the axes of space. A volume's is thin along its coarsest or first axis."""
    sizes = [6 if n > 1 else 1 for n in problem.shape[problem.timed :]]
    long = [q for q, n in enumerate(sizes) if n > 1]
    for q in sorted(long, key=lambda q: -spacing[q] if spacing else 0)[:-2]:
        sizes[q] = 3
    return tuple(sizes)


def usual_rule(plan: Plan, problem: Problem, block: Shape) -> Wiener:
    """The Wiener rule for white noise under least squares."""
    variance = ((plan.model.noise or 0.0) / problem.units[1]) ** 2
    floor = FLOOR / (1 + variance / HEAVY_NOISE**2)
    block = (1,) * problem.batch_axes + block
    return Wiener(block, DAMPING * plan.smoothing.damping, floor, variance)


def plain_stages(
    plan: Plan,
    bank: Prior,
    first: int | None = None,
    period: Length = USUAL_PERIOD,
    length: Length = USUAL_LENGTH,
) -> tuple[Stage, Stage]:
    """TV runs to its tolerance, or for the `first` iterations."""
    pilot = Stage(plan.smoothing.tv, length=None if first is None else Length.of(first))
    return pilot, Stage(bank, without_restarts, length, period)


def may_over_relax(plan: Plan, state: State) -> bool:
    """Not where the weights or the data change on the way, or the caller chose the steps."""
    options = state.options
    own_steps = options.schedule == "paper" or options.beta or options.theta
    return not (own_steps or options.exact or plan.smoothing.tv.reweighs(options))


def over_relaxed_stages(
    plan: Plan, bank: Prior, first: int, period: int, second: int
) -> tuple[Stage, Stage]:
    pilot = Stage(plan.smoothing.tv, over_relaxed, Length.of(first))
    return pilot, Stage(bank, over_relaxed, Length.of(second), Length.of(period))
