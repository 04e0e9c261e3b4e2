"""A Siemens measurement's readouts, sorted into labelled k-space."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ....compute.arrays import Array
from ....mri.scan import Scan
from ...containers import limits
from ..assembly import assembled, coil_entry, stacked
from ..ismrmrd import epi
from ..ismrmrd.calibration import pooled
from ..ismrmrd.counters import Stack
from ..pulseq import reading as pulseq
from ..pulseq.sequence import beside
from . import echo_trains, sorting, twix, unlabelled
from .layout import SLAB, Layout, pose, slice_frames
from .noise import whitening
from .twix import Lines, Measurement, Protocol, flagged

TRAJECTORIES = {2: "radial", 4: "spiral", 8: "BLADE"}


def recognises(path: Path, start: bytes) -> bool:
    return bool(start and twix.measurements(path))


def read(path: Path, variable: str | None, sequence: Path | None = None) -> Scan:
    """The last measurement, or the one that `variable` names or numbers from 1."""
    listed = twix.measurements(path)
    index = _chosen(listed, variable)
    protocol, every = listed[index].protocol(), listed[index].lines()
    noise_of = partial(whitening, listed[:index], protocol, every)
    sequence = sequence or (beside(path) if protocol.pulseq else None)
    signal = every[~flagged(every.table, twix.NOISE)]
    if sequence and len(signal):
        view, stamp = protocol.number(SLAB + "dReadoutFOV"), protocol.text("sWipMemBlock.tFree")
        own = partial(noise_of, int(signal.table["coils"][0]))
        scan = pulseq.read(sequence, signal, own, view, stamp)
    else:
        scan = _by_counters(path, protocol, every, noise_of)
    return replace(scan, _origin=(str(path), variable)) if sequence or protocol.pulseq else scan


def _by_counters(
    path: Path,
    protocol: Protocol,
    every: Lines,
    noise_of: Callable[[int, float], tuple[Array | None, float | None]],
) -> Scan:
    lines, reference = sorting.image_and_reference(every)
    _flip_echo_positions(lines, reference)
    counted = sorting.only_counted(protocol, lines.table)
    doubts = [*sorting.number_repeats(lines.table, counted), *_unsupported(protocol, lines)]
    slices, positions, rotation, parallel = slice_frames(lines.table)
    stack = sorting.stack_of(lines, slices)
    images = stack.split(lines)
    probe = _probe(max(images[len(images) // 2 :] + images, key=len)) if protocol.pulseq else None
    non_cartesian = _trajectory(protocol, probe)
    if non_cartesian:
        doubts.append(
            f"This is {non_cartesian} scan, and the file does not hold its trajectory. Without one "
            "the image is wrong: give the spokes' angles or a trajectory."
            + (f" {unlabelled.SEQUENCE}" if protocol.pulseq else "")
        )
    ramps, regridded = echo_trains.regridded(protocol, lines.table)
    layout = Layout.of(protocol, regridded, cartesian=not non_cartesian)
    coils, depth = int(lines.table["coils"][0]), len(stack.shape)
    shape = (*stack.shape, *coil_entry(coils, coils), *layout.shape)
    limits.check_holds(shape, 8, path.stat().st_size, limits.EMPTINESS)
    mixing, noise = noise_of(coils, protocol.number("sRXSPEC.alDwellTime.0") / 1000)

    filled = partial(assembled, shape=shape, depth=depth, coils=coils, mixing=mixing)
    navigators = partial(echo_trains.navigators, every, coils, stack, layout, ramps)
    parts = [layout.placed(one) for one in images]
    parts, trains, notes = epi.corrected(parts, layout.shape, ramps, partial(navigators, False))
    found = [] if non_cartesian else _calibration_lines(protocol, layout, stack, lines, reference)
    for_maps = [layout.placed(one, reference=True) for one in found]
    own = epi.corrected_reference(for_maps, layout.shape, ramps, partial(navigators, True))
    calibration = filled(own) if found else None
    sides = layout.sides.values()
    mask_shape = (
        *stack.shape,
        *coil_entry(coils, 1),
        *layout.shape[:-1],
        1 if layout.whole else shape[-1],
    )
    names = [*[*layout.sides][:-2], "readout", "sample"] if non_cartesian else [*layout.sides]
    axis_of = {counter: axis for axis, counter in enumerate(stack.values)}
    scan = Scan(
        filled(parts if non_cartesian else trains),
        mask=stacked([part.mask for part in parts], mask_shape, depth, np.dtype(bool)),
        coil_axis=depth if coils > 1 else None,
        axes=tuple(range(len(shape) - len(sides), len(shape))),
        shape=None if non_cartesian else tuple(side.image for side in sides),
        spacing=tuple(side.spacing for side in sides) if all(s.spacing for s in sides) else None,
        axis_labels=(*stack.values, *coil_entry(coils, "coil"), *names),
        noise=noise and noise * epi.noise_gain(parts[0]) / math.sqrt(parts[0].repeats),
        calibration=calibration,
        name=path.stem,
        time_axis=axis_of.get("phase"),
        doubts=tuple(doubts),
        notes=() if non_cartesian else notes,
    )
    # A Pulseq sequence turns and moves its gradients without telling the header.
    if rotation is not None and not (protocol.pulseq or non_cartesian):
        placed = pose(protocol, positions, rotation, len(sides), axis_of.get("slice"))
        scan = replace(scan, pose=replace(placed, parallel=parallel))
        in_line = parallel and "slice" in axis_of
        if in_line and (gap := float(np.median(np.diff(positions @ rotation[:, 2])))):
            scan = replace(scan, stack_spacing={axis_of["slice"]: gap})
    if counted and probe is not None and not non_cartesian and len(probe) == layout.shape[-2]:
        return unlabelled.sorted_by_data(scan, probe)
    return scan


def _calibration_lines(
    protocol: Protocol, layout: Layout, stack: Stack, lines: Lines, reference: Lines
) -> list[Lines]:
    """Each image's reference scan, or the central lines of its time-interleaved frames."""
    images = stack.split(lines)
    if len(reference):
        return sorting.reference_lines(protocol, stack, reference, images)
    centres = {name: side.centre for name, side in layout.sides.items() if name != "x"}
    pools = pooled(stack, lines, images, centres) if lines.table["coils"][0] > 1 else None
    return pools or []


