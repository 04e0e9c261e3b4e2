"""Zeiss CZI, through czifile. Its versions of 2019 and since 2026 differ, and both work."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from ...compute.arrays import Array
from ..containers.limits import EMPTINESS
from .channels import Channel
from .failures import damaged, library
from .series import CHUNK_SIDE, HUGE_PLANE, BlockReader, Series, number

_LABELS = {"T": "t", "C": "c", "Z": "z", "Y": "y", "X": "x", "0": "rgb"}
_LABELS |= {"H": "phase", "V": "view", "I": "illumination", "R": "rotation", "B": "block"}
_ZSTD, _ZSTD_WITH_HEADER = 5, 6


class _Block(NamedTuple):
    """A sub-block: one tile of one plane."""

    entry: int
    axes: str
    start: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: Any
    scene: int
    tile: int


def series_of(path: Path) -> list[Series]:
    with library("czifile").CziFile(str(path)) as file:
        size = path.stat().st_size
        if max(file.header.directory_position, file.header.metadata_position) >= size:
            raise damaged("its directory lies past its end")
        root = fromstring(file.metadata() or "<none/>")
        scenes = defaultdict(list)
        for index, entry in enumerate(file.subblock_directory):
            if entry.file_part or entry.file_position >= size:
                raise damaged("some of its planes lie past its end, or in another file")
            # The others are levels of a pyramid.
            if entry.stored_shape == entry.shape:
                block = _block(index, entry)
                scenes[block.scene].append(block)
    names = {one.get("Index"): one.get("Name") for one in root.iterfind(".//S/Scenes/Scene")}
    return [
        _series(path, root, names.get(str(q)) or f"Scene {q + 1}", blocks)
        for q, blocks in sorted(scenes.items())
    ]


def _block(index: int, entry: Any) -> _Block:
    if hasattr(entry, "dims"):
        axes, scene = "".join(entry.dims[:-1]) + "0", entry.scene_index
    else:
        axes, scene = entry.axes, dict(zip(entry.axes, entry.start, strict=True)).get("S", 0)
    dtype, tile = np.dtype(entry.dtype).base, entry.mosaic_index or 0
    return _Block(index, axes, entry.start, entry.shape, dtype, max(scene, 0), tile)


def _series(path: Path, root: Element, name: str, blocks: list[_Block]) -> Series:
    # Where tiles overlap, the one of the higher index is on top.
    blocks = sorted(blocks, key=lambda block: block.tile)
    axes = blocks[0].axes
    starts = np.array([_along(axes, block, block.start, 0) for block in blocks])
    sizes = np.array([_along(axes, block, block.shape, 1) for block in blocks])
    first = starts.min(axis=0)
    starts -= first
    shape = tuple(map(int, (starts + sizes).max(axis=0)))
    dtype = np.result_type(*{block.dtype for block in blocks})
    recorded = sizes.prod(axis=1, dtype=float).sum()
    if sizes.min() < 1 or math.prod(shape) > EMPTINESS * recorded:
        raise damaged(f"its directory claims shape {shape}")
    notes = []
    plane = [q for q, axis in enumerate(axes) if axis in "YX"]
    if len({block.tile for block in blocks}) > 1 and np.ptp(starts[:, plane], axis=0).any():
        notes.append("The mosaic's tiles lie where the file puts them, and are not blended.")
    elif recorded < math.prod(shape):
        notes.append("Some planes were not recorded, and are black.")
    chunks = None
    if math.prod(shape[q] for q in plane) > HUGE_PLANE:
        chunks = tuple(CHUNK_SIDE if axis in "YX0" else 1 for axis in axes)
    numbers = [block.entry for block in blocks]
    channels = _channels(root)
    if "C" in axes and len(channels) > shape[axes.index("C")]:
        channels = channels[first[axes.index("C")] :][: shape[axes.index("C")]]
    shear = root.findtext("Metadata/Information/Image/Dimensions/Z/ZAxisShear", "").strip()
    if shear not in ("", "None") and "Z" in axes and shape[axes.index("Z")] > 1:
        channels = [replace(one, method=f"{one.method} sheared") for one in channels]
        notes.append(f"The file marks its planes as sheared ({shear}). They are not deskewed.")
    return Series(
        name,
        [_LABELS.get(axis, axis) for axis in axes],
        shape,
        dtype,
        partial(_opened, path, numbers, starts, sizes, dtype),
        _spacing(root),
        channels=channels,
        notes=notes,
        chunks=chunks,
    )


def _along(axes: str, block: _Block, values: tuple[int, ...], default: int) -> list[int]:
    return [values[block.axes.index(axis)] if axis in block.axes else default for axis in axes]


def _spacing(root: Element) -> dict[str, float | None]:
    spacing = {
        one.get("Id", "").lower(): number(one.findtext("Value"), 1e6)
        for one in root.iterfind("Metadata/Scaling/Items/Distance")
    }
    times = "Metadata/Information/Image/Dimensions/T/Positions"
    offsets = [float(one) for one in root.findtext(f"{times}/List/Offsets", "").split()]
    listed = number(np.median(np.diff(offsets))) if len(offsets) > 1 else None
    return spacing | {"t": number(root.findtext(f"{times}/Interval/Increment")) or listed}


def _channels(root: Element) -> list[Channel]:
    image = "Metadata/Information/Image"
    used = root.find(f"{image}/ObjectiveSettings/ObjectiveRef")
    lenses = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    lenses = [
        one for one in lenses if used is not None and one.get("Id") == used.get("Id")
    ] or lenses
    lens = lenses[0] if len(lenses) == 1 else Element("")
    # A channel still says "WideField" after an Apotome or a deconvolution has made it otherwise.
    done = [one.tag for one in root.iterfind("Metadata/Information/Processing/*")]
    for trail in root.iter("AuditTrail"):
        text = (trail.text or "").strip()
        steps = fromstring(text) if text.startswith("<") else trail
        done += [one.tag for one in steps]
    if root.find(".//ApoTomeAcquisitionSetup[@IsActivated='true']") is not None:
        done.append("Apotome")
    methods = ("AcquisitionMode", "ContrastMethod", "IlluminationType", "ChannelType")
    return [
        Channel(
            name=one.get("Name") or one.findtext("Fluor", ""),
            method=" ".join([*(one.findtext(key, "") for key in methods), *done]),
            na=number(lens.findtext("LensNA")),
            immersion=number(root.findtext(f"{image}/ObjectiveSettings/RefractiveIndex"))
            or number(lens.findtext("ImmersionRefractiveIndex"))
            or lens.findtext("Immersion"),
            emission=number(one.findtext("EmissionWavelength"), 1e-3),
            excitation=number(one.findtext("ExcitationWavelength"), 1e-3),
            pinhole=number(one.findtext("PinholeSizeAiry")),
        )
        for one in root.iterfind(f"{image}/Dimensions/Channels/Channel")
    ]


@contextmanager
def _opened(
    path: Path, numbers: list[int], starts: Array, sizes: Array, dtype: Any
) -> Iterator[BlockReader]:
    with library("czifile").CziFile(str(path)) as file:

        def cut(key: tuple[slice, ...]) -> Array:
            low, high = np.array([(part.start, part.stop) for part in key]).T
            found = np.zeros(high - low, dtype)
            begin, end = np.maximum(starts, low), np.minimum(starts + sizes, high)
            for q in np.flatnonzero((begin < end).all(axis=1)):
                tile = _decoded(file, file.subblock_directory[numbers[q]]).reshape(sizes[q])
                part = tile[tuple(map(slice, begin[q] - starts[q], end[q] - starts[q]))]
                found[tuple(map(slice, begin[q] - low, end[q] - low))] = part
            return found

        yield cut


def _decoded(file: Any, entry: Any) -> Array:
    if hasattr(entry, "read_segment_data"):
        return entry.read_segment_data(file).data()
    if entry.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
        return entry.data_segment().data()
    # czifile of 2019 predates Zstandard, which ZEN now writes by default.
    from numcodecs import Zstd

    packed = entry.data_segment().data(raw=True)
    skip = packed[0] if entry.compression == _ZSTD_WITH_HEADER else 0
    stored = np.frombuffer(Zstd().decode(packed[skip:]), np.uint8)
    if skip == 3 and packed[2] & 1:
        # All low bytes come first, then all high ones.
        stored = stored.reshape(2, -1).T.ravel()
    tile = stored.view(np.dtype(entry.dtype).base).reshape(entry.shape)
    return tile[..., [2, 1, 0, 3][: tile.shape[-1]]] if tile.shape[-1] > 2 else tile
