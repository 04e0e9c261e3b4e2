"""From the frames of one slice to their problem, with coil maps from their time average."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...engine.problem import Problem
from .. import plausibility
from ..acquisition import Acquisition, Index
from ..coils import calibration
from ..coils.sharing import Kinship
from ..noise import level
from ..operators.fourier import MaskedFourier, resized
from ..operators.nufft import Trajectory
from ..operators.sense import Grid, Sampling
from ..operators.series import SeriesSense
from ..problem import CoilProblem
from ..problem_builder import Builder
from .noise import of_frames
from .problem import CoilSeries, OneCoilSeries


def average(data: Array) -> Array:
    """Of `data` (coils, frames, *grid), each sample's mean over the frames that measured it."""
    counts = np.count_nonzero(data.any(axis=0), axis=0)
    return data.sum(axis=1) / np.maximum(counts, 1).astype(data.real.dtype)


class FramesBuilder(Builder):
    """For a scan whose stack has frames along the axis `place`."""

    def __init__(self, scan: Acquisition, kinship: Kinship, place: int) -> None:
        super().__init__(scan, kinship)
        self.place = place

    def _frames(self, index: Index) -> list[Index]:
        """`index` leaves out the axis of time."""
        return self.scan.frames((*index[: self.place], 0, *index[self.place :]), self.place)

    def _series(self, frames: Sequence[Index]) -> tuple[Array, Array]:
        """The data (coils, frames, *grid), and where they were measured."""
        data, measured = zip(*map(self._samples, frames), strict=True)
        return np.stack(data, axis=1), np.stack(measured)

    def _lines(self, frames: Sequence[Index]) -> Array | None:
        lines = [one for one in map(self.scan.calibration_of, frames) if one is not None]
        return average(np.stack(lines, axis=1)) if lines else None


class ApartBuilder(FramesBuilder):
    """Makes the problem of each frame. One that cannot give coil maps borrows the others' lines."""

    _borrowed: tuple[Index, Array] | None = None

    def _calibration(self, index: Index, data: Array) -> Array | None:
        own = super()._calibration(index, data)
        sources = [data] if own is None else [data, own]
        if len(data) == 1 or self.scan.maps is not None or any(map(_calibrates, sources)):
            return own
        others, last = (*index[: self.place], *index[self.place + 1 :]), self._borrowed
        if last is None or last[0] != others:
            frames = self._frames(others)
            lines = self._lines(frames)
            if lines is None or not _calibrates(lines):
                lines = average(self._series(frames)[0])
            last = self._borrowed = others, lines
        return last[1]


def _calibrates(data: Array) -> bool:
    return calibration.suffices(calibration.region(data.any(axis=0)), data.shape[1:])


class SeriesBuilder(FramesBuilder):
    """Makes one problem of all the frames of a slice. Its indices leave out the axis of time."""

    def raw(self, index: Index) -> Array:
        return np.stack([self.scan.data_of(frame) for frame in self._frames(index)])

    def _problem(self, index: Index) -> Problem:
        scan, frames = self.scan, self._frames(index)
        data, measured = self._series(frames)
        maps = None
        if scan.maps is not None:
            own = frames[: scan.maps.shape[self.place]]
            maps = np.stack([np.asarray(scan.maps_of(frame)) for frame in own], axis=2)
        if not data.any():
            blank = self._blank(data[:, 0])
            assert isinstance(blank, CoilProblem)
            zeros = np.zeros((len(data), len(frames), *scan.shape), data.dtype)
            return self._like(blank, [blank.operator.sampling] * len(frames), zeros, float)
        if scan.trajectory is None:
            return self._on_grids(index, data, measured, self._lines(frames), maps)
        k = np.stack([scan.trajectory_of(frame) for frame in frames])
        return self._on_trajectories(index, data, measured, k, maps)

    def _on_grids(
        self, index: Index, data: Array, measured: Array, lines: Any, maps: Any
    ) -> Problem:
        scan = self.scan
        if scan.lazy:
            plausibility.check(average(data), scan.grid)
        data, measured, lines, _ = self._cropped(data, measured, lines, None)
        grids, shape = [Grid(mask) for mask in measured], (len(measured), *scan.shape)
        if maps is not None:
            return self._under(
                resized(maps, measured.shape[1:]), grids, data, partial(of_frames, data)
            )
        if len(data) == 1:
            operator = MaskedFourier(measured, data.shape[1:], scan.dtype, frames=True)
            return OneCoilSeries(operator, data[0], shape, partial(of_frames, data))
        still = self._with_espirit(index, average(data), measured.any(axis=0), lines)
        data = data if still.coils is None else still.coils.compressed(data)
        return self._like(still, grids, data, partial(of_frames, data))

    def _on_trajectories(
        self, index: Index, data: Array, measured: Array, k: Array, maps: Any
    ) -> Problem:
        scan, still = self.scan, None
        if maps is None:
            # All the frames' samples together make one well sampled scan.
            pooled = self._on_trajectory(index, data, measured, k, None)
            assert isinstance(pooled, CoilProblem)
            still = pooled
            data = data if still.coils is None else still.coils.compressed(data)
        grid = scan.shape if still is None else still.grid
        paths = [
            self._shared("frame", Trajectory(*frame, grid, data.dtype))
            for frame in zip(k, measured, strict=True)
        ]
        profile = (
            np.sqrt([path.weights for path in paths])
            * (math.prod(scan.shape) / math.prod(grid)) ** 0.5
        )
        find_noise = partial(level.on_trajectory, data, k)
        if still is None:
            problem = self._under(maps, paths, data * profile, find_noise)
        else:
            problem = self._like(still, paths, data * profile, find_noise)
        problem.noise_profile = profile
        return problem

    def _under(
        self, maps: Array, frames: Sequence[Sampling], data: Array, find_noise: Any
    ) -> CoilSeries:
        """The series under the caller's `maps`, (sets, coils, 1 or frames, *shape)."""
        gain = self._given(frames[0], maps).gain
        operator = SeriesSense(frames, maps, self.scan.dtype, gain)
        return CoilSeries(operator, data, (len(frames), *self.scan.shape), find_noise)

    def _like(
        self, still: CoilProblem, frames: Sequence[Sampling], data: Array, find_noise: Any
    ) -> CoilSeries:
        """The series with the maps and the phase of the time average, `still`."""
        problem = self._under(still.operator.maps[:, :, None], frames, data, find_noise)
        problem.coils, problem.lines = still.coils, still.lines
        if still.phase is not None:
            problem.phase = np.broadcast_to(still.phase, problem.grid)
        return problem
