"""The rows of the MRI widget's table: the matrix, the coils, the sampling and the frames."""

import math
from typing import Any

from ....compute.arrays import Array, is_lazy
from ....mri.scan import Scan
from ....mri.scan_axes import coil_axis, image_axes, measured, stack_axes, time_axis
from ...layers import kspace
from ...recipes.settings import settings_of
from ..known import ASSUMED, FILE, LAYER, MISSING, SAMPLE, SETTINGS, TYPED, Fact, times
from .reading import ReadingRows
from .sampling import LAYER as FROM_A_LAYER
from .sampling import LINES, MEASURED, SPOKES, SamplingForm


def scan_facts(
    layer: Any,
    reading: ReadingRows,
    sampling: SamplingForm,
    mask: Array | None,
    voxel: Any,
    spokes: Any,
) -> list[Fact]:
    """`mask` leaves samples out, `voxel` is from settings, and `spokes` is the row for frames."""
    scan, opened = kspace.scan_of(layer), kspace.unchanged_scan(layer)
    assert scan is not None
    given, sides, own = kspace.read_as_of(layer), scan.data.shape, _own_source(layer)
    roles = reading.axes.form.controls if len(sides) > 2 else {}

    def control(axis: int | None) -> Any:
        return roles.get(str(axis or 0))

    if given.keys() & {"axes", "coil_axis", "split", "sequence"}:
        source = TYPED
    else:
        unnamed = opened.guessed or (opened.axis_labels is None and own == LAYER)
        source = ASSUMED if unnamed and len(sides) > 2 else own
    axes, coils, time = image_axes(scan), coil_axis(scan), time_axis(scan)
    size = times(scan.shape or [sides[axis] for axis in axes])
    if scan.trajectory is None:
        facts = [Fact("Matrix", size, source, control(axes[0]))]
    else:
        inferred = own if opened.trajectory is not None else ASSUMED
        facts = [
            Fact("Matrix", size, TYPED if "shape" in given else inferred, reading.form["size"])
        ]
    if voxel is not None:
        facts.append(Fact("Voxel size", f"{times(voxel)} mm", SETTINGS))
    elif scan.spacing:
        facts.append(Fact("Voxel size", f"{times(scan.spacing)} mm", own))
    facts.append(Fact("Coils", str(1 if coils is None else sides[coils]), source, control(coils)))
    stack = [axis for axis in stack_axes(scan) if axis != time and sides[axis] > 1]
    if stack:
        count = str(math.prod(sides[axis] for axis in stack))
        if scan.split_guess and "split" not in given:
            facts.append(Fact("Images", count, ASSUMED, reading.form["kind"]))
        else:
            facts.append(Fact("Images", count, source, control(stack[0])))
    if time is not None:
        timed = TYPED if time != time_axis(opened) else source
        facts.append(Fact("Frames", f"{sides[time]}, solved together", timed, control(time)))
    elif scan.trajectory is not None and (typed := spokes.value.strip()):
        facts.append(Fact("Frames", f"of {typed} spokes each", TYPED, spokes))
    return [*facts, _sampling(scan, opened, own, reading, sampling, mask)]


def simulation_facts(layer: Any, sampling: SamplingForm, mask: Array | None) -> list[Fact]:
    """For an image whose k-space is computed."""
    given, own = sampling.values(), SAMPLE if settings_of(layer) else LAYER
    pattern, coils = given["pattern"] or LINES, given["coils"]
    if pattern == FROM_A_LAYER and mask is None:
        kept = Fact("Sampling", "choose the mask", MISSING, sampling["mask"])
    else:
        share = given["lines"] if pattern == SPOKES or mask is None else kspace.percent(mask != 0)
        source = ASSUMED if sampling.untouched else TYPED
        kept = Fact("Sampling", f"{pattern.lower()}, {share}", source, sampling["pattern"])
    facts = [
        Fact("Matrix", times(layer.level_shapes[0][-2:]), own),
        Fact("Coils", f"{coils}, simulated", TYPED if coils > 1 else ASSUMED, sampling["coils"]),
    ]
    if sampling.frames:
        facts.append(Fact("Frames", f"{sampling.frames}, solved together", own, sampling["time"]))
    return [*facts, kept]


def _sampling(
    scan: Scan,
    opened: Scan,
    own: str,
    reading: ReadingRows,
    sampling: SamplingForm,
    mask: Array | None,
) -> Fact:
    path = reading.form["path"] if reading.asks_trajectory else None
    if scan.trajectory is not None:
        return Fact("Sampling", "non-Cartesian", TYPED if opened.trajectory is None else own, path)
    pattern = sampling["pattern"].value or MEASURED
    if pattern == FROM_A_LAYER and mask is None:
        return Fact("Sampling", "choose the mask", MISSING, sampling["mask"])
    taken = measured(scan) if mask is not None or not is_lazy(scan.data) else None
    if mask is not None and taken is not None and mask.shape[-2:] == taken.shape[-2:]:
        whole = mask.shape[-taken.ndim :] == taken.shape
        kept = (mask != 0) & (taken if whole else taken[len(taken) // 2])
        words = f"{kspace.percent(kept)} kept, of {kspace.percent(taken)}"
        return Fact(
            "Sampling", words, SETTINGS if pattern == MEASURED else TYPED, sampling["pattern"]
        )
    words = "Cartesian" if taken is None else f"Cartesian, {kspace.percent(taken)}"
    if path is not None and own == FILE:
        return Fact("Sampling", words, ASSUMED, path, "The file does not say where samples lie.")
    return Fact("Sampling", words, own, sampling["pattern"] if path is None else path)


def _own_source(layer: Any) -> str:
    if settings_of(layer):
        return SAMPLE
    return FILE if layer.metadata[kspace.KEY].get("path") or layer.source.path else LAYER
