"""OME-Zarr up to 0.6, with its plates and bioformats2raw's series, and plain zarr arrays."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from ..saving import ome_zarr as ours
from .channels import Channel
from .guesses import completed
from .ngff import check_version, frame_of
from .ome_xml import images_of
from .series import LABELS, BlockReader, Series, number
from .units import factor

_TYPES = {"time": "t", "channel": "c"}


def series_of(path: Path) -> list[Series]:
    import zarr

    if ours.record_of(path):
        return [_ours(path)]
    found = list(_within(path, zarr.open(path, mode="r")))
    # bioformats2raw keeps the optics beside the series.
    with suppress(OSError, ParseError):
        described = images_of((path / "OME" / "METADATA.ome.xml").read_text("utf-8"))
        if len(described) == len(found):
            found = [
                replace(series, channels=one.channels)
                for series, one in zip(found, described, strict=True)
            ]
    return found


def _within(path: Path, node: Any) -> Iterator[Series]:
    attributes = dict(node.attrs.get("ome") or node.attrs)
    if "ome" in node.attrs:
        check_version(attributes)
    if hasattr(node, "shape"):
        names = getattr(node.metadata, "dimension_names", None) or attributes.get(
            "_ARRAY_DIMENSIONS"
        )
        yield _array(path, node, node.path, [{"name": name} for name in names or ()])
    elif "multiscales" in attributes:
        yield from (_image(path, node, one, attributes) for one in attributes["multiscales"])
    else:
        # "10" comes after "9".
        for name in sorted(node, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name)):
            yield from _within(path, node[name])


def _array(path: Path, array: Any, name: str, axes: list[dict[str, Any]]) -> Series:
    known = [_label(axis) for axis in axes] if len(axes) == array.ndim else [""] * array.ndim
    labels, notes = completed(known, array.shape)
    opener = partial(_opened, path / array.path)
    return Series(name, labels, array.shape, array.dtype, opener, notes=notes, chunks=array.chunks)


def _label(axis: dict[str, Any]) -> str:
    name = str(axis.get("name")).lower()
    return name if name in LABELS else _TYPES.get(axis.get("type", name), "")


def _image(path: Path, group: Any, multiscale: Any, attributes: dict[str, Any]) -> Series:
    check_version(multiscale)
    array = group[multiscale["datasets"][0]["path"]]
    frame = frame_of(multiscale, group, attributes.get("version") or multiscale.get("version"))
    name = multiscale.get("name", "") if group.path.isdecimal() or not group.path else group.path
    series = _array(path, array, str(name or ""), frame.axes)
    names = [one.get("label") or "" for one in attributes.get("omero", {}).get("channels", ())]
    series.channels = [Channel(str(name)) for name in names]
    series.notes = [*series.notes, *frame.notes]
    return _placed(series, frame.scale, [axis.get("unit") for axis in frame.axes], frame.shift)


def _placed(series: Series, steps: Any, units: Any, origin: Any) -> Series:
    """`series` with a spacing and an origin. A scale of 1 without a unit is a writer's default."""
    axes = list(zip(series.labels, steps, units, origin, strict=True))
    bare = [step for label, step, unit, _ in axes if label in ("z", "y", "x") and not unit]
    scaled = any(step not in (1, None) for step in bare)
    spacing, places = {}, {}
    for label, step, unit, place in axes:
        size = factor(label, unit or ("µm" if scaled else "")) if label != "c" else None
        spacing[label], places[label] = number(step, size), number(place, size or 1)
    notes = list(series.notes)
    if scaled:
        notes.append("The file's scale has no unit: µm is a guess.")
    return replace(series, spacing=spacing, origin=places, notes=notes)


def _ours(path: Path) -> Series:
    """With the axes that the result had, which the format may have reordered or folded."""
    import zarr

    item = ours.read(path)
    known = [label if label in LABELS else "" for label in item.axis_labels]
    if item.channel_axis is not None and not {"c", "rgb"} & set(known):
        known[item.channel_axis] = "c"
    for label, q in zip("xyz", sorted(item.axes or (), reverse=True), strict=False):
        known[q] = known[q] or (label if label not in known else "")
    labels, notes = completed(known, item.image.shape)
    for ledger in (path / "0" / "tiles", path / "tiles"):
        # A piece's row begins with a hash, which is 0 until the piece is written.
        if ledger.is_dir() and not np.all(zarr.open_array(ledger, mode="r")[:, 0]):
            notes.append("The run that wrote this folder has not finished, so parts are missing.")
    series = Series(
        "",
        labels,
        item.image.shape,
        item.image.dtype,
        partial(_opened_ours, path),
        channels=[Channel(name) for name in item.channel_names],
        notes=notes,
        chunks=item.image.chunksize,
        sparse=True,
    )
    return _placed(series, item.spacing, item.units, item.origin)


@contextmanager
def _opened(path: Path) -> Iterator[BlockReader]:
    import zarr

    array: Any = zarr.open_array(path, mode="r")
    yield array.__getitem__


@contextmanager
def _opened_ours(path: Path) -> Iterator[BlockReader]:
    image = ours.read(path).image
    yield lambda key: image[key].compute(scheduler="synchronous")
