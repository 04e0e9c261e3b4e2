"""The work on a stack: one plan per channel, then one problem per slice or tile.

`of_slices` is the way in for whole slices. Its `build((i, j))` returns the `Problem` of one slice.
It may be slow, is called on worker threads or in other processes, and so must be picklable and
thread-safe. For tiles of an image, give `Stack` a `Windows` source and a tiled `Layout`.

The result goes to one of three places:

- Memory. Each piece appears in `preview()` as it finishes, and `rows` gains its history. Once
  `preview()` has been called, pieces on threads also show their iterates.
- The OME-Zarr folder `options.out`. Steps, rows and progress are the same, but the preview and the
  result's image are Dask arrays that read the folder.
- Nowhere, if `lazy`. The steps only plan, and the image is a Dask array that solves on demand.
  A viewer wants to see progress, so it makes its jobs with ``lazy=False``.

`initial`, `reference` and an array of `weights` may cover the whole stack or one slice. `extras`
and `Result.weights` have their own leading axes first, then all the axes of the result. Extras are
kept only in memory.
"""

import math
import warnings
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..compute import memory
from ..compute.arrays import Array, Shape, is_lazy
from ..compute.cores import cores
from ..compute.threads import threads_for
from ..engine.notes import Note, condensed
from ..engine.options import Options
from ..engine.plan import Plan
from ..engine.problem import Problem
from ..jobs.channels import counts, of_channel
from ..jobs.job import Job, Work
from ..jobs.planning import Planner, is_automatic
from ..jobs.result import table
from ..jobs.single import check_fit
from . import lazy as graphs
from .axis_roles import may_be_colour
from .canvas import LARGE, Canvas
from .channel_plans import channel_plans, guess_channel_axis
from .channels import channel_axis_for
from .layout import Index, Layout
from .piece_solver import Outcome, Solver
from .sources import Slices, Source, Windows, is_local, kept_here
from .store import Store
from .workers import Cluster, Threads, active_client, on_thread

#: Pieces of more values go one at a time if one can use all cores. That takes less memory, and
#: leaves no core idle during a photo's third colour.
HUGE = 10_000_000
BEGUN_AGAIN = Note("The folder was begun by another release, so all of it was solved again.")
LEFT_ALONE = Note("The folder was finished with another estimate of the blur, and is unchanged.")


def of_slices(
    build: Callable[[Index], Problem],
    planner: Planner,
    stack_shape: Shape,
    shape: Shape,
    dtype: Any,
    options: Options,
    *,
    axes: tuple[int, ...] | None = None,
    channel_axis: int | None = None,
    lazy: bool = False,
    show: Callable[[Index], Array] | None = None,
    raw: Callable[[Index], Array] | None = None,
    piece_bytes: int | None = None,
) -> "Stack":
    """The work that solves `build(index)` for every index in `stack_shape`, which may be ().

    Parameters
    ----------
    shape, dtype
        Of one slice's image.
    axes : tuple of int, optional
        Where the image axes lie in the result; by default last.
    channel_axis : int, optional
        The axis of the result along which each slice has its own λ.
    lazy : bool
        Whether the result's image is a Dask array.
    show : callable, optional
        A cheap image for a slice that is not solved yet; zeros by default.
    raw : callable, optional
        A slice's raw data. Resuming `out` then checks the data without building problems.
    piece_bytes : int, optional
        The memory that one slice takes to solve, where that is more than its image suggests.
    """
    ndim = len(stack_shape) + len(shape)
    axes = axes or tuple(range(len(stack_shape), ndim))
    sizes, others = dict(zip(axes, shape, strict=True)), iter(stack_shape)
    layout = Layout(tuple(sizes[q] if q in sizes else next(others) for q in range(ndim)), axes)
    return Stack(
        Slices(build, raw, show),
        planner,
        layout,
        dtype,
        options,
        channel_axis=channel_axis,
        lazy=lazy,
        piece_bytes=piece_bytes,
    )


