"""The frames of one slice or volume as one problem, with time as the image's first axis."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ...compute.arrays import Array, Shape
from ...engine.options import Options
from ...engine.problem import Problem
from ..operators.fourier import MaskedFourier, centre, resized, slim
from ..operators.sense import Grid
from ..operators.series import SeriesSense
from ..problem import SAMPLE_PIXELS, CoilProblem, OneCoilProblem, ScanProblem

#: The search for λ sees at least this many frames.
FEWEST_FRAMES = 8
#: The frames in a block of the second stage, from each weight along time upwards.
SPANS = ((2.0, 8), (0.3, 4), (1e-9, 2), (0.0, 1))


class Series(ScanProblem):
    timed = True

    def block(self, options: Options) -> Shape:
        """The stiller the object, the more frames tell of each other."""
        frames = next(span for weight, span in SPANS if options.time_weight >= weight)
        # With the frames' help, a smaller block than a still image's does better.
        space = [max(1, 2 * n // 3) for n in super().block(options)[self.batch_axes :]]
        if sum(n > 1 for n in space) > 2:
            # Four axes have no compiled kernel, and each band costs a pass.
            frames = min(frames, 4)
        return (*[1] * self.batch_axes, min(frames, self.shape[0]), *space)

    def samples(self) -> Sequence[Problem]:
        """Where no slab can be cut from a large problem, its central frames."""
        frames = max(FEWEST_FRAMES, SAMPLE_PIXELS // math.prod(self.grid[1:]))
        slabs = super().samples()
        if slabs[0] is not self or 3 * frames > 2 * self.grid[0]:
            return slabs
        return [self._excerpt(centre(self.grid[:1], [frames])[1])]

    @abstractmethod
    def _excerpt(self, frames: slice) -> Problem:
        """The problem of these frames."""


class OneCoilSeries(Series, OneCoilProblem):
    """Cartesian frames without coil maps."""

    def _slab(self, data: Array, grid: Shape) -> Problem:
        operator = MaskedFourier(self._mask, grid, self.dtype, frames=True)
        return OneCoilSeries(operator, data, grid, self.noise)

    def _excerpt(self, frames: slice) -> Problem:
        data, mask = self.data[frames], np.broadcast_to(self._mask, self.grid)[frames]
        operator = MaskedFourier(mask, data.shape, self.dtype, frames=True)
        return OneCoilSeries(operator, data, data.shape, self.noise)


class CoilSeries(Series, CoilProblem):
    """Frames under SENSE. The data have the axes (coils, frames, …)."""

    operator: SeriesSense

    @property
    def _mask(self) -> Array | None:
        masks = [one.mask for one in self.operator.sampling.frames if isinstance(one, Grid)]
        return slim(np.stack(np.broadcast_arrays(*masks))) if masks else None

    def _slab(self, data: Array, grid: Shape) -> Problem:
        whole = self.operator
        maps = resized(whole.own_maps, grid[1:])
        operator = SeriesSense(whole.sampling.frames, maps, self.dtype, whole.gain)
        return CoilSeries(operator, data, grid, self.noise)

    def _excerpt(self, frames: slice) -> Problem:
        whole, data = self.operator, np.ascontiguousarray(self.data[:, frames])
        maps = whole.own_maps[:, :, frames] if whole.own_maps.shape[2] > 1 else whole.own_maps
        operator = SeriesSense(whole.sampling.frames[frames], maps, self.dtype, whole.gain)
        part = CoilSeries(operator, data, (data.shape[1], *self.grid[1:]), self.noise)
        if isinstance(self.noise_profile, np.ndarray):
            part.noise_profile = self.noise_profile[frames]
        return part
