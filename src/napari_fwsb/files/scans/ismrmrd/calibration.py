"""The autocalibration (ACS) readouts of each image, from which its coil maps are estimated."""

import numpy as np

from ....compute.arrays import Array
from . import encoding, readouts
from .counters import Stack
from .readouts import AnyReadouts, Readouts, flagged

#: Counters along which the coils and the contrast stay as they are.
TIME = ("repetition", "phase")
#: Lines this near the centre are pooled.
REACH = 16


def measured(
    stack: Stack,
    reference: Readouts,
    images: list[Readouts],
    encodings: list[encoding.Encoding],
    space: int,
) -> list[Readouts]:
    """Each image's calibration lines. Those measured once per slice serve all its images."""
    found = stack.split(reference)
    for i, own in enumerate(found):
        if not len(own):
            continue
        own = own[own.table["encoding"] == own.table["encoding"][0]]
        table, others = own.table, images[i].table
        shared = flagged(others, readouts.CALIBRATION_AND_IMAGE)
        if not encodings[space].separate_calibration and not shared.any():
            shared = inside_region(others, table)
        if table["encoding"][0] == space:
            table = np.sort(np.concatenate([table, others[shared]]), order="row")
        found[i] = Readouts(own.path, own.dataset, table)
    return shared_per_slice(stack, found)


def inside_region(image: Array, reference: Array) -> Array:
    """Which image readouts fill gaps in the calibration region. Not every writer flags them."""
    inside = ~np.isin(image["y"] + (image["z"] << 16), reference["y"] + (reference["z"] << 16))
    for step in "yz":
        inside &= (reference[step].min() <= image[step]) & (image[step] <= reference[step].max())
    return inside


def shared_per_slice(stack: Stack, found: list[AnyReadouts]) -> list[AnyReadouts]:
    """Give each image that has no calibration lines the latest ones of its slice, in place."""
    slices = len(stack.values.get("slice", [0]))
    for first in range(slices):
        latest = next((own for own in found[first::slices] if len(own)), found[first])
        for i in range(first, len(found), slices):
            found[i] = latest = found[i] if len(found[i]) else latest
    return found


def pooled(
    stack: Stack, lines: AnyReadouts, images: list[AnyReadouts], centres: dict[str, int]
) -> list[AnyReadouts] | None:
    """Each image's central lines from all its frames, if the sampling is time-interleaved."""
    steps = np.max([np.abs(lines.table[name] - at) for name, at in centres.items()], axis=0)

    def is_full(own: Readouts) -> bool:
        offsets = np.array([own.table[name] - at for name, at in centres.items()])
        core = offsets[:, (np.abs(offsets) <= 2).all(axis=0)]
        return bool(np.unique(core, axis=1).shape[1] == 5 ** len(centres))

    still = Stack({name: found for name, found in stack.values.items() if name not in TIME})
    if still.shape == stack.shape or all(map(is_full, images)):
        return None
    pools = still.split(lines[steps <= REACH])
    if not all(map(is_full, pools)):
        return None
    sizes = [1 if name in TIME else len(found) for name, found in stack.values.items()]
    which = np.broadcast_to(np.arange(len(pools)).reshape(sizes), stack.shape)
    return [pools[i] for i in which.flat]
