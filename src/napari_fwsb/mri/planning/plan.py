"""The plan of a scan: the lengths, blocks and shrinkage of its two stages.

The numbers were set on the scans of `benchmarks/quality.py` and `benchmarks/cine.py`.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape
from ...engine.bank import Wiener
from ...engine.notes import Note
from ...engine.plan import Plan
from ...engine.priors.filter_bank import DCTBank
from ...engine.stages import Stage
from ...engine.state import State
from ...jobs.second_stage import (
    may_over_relax,
    over_relaxed_stages,
    plain_stages,
    usual_block,
    usual_rule,
)
from ..operators.coarse import unit
from .checks import checks

#: Multiplies the second stage's damping in a fully sampled scan.
FULL_DAMPING = 3.0
#: The σ of the Gaussian that smooths the phase, in pixels.
PHASE_WIDTH = 2.5
#: The frames in a block of the second stage, from each weight along time upwards.
SPANS = ((2.0, 8), (0.3, 4), (1e-9, 2), (0.0, 1))


@dataclass(frozen=True)
class ScanPlan(Plan):
    #: For the methods paragraph, of the slices that were planned on: the part of a Cartesian grid
    #: that is sampled, the numbers of virtual coils, and whether any has two sets of maps.
    sampled: float | None = None
    coils: tuple[int, ...] = ()
    two_sets: bool = False

    def with_filter_bank(self, state: State) -> tuple[Stage, ...]:
        scan: Any = state.problem
        rule = usual_rule(self, scan, self._block(state))
        # The rule suits sparse sampling. A full scan puts its noise back in every forward step.
        rule = replace(rule, damping=rule.damping * max(1.0, FULL_DAMPING * scan.coverage))
        if scan.one_coil:
            # Several coils gain nothing from the phase. With one, TV alone fills the gaps, at a
            # speed that only the tolerance can tell.
            return plain_stages(self, _one_coil_bank(rule, scan))
        if not may_over_relax(self, state):
            return plain_stages(self, DCTBank(rule))
        noise = (self.model.noise or 0.0) * scan.operator.largest_eigenvalue**0.5
        first = round(np.clip(8 * (noise / (self.smoothing.lam or 1e-300)) ** 0.5, 16, 60))
        second = min(round(0.7 * first), 24)
        return over_relaxed_stages(self, DCTBank(rule), first, math.ceil(second / 2), second)

    def verdict(self, state: State, fit: float | None, core: Any) -> list[Note]:
        scan: Any = state.problem
        return list(checks(self, scan, fit))

    def _block(self, state: State) -> Shape:
        """The stiller the object, the more frames tell of each other."""
        space = usual_block(state.problem, state.options.spacing)
        if not state.problem.timed:
            return space
        frames = next(span for least, span in SPANS if self.smoothing.tv.time_weight >= least)
        # With the frames' help, a smaller block than a still image's does better.
        space = tuple(max(1, 2 * n // 3) for n in space)
        if sum(n > 1 for n in space) > 2:
            # Four axes have no compiled kernel, and each band costs a pass.
            frames = min(frames, 4)
        return (min(frames, state.problem.shape[0]), *space)


def _one_coil_bank(rule: Wiener, scan: Any) -> DCTBank:
    if scan.dtype.kind != "c":
        return DCTBank(rule)
    bank = DCTBank(rule, phase=partial(_smooth_phase, space=len(scan.grid) - scan.timed))
    if not (scan.timed and len(rule.block) == 3 and rule.block[0] >= 4):
        return bank
    # The faint imaginary part does as well with half of the frames, at half of the cost.
    return replace(bank, imaginary_block=(rule.block[0] // 2, *rule.block[1:]))


def _smooth_phase(u: Array, space: int) -> Array:
    """Factors by which `u` is nearly real. Its last axes lie in `space`."""
    from scipy.ndimage import gaussian_filter

    return unit(gaussian_filter(u, PHASE_WIDTH, axes=range(-space, 0))).astype(u.dtype)
