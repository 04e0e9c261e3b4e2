"""A few iterations that tell whether a search for λ would pay.

Before a second stage the result hardly depends on λ. What a search adds is the two things that a
glance can rule out: a noise level that is too high, and an image that is piecewise constant.
"""

from collections.abc import Generator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ..engine.options import Options
from ..engine.problem import Problem
from ..engine.state import State
from ..engine.strides import strides
from .job import Job
from .risk import sparsity

ITERATIONS = 8
#: After these, piecewise-constant images have a sparsity of up to 0.16, and anatomy from 0.25.
ORDINARY = 0.2
#: The residual holds at least this part of the noise's power, if that was estimated rightly.
FILLED = 0.5


def is_ordinary(
    samples: Sequence[Problem], options: Options, lam: float, noise: float, job: Job
) -> Generator[None, None, bool]:
    """Whether plain TV at `lam` leaves about the `noise`, and an image with texture."""
    rough = replace(
        options, solver="fwsb", schedule="adaptive", beta=None, theta=None, initial=None
    )
    states, left, expected = [State(sample, rough, lam) for sample in samples], 0.0, 0.0
    for state in states:
        for step in islice(strides(state), ITERATIONS):
            fit = step.fit
            job.show(state)
            yield
        sample = state.problem
        left += 2 * fit * (state.scale / noise) ** 2
        expected += float(np.sum((sample.data != 0) * np.square(sample.noise_profile, dtype="f")))
    return left > FILLED * expected and sparsity(states) > ORDINARY
