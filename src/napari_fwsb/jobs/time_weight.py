"""Choosing how much a change from frame to frame counts against one from pixel to pixel."""

from collections.abc import Generator, Sequence

from ..engine.options import Options
from ..engine.problem import Problem
from .job import Job


def time_weight(
    problems: Sequence[Problem], options: Options, noise: float, job: Job
) -> Generator[None, None, float]:
    yield
    return 1.0
