"""One plan per channel, made on a few pieces that stand for the rest."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..engine.options import Options
from ..engine.plan import Plan
from ..engine.problem import Problem
from ..jobs.channels import counts, of_channel
from ..jobs.job import Job
from ..jobs.planning import Planner, rough_lam
from .layout import Layout, Piece
from .sources import Source, Windows
from .workers import on_thread

#: The search sees this many pieces of a channel, picked from CANDIDATES where reading is cheap.
SAMPLES, CANDIDATES = 3, 8
#: A stack axis of at most MOST_CHANNELS slices holds channels if their λ would differ by UNLIKE.
MOST_CHANNELS, UNLIKE = 8, 6.0
#: The noise in the colours of a photo differs by less than this factor, or they share their edges.
ALIKE = 2.5


def channel_plans(
    source: Source,
    planner: Planner,
    layout: Layout,
    options: Options,
    channel_axis: int | None,
    job: Job,
    built: dict[int, Problem],
    one_photo: bool,
) -> Generator[None, None, list[Plan]]:
    """Problems that were slow to build are left in `built`.

    The channels of `one_photo` share a plan, if they hold about as much noise.
    """
    channels, plans = range(1 if channel_axis is None else layout.length(channel_axis)), []
    for channel in channels:
        own = replace(of_channel(options, channel), initial=None, reference=None, callback=None)
        if not isinstance(own.weights, str):
            own = replace(own, weights="uniform")
        problems: dict[int, Problem] = {}
        if planner.needs_samples(own):
            job.message = "Reading samples"
            problems = yield from on_thread(
                partial(_samples, source, layout, channel_axis, channel)
            )
            if not isinstance(source, Windows):
                built.update(problems)
            if one_photo and channel == 0 and own.robust and not counts(options):
                colours = yield from on_thread(partial(_colours, source, layout, channel_axis))
                if colours:
                    return [(yield from planner.plan(colours, own, job))] * len(channels)
        plans.append((yield from planner.plan(list(problems.values()), own, job)))
        if channel == 0 and plans[0].model.joins_colours and not counts(options):
            return plans * len(channels)
    return plans


def _colours(source: Source, layout: Layout, axis: int | None) -> list[Problem]:
    """A sample of each colour; none if they are unlike, as fluorescent labels are."""
    problems = [next(iter(_samples(source, layout, axis, c).values())) for c in range(3)]
    levels = [problem.noise() or 0.0 for problem in problems]
    if max(levels) < ALIKE * min(levels):
        return problems
    if len({problem.data.shape for problem in problems}) > 1:
        return []
    steps = np.array([np.diff(one.data[..., ::2, ::2]).ravel() for one in problems])
    with np.errstate(invalid="ignore", divide="ignore"):
        return problems if np.corrcoef(steps).min() > 0.3 else []


def guess_channel_axis(source: Source, layout: Layout) -> int | None:
    """The short stack axis, if any, whose slices are too unlike to share a λ."""
    best, most = None, UNLIKE
    for axis in layout.stack_axes:
        if 1 < layout.length(axis) <= MOST_CHANNELS:
            found = (_rough_lam(source, layout, axis, c) for c in range(layout.length(axis)))
            # A blank slice comes out the same at any λ.
            lams = [lam for lam in found if lam] or [1.0]
            if max(lams) / min(lams) > most:
                best, most = axis, max(lams) / min(lams)
    return best


def _rough_lam(source: Source, layout: Layout, axis: int, channel: int) -> float:
    """Where a channel's search would start; 0 if the channel is blank."""
    noise = spread = 0.0
    for piece in _spread(layout, axis, channel, SAMPLES):
        core = replace(piece, window=piece.core)
        data = source.fetch(layout, core)
        if _contrast(source.own(core, data)):
            problem = source.problem(core, data)
            noise, spread = max(noise, problem.noise() or 0.0), max(spread, problem.spread())
    return spread and rough_lam(problem, max(noise, 1e-3 * spread), spread)


def _samples(source: Source, layout: Layout, axis: int | None, channel: int) -> dict[int, Problem]:
    if not isinstance(source, Windows):
        pieces = _spread(layout, axis, channel, SAMPLES)
        return {piece.number: source.problem(piece, None) for piece in pieces}
    pieces = _spread(layout, axis, channel, CANDIDATES)
    if len(pieces) > SAMPLES:
        # Empty background would ask for all the smoothing there is.
        contrast = {piece: _contrast(source.show(layout, piece)) for piece in pieces}
        pieces.sort(key=contrast.__getitem__, reverse=True)
        if not contrast[pieces[0]]:
            everywhere = _spread(layout, axis, channel, 32 * CANDIDATES)
            filled = (piece for piece in everywhere if _contrast(source.show(layout, piece)))
            pieces = [next(filled, pieces[0])]
        else:
            lively = [piece for piece in pieces if contrast[piece] > 0.2 * contrast[pieces[0]]]
            pieces = lively[:: -(-len(lively) // SAMPLES)]
    cores = (replace(piece, window=piece.core) for piece in pieces)
    problems = {core.number: source.problem(core, source.fetch(layout, core)) for core in cores}
    if len(problems) == 1:
        return problems
    varied = {n: problem for n, problem in problems.items() if _contrast(problem.data)}
    return varied or problems


def _spread(layout: Layout, axis: int | None, channel: int, count: int) -> list[Piece]:
    """Up to `count` pieces of one channel, spread over it, and the same for every channel."""
    free = [q for q in range(len(layout.shape)) if q != axis]
    grid = [layout.grid[q] if q in layout.axes else layout.length(q) for q in free]
    total = int(np.prod(grid))
    count = min(count, total)
    # Even steps through a grid can land on one column of tiles; golden-ratio offsets do not.
    offsets = (0.5 + 0.618 * np.arange(count)) % 1 if layout.tiled else np.full(count, 0.5)
    pieces = []
    for number in np.unique(((np.arange(count) + offsets) * total / count).astype(int)):
        places = dict(zip(free, np.unravel_index(number, grid), strict=True))
        block = tuple(int(places.get(q, channel)) for q in range(len(layout.shape)))
        pieces.append(layout.piece_at(block))
    return pieces


def _contrast(data: Any) -> float:
    values = data[np.isfinite(data)]
    if not values.size:
        return 0.0
    # Measured from one of the values, a constant has exactly none.
    return float(np.subtract(values, values[0], dtype=np.result_type(values, np.float64)).std())
