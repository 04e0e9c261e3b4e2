"""Readouts of any format, sorted into labelled k-space by the sequence that measured them."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ....compute.arrays import Array, Shape
from ....mri.scan import Scan
from ...containers import limits
from ..assembly import assembled, coil_entry, stacked
from ..ismrmrd import epi
from ..ismrmrd.calibration import shared_per_slice
from ..ismrmrd.counters import Stack
from ..ismrmrd.placement import Placed
from ..ismrmrd.readouts import Readouts
from ..ismrmrd.whitening import whitener
from . import lattice, sorting
from .samples import Pieces, check_centre, matched
from .sequence import COUNTERS, load

#: From a dwell time in µs, the matrix that whitens the coils and the noise level.
Whitening = Callable[[float], tuple[Array | None, float | None]]


def read(path: Path, source: Readouts, whitening: Whitening, view: float, stamp: str = "") -> Scan:
    """`source` by the sequence at `path`.

    `view` is the header's field of view in mm, for a trajectory whose sequence states none.
    `stamp` is the header's text in which the scanner may have left the sequence's signature.
    """
    sequence, every = matched(load(path, source.path), source)
    events, coils = every.table, int(source.table["coils"][0])
    silent = (events["shot"] < 0) | (events["NOISE"] != 0)
    signal = events[~silent]
    axes = _encoded_axes(sequence.k, signal[signal["NAV"] == 0], sequence.view)
    k, stated = sequence.k[:, axes], None if sequence.view is None else sequence.view[axes]
    stated = stated if stated is not None and stated.all() else None
    grid = lattice.find(k, signal, stated)
    table = signal if grid is None else grid.pieces
    line, route = sorting.spokes(k, table) if grid is None else (grid.line, grid.line)
    guiding = table["NAV"] != 0 if grid is None else sorting.navigators(table, line)
    for_maps = (table["REF"] != 0) & (table["IMA"] == 0) & ~guiding
    for_maps &= not (for_maps | guiding).all()
    imaging = ~(guiding | for_maps)
    sorting.number_slices(table)
    own = table[imaging]
    sorting.number_repeats(own, line[imaging], route[imaging])
    table[imaging] = own
    # A navigator belongs to the image of the next readout.
    following = np.searchsorted(np.flatnonzero(imaging), np.flatnonzero(guiding))
    for counter in COUNTERS:
        table[counter][guiding] = own[counter][np.minimum(following, len(own) - 1)]
    stack = Stack({one: found for one in COUNTERS if len(found := np.unique(own[one])) > 1})
    limits.check_holds(stack.shape, 8, source.path.stat().st_size)
    pieces = replace(every, table=table)
    images = stack.split(pieces[imaging])
    check_centre(sequence.name, k, max(images, key=len))

    def rows(some: Pieces) -> Array:
        return np.searchsorted(table["first"], some.table["first"])

    dwell = float(np.median(own["dwell"]))
    mixing, noise = whitening(dwell)
    if silent.any():
        quiet = source[np.isin(every.ends, (events["first"] + events["length"])[silent])]
        quiet.table["dwell"] = np.median(events["dwell"][silent])
        mixing, noise = whitener(quiet, coils, dwell)
    names: tuple[str, ...]
    if grid is None:
        parts, scan = _on_trajectory(k, images, [route[rows(one)] for one in images], stated, view)
        assert scan.trajectory is not None
        points, size = scan.trajectory, scan.trajectory.shape[1:3]
        same = np.allclose(points, points[0], atol=1e-5)
        points = points[0] if same else points.reshape(stack.shape + points.shape[1:])
        scan, names = replace(scan, trajectory=points), ("readout", "sample")
    else:
        parts, size = [_placed(grid, one, rows(one)) for one in images], grid.shape
        scan = Scan(
            None,
            shape=tuple(side.image for side in grid.sides),
            spacing=tuple(side.spacing for side in grid.sides),
        )
        names = tuple("zyx"[-len(size) :])
    depth = len(stack.shape)
    shape = (*stack.shape, *coil_entry(coils, coils), *size)
    limits.check_holds(shape, 8, source.path.stat().st_size, limits.EMPTINESS)
    filled = partial(assembled, shape=shape, depth=depth, coils=coils, mixing=mixing)
    if grid is not None and for_maps.any():
        lines = shared_per_slice(stack, stack.split(pieces[(table["REF"] != 0) & ~guiding]))
        maps = [epi.Unghosted(_placed(grid, one, rows(one)), size) for one in lines]
        scan = replace(scan, calibration=filled(maps))

    def navigators() -> list[Placed]:
        assert grid is not None
        shared = shared_per_slice(stack, stack.split(pieces[guiding]))
        return [epi.on_one_line(_placed(grid, one, rows(one))) for one in shared]

    whole = all(part.whole for part in parts)
    parts = [replace(part, whole=whole) for part in parts]
    parts, trains, notes = epi.corrected(parts, size, None, navigators)
    mask_shape = (*stack.shape, *coil_entry(coils, 1), *size[:-1], 1 if whole else size[-1])
    slices, depths = stack.axis("slice"), np.unique(np.round(own["depth"], 2))
    gap = float(np.median(np.diff(depths))) if len(depths) > 1 else 0
    return replace(
        scan,
        data=filled(trains),
        mask=stacked([part.mask for part in parts], mask_shape, depth, np.dtype(bool)),
        coil_axis=depth if coils > 1 else None,
        axes=tuple(range(len(shape) - len(size), len(shape))),
        axis_labels=(*stack.values, *coil_entry(coils, "coil"), *names),
        noise=noise and noise * epi.noise_gain(parts[0]) / math.sqrt(parts[0].repeats),
        stack_spacing={slices: gap} if gap and slices is not None else {},
        name=source.path.stem,
        time_axis=stack.axis("phase"),
        doubts=_other_signature(sequence.name, sequence.signature, stamp),
        notes=(f"The readouts were sorted by the sequence {sequence.name}.", *notes),
    )


def _encoded_axes(k: Array, events: Array, view: Array | None) -> Array:
    """The gradient axes along which the samples differ."""
    some = [k[one["first"] :][: one["length"]] for one in events]
    reach = np.ptp(np.concatenate(some), axis=0) if some else np.zeros(3)
    varies = reach > 0.01 * reach.max()
    if view is not None:
        varies |= reach * view > 0.9
    if varies.sum() < 2:
        raise ValueError(
            "its sequence has no phase encoding, so it is a spectrum or a projection and not an "
            "image. For spectroscopy, convert it with spec2nii."
        )
    return np.flatnonzero(varies)


def _placed(grid: lattice.Lattice, some: Pieces, rows: Array) -> Placed:
    x, count = grid.sides[-1], math.prod(grid.shape[:-1])
    own = grid.line[rows], grid.start[rows], grid.flip[rows]
    part = Placed(some, *own, count, x.grid, x.image, False, [grid.resamplers[i] for i in rows])
    whole = (part.start <= 0) & (part.start + part.lengths >= x.grid)
    return replace(part, whole=bool(whole.all()))


def _on_trajectory(
    k: Array, images: list[Pieces], routes: list[Array], stated: Array | None, view: float
) -> tuple[list[Placed], Scan]:
    """Each image's readouts, and a scan of no data with their (image, readout, sample, axis)."""
    if stated is None and not view:
        raise ValueError("neither it nor its sequence gives a field of view. Define FOV in that.")
    sides = np.full(k.shape[1], view / 1000) if stated is None else stated
    count = max(len(np.unique(route)) for route in routes)
    width = max(int(one.table["length"].max(initial=0)) for one in images)
    limits.check_fits((len(images), count, width, k.shape[1]), 24)
    points, parts = np.zeros((len(images), count, width, k.shape[1])), []
    for own, image, route in zip(points, images, routes, strict=True):
        # Readouts stay in the order measured, so that they can be grouped into frames.
        _, firsts, inverse = np.unique(route, return_index=True, return_inverse=True)
        slots, lengths = np.argsort(np.argsort(firsts))[inverse], image.table["length"]
        for slot, first, length in zip(slots, image.table["first"], lengths, strict=True):
            own[slot, :length] = k[first : first + length]
        whole = bool((lengths == width).all())
        parts.append(Placed(image, slots, 0 * slots, slots < 0, count, width, width, whole))
    reach = np.abs(points).max(axis=(0, 1, 2))
    # Spokes and spirals fill a disc, whose rim no sample need touch on an axis.
    reach[reach > 0.9 * reach.max()] = reach.max()
    shape: Shape = tuple(2 * max(1, math.ceil(one - 0.01)) for one in reach * sides)
    pixel = sides / shape
    return parts, Scan(
        None,
        trajectory=np.ascontiguousarray((points * pixel)[..., ::-1]),
        shape=shape[::-1],
        spacing=tuple((1000 * pixel[::-1]).tolist()),
    )


def _other_signature(name: str, signature: str, stamp: str) -> tuple[str, ...]:
    found = re.findall(r"\b[0-9a-f]{32}\b", stamp)
    if not (found and signature) or signature in found:
        return ()
    return (
        f"The scan records another signature than that of the sequence {name}, although their "
        "readouts agree. Check that this is the file that was run.",
    )
