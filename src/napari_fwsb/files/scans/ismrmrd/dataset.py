"""ISMRMRD files: a table of readouts, sorted here into labelled k-space."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....compute.arrays import Array, Shape
from ....mri.scan import Scan
from ...containers import hdf5, limits
from ...containers.errors import naming
from ...containers.stored import Region, by_slices
from ..variables import several
from . import encoding, readouts
from .placement import Grid, Spokes
from .readouts import COUNTERS, Readouts, flagged
from .whitening import whitener


@dataclass(frozen=True)
class Stack:
    """The counters that vary, and each one's values in the order of its axis."""

    values: dict[str, Array]

    @property
    def shape(self) -> Shape:
        return tuple(map(len, self.values.values()))

    def split(self, lines: Readouts) -> list[Readouts]:
        """The readouts of each image, in C order. Unknown counter values count as the first."""
        image = np.zeros(len(lines), np.int64)
        for counter, values in self.values.items():
            place = np.zeros(2**16, np.int64)
            place[values] = np.arange(len(values))
            image = image * len(values) + place[lines.table[counter]]
        order = np.argsort(image, kind="stable")
        ends = np.searchsorted(image[order], np.arange(1, math.prod(self.shape)))
        return [lines[part] for part in np.split(order, ends)]


def tables(path: Path) -> list[str]:
    """The groups of an HDF5 file that hold readouts."""
    with hdf5.open_file(path) as file:
        found = hdf5.datasets(file).items()
        return [
            name.removesuffix("/data")
            for name, dataset in found
            if name.endswith("/data") and readouts.is_table(dataset)
        ]


def read(path: Path, groups: list[str], variable: str | None) -> Scan:
    """The scan in the group `variable`, which may end in `:n` to choose encoding space n."""
    group, space = _chosen(path, groups, variable)
    with hdf5.open_file(path) as file:
        header = hdf5.datasets(file[group], 0).get("xml")
        encodings = [] if header is None else encoding.parse(hdf5.text(header))
    every = readouts.read_table(path, f"{group}/data")
    lines, reference, space = _sorted_out(every, encodings, space)
    described = encodings[space]
    coils = int(lines.table["coils"][0])
    stack = _stack(lines)
    images = stack.split(lines)
    cartesian = described.trajectory in ("cartesian", "epi")
    layout = Grid.of(described, lines) if cartesian else Spokes.of(described, images)
    shape = (*stack.shape, *[coils][: coils > 1], *layout.shape)
    limits.check_holds(shape, 8, path.stat().st_size, limits.EMPTINESS)

    dwell = float(np.median(lines.table["dwell"]))
    mixing, noise = whitener(every[flagged(every.table, readouts.NOISE)], coils, dwell)
    parts = layout.placed(images)
    if noise is not None:
        # The receiver's filter dims only the edges of the band, which lie outside the image.
        noise /= math.sqrt(described.noise_bandwidth * parts[0].repeats)

    def assembled(parts: list[Any]) -> Any:
        tasks = [partial(_image, part, coils, mixing) for part in parts]
        return _stacked(tasks, shape, len(stack.shape), np.dtype(np.complex64))

    calibration = None
    if isinstance(layout, Grid) and len(reference):
        groups_of_lines = _calibration_lines(stack, reference, images, encodings, space)
        calibration = assembled(layout.placed_calibration(groups_of_lines, encodings))
    mask_shape = (*stack.shape, *[1][: coils > 1], *layout.mask_shape)
    labels = (*stack.values, *["coil"][: coils > 1], *layout.labels)
    return Scan(
        assembled(parts),
        mask=_stacked([part.mask for part in parts], mask_shape, len(stack.shape), np.dtype(bool)),
        coil_axis=len(stack.shape) if coils > 1 else None,
        axes=tuple(range(len(shape) - len(layout.shape), len(shape))),
        trajectory=layout.trajectory(stack.shape),
        shape=layout.image_shape,
        spacing=layout.spacing,
        axis_labels=labels,
        noise=noise,
        calibration=calibration,
        stack_spacing=_slice_spacing(stack, lines, described),
        name=path.stem,
    )


def _chosen(path: Path, groups: list[str], variable: str | None) -> tuple[str, int | None]:
    if variable is None:
        if len(groups) > 1:
            raise several(path, "ISMRMRD datasets", groups)
        return groups[0], None
    group, _, space = str(variable).strip("/").partition(":")
    if group not in groups or (space and not space.isdecimal()):
        raise ValueError(f"it has no dataset {variable!r}. Choose from: {', '.join(groups)}.")
    return group, int(space) if space else None


