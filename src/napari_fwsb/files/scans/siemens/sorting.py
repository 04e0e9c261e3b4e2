"""Which of a Siemens measurement's readouts make each image, and which its coil maps."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....compute.arrays import Array
from ...containers import limits
from ..ismrmrd.calibration import inside_region, shared_per_slice
from ..ismrmrd.counters import Stack, occurrence
from . import twix
from .twix import Lines, Protocol, flagged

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


def image_and_reference(every: Lines) -> tuple[Lines, Lines]:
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


def only_counted(protocol: Protocol, table: Array) -> bool:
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


def number_repeats(table: Array, counted: bool) -> Iterator[str]:
    """Give readouts with equal labels a line, or an image, of their own. Yields warnings."""
    if counted:
        table["y"], table["centre_y"] = (
            occurrence(*(table[name] for name in (*COUNTERS, "z", "average"))),
            0,
        )
        if not table["y"].any():
            raise ValueError(
                "it has one readout an image, which only its sequence can divide into lines. "
                "Put the .seq file beside it, under the same name."
            )
        return
    repeat = occurrence(*(table[name] for name in twix.LOOPS))
    if 2 * (repeat == 1).sum() > (repeat == 0).sum():
        table["repeat"] = repeat
        yield (
            f"Lines were measured up to {repeat.max() + 1} times under the same labels. They may "
            "be echoes, slices or averages, and were kept apart along the axis 'repeat'."
        )
    elif repeat.any():
        yield f"{(repeat > 0).sum()} readouts repeat the labels of others, and were averaged."


def stack_of(lines: Lines, slices: Array) -> Stack:
    values = {counter: np.unique(lines.table[counter]) for counter in COUNTERS} | {"slice": slices}
    stack = Stack({counter: found for counter, found in values.items() if len(found) > 1})
    if math.prod(stack.shape) > min(limits.IMAGES, len(lines)):
        raise ValueError(
            f"its counters describe {math.prod(stack.shape):,} images for {len(lines):,} readouts. "
            "The file is damaged, or its sequence uses them for something else."
        )
    return stack


def reference_lines(
    protocol: Protocol, stack: Stack, reference: Lines, images: list[Lines]
) -> list[Lines]:
    """Each image's calibration lines. Those measured once per slice serve all its images."""
    separate = protocol.number("sPat.ucRefScanMode") > 2
    found = stack.split(reference)
    for i, own in enumerate(found):
        table = images[i].table
        shared = flagged(table, twix.REFERENCE_AND_IMAGE)
        if len(own) and not separate and not shared.any():
            shared = inside_region(table, own.table)
        if len(own):
            found[i] = replace(own, table=np.concatenate([own.table, table[shared]]))
    return shared_per_slice(stack, found)
