"""ISMRMRD files: a table of readouts, sorted here into labelled k-space."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ....mri.scan import Scan
from ...containers import hdf5, limits
from ..assembly import assembled, coil_entry, stacked
from ..variables import several
from . import calibration, centres, counters, echo_trains, encoding, epi, positions, readouts
from .placement import Grid, Placed, Spokes
from .readouts import SPARE, Readouts, flagged
from .whitening import whitener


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
    """The scan in the group `variable`, which may end in `:n` (encoding space) and `:repeats`."""
    group, space, apart = chosen(path, groups, variable)
    every, encodings = contents(path, group)
    lines, reference, space = _image_and_reference(every, encodings, space)
    described, doubts = encodings[space], []
    if _is_flat(described, lines):
        if described.z.recon > 2:
            doubts.append(
                f"The header gives {described.z.recon} partitions, but the readouts have only one, "
                "so the scan was read as 2-D. If it was 3-D, export it again."
            )
        described = described.flattened()
    if described.cartesian:
        described = centres.with_scanners_centre(described, lines)
        lines, reference = centres.flipped(described, lines, reference)
    encodings[space] = described
    coils = int(lines.table["coils"][0])
    lines, stack, repeats = counters.sorted_into_images(lines, described, apart)
    if repeats:
        doubts.append(
            f"{repeats:,} of {len(lines):,} readouts repeat a line with no counter to say why, and "
            "were averaged. If they are echoes, slices or frames, open the file with "
            f"variable='{group}:{space}:{counters.APART}' to keep them apart."
        )
    images = stack.split(lines)
    ramps = echo_trains.ramps(described, lines)
    layout = Grid.of(described, lines) if described.cartesian else Spokes.of(described, images)
    if ramps and isinstance(layout, Grid):
        layout = replace(layout, whole=described.x.encoded >= described.x.grid)
    shape = (*stack.shape, *coil_entry(coils, coils), *layout.shape)
    limits.check_holds(shape, 8, path.stat().st_size, limits.EMPTINESS)

    dwell = float(np.median(lines.table["dwell"]))
    mixing, noise = whitener(every[flagged(every.table, readouts.NOISE)], coils, dwell)

    def navigators(of_reference: bool = False) -> list[Placed]:
        assert isinstance(layout, Grid)
        found = echo_trains.navigators(every, lines, of_reference)
        return echo_trains.placed(found, stack, layout, ramps)

    parts, trains, notes = epi.corrected(layout.placed(images), layout.shape, ramps, navigators)
    if noise is not None:
        # The receiver's filter dims only the edges of the band, which lie outside the image.
        noise *= epi.noise_gain(parts[0]) / math.sqrt(described.noise_bandwidth * parts[0].repeats)

    filled = partial(assembled, shape=shape, depth=len(stack.shape), coils=coils, mixing=mixing)
    for_maps = None
    if isinstance(layout, Grid):
        if len(reference):
            own: list[Readouts] | None = calibration.measured(
                stack, reference, images, encodings, space
            )
        else:
            own = calibration.pooled(stack, lines, images, layout.centres) if coils > 1 else None
        if own:
            placed = layout.placed_calibration(own, encodings)
            guides = partial(navigators, True)
            for_maps = filled(epi.corrected_reference(placed, layout.shape, ramps, guides))
    mask_shape = (*stack.shape, *coil_entry(coils, 1), *layout.mask_shape)
    names = ("diffusion" if n == described.diffusion and n in SPARE else n for n in stack.values)
    labels = (*names, *coil_entry(coils, "coil"), *layout.labels)
    slices = stack.axis("slice")
    step = slices is not None and positions.slice_step(lines, described)
    return Scan(
        filled(trains),
        mask=stacked([part.mask for part in parts], mask_shape, len(stack.shape), np.dtype(bool)),
        coil_axis=len(stack.shape) if coils > 1 else None,
        axes=tuple(range(len(shape) - len(layout.shape), len(shape))),
        trajectory=layout.trajectory(stack.shape),
        shape=layout.image_shape,
        spacing=layout.spacing,
        axis_labels=labels,
        noise=noise,
        calibration=for_maps,
        stack_spacing={slices: step} if step and slices is not None else {},
        name=path.stem,
        pose=positions.pose(lines, described, slices),
        time_axis=None if described.diffusion == "phase" else stack.axis("phase"),
        doubts=tuple(doubts),
        notes=layout.notes if isinstance(layout, Spokes) else notes,
    )


def contents(path: Path, group: str) -> tuple[Readouts, list[encoding.Encoding]]:
    with hdf5.open_file(path) as file:
        header = hdf5.datasets(file[group], 0).get("xml")
        encodings = [] if header is None else encoding.parse(hdf5.text(header))
    return readouts.read_table(path, f"{group}/data"), encodings


def chosen(path: Path, groups: list[str], variable: str | None) -> tuple[str, int | None, bool]:
    if variable is None:
        if len(groups) > 1:
            raise several(path, "ISMRMRD datasets", groups)
        return groups[0], None, False
    name = str(variable).strip("/")
    group, _, space = name.removesuffix(f":{counters.APART}").partition(":")
    if group not in groups or (space and not space.isdecimal()):
        raise ValueError(f"it has no dataset {variable!r}. Choose from: {', '.join(groups)}.")
    return group, int(space) if space else None, name.endswith(f":{counters.APART}")


def _is_flat(described: encoding.Encoding, lines: Readouts) -> bool:
    """Whether a scan with a 3-D matrix was encoded in a plane. Pulseq's conversions give z = 2."""
    z, table = described.z, lines.table
    planar = described.cartesian or z.encoded == 2 or table["dimensions"].max() < 3
    return bool(z.encoded > 1 and planar and not np.ptp(table["z"]))


def _image_and_reference(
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
