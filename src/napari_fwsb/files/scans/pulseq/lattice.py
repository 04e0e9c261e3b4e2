"""Finding the lines of a Cartesian grid among a sequence's samples."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....compute.arrays import Array, Shape
from ...containers import limits
from ..ismrmrd import epi

#: A sample this far from its line, in lines, was taken during a blip and is left out.
ASIDE = 0.1
#: On a grid, at least this share of the samples lie on lines.
ON_LINES = 0.6
SHORTEST = 8


class Side(NamedTuple):
    """One direction. Point `grid // 2` lies at `origin`, in steps of `step` cycles per metre."""

    step: float
    origin: float
    grid: int
    image: int

    @property
    def spacing(self) -> float:
        return float(1000 / (self.step * self.grid))

    def position(self, k: Array) -> Array:
        return k / self.step - self.origin + self.grid // 2


@dataclass(frozen=True)
class Lattice:
    """(z,) y and x, where x is the gradient axis of the readout."""

    sides: tuple[Side, ...]
    #: The ADC events, cut into pieces that each run one way along one line.
    pieces: Array
    line: Array
    flip: Array
    start: Array
    resamplers: list[Array | None]

    @property
    def shape(self) -> Shape:
        return (*(side.grid for side in self.sides[:-1]), self.sides[-1].image)


def find(k: Array, events: Array, view: Array | None) -> Lattice | None:
    """None unless the `events` run along the lines of a grid. `k` has the encoded axes only."""
    paths = [k[one["first"] : one["first"] + one["length"]] for one in events]
    read = int(np.sum([np.abs(np.diff(one, axis=0)).sum(axis=0) for one in paths], axis=0).argmax())
    others = [axis for axis in reversed(range(k.shape[1])) if axis != read]
    nominal = 1 / view if view is not None else np.full(k.shape[1], _pace(paths[0][:, read]))
    rows, levels = [], []
    for row, path in enumerate(paths):
        for first, last in pairwise(_turns(path[:, read])):
            across = path[first:last, others]
            level = across[len(across) // 2]
            on = np.flatnonzero((np.abs(across - level) <= ASIDE * nominal[others]).all(axis=1))
            if len(on) >= SHORTEST and np.ptp(path[first + on, read]) > nominal[read]:
                rows.append((row, first + on[0], on[-1] - on[0] + 1))
                levels.append(level)
    if sum(length for *_, length in rows) < ON_LINES * events["length"].sum():
        return None
    which, skipped, lengths = np.array(rows).T
    pieces = events[which]
    pieces["first"], pieces["length"] = pieces["first"] + skipped, lengths
    sides, line = [], np.zeros(len(pieces), np.int64)
    for axis, own in zip(others, np.transpose(levels), strict=True):
        if (side := _phase(own, nominal[axis], view is not None)) is None:
            return None
        sides.append(side)
        line = line * side.grid + np.rint(side.position(own)).astype(np.int64)
    along = [k[one["first"] : one["first"] + one["length"], read] for one in pieces]
    flip = np.array([one[-1] < one[0] for one in along])
    along = [one[::-1] if back else one for one, back in zip(along, flip, strict=True)]
    x = _readout(along, nominal[read])
    if max(side.grid for side in (*sides, x)) > limits.SIDE:
        return None
    known: dict[bytes, tuple[int, Array | None]] = {}
    found = []
    for one in along:
        at = x.position(one)
        key = np.rint(at[:: max(1, len(at) // 4)] / epi.ON_GRID).astype(int).tobytes()
        key += len(at).to_bytes(4)
        found.append(known.get(key) or known.setdefault(key, epi.resampler(at)))
    start = np.array([first for first, _ in found])
    return Lattice((*sides, x), pieces, line, flip, start, [matrix for _, matrix in found])


def _pace(along: Array) -> float:
    return float(np.abs(np.diff(along)).max(initial=1e-9))


def _turns(along: Array) -> list[int]:
    """The ends of a readout, and the samples at which it turns back."""
    steps = np.diff(along)
    moving = np.flatnonzero(np.abs(steps) > 1e-3 * _pace(along))
    return [0, *moving[1:][np.diff(steps[moving] > 0)] + 1, len(along)]


def _side(step: float, ends: Array, nominal: float) -> Side:
    """For points a whole number of steps apart. DC between two of them goes to the later one."""
    origin = (ends[0] / step + 0.25) % 1 - 0.25
    low, high = (round(end / step - origin) for end in ends)
    if high == 1 - low:
        origin, low, high = origin + 1, low - 1, high - 1
    grid = max(-2 * low, 2 * high + 1)
    image = round(grid * step / nominal) if step < 0.98 * nominal else grid
    return Side(step, origin, grid, max(image, 1))


def _phase(levels: Array, nominal: float, stated: bool) -> Side | None:
    """Lines may skip steps of the stated field of view, or lie closer, or ignore it."""
    ordered = np.sort(levels)
    gaps = np.diff(ordered)
    gaps = gaps[gaps > 2 * ASIDE * nominal]
    if not len(gaps):
        return None
    least = float(np.mean(gaps[gaps < 1.2 * gaps.min()]))
    for step in (nominal, least) if stated else (least,):
        counts = (ordered - ordered[0]) / step
        if np.abs(counts - np.rint(counts)).max() < 2 * ASIDE:
            return _side(step, ordered[[0, -1]], nominal if stated else step)
    return None


def _readout(along: list[Array], nominal: float) -> Side:
    longest = max(along, key=len)
    ends = np.array([min(one[0] for one in along), max(one[-1] for one in along)])
    step = float(np.ptp(longest)) / (len(longest) - 1)
    if np.abs(longest - longest[0] - step * np.arange(len(longest))).max() < epi.ON_GRID * step:
        return _side(step, ends, nominal)
    step = max(nominal, _pace(longest))
    grid = 2 * max(1, int(np.abs(ends).max() / step + 0.25))
    return Side(step, 0.0, grid, grid)
