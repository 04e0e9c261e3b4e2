"""The λ of least risk, and whether log-exp weights lower that risk."""

import math
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from .risk import Sample, Score, Trials, sparsity

#: Log-exp weights are tried if at most this part of the pixels holds the image's differences.
#: Photos mostly lie above 0.12, and piecewise-constant images at 0.02 to 0.07.
SPARSE = 0.1
#: They have to lower the risk by this part of what noise adds to it.
MARGIN = 0.15

#: Given the mean score of a sample, the most that the noise can be.
NoiseBound = Callable[[Score], float]
Search = Generator[None, None, float]


class Found(NamedTuple):
    lam: float
    #: None for plain TV.
    mu: float | None
    noise: float


def least_risk(
    trials: Trials,
    start: float,
    weights: str,
    mu: float,
    bound: NoiseBound | None = None,
    sparse: float = SPARSE,
) -> Generator[None, None, Found]:
    """Search from λ = `start`. `weights` is the option's value, and `mu` suits log-exp ones.

    With a `bound`, the noise level is an estimate that the trials may lower. `sparse` replaces
    `SPARSE`.
    """
    search = _LineSearch(trials, bound)
    lam = yield from search.minimise(start)
    states = [state for state, _ in trials.pairs]
    if weights == "logexp" or (
        weights == "auto" and sparsity(trials.samples, states, trials.tv) < sparse
    ):
        best = search.scores[search.best()]
        bar = best.risk(search.noise) - MARGIN * search.noise**2 * best.freedom
        if sharp := (
            yield from search.minimise(1.6 * lam, mu, bar if weights == "auto" else np.inf)
        ):
            return Found(sharp, mu, search.noise)
    return Found(lam, None, search.noise)


def shared_out(each: Sequence[Sequence[Sample]]) -> list[Sample]:
    """The samples of all images. Where each has many, they take turns, as do a photo's colours."""
    turns = len(each) if min(map(len, each)) >= 3 * len(each) else 1
    return [sample for i, own in enumerate(each) for sample in own[i % turns :: turns]]


class _LineSearch:
    """Steps λ by factors of 2 until a parabola through the risks has its vertex."""

    def __init__(self, trials: Trials, bound: NoiseBound | None) -> None:
        self.trials, self.bound, self.noise = trials, bound, trials.noise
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
        if self.bound and not mu:
            count = len(self.trials.samples)
            mean = Score(score.misfit / count, score.freedom / count)
            self.noise = min(self.noise, self.bound(mean))

    def _risk(self, step: int) -> float:
        return self.scores[step].risk(self.noise)

    def _vertex(self) -> float | None:
        if len(self.scores) < 3:
            return None
        middle = min(max(self.best(), min(self.scores) + 1), max(self.scores) - 1)
        below, at, above = (self._risk(middle + step) for step in (-1, 0, 1))
        bend = below - 2 * at + above
        return middle + (below - above) / (2 * bend) if abs(below - above) < 2 * bend else None
