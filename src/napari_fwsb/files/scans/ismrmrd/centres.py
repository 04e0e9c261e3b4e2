"""Where the centre of Cartesian k-space lies, given that converters disagree on how to say it."""

from dataclasses import replace

import numpy as np

from ....compute.arrays import Array
from .. import guessing
from .encoding import Encoding
from .readouts import REVERSED, Readouts, flagged

#: An echo is located from this many readouts at most, and from samples this near its peak.
READOUTS, REACH = 128, 6


def with_scanners_centre(described: Encoding, lines: Readouts) -> Encoding:
    """`described` with the centre line and partition that siemens_to_ismrmrd keeps per readout.

    It works out those of the header from the protocol, and wrongly for some partial Fourier scans.
    """
    if "siemens" not in described.vendor:
        return described
    for name, counter in (("y", "user_5"), ("z", "user_6")):
        axis, steps, given = getattr(described, name), lines.table[name], lines.table[counter]
        centre = int(given[0])
        inside = steps.min() < centre < steps.max()
        if inside and not np.ptp(given) and np.abs(steps - centre).max() <= axis.encoded // 2:
            described = replace(described, **{name: axis._replace(centre=centre)})
    return described


def flipped(described: Encoding, lines: Readouts, reference: Readouts) -> tuple[Readouts, Readouts]:
    """Both, with the centre of each reversed readout counted along the flipped readout.

    ISMRMRD counts it in stored order. Siemens' number is one higher, and other writers repeat that
    of the forward readouts. Those conventions are used only if the echo positions confirm them.
    """
    back = flagged(lines.table, REVERSED)
    convention = 0
    if back.any() and not back.all():
        (early, ahead), (late, behind) = (_echo(described, lines[part]) for part in (~back, back))
        if early is not None and late is not None:
            found = behind["length"] - 1 - late - (early - ahead["centre"])
            convention = int(
                np.argmin(np.abs(_conventions(behind) - found) + np.array([0, 0.5, 0.5]))
            )

    def counted(own: Readouts) -> Readouts:
        table = own.table.copy()
        known = (
            flagged(table, REVERSED) & (table["centre"] > 0) & (table["centre"] < table["length"])
        )
        table["centre"][known] = _conventions(table[known])[convention]
        return replace(own, table=table)

    return counted(lines), counted(reference)


def _conventions(table: Array) -> Array:
    mirrored = table["length"] - table["centre"]
    return np.array([mirrored - 1, mirrored, table["centre"]])


def _echo(described: Encoding, lines: Readouts) -> tuple[float | None, Array]:
    """The stored sample at which the central readouts peak, if they do, and one's header."""
    table, distance = lines.table, np.zeros(len(lines))
    for name in "yz":
        axis = getattr(described, name)
        distance += np.abs(table[name] - (axis.centre or axis.encoded // 2))
    head = table[distance.argmin()]
    near = distance <= distance.min() + REACH
    for name in ("length", "centre", "pre", "post"):
        near &= table[name] == head[name]
    rows = np.flatnonzero(near)
    rows = np.sort(rows[np.argsort(distance[rows], kind="stable")[:READOUTS]])
    energy = guessing.energy(np.array(list(lines[rows].samples()))).sum(axis=(0, 1))
    if not head["centre"] or guessing.peakedness(energy) < 8:
        return None, head
    at = np.flatnonzero(np.abs(np.arange(len(energy)) - energy.argmax()) <= REACH)
    return float(head["pre"] + np.average(at, weights=energy[at])), head
