"""Solving one piece of a stack, on any thread or in any process."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..compute.threads import single_threaded
from ..engine.notes import Note
from ..engine.options import Options
from ..engine.plan import Plan
from ..engine.problem import Problem
from ..engine.weights import FLOOR
from ..jobs.channels import of_channel
from ..jobs.job import Job
from ..jobs.planning import Planner
from ..jobs.result import Row, Snapshot
from ..jobs.single import check_steps
from .fingerprints import digest
from .layout import Layout, Piece
from .sources import Source, Windows, missing

#: A stack's history is thinned to about this many rows.
MOST_ROWS = 50_000


@dataclass
class Outcome:
    """A solved piece. Its arrays cover the core only."""

    piece: Piece
    image: Array
    reason: str = "converged"
    lam: float = math.nan
    rows: list[Row] = field(default_factory=list)
    weights: Array | None = None
    extras: dict[str, Array] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    #: The number of NaN and infinite input values.
    missing: int = 0
    digest: int = 0


@dataclass(frozen=True)
class Solver:
    """All that the pieces of a stack share, once it has its plans."""

    source: Source
    planner: Planner
    plans: Sequence[Plan]
    layout: Layout
    dtype: np.dtype[Any]
    options: Options
    channel_axis: int | None
    wanted: frozenset[str] = frozenset()
    keep_weights: bool = False
    #: Whether other pieces use the other cores.
    alone: bool = True

    def __call__(
        self,
        piece: Piece,
        data: Any = None,
        go_on: Callable[[Job], bool] | None = None,
        callback: Callable[[Snapshot], object] | None = None,
    ) -> Outcome | None:
        """Solve `piece`, from `data` if that has been read already.

        `go_on` sees the piece's job after each step, and stops the work by returning False. The
        outcome is None if that happens before the first iteration.
        """
        with single_threaded() if self.alone else nullcontext():
            if data is None:
                data = self.source.fetch(self.layout, piece)
            own = self.source.own(piece, data)
            if self.layout.is_alpha(piece):
                outcome: Outcome | None = Outcome(piece, own[piece.inner])
            else:
                outcome = self._solve(piece, self.source.problem(piece, data), go_on, callback)
                if outcome and isinstance(self.source, Windows):
                    outcome.missing = missing(own[piece.inner])
        if outcome and self.options.out:
            outcome.digest = digest(own)
        return outcome

    def check(self) -> None:
        """Refuse an unstable β or θ now, rather than in the middle of someone's task graph."""
        if self.options.beta or self.options.theta:
            piece = self.layout.piece(0)
            problem = self.source.problem(piece, self.source.fetch(self.layout, piece))
            check_steps(problem, self._options(piece, reweighted=False))

    def _solve(
        self,
        piece: Piece,
        problem: Problem,
        go_on: Callable[[Job], bool] | None,
        callback: Callable[[Snapshot], object] | None,
    ) -> Outcome | None:
        def tell(snapshot: Snapshot) -> None:
            if callback:
                callback(replace(snapshot, slice=piece.number, image=snapshot.image[piece.inner]))

        plan = self.plans[self.layout.place(piece, self.channel_axis)]
        options = replace(self._options(piece, bool(plan.smoothing.mu)), callback=callback and tell)
        work = self.source.work(self.layout, piece, problem, self.planner, options)
        job = Job(work)
        # The stack tells the plan's notes once.
        job.plans, job.wanted, work.core = [replace(plan, notes=())], set(self.wanted), piece.inner
        with closing(job.steps()) as steps:
            for _ in steps:
                if go_on and not go_on(job):
                    break
        if not job.rows:
            return None
        result = job.result()
        core: tuple[Any, ...] = (..., *piece.inner)
        most = max(2, MOST_ROWS // self.layout.count)
        kept = np.unique(np.linspace(0, len(job.rows) - 1, min(most, len(job.rows))).round())
        return Outcome(
            piece,
            np.ascontiguousarray(result.image[core], self.dtype),
            str(result.stop_reason),
            result.lam,
            [replace(job.rows[int(i)], slice=piece.number) for i in kept],
            result.weights[core] if self.keep_weights else None,
            {name: extra[core] for name, extra in job.extras.items()},
            job.notes,
        )

    def _options(self, piece: Piece, reweighted: bool) -> Options:
        options = of_channel(self.options, self.layout.place(piece, self.channel_axis))
        weights = options.weights
        if isinstance(weights, np.ndarray):
            weights = np.stack([self._part(w, piece) for w in weights])
        return replace(
            options,
            # Log-exp weights spare a jump at the edge by themselves.
            weights=weights if reweighted else self._open_at_edges(weights, piece),
            initial=self._part(options.initial, piece),
            reference=self._part(options.reference, piece),
            out=None,
            progress=False,
            notes=(),
        )

    def _part(self, array: Any, piece: Piece) -> Any:
        """The piece's window of an array that covers the whole stack or one slice."""
        if array is None:
            return None
        if array.shape == self.layout.shape:
            return np.asarray(self.layout.cut(array, piece.index, piece.window))
        one = Layout(array.shape, tuple(range(array.ndim)))
        return np.asarray(one.cut(array, (), piece.window))

    def _open_at_edges(self, weights: Any, piece: Piece) -> Any:
        """TV takes no difference across the image's edge, also where a window wraps past it."""
        if not (self.layout.wrap and self.layout.tiled):
            return weights
        if isinstance(weights, str):
            weights = np.ones((len(piece.window), *(b - a for a, b in piece.window)), np.float32)
        for q, (span, n) in enumerate(zip(piece.window, self.layout.image_shape, strict=True)):
            np.moveaxis(weights[q], q, 0)[np.arange(*span) % n == n - 1] = FLOOR
        return weights
