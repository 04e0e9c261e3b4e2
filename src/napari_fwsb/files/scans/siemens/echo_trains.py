"""What a Siemens file says of its EPI readouts: their ramps and their navigators."""

import numpy as np

from ....compute.arrays import Array
from ...containers import limits
from ..ismrmrd import epi
from ..ismrmrd.calibration import shared_per_slice
from ..ismrmrd.counters import Stack
from ..ismrmrd.placement import Placed
from . import twix
from .layout import Layout
from .twix import Lines, Protocol, flagged

SINUSOIDAL = 4


def regridded(protocol: Protocol, table: Array) -> tuple[epi.Ramps | None, Array]:
    """The ramps, if the readouts were sampled on them, and `table` as it is once they are gone."""
    mode, length = protocol.number("alRegridMode"), int(table["length"].max())
    if mode <= 1 or protocol.pulseq:
        return None, table
    up, flat, down, delay = (
        protocol.number(f"alRegrid{name}Time")
        for name in ("Rampup", "Flattop", "Rampdown", "DelaySamples")
    )
    duration = protocol.number("aflRegridADCDuration")
    columns = int(protocol.number("alRegridDestSamples")) or length
    if not (duration and up + flat) or max(columns, length) > limits.SIDE:
        raise ValueError(
            "it is EPI with ramp sampling, but its header lacks the ramps' times. Export it again."
        )
    times = delay + np.linspace(0, duration, 2 * length + 1)
    at = epi.spread(epi.trapezoid(times, up, flat, down or up, mode == SINUSOIDAL), columns)
    head, table = table[0], table.copy()
    table["length"], table["centre_x"] = columns, columns // 2
    return epi.Ramps.of(at[head["pre"] : length - head["post"]]), table


def navigators(
    every: Lines, coils: int, stack: Stack, layout: Layout, ramps: epi.Ramps | None, reference: bool
) -> list[Placed]:
    """Each image's phase-correction readouts, or else those of its reference scan."""
    table = every.table
    chosen = flagged(table, twix.PHASE_CORRECTION) & (table["coils"] == coils)
    lines = every[chosen & (flagged(table, twix.REFERENCE) == reference)]
    for name, side in list(layout.sides.items())[:-1]:
        lines.table[name] = side.centre
    found = (layout.placed(one) for one in shared_per_slice(stack, stack.split(lines)))
    return [epi.on_one_line(ramps.applied(one) if ramps else one) for one in found]
