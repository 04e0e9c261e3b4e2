"""OME-TIFF, ImageJ's TIFF and plain TIFF, through tifffile."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from .channels import Channel
from .failures import damaged
from .ome_xml import Described, images_of
from .pixels import by_planes
from .series import Cut, Series, number
from .units import micrometres, seconds

_LABELS = {"T": "t", "C": "c", "Z": "z", "Y": "y", "X": "x", "E": "c"}
#: Resolutions that programs write by default or for printing, in pixels per inch.
_PRINT_DPI = 2400
_TAG_UNITS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}
#: A tiled plane above this many pixels is read in parts.
_HUGE_PLANE = 2**26
_DAMAGE = r"invalid page offset|corrupt|missing|failed to read|invalid offset"


def series_of(path: Path) -> list[Series]:
    import tifffile

    with _complaints() as complaints, tifffile.TiffFile(path) as file:
        stored, described, notes = file.series, [], []
        if serious := [one for one in complaints if re.search(_DAMAGE, one)]:
            raise damaged(re.sub(r"^<.*?> ", "", serious[0]))
        if file.is_ome:
            try:
                described = images_of(file.ome_metadata or "")
            except ParseError:
                described = []
            if len(described) != len(stored) or stored[0].kind != "ome":
                described, notes = [], ["The file's OME description is faulty, and was ignored."]
        return [
            _series(path, file, q, described[q] if described else _described(file, one), notes)
            for q, one in enumerate(stored)
        ]


def _series(path: Path, file: Any, index: int, described: Described, notes: list[str]) -> Series:
    stored = file.series[index]
    _check_whole(stored)
    page, shape = stored.keyframe, tuple(stored.shape)
    labels, guesses = _labels(stored.axes, shape, page.photometric in (2, 6))
    if page.photometric == 3 and not file.is_imagej:
        guesses.append("The file's colour table is ignored.")
    chunks = None
    if page.is_tiled and page.imagelength * page.imagewidth > _HUGE_PLANE:
        tile = {"y": page.tilelength, "x": page.tilewidth}
        chunks = tuple(
            tile[label] * max(1, 2048 // tile[label])
            if label in tile
            else n
            if label == "rgb"
            else 1
            for label, n in zip(labels, shape, strict=True)
        )
    opener = partial(_opened, path, index, chunks is not None)
    name, spacing, origin, channels = described
    return Series(
        name,
        labels,
        shape,
        stored.dtype,
        opener,
        spacing,
        origin,
        channels,
        notes + guesses,
        chunks,
    )


def _labels(axes: str, shape: tuple[int, ...], colour: bool) -> tuple[list[str], list[str]]:
    """Our labels for tifffile's, and a note if some are guesses."""
    import tifffile

    labels = [_LABELS.get(axis) or tifffile.TIFF.AXES_NAMES.get(axis, axis) for axis in axes]
    unnamed = [q for q, axis in enumerate(axes) if axis in "IQ" and shape[q] > 1]
    if "S" in axes:
        q = axes.index("S")
        if colour and shape[q] in (3, 4) and q == len(axes) - 1:
            labels[q] = "rgb"
        else:
            # tifffile stores an array of 3 or 4 planes as colours, unless it is told not to.
            labels[q] = "sample" if "c" in labels else "c"
    free = [label for label in "zct" if label not in labels]
    guessed = []
    for q in reversed(unnamed):
        # ImageJ's order is t, z, c, and most others' t, c, z: the short axis is the channels'.
        short = len(unnamed) > 1 and shape[q] <= 4 and shape[q] == min(shape[k] for k in unnamed)
        order = "czt" if short else "ztc"
        if label := next((one for one in order if one in free), None):
            free.remove(label)
            labels[q] = label
            guessed.insert(0, f"{shape[q]} along {label}")
    note = f"The file does not say what its pages are: {', '.join(guessed)} is a guess."
    return labels, [note] * bool(guessed)


