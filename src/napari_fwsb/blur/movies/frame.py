"""A frame is solved alone, and again as the mean with those neighbours that look the same."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...compute.arrays import Array, loaded
from ...engine.options import Options
from ...engine.problem import Problem
from ...jobs.job import Job
from ...jobs.planning import Planner, rough_lam
from ...jobs.single import Single
from ...stacks.layout import Layout, Piece
from ...stacks.sources import Windows, is_dask
from ..noise_models import PoissonGaussian
from .neighbours import Mean, nearness, reach
from .request import Timing

#: Neighbours are read this many bytes at a time.
BATCH_BYTES = 32 << 20
#: The factor on the memory of a solve, for all that a frame holds beside it.
GROWTH = 1.6
#: A mean of fewer frames is not worth a second solve.
FEWEST = 1.1


@dataclass(frozen=True, kw_only=True)
class Movie(Windows):
    """Every frame reads its own neighbours, so a movie of any length has no seams in time."""

    timing: Timing
    #: The same as `array`, which a task graph takes away.
    frames: Any = field(repr=False)

    reads_around = True

    def work(
        self, layout: Layout, piece: Piece, problem: Problem, planner: Planner, options: Options
    ) -> Single:
        options = replace(options, time_weight=None)
        if options.exact or not reach(self.timing.weight):
            return super().work(layout, piece, problem, planner, options)
        neighbours = partial(self._neighbours, layout, piece)
        return Frame(problem, neighbours, lambda mean: self.make(mean, piece), planner, options)

    def _neighbours(self, layout: Layout, piece: Piece) -> Iterator[tuple[Array, float]]:
        """The piece's window in each, with its weight where nothing changes."""
        axis, weight = self.timing.axis, self.timing.weight
        place, now = layout.stack_axes.index(axis), layout.place(piece, axis)
        first, end = max(0, now - reach(weight)), min(layout.shape[axis], now + reach(weight) + 1)
        times = [t for t in range(first, end) if t != now]
        size = max(1, BATCH_BYTES // (8 * math.prod(layout.window_shape)))
        for start in range(0, len(times), size):
            batch = times[start : start + size]
            indices = [(*piece.index[:place], t, *piece.index[place + 1 :]) for t in batch]
            parts: Any = [layout.cut(self.frames, index, piece.window) for index in indices]
            if is_dask(parts[0]):
                import dask

                parts = dask.compute(*parts, scheduler="synchronous", callbacks=())
            for t, part in zip(batch, parts, strict=True):
                yield loaded(part), nearness(t - now, weight)


class Frame(Single):
    """Its history, weights and notes are those of the frame alone."""

    def __init__(
        self,
        problem: Problem,
        neighbours: Callable[[], Iterator[tuple[Array, float]]],
        make: Callable[[Array], Problem],
        planner: Planner,
        options: Options,
    ) -> None:
        super().__init__(lambda: problem, planner, problem.shape, problem.dtype, options)
        self._neighbours, self._make = neighbours, make
        self._outcome: dict[str, Any] = {}

    def solve(self, job: Job) -> Generator[None, None, None]:
        yield from super().solve(job)
        wanted, job.wanted = job.wanted, job.wanted | {"residual"}
        alone = super().outcome(job)
        residual = job.extras["residual"] if "residual" in wanted else job.extras.pop("residual")
        job.wanted, self._state = wanted, None
        self._outcome = alone | {"stop_reason": "stopped"}
        recording: Any = self.problem
        plan, frame = job.plans[0], recording.image
        fitted = recording.filled(recording.data) - residual
        noise = plan.model.noise or recording.noise()
        if noise and np.ptp(fitted.real):
            mean = Mean(frame, _variance(plan.model, fitted, noise))
            for neighbour, weight in self._neighbours():
                mean.add(neighbour, weight)
                yield
            frames, values = mean.frames, mean.values
            del mean
            if (usual := _usual(frames, fitted)) > FEWEST:
                # One level of noise must hold throughout. Where fewer frames agree, the frame's own
                # solution makes up for them.
                values = fitted + np.sqrt(np.minimum(frames / usual, 1)) * (values - fitted)
                again = self._again(values, _averaged(plan, recording, noise, usual), wanted)
                yield from again.steps()
                share = np.clip((1 - 1 / frames) / (1 - 1 / usual), 0, 1)
                image = again.work.outcome(again)["image"]
                alone["image"] = alone["image"] + share * (image - alone["image"])
                if "residual" in wanted:
                    residual += share * np.nan_to_num(fitted - values + again.extras["residual"])
        self._outcome = alone
        job.revision += 1

    def preview(self) -> Array | None:
        return self._outcome["image"] if self._outcome else super().preview()

    def outcome(self, job: Job) -> dict[str, Any]:
        return dict(self._outcome) or super().outcome(job)

    def _again(self, values: Array, plan: Any, wanted: set[str]) -> Job:
        problem = self._make(values.astype(self.dtype, copy=False))
        options = replace(self.options, callback=None, reference=None)
        job = Job(Single(lambda: problem, self.planner, self.shape, self.dtype, options))
        job.plans, job.wanted = [plan], wanted & {"residual"}
        return job


def _variance(model: Any, fitted: Array, noise: float) -> Array:
    if not isinstance(model, PoissonGaussian):
        return np.asarray(noise**2)
    light = np.maximum(fitted - model.baseline, 0.3 * model.gain)
    return model.read_noise**2 + model.gain * light


def _usual(frames: Array, fitted: Array) -> float:
    """How many frames agree where there is something to see."""
    slopes = np.zeros(fitted.shape)
    for axis in np.flatnonzero(np.greater(fitted.shape, 1)):
        slopes += np.abs(np.gradient(fitted, axis=int(axis)))
    return float(np.average(frames, weights=slopes))


def _averaged(plan: Any, problem: Problem, noise: float, frames: float) -> Any:
    """`plan` for the mean of so many `frames`."""
    model, less = plan.model, frames**-0.5
    model = replace(model, noise=model.noise and model.noise * less)
    if isinstance(model, PoissonGaussian):
        model = replace(model, gain=model.gain / frames, read_noise=model.read_noise * less)
    before, after = (rough_lam(problem, one, problem.spread()) for one in (noise, noise * less))
    lam = plan.smoothing.lam * (less if getattr(problem, "psf", None) is None else after / before)
    return replace(
        plan,
        model=model,
        smoothing=replace(plan.smoothing, lam=lam),
        prefilter=plan.prefilter and plan.prefilter * less**0.5,
    )
