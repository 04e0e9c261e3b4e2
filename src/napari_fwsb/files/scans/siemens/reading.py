"""A Siemens measurement's readouts, sorted into labelled k-space."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....compute.arrays import Array
from ....mri.scan import Scan
from ...containers import limits
from ..ismrmrd.dataset import Stack, _image, _stacked
from ..ismrmrd.whitening import whitener
from . import twix, unlabelled
from .layout import Layout, pose, slice_frames
from .twix import Lines, Measurement, Protocol, flagged

#: The counters whose values stay apart, in the order of their axes.
COUNTERS = (
    "repeat",
    "ide",
    "idd",
    "idc",
    "idb",
    "ida",
    "repetition",
    "set",
    "phase",
    "echo",
    "slice",
)
TRAJECTORIES = {2: "radial", 4: "spiral", 8: "BLADE"}
#: The receiver's filter passes this share of the noise that its flat middle would.
NOISE_BANDWIDTH = 0.793


def read(path: Path, variable: str | None) -> Scan:
    """The last measurement, or the one that `variable` names or numbers from 1."""
    listed = twix.measurements(path)
    index = _chosen(listed, variable)
    protocol, every = listed[index].protocol(), listed[index].lines()
    lines, reference = _sorted_out(every)
    counted = _only_counted(protocol, lines.table)
    doubts = [*_number_repeats(lines.table, counted), *_unsupported(protocol, lines)]
    slices, positions, rotation = slice_frames(lines.table)
    stack = _stack(lines, slices)
    images = _split(stack, lines)
    probe = _probe(images[len(images) // 2]) if protocol.pulseq else None
    path_name = _trajectory(protocol, probe)
    if path_name:
        doubts.append(
            f"This is {path_name} scan, and the file does not hold its trajectory. Without one "
            "the image is wrong: give the spokes' angles or a trajectory."
        )
    layout = Layout.of(protocol, lines.table, cartesian=not path_name)
    coils, depth = int(lines.table["coils"][0]), len(stack.shape)
    shape = (*stack.shape, *[coils][: coils > 1], *layout.shape)
    limits.check_holds(shape, 8, path.stat().st_size, limits.EMPTINESS)
    mixing, noise = _whitening(listed[:index], protocol, every, coils)

    def assembled(parts: list[Any]) -> Any:
        tasks = [partial(_image, part, coils, mixing) for part in parts]
        return _stacked(tasks, shape, depth, np.dtype(np.complex64))

    parts = [layout.placed(one) for one in images]
    calibration = None
    if len(reference) and not path_name:
        found = _reference_lines(protocol, stack, reference, images)
        calibration = assembled([layout.placed(one, reference=True) for one in found])
    sides = layout.sides.values()
    mask_shape = (
        *stack.shape,
        *[1][: coils > 1],
        *layout.shape[:-1],
        1 if layout.whole else shape[-1],
    )
    names = [*[*layout.sides][:-2], "readout", "sample"] if path_name else [*layout.sides]
    axis_of = {counter: axis for axis, counter in enumerate(stack.values)}
    scan = Scan(
        assembled(parts),
        mask=_stacked([part.mask for part in parts], mask_shape, depth, np.dtype(bool)),
        coil_axis=depth if coils > 1 else None,
        axes=tuple(range(len(shape) - len(sides), len(shape))),
        shape=None if path_name else tuple(side.image for side in sides),
        spacing=tuple(side.spacing for side in sides) if all(s.spacing for s in sides) else None,
        axis_labels=(*stack.values, *["coil"][: coils > 1], *names),
        noise=noise and noise / math.sqrt(NOISE_BANDWIDTH * parts[0].repeats),
        calibration=calibration,
        name=path.stem,
        time_axis=axis_of.get("phase"),
        doubts=tuple(doubts),
    )
    # A Pulseq sequence turns and moves its gradients without telling the header.
    if rotation is not None and not (protocol.pulseq or path_name):
        scan = replace(
            scan, pose=pose(protocol, positions, rotation, len(sides), axis_of.get("slice"))
        )
        if "slice" in axis_of and (gap := float(np.median(np.diff(positions @ rotation[:, 2])))):
            scan = replace(scan, stack_spacing={axis_of["slice"]: gap})
    if counted and probe is not None and not path_name and len(probe) == layout.shape[-2]:
        return unlabelled.sorted_out(scan, probe)
    return scan


def _chosen(listed: list[Measurement], variable: str | None) -> int:
    if variable is None:
        return len(listed) - 1
    for index, one in reversed(list(enumerate(listed))):
        if str(variable) in (str(index + 1), one.name):
            return index
    choices = ", ".join(f"{i + 1} ({one.name or 'unnamed'})" for i, one in enumerate(listed))
    raise ValueError(f"it has no measurement {variable!r}. Choose from: {choices}.")


def _sorted_out(every: Lines) -> tuple[Lines, Lines]:
    """The image's readouts, and those that are only for the coil maps."""
    useful = every[~flagged(every.table, *twix.NOT_IMAGE)]
    if not len(useful):
        raise ValueError(
            "its measurement holds no image readouts, only noise or none. Open the scan itself, "
            "or choose another measurement with variable='1'."
        )
    only = flagged(useful.table, twix.REFERENCE) & ~flagged(useful.table, twix.REFERENCE_AND_IMAGE)
    lines, reference = (useful, useful[:0]) if only.all() else (useful[~only], useful[only])
    # An adjustment measures with the body coil too.
    coils = lines.table["coils"].max()
    return lines[lines.table["coils"] == coils], reference[reference.table["coils"] == coils]


