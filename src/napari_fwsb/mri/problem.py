"""One slice or volume of a scan as a problem for the engine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape, flat
from ..engine.operators import Operator
from ..engine.problem import Problem
from .coils.compression import mixed
from .coils.fit import Lines
from .coils.sharing import Coils
from .operators.coarse import unit
from .operators.fourier import MaskedFourier, centre, cropped, resized
from .operators.sense import Grid, Sense

#: The search for λ works on about this many pixels, in a slab of at least THINNEST planes.
SAMPLE_PIXELS, THINNEST = 100_000, 8


class ScanProblem(Problem, ABC):
    """An image of `shape`, at the centre of an unknown that may be larger.

    `find_noise` estimates the noise of a raw sample.
    """

    def __init__(
        self, operator: Operator, data: Array, shape: Shape, find_noise: Callable[[], float]
    ) -> None:
        super().__init__(operator, data)
        self._shape, self._find_noise = shape, find_noise
        self.grid = operator.shape[-len(shape) :]
        self.window = centre(self.grid, shape)

    @property
    def shape(self) -> Shape:
        return self._shape

    def present(self, u: Array) -> Array:
        return u[self.window]

    def embed(self, image: Array) -> Array:
        return resized(image, self.grid)

    def extend(self, field: Array) -> Array:
        pads = [
            (part.start, n - part.stop) for part, n in zip(self.window[1:], self.grid, strict=True)
        ]
        return np.ascontiguousarray(
            np.broadcast_to(np.pad(field, pads, "edge"), self.operator.shape)
        )

    def noise(self) -> float:
        return self._noise

    @cached_property
    def _noise(self) -> float:
        return self._find_noise()

    @property
    def one_coil(self) -> bool:
        return True

    @property
    def coverage(self) -> float:
        """The part of k-space that is covered."""
        if (mask := self.mask) is not None:
            return float(mask.mean())
        # A trajectory's density weights sum to the number of cells that it visits.
        return min(1.0, float(np.square(self.noise_profile).sum()) / math.prod(self.shape))

    def view_shared(self) -> Array | None:
        """A scaled unknown whose gaps are filled from the other frames, where that is cheap."""
        return None

    def small_part(self) -> "ScanProblem":
        """Of a large problem, the central slab across an axis that is sampled throughout."""
        mask, size = self.mask, math.prod(self.grid)
        space = range(self.timed - len(self.grid), 0)
        whole = [] if mask is None else [axis for axis in space if mask.shape[axis] == 1]
        if size <= 2 * SAMPLE_PIXELS or not whole:
            return self
        axis, grid = max(whole, key=self.grid.__getitem__), list(self.grid)
        grid[axis] = min(grid[axis], max(THINNEST, grid[axis] * SAMPLE_PIXELS // size))
        return self._slab(cropped(self.data, axis, grid[axis]), tuple(grid))

    @property
    @abstractmethod
    def mask(self) -> Array | None:
        """The Cartesian mask, with length 1 where it does not vary."""

    @abstractmethod
    def _slab(self, data: Array, grid: Shape) -> "ScanProblem":
        """The problem of the unknown's central `grid`, whose samples are `data`."""


class OneCoilProblem(ScanProblem):
    """A Cartesian scan without coil maps."""

    operator: MaskedFourier

    @property
    def mask(self) -> Array:
        return self.operator.mask

    def _slab(self, data: Array, grid: Shape) -> "ScanProblem":
        return OneCoilProblem(MaskedFourier(self.mask, grid, self.dtype), data, grid, self.noise)


class CoilProblem(ScanProblem):
    """A scan under SENSE, with one set of maps or two.

    Attributes
    ----------
    phase : array or None
        Turns the unknown, whose smooth phase the maps took up, into the image that users see.
    coils : Coils or None
        The maps and the virtual coils, where they were found from the samples.
    lines : Lines or None
        The calibration lines of those coils, where the scan has any.
    """

    operator: Sense
    phase: Array | None = None
    coils: Coils | None = None
    lines: Lines | None = None

    def __init__(
        self, operator: Sense, data: Array, shape: Shape, find_noise: Callable[[], float]
    ) -> None:
        super().__init__(operator, data, shape, find_noise)
        self.batch_axes = len(operator.shape) - len(shape)

    @property
    def one_coil(self) -> bool:
        return len(self.data) == 1

    @property
    def still_maps(self) -> Array:
        """(sets, coils, *space): of frames, the first one's."""
        return self.operator.maps[:, :, 0] if self.timed else self.operator.maps

    @cached_property
    def _scaled(self) -> tuple[float, Array]:
        """The scale and the scaled data, from the one adjoint that the whole run shares."""
        peak = max(float(flat(self.data).max()), -float(flat(self.data).min())) or 1.0
        z = self.data * (1 / peak)
        back = self.operator.adjoint(z)
        size = float(np.abs(back).max()) / self.operator.gain or 1.0
        z *= 1 / size
        self.operator.remember(z, back * (1 / size))
        return peak * size, z

    @cached_property
    def units(self) -> tuple[Any, float]:
        return 0.0, self._scaled[0]

    def scaled_data(self) -> Array:
        return self._scaled[1]

    def degraded(self, z: Array) -> Array:
        return self.operator.adjoint(z) * (1 / self.operator.gain)

    def present(self, u: Array) -> Array:
        parts = u[self.window] * self.operator.support[self.window]
        image = parts[0]
        if len(parts) > 1:
            image = unit(image) * np.linalg.norm(parts, axis=0)
        return image if self.phase is None else image * self.phase[self.window]

    def crop(self, field: Array) -> Array:
        return (field[0] if self.batch_axes else field)[self.window]

    def embed(self, image: Array) -> Array:
        u = np.zeros(self.operator.support.shape, image.dtype)
        u[0][self.window] = image if self.phase is None else image * self.phase[self.window].conj()
        return u.reshape(self.operator.shape)

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        if name != "maps":
            return super().extra(name, u, z)
        maps = self.operator.maps[0]
        if self.phase is not None:
            maps = maps * self.phase.conj()
        if self.coils is not None and len(maps) < self.coils.mixing.shape[1]:
            maps = mixed(self.coils.mixing.conj().T, maps)
        return maps[self.window].copy()

    @property
    def mask(self) -> Array | None:
        sampling = self.operator.sampling
        return sampling.mask if isinstance(sampling, Grid) else None

    def _slab(self, data: Array, grid: Shape) -> "ScanProblem":
        whole = self.operator
        operator = Sense(whole.sampling, resized(whole.maps, grid), self.dtype, whole.gain)
        return CoilProblem(operator, data, grid, self.noise)
