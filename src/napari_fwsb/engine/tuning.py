"""Choosing λ, and plain against log-exp weights, from the data alone."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

import numpy as np

from .job import Job
from .options import Options
from .problem import Problem
from .risk import Score, Trials

#: No model is exact, so noise counts as at least this part of the image's range.
LEAST_NOISE = 5e-4
#: Log-exp weights are tried if at most this part of the pixels holds the image's differences.
#: Photos mostly lie above 0.12, and piecewise-constant images at 0.02 to 0.07.
SPARSE = 0.1
#: They have to lower the risk by this part of what noise adds to it.
MARGIN = 0.15

Search = Generator[None, None, float]


def choose(
    problems: Sequence[Problem], options: Options, job: Job
) -> Generator[None, None, Options]:
    """Settle all that is automatic, once for all `problems`, and report progress to `job`.

    In the options returned, `lam` is a number (or still "auto" for exact data), `weights` is not
    "auto", and log-exp weights have their `mu`. Choosing again changes nothing.
    """
    kind = options.weights if isinstance(options.weights, str) else "given"
    if isinstance(options.lam, str) and not options.exact:
        return (yield from _search(problems, options, kind, job))
    if kind == "auto":
        return replace(options, weights="uniform")
    if kind == "logexp" and options.mu is None:
        return replace(options, mu=0.1 * max(problem.spread() for problem in problems))
    return options


def _search(
    problems: Sequence[Problem], options: Options, kind: str, job: Job
) -> Generator[None, None, Options]:
    job.message = "Estimating the noise"
    yield
    first, spread = problems[0], max(problem.spread() for problem in problems)
    plain = options
    if kind == "given" and options.weights.shape[1:] == first.shape:
        samples = problems[:1]
    else:
        samples = [sample for problem in problems for sample in problem.samples()]
        plain = replace(options, weights="uniform")
    floor = LEAST_NOISE * spread * first.operator.largest_eigenvalue**0.5
    noise = options.noise
    if noise is None:
        found = [level for problem in problems if (level := problem.noise()) is not None]
        noise = float(np.median(found)) if found else (yield from _fit_noise(first, plain, floor))
    level = max(noise, floor)
    trials, scores = Trials(samples, plain, level), dict[tuple[float, bool], Score]()

    def risk(lam: float, mu: float | None = None) -> Search:
        job.message = f"Choosing the smoothing: trying λ = {lam:.2g}" + " with sharp edges" * bool(
            mu
        )
        scores[lam, bool(mu)] = score = yield from trials.score(lam, mu)
        return score.risk(level)

    lam = yield from _minimise(risk, first.first_lam(level, spread), down=3, up=5)
    settled = replace(options, strength=1.0, noise=noise or level)
    if kind == "logexp" or (kind == "auto" and trials.sparsity() < SPARSE):
        best = min(scores.values(), key=lambda score: score.risk(level))
        bar = best.risk(level) - MARGIN * level**2 * best.freedom if kind == "auto" else np.inf
        mu = options.mu or first.first_mu(level, spread)
        sharp = yield from _minimise(lambda lam: risk(lam, mu), 1.6 * lam, down=2, up=3, bar=bar)
        if sharp:
            return replace(settled, lam=sharp * options.strength, weights="logexp", mu=mu)
    weights = "uniform" if kind == "auto" else options.weights
    return replace(settled, lam=lam * first.lam_factor * options.strength, weights=weights)


def _minimise(
    risk: Callable[[float], Search], start: float, down: int, up: int, bar: float | None = None
) -> Search:
    """Walk by factors of 2 from `start` until a parabola through the risks has its vertex.

    With a `bar`, the answer is 0 unless the risk gets below it.
    """
    # From smooth to sharp, each result is a good start for the next.
    risks = {}
    for step in (1, 0) if bar is None else (0, 1):
        risks[step] = yield from risk(start * 2.0**step)
        if bar is not None and risks[0] > bar:
            return 0.0
    while True:
        best, steps = min(risks, key=risks.__getitem__), sorted(risks)
        middle = min(max(best, steps[0] + 1), steps[-1] - 1)
        if (
            len(steps) > 2
            and (bend := risks[middle - 1] - 2 * risks[middle] + risks[middle + 1]) > 0
        ):
            vertex = middle + (risks[middle - 1] - risks[middle + 1]) / (2 * bend)
            if abs(vertex - middle) < 1:
                break
        untried = [s for s in (best - 1, best + 1) if s not in risks and -down <= s <= up]
        if not untried:
            vertex = best
            break
        risks[untried[0]] = yield from risk(start * 2.0 ** untried[0])
    # Coarse steps keep rounding errors out of λ, so that scaled data give a scaled result.
    return start * 2.0 ** (round(6 * vertex) / 6)


def _fit_noise(problem: Problem, options: Options, floor: float) -> Search:
    """For an operator that we know nothing about: σ² = ‖Φû − z‖²/(samples − df), iterated."""
    noise, spread, size = 100 * floor, problem.spread(), problem.data.size
    for _ in range(6):
        trials = Trials([problem], options, noise)
        misfit, freedom = yield from trials.score(problem.first_lam(noise, spread))
        before, noise = noise, max(floor, (misfit / max(size - freedom, 0.02 * size)) ** 0.5)
        if 0.85 < noise / before < 1.15:
            break
    return noise