def _occurrence(table: Array, *names: str) -> Array:
    """For each readout, how many before it agree in all these counters."""
    order = np.lexsort([table[name] for name in names])
    new = np.zeros(len(table), bool)
    for name in names:
        new[1:] |= np.diff(table[name][order]) != 0
    place, result = np.arange(len(table)), np.empty(len(table), np.int64)
    result[order] = place - np.maximum.accumulate(np.where(new, place, 0))
    return result


def _only_counted(protocol: Protocol, table: Array) -> bool:
    """Whether the line counter says no more than the order of measurement."""
    constant = not np.ptp(table["y"])
    if protocol.pulseq and (constant or (table["y"] == np.arange(len(table)) % 2**16).all()):
        return True
    if constant:
        raise ValueError(
            "it has no phase encoding, so it is a spectrum or a projection and not an image. "
            "For spectroscopy, convert it with spec2nii."
        )
    return False


def _number_repeats(table: Array, counted: bool) -> Iterator[str]:
    """Give readouts with equal labels a line, or an image, of their own. Yields the doubts."""
    if counted:
        table["y"], table["centre_y"] = _occurrence(table, *COUNTERS, "z", "average"), 0
        if not table["y"].any():
            raise ValueError("it has one readout an image, which makes no picture.")
        return
    repeat = _occurrence(table, *twix.LOOPS)
    if 2 * (repeat == 1).sum() > (repeat == 0).sum():
        table["repeat"] = repeat
        yield (
            f"Lines were measured up to {repeat.max() + 1} times under the same labels. They may "
            "be echoes, slices or averages, and were kept apart along the axis 'repeat'."
        )
    elif repeat.any():
        yield f"{(repeat > 0).sum()} readouts repeat the labels of others, and were averaged."


def _unsupported(protocol: Protocol, lines: Lines) -> Iterator[str]:
    """Doubts about what the scanner's own reconstruction does and ours does not."""
    table = lines.table
    if protocol.number("alRegridMode") > 1 and not protocol.pulseq:
        raise ValueError(
            "it is EPI with ramp sampling, which is not supported. Regrid it and correct its "
            "ghosts first, for example with siemens_to_ismrmrd and Gadgetron."
        )
    reflected = flagged(table, twix.REFLECTED)
    if np.intersect1d(table["echo"][reflected], table["echo"][~reflected]).size:
        yield (
            "This is an EPI scan, whose lines run both ways. They were turned round but not "
            "phase-corrected, so expect a ghost half the field of view away."
        )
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
        return "probably a radial or spiral" * unlabelled.crosses_centre_each_time(probe)
    code = int(protocol.number("sKSpace.ucTrajectory"))
    return f"a {TRAJECTORIES.get(code, 'non-Cartesian')}" if code > 1 else ""


def _stack(lines: Lines, slices: Array) -> Stack:
    values = {counter: np.unique(lines.table[counter]) for counter in COUNTERS} | {"slice": slices}
    stack = Stack({counter: found for counter, found in values.items() if len(found) > 1})
    if math.prod(stack.shape) > min(limits.IMAGES, len(lines)):
        raise ValueError(
            f"its counters describe {math.prod(stack.shape):,} images for {len(lines):,} readouts. "
            "The file is damaged, or its sequence uses them for something else."
        )
    return stack


def _split(stack: Stack, lines: Lines) -> list[Lines]:
    return [replace(lines, table=part.table) for part in stack.split(lines)]


def _reference_lines(
    protocol: Protocol, stack: Stack, reference: Lines, images: list[Lines]
) -> list[Lines]:
    """Each image's calibration lines. Those measured once per slice serve all its images."""
    separate = protocol.number("sPat.ucRefScanMode") > 2
    found = _split(stack, reference)
    for i, own in enumerate(found):
        table = images[i].table
        shared = flagged(table, twix.REFERENCE_AND_IMAGE)
        if len(own) and not separate and not shared.any():
            # Not every sequence flags the image's own lines inside the calibration region.
            shared = ~np.isin(
                table["y"] + (table["z"] << 16), own.table["y"] + (own.table["z"] << 16)
            )
            for step in "yz":
                shared &= (own.table[step].min() <= table[step]) & (
                    table[step] <= own.table[step].max()
                )
        if len(own):
            found[i] = replace(own, table=np.concatenate([own.table, table[shared]]))
    slices = len(stack.values.get("slice", [0]))
    for first in range(slices):
        latest = next((own for own in found[first::slices] if len(own)), found[first])
        for i in range(first, len(found), slices):
            found[i] = latest = found[i] if len(found[i]) else latest
    return found


def _whitening(
    earlier: list[Measurement], protocol: Protocol, every: Lines, coils: int
) -> tuple[Array | None, float | None]:
    """From the measurement's own noise readouts, else from those of the latest adjustment."""

    def sources() -> Iterator[tuple[Protocol, Lines]]:
        yield protocol, every
        for one in reversed(earlier):
            # The image does not depend on an adjustment that cannot be read.
            with suppress(ValueError):
                yield one.protocol(), one.lines()

    for own, lines in sources():
        noise = lines[flagged(lines.table, twix.NOISE) & (lines.table["coils"] == coils)]
        if len(noise):
            noise.table["dwell"] = _noise_dwell(own, noise.table["length"])
            return whitener(noise, coils, protocol.number("sRXSPEC.alDwellTime.0") / 1000)
    return None, None


def _noise_dwell(protocol: Protocol, lengths: Array) -> Array | float:
    """In µs. No header gives it: these are the scanners' fixed values."""
    name = protocol.text("tProtocolName")
    if protocol.pulseq:
        return protocol.number("sRXSPEC.alDwellTime.0") / 1000
    if name == "AdjCoilSens" or "XA" in protocol.text("SoftwareVersions"):
        return 5.0
    return 4.0 if name == "AdjQuietCoilSens" else 7680 / lengths
