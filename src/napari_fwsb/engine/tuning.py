"""Choosing λ, and plain against log-exp weights, from the data alone."""

from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from .job import Job
from .options import Options
from .problem import Problem


def choose(
    problems: Sequence[Problem], options: Options, job: Job
) -> Generator[None, None, Options]:
    """Settle all that is automatic, once for all `problems`, and report progress to `job`.

    In the options returned, `lam` is a number (or still "auto" for exact data), `weights` is not
    "auto", and log-exp weights have their `mu`. Choosing again changes nothing.
    """
    yield
    weights = options.weights
    if isinstance(weights, str) and weights == "auto":
        options = replace(options, weights="uniform")
    if isinstance(weights, str) and weights == "logexp" and options.mu is None:
        options = replace(options, mu=0.1 * max(map(spread, problems)))
    if isinstance(options.lam, str) and not options.exact:
        noise = options.noise or float(np.median([problem.noise() for problem in problems]))
        lam = problems[0].first_lam(noise, max(map(spread, problems)))
        options = replace(options, lam=lam * options.strength, strength=1.0, noise=noise)
    return options


def spread(problem: Problem) -> float:
    """The range of the degraded image, in the user's units."""
    image = problem.degraded(problem.scaled_data())
    size = np.abs(image).max() if np.iscomplexobj(image) else np.ptp(image)
    return (float(size) or 1.0) * problem.units[1]
