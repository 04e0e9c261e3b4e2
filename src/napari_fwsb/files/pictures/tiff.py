"""OME-TIFF, ImageJ's TIFF and plain TIFF, through tifffile."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from html import unescape
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from ...blur.movies.request import NO_FOCUS
from ...stacks.axis_roles import may_be_colour
from .channels import Channel
from .failures import damaged
from .guesses import completed, unless_dpi_default
from .ome_xml import Described, images_of
from .pages import are_frames
from .pixels import by_planes
from .series import CHUNK_SIDE, HUGE_PLANE, BlockReader, Series, number
from .units import micrometres, seconds

_LABELS = {"T": "t", "C": "c", "Z": "z", "Y": "y", "X": "x", "E": "c", "I": "", "Q": ""}
_TAG_UNITS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}
_DAMAGE = r"invalid page offset|corrupt|failed to read|invalid offset|expected \d+ segments"


def series_of(path: Path) -> list[Series]:
    with _captured_log() as logged, _open(path) as file:
        stored, described, notes = file.series, [], []
        if file.is_ome:
            with suppress(ParseError):
                described = images_of(file.ome_metadata or "")
            if len(described) != len(stored) or stored[0].kind != "ome":
                described, notes = [], ["The file's OME description is faulty, and was ignored."]
        if any("are zeroed" in one for one in logged):
            notes.append("Some planes were not recorded, and are black.")
        return [
            _series(path, file, q, described[q] if described else _described(file, one), notes)
            for q, one in enumerate(stored)
            # The others are thumbnails.
            if not (q and one.keyframe.is_reduced)
        ]


def _open(path: Path) -> Any:
    """The TiffFile, opened so that its series are those that its writer meant."""
    import tifffile

    # Micro-Manager's own index lacks the calibration that its OME description has.
    flags: dict[str, Any] = {"is_mmstack": False}
    with tifffile.TiffFile(path, **flags) as file:
        if other := re.search(r'BinaryOnly[^>]*MetadataFile="([^"]+)"', file.ome_metadata or ""):
            master = path.with_name(Path(unescape(other[1])).name)
            if master.is_file() and master.suffix.lower() in (".ome", ".xml"):
                flags["omexml"] = master.read_text("utf-8")
            elif master.is_file():
                flags["omexml"] = tifffile.tiffcomment(master)
        elif file.is_shaped and {one.ndim for one in file.series} == {2} and len(file.series) > 1:
            # A stack that was written plane by plane.
            flags["is_shaped"] = False
    return tifffile.TiffFile(path, **flags)


def _series(path: Path, file: Any, index: int, described: Described, notes: list[str]) -> Series:
    stored = file.series[index]
    page, shape = stored.keyframe, tuple(stored.shape)
    labels, guesses = _labels(stored.axes, shape, page.photometric in (2, 6))
    chunks = None
    if page.is_tiled and page.imagelength * page.imagewidth > HUGE_PLANE:
        chunks = tuple(CHUNK_SIDE if label in ("y", "x", "rgb") else 1 for label in labels)
    opener = partial(_opened, path, index, chunks is not None)
    fault = "" if _is_whole(stored) else "its pixels end early"
    unsaid = "z" in labels and "Z" not in stored.axes and not described.spacing.get("z")
    if unsaid and "t" not in labels and not fault and are_frames(opener, labels, shape):
        labels[labels.index("z")] = "t"
        guesses = [one.replace("along z", "along t") + NO_FOCUS for one in guesses]
    return Series(
        described.name,
        labels,
        shape,
        stored.dtype,
        opener,
        described.spacing,
        described.origin,
        described.channels,
        notes + guesses,
        chunks,
        fault,
    )


def _labels(axes: str, shape: tuple[int, ...], colour: bool) -> tuple[list[str], list[str]]:
    """Our labels for tifffile's, and a note if some are guesses."""
    import tifffile

    labels = [_LABELS.get(axis, tifffile.TIFF.AXES_NAMES.get(axis, axis)) for axis in axes]
    if "S" in axes:
        q = axes.index("S")
        rgb = colour and may_be_colour(shape, q) and q == len(axes) - 1
        labels[q] = "rgb" if rgb else "sample" if "c" in labels else "c"
    return completed(labels, shape)


def _described(file: Any, stored: Any) -> Described:
    """From the resolution tags, and the descriptions of ImageJ, Zeiss LSM and MetaMorph."""
    imagej = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
    tags = stored.keyframe.tags
    unit = imagej.get("unit")
    spacing: dict[str, float | None] = {}
    for label in "yx":
        count, length = tags.valueof(f"{label.upper()}Resolution", (0, 1))[:2]
        step = length / count if count else None
        if unit and unit != "inch":
            spacing[label] = number(step, micrometres(imagej.get(f"{label}unit", unit)))
        else:
            step = number(step, _TAG_UNITS.get(2 if unit else tags.valueof("ResolutionUnit", 2)))
            spacing[label] = unless_dpi_default(step)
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


def _is_whole(stored: Any) -> bool:
    if stored.dataoffset is not None:
        return bool(stored.dataoffset + stored.nbytes <= stored.keyframe.parent.filehandle.size)
    last = stored[len(stored) - 1]
    if last is None:
        return True
    ends = map(sum, zip(last.dataoffsets, last.databytecounts, strict=False))
    return bool(max(ends, default=0) <= last.parent.filehandle.size)


@contextmanager
def _opened(path: Path, index: int, tiled: bool) -> Iterator[BlockReader]:
    with _captured_log():
        file = _open(path)
        stored = file.series[index]
    with file:
        shape, offset = tuple(stored.shape), stored.dataoffset
        if offset is not None:
            dtype = stored.dtype.newbyteorder(file.byteorder)
            holder = stored.keyframe.parent.filehandle.path
            yield lambda key: np.array(np.memmap(holder, dtype, "r", offset, shape)[key])
        elif tiled:
            import zarr

            with stored.aszarr(level=0) as store:
                array: Any = zarr.open_array(store, mode="r")
                yield array.__getitem__
        else:
            leading = next(q for q in range(len(shape)) if math.prod(shape[:q]) == len(stored))

            @_captured_log()
            def page(at: tuple[int, ...]) -> Any:
                one = stored[int(np.ravel_multi_index(at, shape[:leading])) if at else 0]
                if one is None:
                    return np.zeros(shape[leading:], stored.dtype)
                if not one.parent.filehandle.closed:
                    return one.asarray()
                # It lies in another file of the set.
                with closing(one.parent.filehandle) as handle:
                    handle.open()
                    return one.asarray()

            yield by_planes(page, shape, leading)


@contextmanager
def _captured_log() -> Iterator[list[str]]:
    """What tifffile logs on this thread. It fills in zeros past damage, which we refuse."""
    messages: list[str] = []
    logger, thread = logging.getLogger("tifffile"), threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append(record.getMessage())
        return record.thread != thread

    logger.addFilter(keep)
    try:
        yield messages
    finally:
        logger.removeFilter(keep)
    if serious := [one for one in messages if re.search(_DAMAGE, one)]:
        raise damaged(re.sub(r"^<.*?> ", "", serious[0]))
