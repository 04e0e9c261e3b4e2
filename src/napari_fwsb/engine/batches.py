"""One backward step for each image of a batch, where all together have too many axes to compile."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compute.arrays import Array
from .steps import Progress
from .tv import WTV


def part_of(wtv: WTV, number: int) -> WTV:
    """WTV of one image along the first axis, across which it takes no differences."""
    w = [one[number] if isinstance(one, np.ndarray) else one for one in wtv.w[1:]]
    return WTV(wtv.shape[1:], w, wtv.isotropic)


class Batch:
    """`steps` has one backward step for each place along the unknown's first axis."""

    def __init__(self, steps: Sequence[Any]) -> None:
        self.steps = steps

    def sweep(
        self, s: Array, s_old: Array, alpha: float, u: Array, radius: float, sweeps: int
    ) -> Progress:
        parts = [
            step.sweep(s[n], s_old[n], alpha, u[n], radius, sweeps)
            for n, step in enumerate(self.steps)
        ]
        return Progress(*map(sum, zip(*parts, strict=True)))

    def reweigh(self, wtv: WTV) -> None:
        for number, step in enumerate(self.steps):
            step.reweigh(part_of(wtv, number))
