"""A discrepancy check: a few iterations that tell whether a search for λ would pay.

Before a second stage the result hardly depends on λ. What a search adds is the two things that this
check can rule out: a noise level that is too high, and an image that is piecewise constant.
"""

from collections.abc import Generator
from itertools import islice
from typing import Any

import numpy as np

from ...engine.noise import Likelihood
from ...engine.overrelaxed import over_relaxed
from ...engine.stages import with_restarts
from ...engine.state import State
from ...jobs.line_search import SPARSE
from ...jobs.risk import Trials, sparsity

ITERATIONS = 8
#: After these, piecewise-constant images have a sparsity of up to 0.16, and anatomy from 0.25.
TEXTURED = 0.2
#: The residual holds at least this part of the noise's power, if that was estimated rightly.
FILLED = 0.5
#: One coil needs this many to fill the gaps, from a view-shared start.
ONE_COIL_ITERATIONS = 30


def leaves_noise_and_texture(trials: Trials, lam: float) -> Generator[None, None, bool]:
    """Whether plain TV at `lam` leaves about the noise as its residual, and a textured image."""
    states, left, expected = [], 0.0, 0.0
    for sample in trials.samples:
        state = State(Likelihood(sample.problem), trials.options, lam).use(trials.tv)
        for step in islice(over_relaxed(state, trials.options), ITERATIONS):
            fit = step.fit
            trials.job.show(state)
            yield
        states.append(state)
        left += 2 * fit * (state.scale / trials.noise) ** 2
        measured = sample.problem.data != 0
        expected += float(np.sum(measured * np.square(sample.noise_profile, dtype="f")))
    return left > FILLED * expected and sparsity(trials.samples, states, trials.tv) > TEXTURED


def is_textured(trials: Trials, lam: float) -> Generator[None, None, bool]:
    """For one coil: whether plain TV at `lam` leaves too much texture for log-exp weights."""
    states = []
    for sample in trials.samples:
        scan: Any = sample.problem
        state = State(Likelihood(scan), trials.options, lam, start=scan.view_shared())
        for _ in islice(with_restarts(state.use(trials.tv), trials.options), ONE_COIL_ITERATIONS):
            trials.job.show(state)
            yield
        states.append(state)
    return sparsity(trials.samples, states, trials.tv) > SPARSE
