"""What an ISMRMRD file says of its EPI readouts: their ramps and their navigators."""

from dataclasses import replace

import numpy as np

from ...containers import limits
from . import epi
from .calibration import shared_per_slice
from .counters import Stack
from .encoding import Encoding
from .placement import Grid, Placed
from .readouts import CALIBRATION, PHASE_CORRECTION, REVERSED, Readouts, flagged


def ramps(described: Encoding, lines: Readouts) -> epi.Ramps | None:
    """From the header's trapezoid, or else from the trajectory that a readout stores."""
    if described.trajectory != "epi":
        return None
    one = lines[[int(np.argmin(flagged(lines.table, REVERSED)))]]
    head, given, columns = one.table[0], described.timing, described.x.encoded
    length = int(head["length"])
    limits.check_fits((length, length), 32)
    up, flat, down = (given.get(f"{name}Time", 0.0) for name in ("rampUp", "flatTop", "rampDown"))
    duration = length * (given.get("dwellTime") or float(head["dwell"]))
    if duration and up + flat:
        delay = given.get("acqDelayTime") or max(0, (up + flat + down - duration) / 2)
        times = delay + np.linspace(0, duration, 2 * length + 1)
        at = epi.spread(epi.trapezoid(times, up, flat, down), columns)
        at = at[head["pre"] : length - head["post"]]
    elif head["dimensions"] and np.ptp(k := next(one.trajectories())[:, 0].astype(float)) > 0:
        padded = np.pad(np.abs(k - k[0]), 1, "reflect", reflect_type="odd")
        halves = np.arange(1, 2 * len(padded) - 2) / 2
        at = epi.spread(np.interp(halves, np.arange(len(padded)), padded), columns)
    elif length - head["pre"] - head["post"] > columns:
        raise ValueError(
            "it is EPI with ramp sampling, but gives neither the ramps' times nor a trajectory. "
            "Convert it again with the stylesheet for EPI, or open the scanner's own file."
        )
    else:
        return None
    # Evenly spaced readouts that fit the matrix are placed by their own centres.
    return None if len(at) <= columns and np.ptp(np.diff(at)) < 1e-3 else epi.Ramps.of(at)


def navigators(every: Readouts, lines: Readouts, reference: bool) -> Readouts:
    """The phase-correction readouts of the images, or else those of the reference scan."""
    table = every.table
    chosen = flagged(table, PHASE_CORRECTION) & (table["coils"] == lines.table["coils"][0])
    found = every[chosen & (flagged(table, CALIBRATION) == reference)]
    # Their echoes lie where those of the image's readouts do.
    for back in (False, True):
        like = lines.table[flagged(lines.table, REVERSED) == back][:1]
        if len(like):
            own = flagged(found.table, REVERSED) == back
            found.table["centre"][own & (found.table["length"] == like["length"])] = like["centre"]
    return found


def placed(found: Readouts, stack: Stack, grid: Grid, own: epi.Ramps | None) -> list[Placed]:
    """Each image's navigators."""
    table = found.table.copy()
    for name, centre in grid.centres.items():
        table[name] = centre
    parts = grid.placed(shared_per_slice(stack, stack.split(replace(found, table=table))))
    return [epi.on_one_line(own.applied(one) if own else one) for one in parts]
