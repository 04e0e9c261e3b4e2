"""From the samples of one slice to its problem: cropping, coil compression and coil maps."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape, flat, missing_words
from ..compute.blas import one_blas_thread
from ..engine.problem import Problem
from . import plausibility
from .acquisition import Acquisition, Index
from .coils import calibration
from .coils.compression import mixed, virtual_coils
from .coils.espirit import espirit
from .coils.fit import Lines
from .coils.nlinv import central, nlinv
from .coils.sharing import Coils, Kinship
from .noise import level
from .operators.coarse import power
from .operators.fourier import MaskedFourier, cropped, resized, slim
from .operators.nufft import Trajectory
from .operators.sense import Grid, Sense
from .problem import CoilProblem, OneCoilProblem

#: The leaders' coil maps that are kept take at most this many bytes, unless one alone is larger.
KEPT_BYTES = 1 << 27


class Builder:
    """Makes the problem of each slice of `scan`. Any thread or process may call it."""

    def __init__(self, scan: Acquisition, kinship: Kinship) -> None:
        self.scan, self.kinship = scan, kinship
        self._leaders: dict[Index, Coils | None] = {}
        # Slices mostly share their trajectory, and so its weights and kernel.
        self._last: dict[str, Trajectory] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_leaders": {}}

    @one_blas_thread()
    def __call__(self, index: Index) -> Problem:
        return self._problem(index)

    def _problem(self, index: Index) -> Problem:
        scan = self.scan
        data, measured = self._samples(index)
        maps = scan.maps_of(index)
        if scan.trajectory is not None:
            return self._on_trajectory(index, data, measured, scan.trajectory_of(index), maps)
        if scan.lazy:
            plausibility.check(data, scan.grid)
        data, measured, lines, maps = self._cropped(
            data, measured, self._calibration(index, data), maps
        )
        find_noise = partial(level.on_grid, data)
        if maps is not None:
            problem = CoilProblem(self._given(Grid(measured), maps), data, scan.shape, find_noise)
            box = calibration.region(data.any(axis=0))
            if len(data) > 1 and calibration.suffices(box, measured.shape):
                problem.lines = Lines.of(data, box)
            return problem
        if len(data) == 1:
            operator = MaskedFourier(measured, data.shape[1:], scan.dtype)
            return OneCoilProblem(operator, data[0], scan.shape, find_noise)
        if not data.any():
            return self._blank(data)
        return self._with_espirit(index, data, measured, lines)

    def _samples(self, index: Index) -> tuple[Array, Array]:
        """The slice's data (coils, *grid), zero where not measured, and where that is."""
        data = self.scan.data_of(index)
        measured = self.scan.measured(index, data)
        if not np.isfinite(flat(data)).all():
            finite = np.isfinite(data)
            if self.scan.lazy:
                warnings.warn(
                    missing_words(finite.size - finite.sum(), data.size, "the k-space"),
                    stacklevel=1,
                )
            measured = measured & finite.all(axis=0)
            data = np.where(measured, data, 0)
        return data * measured, measured

    def _calibration(self, index: Index, data: Array) -> Array | None:
        """Lines that were measured for the coil maps of the slice with these `data`."""
        return self.scan.calibration_of(index)

    def _cropped(self, data: Array, measured: Array, lines: Any, maps: Any) -> tuple[Any, ...]:
        """Everything at the image's size along oversampled axes that are measured throughout."""
        for axis, size in enumerate(self.scan.shape, -len(self.scan.shape)):
            if size == data.shape[axis] or slim(measured).shape[axis] > 1:
                continue
            if lines is not None and lines.any(axis=0).sum(axis=axis).max() < data.shape[axis]:
                continue
            data, lines = (
                cropped(data, axis, size),
                None if lines is None else cropped(lines, axis, size),
            )
            measured = measured.take(range(size), axis)
        return data, measured, lines, None if maps is None else resized(maps, measured.shape)

    def _with_espirit(
        self, index: Index, data: Array, measured: Array, lines: Array | None
    ) -> CoilProblem:
        # Zeros that a mask calls measured are padding, and would falsify the patches.
        source, box = data, calibration.region(data.any(axis=0))
        if lines is not None:
            own = calibration.region(lines.any(axis=0))
            if lines[0][own].size >= data[0][box].size:
                source, box = lines, own
        calibration.require(box, measured.shape)
        sampling, leader, centre = Grid(measured), self._leader(index), Lines.of(source, box)
        if leader is not None and leader.fit(centre, self.kinship.is_echo(index)):
            coils = leader.turned(sampling.adjoint(leader.compressed(data)))
            data = coils.compressed(data)
        else:
            mixing = virtual_coils(centre.block)
            if len(mixing) < len(data):
                data, source = mixed(mixing, data), mixed(mixing, source)
            maps = espirit(source, box, 1 if self.scan.real else 2)
            coils = Coils(maps, mixing, Lines.of(source, box))
        operator = Sense(sampling, coils.maps, self.scan.dtype)
        problem = CoilProblem(operator, data, self.scan.shape, partial(level.on_grid, data))
        problem.lines = Lines(coils.compressed(centre.block), centre.dc)
        return self._with_phase(index, problem, coils, leader)

    def _on_trajectory(
        self, index: Index, data: Array, measured: Array, k: Array, maps: Any
    ) -> Problem:
        scan, coils, leader = self.scan, None, None
        if not data.any():
            return self._blank(data)
        if maps is None and len(data) > 1:
            leader = self._leader(index)
            if leader is not None and self.kinship.is_echo(index):
                data, grid = leader.compressed(data), leader.maps.shape[2:]
                path = self._shared("fine", Trajectory(k, measured, grid, data.dtype))
                coils = leader.turned(path.adjoint(data * np.sqrt(path.weights)))
            else:
                coarse = self._shared("coarse", central(k, measured, scan.shape))
                mixing = virtual_coils((data * np.sqrt(coarse.weights))[:, coarse.measured])
                data = mixed(mixing, data) if len(mixing) < len(data) else data
                coils = Coils(nlinv(coarse, data, k, scan.shape), mixing)
            maps = coils.maps
        elif maps is None:
            maps = np.ones((1, 1, *scan.shape), data.dtype)
        sampling = self._shared("fine", Trajectory(k, measured, maps.shape[2:], data.dtype))
        operator = self._given(sampling, maps)
        # The samples are scaled for the image's number of pixels, which the unknown may exceed.
        profile = np.sqrt(sampling.weights * (math.prod(scan.shape) / math.prod(sampling.shape)))
        find_noise = partial(level.on_trajectory, data, k)
        problem = CoilProblem(operator, data * profile, scan.shape, find_noise)
        problem.noise_profile = profile
        return problem if coils is None else self._with_phase(index, problem, coils, leader)

    def _leader(self, index: Index) -> Coils | None:
        """The coils of the image's leader. None if that is blank, or is the image itself."""
        leader = self.kinship.leader(index)
        if leader == index:
            return None
        try:
            return self._leaders[leader]
        except KeyError:
            return self._keep(leader, getattr(self._problem(leader), "coils", None))

    def _keep(self, leader: Index, coils: Coils | None) -> Coils | None:
        size = 0 if coils is None else coils.maps.nbytes
        kept = self._leaders if (len(self._leaders) + 1) * size <= KEPT_BYTES else {}
        self._leaders = kept | {leader: coils}
        return coils

    def _with_phase(
        self, index: Index, problem: CoilProblem, coils: Coils, leader: Coils | None
    ) -> CoilProblem:
        """Give a complex image the phase that its leader's strongest virtual coil sees."""
        if self.kinship.leader(index) == index and self.kinship.has_followers:
            images = problem.operator.sampling.adjoint(problem.data)
            coils = replace(coils, image=coils.combined(images))
            self._keep(index, coils)
        problem.coils = coils
        if not self.scan.real:
            problem.phase = coils.phase((leader or coils).mixing[0])
        return problem

    def _given(self, sampling: Any, maps: Array) -> Sense:
        gains: list[Any] = [power(maps[0])]
        if len(maps) > 1:
            # Gershgorin's bound, which is exact for orthogonal sets.
            gains = [sum(abs((a.conj() * b).sum(axis=0)) for b in maps) for a in maps]
        return Sense(sampling, maps, self.scan.dtype, float(np.max(gains)) or 1.0)

    def _blank(self, data: Array) -> Problem:
        """A slice without signal: its image and its maps are zero."""
        shape: Shape = self.scan.shape
        zeros = np.zeros((len(data), *shape), data.dtype)
        operator = Sense(Grid(np.ones(shape, bool)), zeros[None], self.scan.dtype)
        return CoilProblem(operator, zeros, shape, float)

    def _shared(self, name: str, new: Trajectory) -> Trajectory:
        old = self._last.get(name, new)
        pairs = ((old.shape, new.shape), (old.k, new.k), (old.measured, new.measured))
        if old is not new and all(np.array_equal(a, b) for a, b in pairs):
            return old
        self._last[name] = new
        return new