def _sorted_out(
    every: Readouts, encodings: list[encoding.Encoding], space: int | None
) -> tuple[Readouts, Readouts, int]:
    """The image's readouts, those only for calibration, and the image's encoding space."""
    useful = every[~flagged(every.table, *readouts.NOT_IMAGE)]
    only = flagged(useful.table, readouts.CALIBRATION)
    only &= ~flagged(useful.table, readouts.CALIBRATION_AND_IMAGE)
    # A file of nothing but calibration lines is a small scan in its own right.
    lines, reference = (useful, useful[:0]) if only.all() else (useful[~only], useful[only])
    spaces = np.unique(lines.table["encoding"]).tolist()
    if not spaces:
        raise ValueError("it holds no image readouts, only noise or none. Open the scan itself.")
    space = spaces[0] if space is None else space
    if space not in spaces:
        raise ValueError(f"it has no image readouts in encoding space {space}, only in {spaces}.")
    if space >= len(encodings) or not (encodings[space].x.encoded and encodings[space].y.encoded):
        raise ValueError(
            f"its XML header is missing or gives no matrix for encoding space {space}. "
            "Export it again."
        )
    lines = lines[lines.table["encoding"] == space]
    counts = np.unique(lines.table["coils"]).tolist()
    if len(counts) > 1:
        raise ValueError(f"its image readouts differ in their number of coils: {counts}.")
    usable = [i for i, other in enumerate(encodings) if _same_view(other, encodings[space])]
    fits = np.isin(reference.table["encoding"], usable) & (reference.table["coils"] == counts[0])
    return lines, reference[fits], space


def _same_view(a: encoding.Encoding, b: encoding.Encoding) -> bool:
    """Whether lines of the two encodings lie the same distance apart in k-space."""
    pairs = [(a.x, b.x), (a.y, b.y), (a.z, b.z)][: 3 if b.z.encoded > 1 else 2]
    return all(math.isclose(p.encoded_fov, q.encoded_fov, rel_tol=0.01) for p, q in pairs)


def _depths(lines: Readouts) -> tuple[Array, Array]:
    slices, first = np.unique(lines.table["slice"], return_index=True)
    return slices, np.nan_to_num(lines.table["depth"][first].astype(float), posinf=0, neginf=0)


def _stack(lines: Readouts) -> Stack:
    values = {counter: np.unique(lines.table[counter]) for counter in COUNTERS}
    slices, depths = _depths(lines)
    # Some scanners number interleaved slices in the order of their measurement.
    if len(np.unique(depths)) == len(depths) and not (np.diff(depths) < 0).all():
        values["slice"] = slices[np.argsort(depths)]
    stack = Stack({counter: found for counter, found in values.items() if len(found) > 1})
    if math.prod(stack.shape) > min(limits.IMAGES, 4 * len(lines)):
        raise ValueError(
            f"its counters describe {math.prod(stack.shape):,} images for {len(lines):,} readouts. "
            f"The file is damaged, or over the limit of {limits.IMAGES:,} images."
        )
    return stack


def _slice_spacing(stack: Stack, lines: Readouts, described: encoding.Encoding) -> dict[int, float]:
    if "slice" not in stack.values:
        return {}
    step = float(np.median(np.diff(np.sort(_depths(lines)[1])))) or described.z.recon_fov
    return {list(stack.values).index("slice"): step} if step else {}


def _calibration_lines(
    stack: Stack,
    reference: Readouts,
    images: list[Readouts],
    encodings: list[encoding.Encoding],
    space: int,
) -> list[Readouts]:
    """Each image's calibration lines. Those measured once per slice serve all its images."""
    slices = len(stack.values.get("slice", [0]))
    found = stack.split(reference)
    for i, own in enumerate(found):
        if not len(own):
            continue
        own = own[own.table["encoding"] == own.table["encoding"][0]]
        table, others = own.table, images[i].table
        shared = flagged(others, readouts.CALIBRATION_AND_IMAGE)
        if not encodings[space].separate_calibration and not shared.any():
            # Not every writer flags the image's own lines inside the calibration region.
            shared = ~np.isin(others["y"] + (others["z"] << 16), table["y"] + (table["z"] << 16))
            for step in readouts.STEPS:
                shared &= (table[step].min() <= others[step]) & (others[step] <= table[step].max())
        if table["encoding"][0] == space:
            table = np.sort(np.concatenate([table, others[shared]]), order="row")
        found[i] = Readouts(own.path, own.dataset, table)
    for first in range(slices):
        latest = next((own for own in found[first::slices] if len(own)), found[first])
        for i in range(first, len(found), slices):
            found[i] = latest = found[i] if len(found[i]) else latest
    return found


def _image(part: Any, coils: int, mixing: Array | None) -> Array:
    with naming(part.lines.path), np.errstate(all="ignore"):
        return part.filled(coils, mixing)


def _stacked(
    tasks: Sequence[Callable[[], Array]], shape: Shape, depth: int, dtype: np.dtype[Any]
) -> Any:
    """One array from a task per image, lazy if it is large. The first `depth` axes are stacked."""
    one = (1,) * depth + shape[depth:]
    if math.prod(shape) * dtype.itemsize <= limits.LAZY_BYTES:
        whole = np.empty((len(tasks), *one), dtype)
        for i, run in enumerate(tasks):
            whole[i] = _reshaped(run, one)
        return whole.reshape(shape)

    def task(region: Region) -> Callable[[], Array]:
        index = np.ravel_multi_index(
            [part.start for part in region[:depth]] or [0], shape[:depth] or [1]
        )
        return partial(_reshaped, tasks[index], one)

    return by_slices(task, shape, range(depth, len(shape)), dtype)


def _reshaped(run: Callable[[], Array], shape: Shape) -> Array:
    return run().reshape(shape)
