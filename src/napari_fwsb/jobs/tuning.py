"""Choosing λ, and plain against log-exp weights, from the data alone."""

import math
from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from ..compute.blas import one_blas_thread
from ..engine.options import Options
from ..engine.problem import Problem
from .glance import is_ordinary
from .job import Job
from .risk import Score, Trials, sparsity
from .time_weight import time_weight

#: No model is exact, so noise counts as at least this part of the image's range.
LEAST_NOISE = 5e-4
#: Log-exp weights are tried if at most this part of the pixels holds the image's differences.
#: Photos mostly lie above 0.12, and piecewise-constant images at 0.02 to 0.07.
SPARSE = 0.1
#: They have to lower the risk by this part of what noise adds to it.
MARGIN = 0.15

#: The λ of a search under least squares counts this much on the root of the photons.
ROOT_LAM = 0.5

Search = Generator[None, None, float]


def choose(
    problems: Sequence[Problem], options: Options, job: Job
) -> Generator[None, None, Options]:
    """Settle all that is automatic, once for all `problems`, and report progress to `job`.

    In the options returned, `lam` is a number (or still "auto" for exact data), `weights` is not
    "auto", and log-exp weights have their `mu`. Choosing again changes nothing.
    """
    if options.time_weight is not None and not all(problem.timed for problem in problems):
        raise ValueError("time_weight suits only the frames of a scan. Leave it out.")
    if options.unexamined:
        job.message = "Examining the image"
        with one_blas_thread():
            options = yield from problems[0].examine(problems, options, job.notes)
    if options.time_weight == "auto":
        noise, _ = yield from _noise(problems, options, job)
        weight = yield from time_weight(problems, options, noise, job)
        options = replace(options, time_weight=weight)
    kind = options.weights if isinstance(options.weights, str) else "given"
    if isinstance(options.lam, str) and not options.exact:
        options = yield from _automatic(problems, options, kind, job)
    elif kind == "auto":
        options = replace(options, weights="uniform")
    elif kind == "logexp" and options.mu is None:
        options = replace(options, mu=0.1 * max(problem.spread() for problem in problems))
    if options.prior != "natural":
        return options
    if options.noise is None:
        options = replace(options, noise=(yield from _noise(problems, options, job))[0])
    return replace(options, damping=options.damping * options.strength, strength=1.0)


def _automatic(
    problems: Sequence[Problem], options: Options, kind: str, job: Job
) -> Generator[None, None, Options]:
    """Settle λ, the weights and the prior. The search works under least squares and TV alone."""
    plain = replace(options, fit="gaussian", transfer="linear", prior="tv", prefilter=None)
    problems, strength = [problem.under(plain) for problem in problems], options.strength
    kind = "uniform" if kind == "auto" and options.prior == "natural" else kind
    # In these cases TV has little say in the result, unless the image is piecewise constant.
    special = options.fit == "photons" or options.transfer == "srgb" or options.prefilter
    if not special and problems[0].slow_to_search and options.prior != "tv":
        special = True
        options = replace(options, noise=(yield from _noise(problems, plain, job))[0])
    flat = special and kind == "auto" and problems[0].may_be_flat(options.noise)
    if special and options.prior != "tv" and not flat:
        lam = min(problem.usual_lam(options.noise) for problem in problems) * strength
        weights = "uniform" if kind == "auto" else options.weights
        found = replace(options, lam=lam, weights=weights)
    else:
        found = yield from _search(
            problems,
            replace(plain, noise=None if options.fit == "photons" else options.noise),
            kind,
            job,
            options.prior != "tv",
        )
    edges = isinstance(found.weights, str) and found.weights == "logexp"
    counted = options.fit == "photons" and not (special and options.prior != "tv" and not flat)
    if counted:
        found = replace(found, lam=ROOT_LAM * found.lam)
    prior = options.prior if options.prior != "auto" else "tv" if edges or counted else "natural"
    weights = "uniform" if isinstance(found.weights, str) and not edges else found.weights
    chosen = {"lam": found.lam, "mu": found.mu, "noise": options.noise or found.noise}
    strength = strength if prior == "natural" else 1.0
    return replace(options, weights=weights, prior=prior, strength=strength, **chosen)


def _noise(
    problems: Sequence[Problem], options: Options, job: Job
) -> Generator[None, None, tuple[float, float]]:
    """The noise, which is at least the floor, and that floor."""
    first, spread = problems[0], max(problem.spread() for problem in problems)
    floor = LEAST_NOISE * spread * first.operator.largest_eigenvalue**0.5
    if options.noise is not None:
        return max(options.noise, floor), floor
    with one_blas_thread():
        found = [level for problem in problems if (level := problem.noise()) is not None]
    if found:
        return max(float(np.median(found)), floor), floor
    return (yield from _fit_noise(first, replace(options, prior="tv"), floor, job)), floor


def _search(
    problems: Sequence[Problem], options: Options, kind: str, job: Job, textured: bool
) -> Generator[None, None, Options]:
    """λ and the weights. If `textured`, a second stage may follow."""
    job.message = "Estimating the noise"
    yield
    first, spread = problems[0], max(problem.spread() for problem in problems)
    plain = options
    with one_blas_thread():
        if kind == "given" and options.weights.shape[1:] == first.shape:
            samples = problems[:1]
        else:
            samples = _shared_out([problem.samples() for problem in problems])
            plain = replace(options, weights="uniform")
    noise, floor = yield from _noise(problems, plain, job)
    if textured and kind in ("auto", "uniform") and first.glance_factor:
        lam = first.first_lam(noise, spread)
        if (yield from is_ordinary(samples, plain, lam, noise, job)):
            lam *= first.glance_factor * options.strength
            noise = options.noise or noise
            return replace(options, lam=lam, noise=noise, strength=1.0, weights="uniform")
    trials = Trials(samples, plain, noise, job)
    walk = _Walk(trials, floor if options.noise is None else None)

    lam = yield from walk.minimise(first.first_lam(walk.noise, spread))
    settled = replace(options, strength=1.0, noise=options.noise or walk.noise)
    if kind == "logexp" or (
        kind == "auto" and sparsity([state for state, _ in trials.pairs]) < SPARSE
    ):
        best = walk.scores[walk.best()]
        bar = best.risk(walk.noise) - MARGIN * walk.noise**2 * best.freedom
        mu = options.mu or first.first_mu(walk.noise, spread)
        sharp = yield from walk.minimise(1.6 * lam, mu, bar if kind == "auto" else np.inf)
        if sharp:
            return replace(settled, lam=sharp * options.strength, weights="logexp", mu=mu)
    weights = "uniform" if kind == "auto" else options.weights
    lam = max(lam * first.lam_factor, first.least_pilot_lam() if textured else 0.0)
    return replace(settled, lam=lam * options.strength, weights=weights)


def _shared_out(each: Sequence[Sequence[Problem]]) -> list[Problem]:
    """The samples of all images. Where each has many, they take turns, as do a photo's colours."""
    turns = len(each) if min(map(len, each)) >= 3 * len(each) else 1
    return [sample for i, own in enumerate(each) for sample in own[i % turns :: turns]]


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