def _chosen(listed: list[Measurement], variable: str | None) -> int:
    if variable is None:
        return len(listed) - 1
    for index, one in reversed(list(enumerate(listed))):
        if str(variable) in (str(index + 1), one.name):
            return index
    choices = ", ".join(f"{i + 1} ({one.name or 'unnamed'})" for i, one in enumerate(listed))
    raise ValueError(f"it has no measurement {variable!r}. Choose from: {choices}.")


def _unsupported(protocol: Protocol, lines: Lines) -> Iterator[str]:
    """Warnings about what the scanner's own reconstruction does and ours does not."""
    table = lines.table
    if protocol.number("sSliceAcceleration.lMultiBandFactor") > 1:
        yield "Several slices were excited at once (SMS), and overlap in the image."
    if lines.dataset == "vb" and flagged(table, twix.CORRECTED).any():
        yield (
            "Some lines were received at another gain, and the scanner's raw data correction was "
            "not applied to them. Contrast and sharpness may be wrong."
        )


def _probe(image: Lines) -> Array:
    """(readout, sample) of an image's strongest coil, in the order measured."""
    length = int(image.table["length"].max())
    limits.check_fits((len(image), length), 32)
    middle = next(image[len(image) // 2 :].samples())
    coil = np.argmax(np.abs(middle).sum(axis=1))
    lines = np.zeros((len(image), length), np.complex64)
    for line, samples in zip(lines, image.samples(), strict=True):
        line[: samples.shape[1]] = samples[coil]
    return np.nan_to_num(lines)


def _trajectory(protocol: Protocol, probe: Array | None) -> str:
    """The kind of a non-Cartesian scan, with its article; empty for a Cartesian one."""
    if probe is not None:
        return "probably a radial or spiral" if unlabelled.crosses_centre_each_time(probe) else ""
    code = int(protocol.number("sKSpace.ucTrajectory"))
    return f"a {TRAJECTORIES.get(code, 'non-Cartesian')}" if code > 1 else ""


def _flip_echo_positions(lines: Lines, reference: Lines) -> None:
    """Make a reflected readout's centre column count along the readout once it is flipped.

    Sequences differ in which way they count an asymmetric echo, so the samples decide.
    """
    table = lines.table
    asymmetric = lines[flagged(table, twix.REFLECTED) & (2 * table["centre_x"] != table["length"])]
    if not len(asymmetric):
        return
    heads = asymmetric.table
    away = np.abs(heads["y"] - heads["centre_y"]) + np.abs(heads["z"] - heads["centre_z"])
    central = asymmetric[[away.argmin()]]
    head = central.table[0]
    peak = head["pre"] + np.abs(next(central.samples())).sum(axis=0).argmax()
    if abs(peak - head["centre_x"]) < abs(head["length"] - peak - head["centre_x"]):
        for own in (table, reference.table):
            back = flagged(own, twix.REFLECTED)
            own["centre_x"][back] = (own["length"] - own["centre_x"])[back]
