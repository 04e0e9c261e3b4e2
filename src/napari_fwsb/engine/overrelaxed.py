"""AFB with over-relaxed steps, for runs of a set length that need no exact minimum.

AFB extrapolates the forward step's move d = s − ũ as far as the iterate, which is stable up to
βλmax = 4/3. Extrapolating it by only γ,

    v = ũ + α(ũ − ũ_old) + κ(d + γ(d − d_old)),

is stable up to κβλmax = 2(1 + α)/(1 + 2γ). Faint detail, which takes nearly all the iterations,
then arrives in about half as many. The backward step has to be κ times as strong.
"""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from ..compute.arrays import Array, aligned
from .afb import Step, momentum
from .options import Options
from .state import State

#: κβλmax once the momentum has built up.
LONGEST = 3.0
#: γ. Without it the coarsest features would swing for as long as the momentum lasts.
LEAD = 0.12
#: Steps keep to this part of the stable length.
SAFETY = 0.95
#: From this κβλ on, as a part of the image's range, two sweeps leave the backward step too rough.
LARGE_LAM = 0.01

Mix = Callable[[Array, Array, Array, float, float, float, float], None]


def mix(u: Array, s: Array, kept: Array, a: float, b: float, c: float, e: float) -> None:
    """With d = s − u, turn s into a·u + b·d − kept, and then keep c·u + e·d for the next time."""
    d = s - u
    s[...] = a * u + b * d - kept
    kept[...] = c * u + e * d


def over_relaxed(state: State, options: Options, taken: int = 0) -> Iterator[Step]:
    """Iterate without end. The state's backward step may be replaced meanwhile."""
    u, a, combine = state.u, options.a, _mixer(state)
    s, kept = aligned(u.shape, u.dtype, np.empty), aligned(u.shape, u.dtype)
    plain = state.beta * state.likelihood.lipschitz
    longest = state.step_multiplier = LONGEST / plain
    sweeps = 2 if longest * state.beta * state.lam < LARGE_LAM else 4

    def weights(n: int) -> tuple[float, float, float]:
        """α, κ and γ."""
        if not n:
            return 0.0, 1.0, 0.0
        alpha = momentum(n, a)
        return alpha, min(longest, SAFETY * 2 * (1 + alpha) / (1 + 2 * LEAD) / plain), LEAD

    state.forward(u, s)
    for n in count():
        (alpha, kappa, lead), after = weights(n), weights(n + 1)
        combine(u, s, kept, 1 + alpha, kappa * (1 + lead), after[0], after[1] * after[2])
        moved, size, prior = state.backward(s, s, 0.0, u, sweeps)
        # In terms of plain steps, so that one tolerance suits both.
        change = (moved / size / longest) ** 0.5 if size else float(moved > 0)
        yield Step(state.forward(u, s), prior, change, sweeps, False)


def _mixer(state: State) -> Mix:
    if state.options.backend == "numba":
        from .compiled.mixing import fused_mix

        return fused_mix
    return mix
