"""A file's samples as its sequence divides them, and the checks that the two belong together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....compute.arrays import Array
from ..ismrmrd.readouts import Readouts
from .sequence import Sequence

REMEDY = "Name the right one with sequence=, or move it away to read the scan without one."


@dataclass(frozen=True)
class Pieces(Readouts):
    """Stretches of the samples of `source`, taken end to end: a scanner cuts long readouts up."""

    source: Readouts
    #: The sample at which each readout of `source` ends.
    ends: Array

    def samples(self) -> Iterator[Array]:
        first, length = self.table["first"], self.table["length"]
        lows = np.searchsorted(self.ends, first, side="right")
        highs = np.searchsorted(self.ends, first + length) + 1
        needed = sorted({row for pair in zip(lows, highs, strict=True) for row in range(*pair)})
        stream = zip(needed, self.source[np.array(needed, int)].samples(), strict=True)
        held: dict[int, Array] = {}
        for low, high, start, count in zip(lows, highs, first, length, strict=True):
            held = {row: one for row, one in held.items() if row >= low}
            while high - 1 not in held:
                held.update([next(stream)])
            start -= self.ends[low] - held[low].shape[1]
            yield np.hstack([held[row] for row in range(low, high)])[:, start : start + count]


def matched(sequence: Sequence, source: Readouts) -> tuple[Sequence, Pieces]:
    """The sequence, repeated if the scanner ran it several times, and its ADC events' samples."""
    table = source.table.copy()
    table["pre"] = table["post"] = 0
    ends, events = np.cumsum(table["length"], dtype=np.int64), sequence.events
    total, runs = int(table["length"].sum()), len(np.unique(table["repetition"]))
    quiet = (events["shot"] < 0) | (events["NOISE"] != 0)
    if quiet.any() and total == events["length"][~quiet].sum():
        # The file keeps the sequence's noise readouts apart.
        k, events = sequence.k[np.repeat(~quiet, events["length"])], events[~quiet]
        events["first"] = np.cumsum(events["length"]) - events["length"]
        sequence = replace(sequence, k=k, events=events)
    elif runs > 1 and total == runs * len(sequence.k):
        run, events = np.repeat(np.arange(runs), len(events)), np.tile(events, runs)
        events["first"] += run * len(sequence.k)
        events["shot"] += run * (events["shot"].max() + 1) * (events["shot"] >= 0)
        events["repetition"] += run * (events["repetition"].max() + 1)
        sequence = replace(sequence, k=np.tile(sequence.k, (runs, 1)), events=events)
    if total != len(sequence.k) or not np.isin(events["first"] + events["length"], ends).all():
        raise ValueError(
            f"the sequence {sequence.name} does not match it: that has {len(events):,} readouts "
            f"with {len(sequence.k):,} samples in all, and the scan {len(table):,} with "
            f"{total:,}. {REMEDY}"
        )
    if np.ptp(table["coils"]):
        raise ValueError("its readouts differ in their number of coils. Export it again.")
    return sequence, Pieces(source.path, source.dataset, events, replace(source, table=table), ends)


def check_centre(name: str, k: Array, image: Pieces) -> None:
    """Refuse a sequence that puts the centre of k-space where the samples are weak."""
    power = np.concatenate([(np.abs(one).astype(float) ** 2).sum(0) for one in image.samples()])
    points = np.concatenate([k[one["first"] :][: one["length"]] for one in image.table])
    central = (np.abs(points) <= 0.2 * np.abs(points).max(axis=0)).all(axis=1)
    if central.any() and np.sqrt(power[central]).mean() < 0.8 * np.sqrt(power).mean():
        raise ValueError(
            f"the sequence {name} does not match it: the samples are weak where that puts the "
            f"centre of k-space. {REMEDY}"
        )
