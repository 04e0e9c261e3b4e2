"""Choosing how much a change from frame to frame counts against one from pixel to pixel.

TV takes differences for Laplace distributed, and the likeliest weight of a direction is one over
its mean difference. So the weight follows the ratio of the two means in a rough result. SURE would
not serve: it sees only the measured samples, and this weight mostly decides the others.
"""

import math
from collections.abc import Generator, Sequence
from itertools import islice

import numpy as np

from ...engine.noise import Likelihood
from ...engine.options import Options
from ...engine.priors.total_variation import WeightedTV, axis_scales
from ...engine.stages import with_restarts
from ...engine.state import State
from ...jobs.planning import Observer, rough_lam, spread_of
from ..problem import ScanProblem

#: Aliasing and noise change in every frame, and pull the ratio towards 1. The power undoes that.
FACTOR, POWER = 1.3, 1.5
#: Below LEAST the frames have too little in common to help each other, and the weight is 0.
LEAST, MOST = 0.2, 8.0
ROUNDS, ITERATIONS = 2, 25
#: From a view-shared start, which has little aliasing to remove, a round takes this many.
FEW_ITERATIONS = 6


def time_weight(
    problems: Sequence[ScanProblem], options: Options, noise: float, job: Observer
) -> Generator[None, None, float]:
    """The weight for all `problems`, whose samples hold this `noise`."""
    job.message = "Measuring the motion"
    rough = Options(prior="tv", spacing=options.spacing, backend=options.backend)
    lam, weight = rough_lam(problems[0], noise, spread_of(problems)), 1.0
    starts = [problem.view_shared() for problem in problems]
    iterations = ITERATIONS if starts[0] is None else FEW_ITERATIONS
    for _ in range(ROUNDS):
        sums = np.zeros(2)
        for number, problem in enumerate(problems):
            state = State(Likelihood(problem), rough, lam, start=starts[number])
            state.use(WeightedTV(time_weight=weight))
            for _ in islice(with_restarts(state, rough), iterations):
                job.show(state)
                yield
            starts[number] = state.u
            sums += _mean_differences(state)
        in_time, in_space = sums.tolist()
        weight = min(MOST, FACTOR * (in_space / in_time) ** POWER) if in_time else MOST
        if weight < LEAST:
            return 0.0
        # Coarse steps keep rounding errors out, so that scaled data give a scaled result.
        weight = round(2 ** (round(2 * math.log2(weight)) / 2), 2)
    return weight


def _mean_differences(state: State) -> tuple[float, float]:
    """From frame to frame, and from pixel to pixel along one axis, in the user's units."""
    u, time = state.u, state.problem.batch_axes
    scales = axis_scales(state.problem, state.options.spacing)
    space = [q for q in range(time + 1, u.ndim) if u.shape[q] > 1]
    squares = np.zeros(u.shape, u.real.dtype)
    for q in space:
        squares += np.abs(scales[q] * np.diff(u, axis=q, append=u.take([-1], q))) ** 2
    in_time = np.abs(np.diff(u, axis=time)).mean(dtype=np.float64)
    in_space = np.sqrt(squares / max(len(space), 1)).mean(dtype=np.float64)
    return float(in_time) * state.scale, float(in_space) * state.scale
