"""Which of a sequence's readouts are navigators, and which slice, echo and repetition each is."""

import numpy as np
from numpy.lib.recfunctions import repack_fields

from ....compute.arrays import Array
from ..ismrmrd.counters import occurrence
from .sequence import COUNTERS


def navigators(table: Array, line: Array) -> Array:
    """Those so labelled, and repeats of one line that open a train of single lines."""
    found = table["NAV"] != 0
    if found.any():
        return found
    lasts = []
    for shot in np.split(np.arange(len(table)), np.flatnonzero(np.diff(table["shot"])) + 1):
        own = line[shot]
        count = int(np.argmax(own != own[0]))
        if count > 1 and len(own) > count + 1 and own[count] != own[count + 1]:
            found[shot[:count]] = True
            lasts.append(shot[count - 1])
    # A train that starts at the centre has its first line among them.
    found[lasts] = np.isin(line[lasts], line[~found])
    return found


def number_slices(table: Array) -> None:
    """From one side of the stack to the other, where the excitations differ in frequency."""
    if np.ptp(table["frequency"]):
        table["slice"] = _ranks(np.round(table["depth"], 2))


def number_repeats(table: Array, line: Array, path: Array) -> None:
    """Count the echoes and repetitions that have no labels. A few repeats are left to be averaged.

    `line` is equal for readouts that cover the same points, and `path` if in the same order too.
    """
    for counter, same in (("echo", (table["shot"], line)), ("repetition", (path,))):
        labels = repack_fields(table[[*COUNTERS, "AVG"]])
        count = occurrence(_ranks(labels), *same)
        if 2 * (count == 1).sum() > (count == 0).sum():
            table[counter] = table[counter] * (count.max() + 1) + count
    for counter in COUNTERS:
        table[counter] -= table[counter].min()


def spokes(k: Array, table: Array) -> tuple[Array, Array]:
    """`line` and `path` of readouts that lie on no grid."""
    first, last = table["first"], table["first"] + table["length"] - 1
    unit = np.abs(k).max() / 2000
    start, stop = k[first] / unit, k[last] / unit
    # Both are the same whichever way a spoke is run.
    middle, span = start + stop, stop - start
    sign = np.sign(span @ np.array([1, 2**0.5, np.pi])[: k.shape[1]])[:, None]
    return _ranks(np.rint(np.c_[middle, span * sign]) + 0), _ranks(np.rint(np.c_[start, stop]) + 0)


def _ranks(values: Array) -> Array:
    return np.unique(values, axis=0 if values.ndim > 1 else None, return_inverse=True)[1].ravel()
