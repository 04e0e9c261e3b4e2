"""The work on one image."""

import math
import sys
from collections.abc import Callable, Generator
from dataclasses import replace
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape
from ..engine.noise import Likelihood
from ..engine.options import Options
from ..engine.priors.total_variation import WeightedTV, given_weights
from ..engine.problem import Problem
from ..engine.stability import penalty, step_size
from ..engine.stages import iterations
from ..engine.state import State
from .channels import as_asked, counts
from .job import Job, Work
from .planning import Planner
from .result import Row, Snapshot, table
from .scores import psnr


def check_fit(options: Options, shape: Shape, dtype: Any) -> None:
    """Refuse options that do not suit one image of this shape and type."""
    if options.bounds and np.dtype(dtype).kind == "c":
        raise ValueError(
            "bounds need a real image, and this one is complex. Drop them, or pass real=True."
        )
    space = shape if options.time_weight is None else shape[1:]
    if options.spacing and len(options.spacing) != len(space):
        raise ValueError(
            f"spacing={options.spacing} does not fit an image of shape {space}. "
            f"Give {len(space)} sizes."
        )
    expected = {"weights": (len(shape), *shape), "initial": shape, "reference": shape}
    for name, wanted in expected.items():
        found = getattr(getattr(options, name), "shape", wanted)
        if found != wanted:
            raise ValueError(f"{name} has shape {found}, but this image needs {wanted}.")
    for name in counts(options):
        raise ValueError(f"{name} has one value per channel, but this is one image. Give one.")


def check_steps(problem: Problem, options: Options) -> None:
    """Refuse a given β or θ that is unstable."""
    if options.beta is None and options.theta is None:
        return
    beta = step_size(options, Likelihood(problem))
    tv = WeightedTV(time_weight=options.time_weight if type(options.time_weight) is float else 1.0)
    wtv = tv.functional(problem, options, given_weights(problem, options))
    penalty(options, beta, wtv.laplacian_norm())


class Single(Work):
    """The problem that `build` returns, whose image has `shape` and `dtype`.

    `build` runs in the first step, so it may be slow: it may load data or find coil maps.
    """

    def __init__(
        self,
        build: Callable[[], Problem],
        planner: Planner,
        shape: Shape,
        dtype: Any,
        options: Options,
    ) -> None:
        super().__init__(planner, shape, dtype, options)
        check_fit(options, shape, dtype)
        self._build, self._reason = build, "stopped"
        #: The part of the image whose pixels count in the notes.
        self.core: Any = ...
        self._problem: Problem | None = None
        self._state: State | None = None

    @property
    def problem(self) -> Problem:
        self._problem = self._problem or self._build()
        return self._problem

    def plan(self, job: Job) -> Generator[None, None, None]:
        check_steps(self.problem, self.options)
        if not job.plans:
            job.plans = [(yield from self.planner.plan([self.problem], self.options, job))]

    def solve(self, job: Job) -> Generator[None, None, None]:
        job.message, options = "Solving", self.options
        yield
        plan = as_asked(job.plans, options, 0)
        seconds, clock = 0.0, perf_counter()
        state = self._state = plan.state(self.problem, options)
        reference = None if options.reference is None else np.asarray(options.reference)
        steps = islice(iterations(state, plan.stages(state)), options.max_iter)
        for n, step in enumerate(steps, 1):
            seconds += perf_counter() - clock
            if not math.isfinite(step.fit + step.wtv):
                raise ValueError(
                    f"The iteration diverged at step {n}. Check that the operator's adjoint is "
                    "right and its values are finite, or give a smaller beta."
                )
            fit = (state.misfit() if options.exact else step.fit) * state.scale**2
            wtv = step.wtv * state.scale
            image = state.image() if options.callback or reference is not None else None
            score = math.nan if reference is None else psnr(image, reference)
            objective = fit + state.lam * state.scale * wtv
            row = Row(
                n, seconds, objective, fit, wtv, step.change, step.sweeps, score, None, step.stage
            )
            if step.stage > 1:
                job.message = "Restoring the texture"
            job.rows.append(row)
            job.show(state)
            job.fraction = max(job.fraction, _fraction_done(job.rows[0], row, options))
            if step.converged or n == options.max_iter:
                self._reason, job.fraction = "converged" if step.converged else "max_iter", 1.0
                job.notes += plan.verdict(state, fit if step.converged else None, self.core)
            if options.callback and image is not None:
                options.callback(Snapshot.of(row, image))
            if step.converged:
                break
            yield
            clock = perf_counter()

    def show(self, job: Job, state: State) -> None:
        # A crop would be no picture of the image.
        if state.problem.shape == self.shape:
            self._state = state
            job.revision += 1
            if not job.rows:
                # A search takes about a hundred iterations, and most of the time.
                job.fraction += 0.01 * (0.7 - job.fraction)

    def preview(self) -> Array | None:
        return None if self._state is None else self._state.image()

    def outcome(self, job: Job) -> dict[str, Any]:
        # If it was stopped before the first iteration, the input is all there is to show.
        state = self._state or State(
            Likelihood(self.problem), replace(self.options, backend="numpy"), math.nan
        )
        for name in job.wanted:
            if (extra := state.likelihood.extra(name, state.u, state.z)) is not None:
                job.extras[name] = extra
        return {
            "image": state.image(),
            "lam": state.lam * state.scale,
            "weights": state.image_weights(),
            "history": table(job.rows),
            "stop_reason": self._reason,
            "axes": tuple(range(len(self.shape))),
        }


def _fraction_done(first: Row, row: Row, options: Options) -> float:
    """A guess, from how far the change has fallen towards the tolerance."""
    done, tol = row.iteration / options.max_iter, options.tol
    if 0 < tol < first.change and row.change < first.change:
        fallen = math.log(first.change / (row.change + sys.float_info.min))
        done = max(done, min(0.98, fallen / math.log(first.change / tol)) ** 2)
    return done
