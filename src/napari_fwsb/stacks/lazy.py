"""A stack as a Dask array with one task per piece."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from uuid import uuid4

import numpy as np

from ..compute.arrays import Array, Shape
from ..engine.notes import warn_of
from .layout import Index, Layout, Piece, wrapped
from .piece_solver import Solver
from .sources import Windows, is_dask
from .workers import detached


def by_piece(layout: Layout, dtype: Any, core_of: Callable[[Piece], Array]) -> Any:
    """The lazy array whose blocks are the cores that `core_of` returns."""

    def block(block_id: Index) -> Array:
        return layout.as_block(core_of(layout.piece_at(block_id)))

    return _mapped(block, layout, dtype)


def solved(solver: Solver) -> Any:
    """The result, computed on whichever scheduler is active when it is asked for."""
    from dask import delayed

    layout, source = solver.layout, solver.source
    array = source.array if isinstance(source, Windows) else None
    solver = replace(solver, options=replace(solver.options, reference=None))
    shared = delayed(detached(solver), traverse=False)
    colours = isinstance(source, Windows) and source.colours
    windows = [_windows(array, layout, colours)] if is_dask(array) else []
    image = _mapped(_solved_block, layout, solver.dtype, *windows, solver=shared)
    return image.rechunk(_kept_chunks(array, layout))


def _mapped(function: Any, layout: Layout, dtype: Any, *arrays: Any, **keywords: Any) -> Any:
    import dask.array as da

    # A name of our own spares Dask from hashing the whole input.
    name, meta = f"fwsb-{uuid4().hex}", np.empty((0,) * len(layout.shape), dtype)
    return da.map_blocks(
        function, *arrays, name=name, chunks=layout.chunks, dtype=dtype, meta=meta, **keywords
    )


def _solved_block(*window: Array, solver: Solver, block_id: Index) -> Array:
    layout, source, data = solver.layout, solver.source, None
    if window and isinstance(source, Windows):
        single = layout.stack_axes[:-1] if source.colours else layout.stack_axes
        data = source.computed(layout.turned(np.squeeze(window[0], single)))
    outcome = solver(layout.piece_at(block_id), data)
    assert outcome is not None
    warn_of(outcome.notes, stacklevel=1)
    if outcome.missing:
        warnings.warn(
            f"{outcome.missing} of the {outcome.image.size} values of block {block_id} are NaN or "
            "infinite. They count as not measured, and are filled in.",
            stacklevel=1,
        )
    return layout.as_block(outcome.image)


def _windows(array: Any, layout: Layout, colours: bool = False) -> Any:
    """`array` with the window of one piece in each block. The `colours` share their block.

    Dask's own overlap cannot reach past the next chunk, nor wrap around more than once.
    """
    import dask.array as da

    for axis in layout.axes:
        n, before = layout.shape[axis], (slice(None),) * axis
        spans = [layout.spans(axis, place)[1] for place in range(layout.grid[axis])]
        runs = [array[(*before, slice(*run))] for span in spans for run in wrapped(span, n)]
        array = da.concatenate(runs, axis).rechunk({axis: tuple(b - a for a, b in spans)})
    chunks = dict.fromkeys(layout.stack_axes, 1)
    if not colours:
        return array.rechunk(chunks)
    array = array.rechunk(chunks | {array.ndim - 1: -1})
    return da.concatenate([array] * array.shape[-1], -1)


def _kept_chunks(array: Any, layout: Layout) -> tuple[Shape, ...]:
    """The input's chunks, except along axes where they were too large for one tile."""
    from dask.array.core import normalize_chunks

    if getattr(array, "chunks", None) is None:
        return layout.chunks
    given = normalize_chunks(array.chunks, layout.shape)
    return tuple(
        ours if q in layout.axes and max(theirs) > max(ours) else theirs
        for q, (theirs, ours) in enumerate(zip(given, layout.chunks, strict=True))
    )
