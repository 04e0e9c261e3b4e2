"""The frames of one slice or volume as one problem, with time as the image's first axis."""

from collections.abc import Sequence

import numpy as np

from ...compute.arrays import Array, Shape
from ...engine.problem import Problem
from ..operators.fourier import MaskedFourier, resized, slim
from ..operators.sense import Grid
from ..operators.series import SeriesSense
from ..problem import CoilProblem, OneCoilProblem


class OneCoilSeries(OneCoilProblem):
    """Cartesian frames without coil maps."""

    timed = True

    def _slab(self, data: Array, grid: Shape) -> Problem:
        operator = MaskedFourier(self._mask, grid, self.dtype, frames=True)
        return OneCoilSeries(operator, data, grid, self.noise)


class CoilSeries(CoilProblem):
    """Frames under SENSE. The data have the axes (coils, frames, …)."""

    operator: SeriesSense
    timed = True

    @property
    def _mask(self) -> Array | None:
        masks = [one.mask for one in self.operator.sampling.frames if isinstance(one, Grid)]
        return slim(np.stack(np.broadcast_arrays(*masks))) if masks else None

    def _slab(self, data: Array, grid: Shape) -> Problem:
        whole = self.operator
        maps = resized(whole.own_maps, grid[1:])
        operator = SeriesSense(whole.sampling.frames, maps, self.dtype, whole.gain)
        return CoilSeries(operator, data, grid, self.noise)

    def samples(self) -> Sequence[Problem]:
        return super().samples()
