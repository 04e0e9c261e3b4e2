"""A scan with its arguments checked, and every array ordered stack, coil, sample."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape, is_lazy, working_dtype
from . import spikes

Index = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Acquisition:
    """The input of a reconstruction, slice by slice. Any array but the trajectory may be lazy.

    Each array starts with all the stack's axes, at length 1 where it is the same for every slice.
    """

    #: (*stack, coils, *grid)
    data: Any
    stack: Shape
    #: The image's.
    shape: Shape
    real: bool
    #: It was sorted from a scanner's readouts, and so is k-space however it looks.
    raw: bool = False
    #: (*stack, *grid), with length 1 where constant: the caller's mask, and the file's.
    mask: Any = None
    acquired: Any = None
    #: (*stack, sets, coils, *image)
    maps: Any = None
    #: (*stack, *grid, coordinates), in cycles per pixel.
    trajectory: Array | None = None
    #: Like `data`.
    calibration: Any = None
    #: Pixels by which the image moves along each of its axes.
    shift: tuple[float, ...] | None = None
    #: Samples from the middle of the grid to DC. Each slice is rolled back by them as it is read.
    offset: tuple[int, ...] | None = None
    #: (*stack, *grid): samples that count as not measured. A lazy slice is searched as it is read.
    spikes: Array | None = None

    @property
    def coils(self) -> int:
        return int(self.data.shape[len(self.stack)])

    @property
    def grid(self) -> Shape:
        """The shape of one coil's samples."""
        return tuple(self.data.shape[len(self.stack) + 1 :])

    @property
    def lazy(self) -> bool:
        return is_lazy(self.data)

    @property
    def precision(self) -> np.dtype[Any]:
        return np.result_type(working_dtype(self.data.dtype), np.complex64)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The image's."""
        return np.finfo(self.precision).dtype if self.real else self.precision

    def frames(self, index: Index, time: int) -> list[Index]:
        """Every index that differs from this one only along the stack's axis `time`."""
        return [(*index[:time], t, *index[time + 1 :]) for t in range(self.stack[time])]

    def data_of(self, index: Index) -> Array:
        """It may be the caller's own array."""
        return self._placed(_slice(self.data, index, self.precision), index)

    def measured(self, index: Index, data: Array) -> Array:
        """Where the slice with these `data` was measured, and has no spike."""
        taken = self._taken(index, data)
        if self.spikes is not None:
            return taken & ~self._centred(self.spikes[index])
        if self.lazy and (found := self.spikes_in(index, data)).any():
            warnings.warn(spikes.words(int(found.sum())), stacklevel=1)
            return taken & ~found
        return taken

    def spikes_in(self, index: Index, data: Array) -> Array:
        k = None if self.trajectory is None else self.trajectory_of(index) * self.shape
        return spikes.find(data, self._taken(index, data), k)

    def _taken(self, index: Index, data: Array) -> Array:
        mask, acquired = (
            None
            if one is None
            else self._centred(np.broadcast_to(_slice(one, index, bool), self.grid))
            for one in (self.mask, self.acquired)
        )
        if mask is None:
            return np.asarray(data.any(axis=0)) if acquired is None else acquired
        # A mask cannot supply what the scanner left out.
        return mask if acquired is None else mask & (acquired | data.any(axis=0))

    def maps_of(self, index: Index) -> Array | None:
        return (
            None if self.maps is None else np.nan_to_num(_slice(self.maps, index, self.precision))
        )

    def trajectory_of(self, index: Index) -> Array:
        return _slice(self.trajectory, index, np.float64)

    def calibration_of(self, index: Index) -> Array | None:
        if self.calibration is None:
            return None
        lines = self._placed(_slice(self.calibration, index, self.precision), index)
        sound = np.isfinite(lines).all(axis=0) & ~spikes.find(lines, np.ones(self.grid, bool), None)
        return lines if sound.all() else np.where(sound, lines, 0)

    def _centred(self, array: Array) -> Array:
        """A roll loses no sample, and changes only the phase of a fully sampled image."""
        if self.offset is None:
            return array
        return np.roll(array, [-n for n in self.offset], range(-len(self.offset), 0))

    def _placed(self, samples: Array, index: Index) -> Array:
        """With DC in the middle, and the image where the caller wants it."""
        samples = self._centred(samples)
        if self.shift is None:
            return samples
        if self.trajectory is None:
            k = np.ix_(*((np.arange(n) - n // 2) / n for n in self.grid))
            cycles = sum(along * pixels for along, pixels in zip(k, self.shift, strict=True))
        else:
            cycles = self.trajectory_of(index) @ self.shift
        with np.errstate(invalid="ignore"):
            return samples * np.exp(-2j * np.pi * cycles).astype(self.precision)


def _slice(array: Any, index: Index, dtype: Any) -> Array:
    part = array[tuple(i if n > 1 else 0 for i, n in zip(index, array.shape, strict=False))]
    if is_lazy(part):
        # This may already run as a task, and waiting there for other tasks can deadlock.
        # Dask's global callbacks, such as napari's cache, belong to other threads.
        part = part.compute(scheduler="synchronous", callbacks=())
    return np.ascontiguousarray(part, dtype)
