"""Finding a peer's best setting, and whether it lies inside the range that was searched."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .scores import Rule


class Tuned(NamedTuple):
    score: float
    image: np.ndarray
    setting: str
    #: False if the best was at a limit of the search, so that a better one may lie beyond.
    interior: bool = True


def best_of(*found: Tuned) -> Tuned:
    return max(found, key=lambda one: one.score)


def climb(attempt: Callable[[float], Tuned], start: float, factor: float = 2, reach: int = 12):
    """Step by `factor` until both neighbours are worse, then try a parabola's vertex.

    Returns the best attempt and its value. A gain under 0.005 dB ends the climb too.
    """
    tried, at = {0: attempt(start)}, 0
    for direction in (1, -1):
        while abs(at) < reach:
            if (ahead := at + direction) not in tried:
                tried[ahead] = attempt(start * factor**ahead)
            if tried[ahead].score < tried[at].score + 0.005:
                break
            at = ahead
    if abs(at) == reach:
        return tried[at]._replace(interior=False), start * factor**at
    below, top, above = (tried[at + k].score for k in (-1, 0, 1))
    slope, curvature = (above - below) / 2, 2 * top - below - above
    if curvature > 0 and slope**2 / (2 * curvature) > 0.01:
        vertex = at + slope / curvature
        tried[vertex] = attempt(start * factor**vertex)
    at = max(tried, key=lambda k: tried[k].score)
    return tried[at], start * factor**at


def best_iterate(iterates: Iterator[np.ndarray], rule: Rule, name: str, most: int = 1000) -> Tuned:
    """It looks half as far again as the last gain of 0.005 dB, and 10 iterations more."""
    best, gained = None, 0
    for n, image in enumerate(islice(iterates, most), 1):
        score = rule(image)
        if best is None or score > best.score + 0.005:
            best, gained = Tuned(score, image, f"{name}, {n} iterations"), n
        elif n > 1.5 * gained + 10:
            return best
    return best._replace(interior=gained < 0.9 * most)
