"""The frames of one slice or volume as one problem, with time as the image's first axis."""

import math
from abc import abstractmethod

import numpy as np

from ...compute.arrays import Array, Shape
from ..operators.fourier import MaskedFourier, centre, resized, slim, to_image
from ..operators.sense import Grid
from ..operators.series import SeriesSense
from ..problem import SAMPLE_PIXELS, CoilProblem, OneCoilProblem, ScanProblem

#: The search for λ sees at least this many frames.
FEWEST_FRAMES = 8


class Series(ScanProblem):
    timed = True

    def small_part(self) -> ScanProblem:
        """Where no slab can be cut from a large problem, its central frames."""
        frames = max(FEWEST_FRAMES, SAMPLE_PIXELS // math.prod(self.grid[1:]))
        slab = super().small_part()
        if slab is not self or 3 * frames > 2 * self.grid[0]:
            return slab
        return self._excerpt(centre(self.grid[:1], [frames])[1])

    @abstractmethod
    def _excerpt(self, frames: slice) -> ScanProblem:
        """The problem of these frames."""


class OneCoilSeries(Series, OneCoilProblem):
    """Cartesian frames without coil maps."""

    def view_shared(self) -> Array:
        """A sample that a frame lacks is the mean of those that other frames have."""
        z = self.scaled_data()
        mask = np.broadcast_to(self.mask, (len(z), *self.mask.shape[1:]))
        mean = z.sum(axis=0) / np.maximum(mask.sum(axis=0), 1).astype(z.real.dtype)
        image = to_image(np.where(mask, z, mean), self.operator.axes)
        return image if self.dtype.kind == "c" else np.ascontiguousarray(image.real)

    def _slab(self, data: Array, grid: Shape) -> ScanProblem:
        operator = MaskedFourier(self.mask, grid, self.dtype, frames=True)
        return OneCoilSeries(operator, data, grid, self.noise)

    def _excerpt(self, frames: slice) -> ScanProblem:
        data, mask = self.data[frames], np.broadcast_to(self.mask, self.grid)[frames]
        operator = MaskedFourier(mask, data.shape, self.dtype, frames=True)
        return OneCoilSeries(operator, data, data.shape, self.noise)


class CoilSeries(Series, CoilProblem):
    """Frames under SENSE. The data have the axes (coils, frames, …)."""

    operator: SeriesSense

    @property
    def mask(self) -> Array | None:
        masks = [one.mask for one in self.operator.sampling.frames if isinstance(one, Grid)]
        return slim(np.stack(np.broadcast_arrays(*masks))) if masks else None

    def _slab(self, data: Array, grid: Shape) -> ScanProblem:
        whole = self.operator
        maps = resized(whole.own_maps, grid[1:])
        operator = SeriesSense(whole.sampling.frames, maps, self.dtype, whole.gain)
        return CoilSeries(operator, data, grid, self.noise)

    def _excerpt(self, frames: slice) -> ScanProblem:
        whole, data = self.operator, np.ascontiguousarray(self.data[:, frames])
        maps = whole.own_maps[:, :, frames] if whole.own_maps.shape[2] > 1 else whole.own_maps
        operator = SeriesSense(whole.sampling.frames[frames], maps, self.dtype, whole.gain)
        part = CoilSeries(operator, data, (data.shape[1], *self.grid[1:]), self.noise)
        if isinstance(self.noise_profile, np.ndarray):
            part.noise_profile = self.noise_profile[frames]
        return part
