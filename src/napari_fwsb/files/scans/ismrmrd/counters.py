"""Which readouts make one image: ISMRMRD's counters, and lines that come more than once."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np

from ....compute.arrays import Array, Shape
from ...containers import limits
from . import positions
from .encoding import Encoding
from .readouts import COUNTERS, SPARE, AnyReadouts, Readouts

#: After a dataset's name, it gives each unlabelled repeat of a line an image of its own.
APART = "repeats"


@dataclass(frozen=True)
class Stack:
    """The counters that vary, and each one's values in the order of its axis."""

    values: dict[str, Array]

    @property
    def shape(self) -> Shape:
        return tuple(map(len, self.values.values()))

    def axis(self, counter: str) -> int | None:
        return list(self.values).index(counter) if counter in self.values else None

    def split(self, lines: AnyReadouts) -> list[AnyReadouts]:
        """The readouts of each image, in C order. Unknown counter values count as the first."""
        image = np.zeros(len(lines), np.int64)
        for counter, values in self.values.items():
            place = np.zeros(max(2**16, len(values)), np.int64)
            place[values] = np.arange(len(values))
            image = image * len(values) + place[lines.table[counter]]
        order = np.argsort(image, kind="stable")
        ends = np.searchsorted(image[order], np.arange(1, math.prod(self.shape)))
        return [lines[part] for part in np.split(order, ends)]


def sorted_into_images(
    lines: Readouts, described: Encoding, apart: bool
) -> tuple[Readouts, Stack, int]:
    """`lines` with their repeats numbered, their stack, and how many repeats nothing explains."""
    named = [described.diffusion] if described.diffusion in SPARE else []
    table = lines.table.copy()
    line = _ids(*(table[name] for name in ("y", "z", "centre", "average", *COUNTERS, *named)))
    if not described.cartesian and line.max() + 1 < len(line) and table["dimensions"].all():
        line = _ids(line, np.array([zlib.crc32(path.tobytes()) for path in lines.trajectories()]))
    for counter in SPARE:
        if line.max() + 1 == len(line):
            break
        # A counter tells images apart if most lines come once for each of its values.
        finer = _ids(line, table[counter])
        few = len(np.unique(table[counter])) <= np.bincount(line).max()
        if few and finer.max() + 1 >= 1.5 * (line.max() + 1):
            line, named = finer, [*named, counter]
    table["repeat"] = occurrence(line)
    lines = replace(lines, table=table)
    stack = _stack(lines, [*named, "repeat"] if apart else named)
    return lines, stack, 0 if apart else int(np.count_nonzero(table["repeat"]))


def occurrence(*columns: Array) -> Array:
    """For each row, how many before it agree in all these columns."""
    order = np.lexsort(columns)
    new = np.zeros(len(order), bool)
    for column in columns:
        new[1:] |= np.diff(column[order]) != 0
    place, result = np.arange(len(order)), np.empty(len(order), np.int64)
    result[order] = place - np.maximum.accumulate(np.where(new, place, 0))
    return result


def _ids(*columns: Array) -> Array:
    """A number from 0 for each row, the same where all columns agree."""
    ids = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if np.ptp(column):
            ids = np.unique((ids << 32) + column, return_inverse=True)[1]
    return ids


def _stack(lines: Readouts, more: list[str]) -> Stack:
    values = {name: np.unique(lines.table[name]) for name in (*COUNTERS[:-1], *more)}
    values["slice"] = positions.slice_order(lines)
    stack = Stack({counter: found for counter, found in values.items() if len(found) > 1})
    if math.prod(stack.shape) > min(limits.IMAGES, 4 * len(lines)):
        raise ValueError(
            f"its counters describe {math.prod(stack.shape):,} images for {len(lines):,} readouts. "
            f"The file is damaged, or over the limit of {limits.IMAGES:,} images."
        )
    return stack
