"""The job of one image: choose what is automatic, then iterate."""

import math
import sys
from collections.abc import Callable, Generator
from dataclasses import replace
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape
from ..engine.iteration import iterations
from ..engine.notes import merged
from ..engine.options import PER_CHANNEL, Options
from ..engine.problem import Problem
from ..engine.stability import penalty, step_size
from ..engine.state import State, given_weights, weighted_tv
from .job import Job
from .result import Result, Row, Snapshot, table
from .scores import psnr
from .tuning import choose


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
    for name in PER_CHANNEL:
        if isinstance(getattr(options, name), tuple):
            raise ValueError(f"{name} has one value per channel, but this is one image. Give one.")


def check_steps(problem: Problem, options: Options) -> None:
    """Refuse a given β or θ that is unstable."""
    if options.beta is None and options.theta is None:
        return
    beta = step_size(options, problem.operator)
    wtv = weighted_tv(problem, options, given_weights(problem, options))
    penalty(options, beta, wtv.laplacian_norm())


class SingleJob(Job):
    """Solves the problem that `build` returns, whose image has `shape` and `dtype`.

    `build` runs in the first step, so it may be slow: it may load data or find coil maps.
    """

    def __init__(
        self, build: Callable[[], Problem], shape: Shape, dtype: Any, options: Options
    ) -> None:
        super().__init__(shape, dtype, options)
        check_fit(options, shape, dtype)
        self._build, self._reason = build, "stopped"
        #: The part of the image whose pixels count in the notes.
        self.core: Any = ...
        self._problem: Problem | None = None
        self._state: State | None = None

    def steps(self) -> Generator[None, None, None]:
        self.message = "Preparing"
        yield
        problem = self._problem = self._build()
        check_steps(problem, self.options)
        self.options = options = yield from choose([problem], self.options, self)
        self.message = "Solving"
        # Whoever wants only the choices stops here.
        yield
        problem = problem.under(options)
        seconds, clock = 0.0, perf_counter()
        mu = (
            options.mu if isinstance(options.weights, str) and options.weights == "logexp" else None
        )
        lam = problem.exact_lam() if options.exact else options.lam
        state = self._state = State(problem, options, lam, mu)
        reference = None if options.reference is None else np.asarray(options.reference)
        for n, step in enumerate(islice(iterations(state), options.max_iter), 1):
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
                self.message = "Restoring the texture"
            self.rows.append(row)
            self.show(state)
            self._advance(row)
            if step.converged or n == options.max_iter:
                self._reason, self.fraction = "converged" if step.converged else "max_iter", 1.0
                if options.robust or options.fit == "photons" or options.transfer == "srgb":
                    # A run that was cut short says nothing of its model.
                    left = fit if step.converged else 0.0
                    self.notes += problem.judge(options, state.image(), left, self.core)
            if options.callback and image is not None:
                options.callback(Snapshot.of(row, image))
            if step.converged:
                break
            yield
            clock = perf_counter()

    def show(self, state: State) -> None:
        # A crop would be no picture of the image.
        if self._problem in (state.problem, state.problem.origin):
            self._state = state
            self.revision += 1
            if not self.rows:
                # A search takes about a hundred iterations, and most of the time.
                self.fraction += 0.01 * (0.7 - self.fraction)

    def preview(self) -> Array | None:
        return None if self._state is None else self._state.image()

    def result(self) -> Result:
        state = self._state
        if state is None:
            # Stopped before the first iteration, so the input is all there is to show.
            problem = self._problem or self._build()
            state = State(problem, replace(self.options, backend="numpy"), 0.0)
        for name in self.wanted:
            if (extra := state.problem.extra(name, state.u, state.z)) is not None:
                self.extras[name] = extra
        lam = self.options.lam
        return Result(
            image=state.image(),
            lam=lam
            if not isinstance(lam, str)
            else state.lam * state.scale
            if self._state
            else math.nan,
            weights=state.image_weights(),
            history=table(self.rows),
            stop_reason=self._reason,
            psf=self.psf,
            notes=tuple(map(str, merged(self.notes))),
            options={**self.options.keywords(), **self.keywords},
            **{"axes": tuple(range(len(self.shape))), **self.geometry},
        )

    def _advance(self, row: Row) -> None:
        """Guess the fraction done from how far the change has fallen towards the tolerance."""
        done, tol, first = row.iteration / self.options.max_iter, self.options.tol, self.rows[0]
        if 0 < tol < first.change and row.change < first.change:
            fallen = math.log(first.change / (row.change + sys.float_info.min))
            done = max(done, min(0.98, fallen / math.log(first.change / tol)) ** 2)
        self.fraction = max(self.fraction, done)
