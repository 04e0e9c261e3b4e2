"""Choosing λ, and plain against log-exp weights, from the data alone."""

import math
from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from ..compute.blas import one_blas_thread
from ..engine.options import Options
from ..engine.problem import Problem
from .job import Job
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
    plain, noise = options, options.noise
    with one_blas_thread():
        if kind == "given" and options.weights.shape[1:] == first.shape:
            samples = problems[:1]
        else:
            samples = [sample for problem in problems for sample in problem.samples()]
            plain = replace(options, weights="uniform")
        levels = [problem.noise() for problem in problems] if noise is None else []
    floor = LEAST_NOISE * spread * first.operator.largest_eigenvalue**0.5
    if noise is None:
        found = [level for level in levels if level is not None]
        noise = (
            float(np.median(found)) if found else (yield from _fit_noise(first, plain, floor, job))
        )
    trials = Trials(samples, plain, max(noise, floor), job)
    walk = _Walk(trials, floor if options.noise is None else None)

    lam = yield from walk.minimise(first.first_lam(walk.noise, spread))
    settled = replace(options, strength=1.0, noise=options.noise or walk.noise)
    if kind == "logexp" or (kind == "auto" and trials.sparsity() < SPARSE):
        best = walk.scores[walk.best()]
        bar = best.risk(walk.noise) - MARGIN * walk.noise**2 * best.freedom
        mu = options.mu or first.first_mu(walk.noise, spread)
        sharp = yield from walk.minimise(1.6 * lam, mu, bar if kind == "auto" else np.inf)
        if sharp:
            return replace(settled, lam=sharp * options.strength, weights="logexp", mu=mu)
    weights = "uniform" if kind == "auto" else options.weights
    return replace(settled, lam=lam * first.lam_factor * options.strength, weights=weights)


class _Walk:
    """Walks λ by factors of 2 until a parabola through the risks has its vertex.

    With a `floor`, the noise level is an estimate that the trials may lower as far as that.
    """

    def __init__(self, trials: Trials, floor: float | None) -> None:
        self.trials, self.floor, self.noise = trials, floor, trials.noise
        self.scores: dict[int, Score] = {}

    def best(self) -> int:
        return min(self.scores, key=self._risk)

    def minimise(self, start: float, mu: float | None = None, bar: float = np.inf) -> Search:
        """The λ of least risk near `start`, or 0 if the risk at `start` is above the `bar`."""
        self.scores = {}
        # From smooth to sharp, each plain result is a good start for the next.
        for step in (0, 1) if mu else (1, 0):
            yield from self._try(start, step, mu)
            if self._risk(self.best()) > bar:
                return 0.0
        while (vertex := self._vertex()) is None:
            # A lower noise level moves the whole range down.
            fallen = 0 if mu else 1.5 * math.log2(self.trials.noise / self.noise)
            low, high, best = -2 if mu else -3 - fallen, 3 if mu else 5, self.best()
            untried = [s for s in (best - 1, best + 1) if s not in self.scores and low <= s <= high]
            if not untried:
                return start * 2.0**best
            yield from self._try(start, untried[0], mu)
        # Coarse steps keep rounding errors out of λ, so that scaled data give a scaled result.
        return start * 2.0 ** (round(6 * vertex) / 6)

    def _try(self, start: float, step: int, mu: float | None) -> Generator[None, None, None]:
        lam, edges = start * 2.0**step, " with sharp edges" if mu else ""
        self.trials.job.message = f"Choosing the smoothing: trying λ = {lam:.2g}{edges}"
        self.scores[step] = score = yield from self.trials.score(lam, mu)
        if self.floor is not None and not mu:
            samples = self.trials.samples
            most = samples[0].most_noise(score.misfit / len(samples), score.freedom / len(samples))
            self.noise = max(self.floor, min(self.noise, most))

    def _risk(self, step: int) -> float:
        return self.scores[step].risk(self.noise)

    def _vertex(self) -> float | None:
        if len(self.scores) < 3:
            return None
        middle = min(max(self.best(), min(self.scores) + 1), max(self.scores) - 1)
        below, at, above = (self._risk(middle + step) for step in (-1, 0, 1))
        bend = below - 2 * at + above
        return middle + (below - above) / (2 * bend) if abs(below - above) < 2 * bend else None


def _fit_noise(problem: Problem, options: Options, floor: float, job: Job) -> Search:
    """For an operator that we know nothing about: σ² = ‖Φû − z‖²/(samples − df), iterated."""
    noise, spread, size = 100 * floor, problem.spread(), problem.data.size
    for _ in range(6):
        trials = Trials([problem], options, noise, job)
        misfit, freedom = yield from trials.score(problem.first_lam(noise, spread))
        before, noise = noise, max(floor, (misfit / max(size - freedom, 0.02 * size)) ** 0.5)
        if 0.85 < noise / before < 1.15:
            break
    return noise
