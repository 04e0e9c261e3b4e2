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
from ..recording import Recording
from .neighbours import Mean, nearness, reach, smoothed
from .request import Timing

#: Neighbours are read this many bytes at a time.
BATCH_BYTES = 32 << 20
#: The factor on the memory of a solve, for all that a frame holds beside it.
GROWTH = 1.6
#: A mean of fewer frames is not worth a second solve.
FEWEST = 1.1
#: A patch of this width, in pixels, shows its brightness through the noise of one frame.
PATCH = 2.0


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

        def make(values: Array, colours: Array | None) -> Problem:
            return self.make(values, piece, colours)

        assert isinstance(problem, Recording)
        return Frame(problem, neighbours, make, piece.index[-1], planner, options)

    def _neighbours(
        self, layout: Layout, piece: Piece, joined: bool
    ) -> Iterator[tuple[Array, float]]:
        """The piece's window in each, `joined` in all colours, and its greatest weight."""
        axis, weight = self.timing.axis, self.timing.weight
        place, now = layout.stack_axes.index(axis), layout.place(piece, axis)
        first, end = max(0, now - reach(weight)), min(layout.shape[axis], now + reach(weight) + 1)
        times = [t for t in range(first, end) if t != now]
        own = (*piece.index[:-1], slice(3)) if joined else piece.index
        size = max(1, BATCH_BYTES // (8 * math.prod(layout.window_shape)))
        for start in range(0, len(times), size):
            batch = times[start : start + size]
            indices: Any = [(*own[:place], t, *own[place + 1 :]) for t in batch]
            parts: Any = [layout.cut(self.frames, index, piece.window) for index in indices]
            if is_dask(parts[0]):
                import dask

                parts = dask.compute(*parts, scheduler="synchronous", callbacks=())
            for t, part in zip(batch, parts, strict=True):
                yield (
                    loaded(part if joined else np.asarray(part)[..., None]),
                    nearness(t - now, weight),
                )


class Frame(Single):
    """Its history, weights and notes are those of the frame alone.

    `colour` is its place among the colours of a photo.
    """

    def __init__(
        self,
        recording: Recording,
        neighbours: Callable[[bool], Iterator[tuple[Array, float]]],
        make: Callable[..., Problem],
        colour: int,
        planner: Planner,
        options: Options,
    ) -> None:
        super().__init__(lambda: recording, planner, recording.shape, recording.dtype, options)
        self._recording, self._neighbours = recording, neighbours
        self._make, self._colour = make, colour
        self._outcome: dict[str, Any] = {}

    def solve(self, job: Job) -> Generator[None, None, None]:
        yield from super().solve(job)
        wanted, job.wanted = job.wanted, job.wanted | {"residual"}
        outcome = super().outcome(job)
        residual = job.extras["residual"] if "residual" in wanted else job.extras.pop("residual")
        # The iterate's memory is needed for the second solve.
        job.wanted, self._state = wanted, None
        self._outcome = outcome | {"stop_reason": "stopped"}
        outcome["image"] = yield from self._improved(job, outcome["image"], residual)
        self._outcome = outcome
        job.revision += 1

    def preview(self) -> Array | None:
        return self._outcome["image"] if self._outcome else super().preview()

    def outcome(self, job: Job) -> dict[str, Any]:
        return dict(self._outcome) or super().outcome(job)

    def _improved(self, job: Job, alone: Array, residual: Array) -> Generator[None, None, Array]:
        """The image `alone`, moved towards that of the mean. Its `residual` follows in place."""
        recording, plan = self._recording, job.plans[0]
        fitted = recording.filled(recording.data) - residual
        noise = plan.model.noise or recording.noise()
        if not (noise and np.ptp(fitted.real)):
            return alone
        joined = plan.model.joins_colours and recording.colours is not None
        own = loaded(recording.colours) if joined else recording.image[..., None]
        mean = Mean(own, _variance(plan.model, fitted, noise), (plan.model.spectrum or [[[1]]])[0])
        for neighbour, weight in self._neighbours(joined):
            mean.add(neighbour, weight)
            yield
        frames, means = mean.frames, mean.values
        del mean
        if (usual := _usual(frames, fitted)) <= FEWEST:
            return alone
        # The plan takes one level of noise, which is exceeded where fewer frames agree.
        enough = np.sqrt(np.minimum(frames / usual, 1))
        share = enough * np.clip((1 - 1 / frames) / (1 - 1 / usual), 0, 1)
        # There the frame's own solution makes up for them, if it covers all that is averaged.
        values = means[..., self._colour] if joined else fitted + enough * (means[..., 0] - fitted)
        problem = self._make(np.ascontiguousarray(values, self.dtype), means if joined else None)
        lonely = (1 - frames / frames.max()) ** 2
        del frames, means, enough
        options = replace(self.options, callback=None, reference=None)
        again = Job(Single(lambda: problem, self.planner, self.shape, self.dtype, options))
        again.plans = [_averaged(plan, recording, noise, usual)]
        again.wanted = {"residual"}
        yield from again.steps()
        image = again.work.outcome(again)["image"]
        image = alone + share * (image - alone)
        residual += share * np.nan_to_num(fitted - values + again.extras["residual"])
        if not options.bounds:
            # Smoothing lowers a faint flash. Where few frames agree, it gets its light back.
            lost = lonely * smoothed(residual, PATCH)
            image += lost
            residual -= lost
        return image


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


def _averaged(plan: Any, problem: Recording, noise: float, frames: float) -> Any:
    """`plan` for the mean of so many `frames`."""
    model, less = plan.model, frames**-0.5
    model = replace(model, noise=model.noise and model.noise * less)
    if isinstance(model, PoissonGaussian):
        model = replace(model, gain=model.gain / frames, read_noise=model.read_noise * less)
    before, after = (rough_lam(problem, one, problem.spread()) for one in (noise, noise * less))
    lam = plan.smoothing.lam * (less if problem.psf is None else after / before)
    return replace(
        plan,
        model=model,
        smoothing=replace(plan.smoothing, lam=lam),
        prefilter=plan.prefilter and plan.prefilter * less**0.5,
    )