def _described(file: Any, stored: Any) -> Described:
    """From the resolution tags, and the descriptions of ImageJ, Zeiss LSM and MetaMorph."""
    imagej = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
    tags = stored.keyframe.tags
    unit = imagej.get("unit")
    spacing: dict[str, float | None] = {}
    for label in "yx":
        count, length = tags.valueof(f"{label.upper()}Resolution", (0, 1))[:2]
        step = length / count if count else None
        if unit:
            spacing[label] = number(step, micrometres(imagej.get(f"{label}unit", unit)))
        else:
            step = number(step, _TAG_UNITS.get(tags.valueof("ResolutionUnit", 2)))
            spacing[label] = step if step and not _for_print(step) else None
    # ImageJ leaves out a spacing of 1, but so do programs that do not know it.
    spacing["z"] = number(imagej.get("spacing"), micrometres(imagej.get("zunit", unit)))
    spacing["t"] = number(imagej.get("finterval"), seconds(imagej.get("tunit", "s")))
    if file.is_lsm:
        lsm = file.lsm_metadata
        spacing = {q: number(lsm.get(f"VoxelSize{q.upper()}"), 1e6) for q in "zyx"}
        spacing["t"] = number(lsm.get("TimeIntervall"))
    origin = {q: number(imagej.get(f"{q}origin"), -(spacing.get(q) or 0)) for q in "zyx"}
    # ImageJ labels each page. Labels name the channels if they repeat with them.
    names, count = imagej.get("Labels"), imagej.get("channels", 1)
    repeated = isinstance(names, list) and names == names[:count] * (len(names) // count)
    channels = [Channel(str(name)) for name in names[:count]] if repeated and count > 1 else []
    return Described("", spacing, origin, channels)


def _for_print(step: float) -> bool:
    """Whether a pixel of `step` µm is a screen's or a printer's, and so says nothing."""
    dpi = 25400 / step
    return (
        dpi < 200
        or (dpi <= _PRINT_DPI + 1 and abs(dpi - 50 * round(dpi / 50)) < 0.5)
        or round(dpi) in (240, 360, 720)
    )


def _check_whole(stored: Any) -> None:
    last = stored.keyframe if stored.dataoffset is not None else stored[len(stored) - 1]
    if last is None:
        raise damaged("planes are missing")
    ends = [a + n for a, n in zip(last.dataoffsets, last.databytecounts, strict=False)]
    if stored.dataoffset is not None:
        ends = [stored.dataoffset + stored.nbytes]
    if max(ends, default=0) > last.parent.filehandle.size:
        raise damaged("its pixels end early")


@contextmanager
def _opened(path: Path, index: int, tiled: bool) -> Iterator[Cut]:
    import tifffile

    with tifffile.TiffFile(path) as file:
        with _complaints():
            stored = file.series[index]
        shape, offset = tuple(stored.shape), stored.dataoffset
        if offset is not None:
            dtype = stored.dtype.newbyteorder(file.byteorder)
            holder = stored.keyframe.parent.filehandle.path
            yield lambda key: np.array(np.memmap(holder, dtype, "r", offset, shape)[key])
        elif tiled:
            import zarr

            with stored.aszarr(level=0) as store:
                yield zarr.open_array(store, mode="r").__getitem__
        else:
            leading = next(q for q in range(len(shape)) if math.prod(shape[:q]) == len(stored))

            def page(at: tuple[int, ...]) -> Any:
                key = int(np.ravel_multi_index(at, shape[:leading])) if at else 0
                return file.asarray(key, series=stored)

            yield by_planes(page, shape, leading)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """What tifffile logs on this thread. It goes on past damage, and fills in zeros."""
    heard: list[str] = []
    logger, thread = logging.getLogger("tifffile"), threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            heard.append(record.getMessage())
        return record.thread != thread

    logger.addFilter(keep)
    try:
        yield heard
    finally:
        logger.removeFilter(keep)