class Stack(Work):
    """Solves every piece of `layout`; see the module's text.

    With `guess_channels`, a short stack axis whose slices are very unlike becomes the channel axis,
    and is named in `keywords`. Above `canvas.LARGE` bytes, `preview()` is a read-only view in which
    later pieces also appear, since a copy would double the memory.
    """

    def __init__(
        self,
        source: Source,
        planner: Planner,
        layout: Layout,
        dtype: Any,
        options: Options,
        *,
        channel_axis: int | None = None,
        guess_channels: bool = False,
        lazy: bool = False,
        piece_bytes: int | None = None,
    ) -> None:
        super().__init__(planner, layout.shape, dtype, options)
        _check_fit(options, layout, dtype)
        self.source, self.layout = kept_here(source) if active_client() else source, layout
        self.channel_axis = channel_axis_for(layout, channel_axis, counts(options))
        self.lazy = lazy and options.out is None
        #: What decides the result besides the data, `options` and `keywords`, such as a PSF.
        self.identity: dict[str, Any] = {}
        #: With a PSF that was estimated, the options that follow from it in a folder's record.
        self.implied: dict[str, Any] = {}
        #: Whether the channels may be the colours of a photo, and then share their settings.
        self.one_photo = False
        self._guess = guess_channels and self.channel_axis is None
        self._piece_bytes = piece_bytes or memory.needed(layout.window_shape, dtype)
        timed = options.time_weight is not None
        self._store = Store(options.out, layout, self.dtype, timed) if options.out else None
        self._canvas: Canvas | None = None
        self._graph: Any = None
        #: Problems that were built for the plans, by piece.
        self._built: dict[int, Problem] = {}
        self._reasons: dict[int, str] = {}
        self._lam, self._missing = math.nan, 0
        what = f"Solving {layout.window_shape} values at once"
        memory.require(self._piece_bytes, what, "Crop the data, or use a larger computer.")
        if not (self.lazy or self._store):
            size = math.prod(self.shape) * self.dtype.itemsize + self._piece_bytes
            remedy = "Write it to an OME-Zarr folder (out=), or take a part of the data."
            memory.require(size, f"A result of shape {self.shape}", remedy)
            self._canvas = Canvas(source, layout, self.dtype)

    @property
    def piece(self) -> str:
        layout, axis = self.layout, self.channel_axis
        if layout.tiled:
            return "tile"
        if axis is not None and layout.count == self.shape[axis]:
            return "channel"
        return (
            "volume" if len(layout.axes) - (self.options.time_weight is not None) > 2 else "slice"
        )

    def plan(self, job: Job) -> Generator[None, None, None]:
        store = self._store
        asked = self.options.keywords() | self.implied | self.keywords | self.identity
        yield from on_thread(self._solver([]).check)
        if store and store.record:
            yield from self._resume(job, store, asked)
        if self._guess and is_automatic(self.options) and not job.plans:
            guess = partial(guess_channel_axis, self.source, self.layout)
            self._adopt_guess((yield from on_thread(guess)))
        if not job.plans:
            job.plans = yield from channel_plans(
                self.source,
                self.planner,
                self.layout,
                self.options,
                self.channel_axis,
                job,
                self._built,
                self.one_photo,
            )
        if store and not store.record:
            job.message = "Creating the folder"
            fingerprint = yield from on_thread(partial(store.fingerprint, self.source))
            settings = {"asked": asked, "settled": job.keywords() | self.identity}
            store.create(settings, fingerprint, self.channel_axis, self._place(job))

    def solve(self, job: Job) -> Generator[None, None, None]:
        store, canvas, solver = self._store, self._canvas, self._solver(job.plans)
        built, self._built = self._built, {}
        if self.lazy:
            self._graph = graphs.solved(replace(solver, alone=self.layout.count > 1))
        else:
            job.message = "Reading"
            while canvas and canvas.primed < self.layout.count:
                canvas.add_inputs((yield from on_thread(canvas.next_inputs)))
                # The input is the first preview, and asking for it brings on the iterates.
                job.revision += canvas.primed == self.layout.count
                yield
            yield from self._solve(job, solver, {} if store else built)
            if store:
                job.message = "Writing the pyramid"
                yield from store.publish(self._place(job))
        job.fraction = 1.0

    def preview(self) -> Any:
        if self._canvas:
            return self._canvas.preview() if self._canvas.primed == self.layout.count else None
        if self._graph is not None:
            return self._graph
        done = {n for n, reason in self._reasons.items() if reason != "stopped"}
        layout, dtype, store = self.layout, self.dtype, self._store
        # The graph may go to a cluster, so it holds the input only if it must and can.
        needless = len(done) == layout.count or is_local(self.source)
        source = None if needless else self.source

        def core_of(piece: Any) -> Array:
            core = store.read(piece) if store and piece.number in done else None
            core = source.show(layout, piece) if core is None and source else core
            shape = [b - a for a, b in piece.core]
            return np.zeros(shape, dtype) if core is None else np.asarray(core, dtype)

        return graphs.by_piece(layout, dtype, core_of)

    def outcome(self, job: Job) -> dict[str, Any]:
        if self._canvas:
            while self._canvas.primed < self.layout.count:
                self._canvas.add_inputs(self._canvas.next_inputs())
            job.extras = self._canvas.extras
        reasons = set(self._reasons.values())
        if len(self._reasons) < self.layout.count:
            reasons.add("stopped")
        reason = next(r for r in ("stopped", "max_iter", "converged") if r in reasons)
        rows = sorted(job.rows, key=lambda row: row.slice or 0)
        return {
            "image": self._canvas.image if self._canvas else self.preview(),
            "lam": self._lam,
            "weights": self._weights(job),
            "history": None if self.lazy else table(rows, stack=True),
            "stop_reason": None if self._graph is not None else reason,
            "axes": self.layout.axes,
        }

    def _solver(self, plans: list[Plan]) -> Solver:
        source, planner, layout = self.source, self.planner, self.layout
        return Solver(source, planner, plans, layout, self.dtype, self.options, self.channel_axis)

    def _place(self, job: Job) -> dict[str, Any]:
        """`geometry` for a folder, where an axis that was taken for colour is called so."""
        last, labels = len(self.shape) - 1, job.geometry.get("axis_labels")
        taken = self.channel_axis == last and self.keywords.get("channel_axis") == "auto"
        if labels or not taken or not may_be_colour(self.shape):
            return job.geometry
        return {**job.geometry, "axis_labels": (*[""] * last, "rgb")}

    def _adopt_guess(self, axis: int | None) -> None:
        if self._guess and axis is not None:
            self.channel_axis = self.keywords["channel_axis"] = axis

    def _resume(self, job: Job, store: Store, asked: dict[str, Any]) -> Generator[None, None, None]:
        job.message = "Checking the tiles already written"
        own, foreign = (
            self.layout,
            bool(self.implied) and store.has_other_estimate(asked, {"psf", *self.implied}),
        )
        if foreign:
            asked = asked | {name: store.record["asked"][name] for name in ("psf", *self.implied)}
        settled = store.settled(self.options, asked)
        self._reasons = yield from store.finished(self.source)
        if (foreign or store.has_other_method) and len(self._reasons) < store.layout.count:
            # Tiles of two methods must not be mixed, nor those of two PSFs, and none is stored.
            store.clear()
            store.layout, self._reasons = own, {}
            job.notes.append(BEGUN_AGAIN)
            return
        if foreign:
            self.psf = None
            job.notes.append(LEFT_ALONE)
        # What the folder was begun with leaves nothing to choose.
        self.options, job.plans = settled, []
        self._adopt_guess(store.channel_axis)
        growth = math.prod(store.layout.window_shape) / math.prod(own.window_shape)
        self.layout, self._piece_bytes = store.layout, math.ceil(growth * self._piece_bytes)

    def _solve(
        self, job: Job, solver: Solver, built: dict[int, Problem]
    ) -> Generator[None, None, None]:
        count, noun = self.layout.count, "tile" if self.layout.tiled else "slice"
        left = [number for number in range(count) if number not in self._reasons]
        executor = self._executor(job, solver, len(left), built)
        start = job.fraction
        with ExitStack() as ending:
            ending.callback(self._keep_iterates, job)
            steps = executor.run(map(self.layout.piece, left), partial(self._finish, job))
            for _ in ending.enter_context(closing(steps)):
                if self._canvas and self._canvas.add_iterates():
                    job.revision += 1
                done = len(self._reasons)
                job.message = f"Solving {noun} {min(done + 1, count)} of {count}"
                part = (done + sum(list(executor.fractions.values()))) / count
                job.fraction = max(job.fraction, min(1.0, start + (1 - start) * part))
                yield
        if self._missing and is_lazy(getattr(self.source, "array", None)):
            warnings.warn(
                f"{self._missing} of the {math.prod(self.shape)} values of the image are NaN or "
                "infinite. They count as not measured, and are filled in.",
                stacklevel=2,
            )

    def _executor(
        self, job: Job, solver: Solver, pieces: int, built: dict[int, Problem]
    ) -> Threads:
        spare = memory.available()
        if canvas := self._canvas:
            computed = any(plan.smoothing.mu for plan in job.plans)
            small = len(self.layout.axes) * canvas.image.nbytes <= LARGE
            solver = replace(solver, wanted=frozenset(job.wanted), keep_weights=computed and small)
            # Pages of zeros take no memory until they are written.
            spare -= canvas.image.nbytes * (len(job.wanted) + isinstance(self.source, Slices))
        portable = not isinstance(self.source, Windows) or is_lazy(self.source.array)
        portable &= not (self.source.reads_around and is_local(self.source))
        if portable and not self.options.callback and (client := active_client()):
            return Cluster(solver, client)
        size = max(1, min(cores(), pieces, int(0.8 * spare / self._piece_bytes)))
        if math.prod(self.layout.window_shape) > HUGE and threads_for(HUGE) >= cores():
            size = 1
        previews = canvas.previews if canvas else None
        return Threads(replace(solver, alone=size > 1), size, built, previews)

    def _finish(self, job: Job, outcome: Outcome) -> None:
        if self._canvas:
            self._canvas.write(outcome)
        elif self._store and outcome.reason != "stopped":
            self._store.write(outcome)
        self._reasons[outcome.piece.number] = outcome.reason
        job.rows.extend(outcome.rows)
        job.revision += 1
        job.notes = condensed([*job.notes, *outcome.notes])
        self._missing += outcome.missing
        self._lam = float(np.fmax(self._lam, outcome.lam))

    def _keep_iterates(self, job: Job) -> None:
        """A piece that failed, or was too slow to stop, ends at the iterate that it last showed."""
        if self._canvas:
            job.rows.extend(self._canvas.unfinished.values())

    def _weights(self, job: Job) -> Array | None:
        given, layout = self.options.weights, self.layout
        shape = (len(layout.axes), *self.shape)
        if not self._canvas:
            return None
        if isinstance(given, np.ndarray):
            whole = given.shape == shape
            return np.broadcast_to(given if whole else [layout.as_block(w) for w in given], shape)
        if any(plan.smoothing.mu for plan in job.plans) and job.rows:
            return self._canvas.weights
        return np.broadcast_to(np.ones((), np.finfo(self.dtype).dtype), shape)


def _check_fit(options: Options, layout: Layout, dtype: Any) -> None:
    one = layout.image_shape
    bare = replace(of_channel(options, 0), weights="uniform", initial=None, reference=None)
    check_fit(bare, one, dtype)
    for name, leading in (("weights", (len(one),)), ("initial", ()), ("reference", ())):
        allowed = ((*leading, *layout.shape), (*leading, *one))
        found = getattr(getattr(options, name), "shape", allowed[0])
        if found not in allowed:
            raise ValueError(
                f"{name} has shape {found}, but this stack needs {allowed[0]}, "
                f"or {allowed[1]} for every slice alike."
            )
