"""The second stage for a complex image whose phase is mostly smooth.

Less that phase, the image is nearly real. Filtered apart from the real part, the faint imaginary
part is damped far more, and with it half of the aliasing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..compute.arrays import Array, Shape, aligned
from .bank import Wiener
from .batches import Batch
from .steps import BackwardStep, Progress


class PhasedBank:
    """A filter bank on the two parts of u/`phase`. `make` builds it from a rule and a pilot.

    With an `imaginary_block`, that part has a bank of its own.
    """

    def __init__(
        self,
        rule: Wiener,
        u: Array,
        phase: Array,
        make: Callable[[Wiener, Array], BackwardStep],
        imaginary_block: Shape | None = None,
    ) -> None:
        self._phase = phase
        #: The parts of the iterate, and of the pilot.
        self.parts, self.pilot, self._given = (
            aligned((2, *u.shape), u.real.dtype, np.empty) for _ in range(3)
        )
        self._split(u.copy(), self.parts)
        self.pilot[...] = self.parts
        rule = replace(rule, base=rule.base / 2)
        if imaginary_block is None:
            self._bank = make(replace(rule, block=(1, *rule.block)), self.pilot)
        else:
            rules = rule, replace(rule, block=imaginary_block)
            self._bank = Batch(list(map(make, rules, self.pilot)))

    def sweep(
        self, s: Array, s_old: Array, alpha: float, u: Array, radius: float, sweeps: int
    ) -> Progress:
        np.subtract(s, s_old, out=u)
        u *= alpha
        u += s
        self._split(u, self._given)
        progress = self._bank.sweep(self._given, self._given, 0.0, self.parts, radius, sweeps)
        u.real, u.imag = self.parts
        u *= self._phase
        return progress

    def _split(self, spare: Array, parts: Array) -> None:
        """Write the parts of `spare`, which is overwritten."""
        spare *= self._phase.conj()
        parts[0], parts[1] = spare.real, spare.imag
