"""What a viewer needs of a finished OME-Zarr image: coarse levels, and a window per channel."""

import itertools
import math
import os
import shutil
from collections.abc import Generator, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape
from .ome import OmeAxes

#: The longest side of a coarse level's chunks, and the most values that one holds.
CHUNK, CHUNK_VALUES = 512, 1 << 22
#: A window is judged by this many chunks of its channel, and leaves out this part of their values.
SAMPLES, BRIGHTEST = 9, 1e-4


def publish(
    folder: Path, axes: OmeAxes, name: str, geometry: Mapping[str, Any]
) -> Generator[None, None, None]:
    """Add the levels above "0", yielding after each chunk, and list them once all are there."""
    import zarr

    group: Any = zarr.open_group(folder, mode="r+")
    group.attrs["ome"] = axes.metadata(name, geometry)
    finer = base = group["0"]
    for level in range(1, axes.levels):
        shape = (*finer.shape[:-2], *(-(-n // 2) for n in finer.shape[-2:]))
        depth = math.prod(base.chunks[:-2])
        side = max(16, min(CHUNK, math.isqrt(CHUNK_VALUES // depth)))
        coarse = group.create_array(
            str(level),
            shape=shape,
            chunks=(*base.chunks[:-2], *(min(side, n) for n in shape[-2:])),
            dtype=base.dtype,
            dimension_names=list(axes.groups),
            fill_value=base.fill_value,
            overwrite=True,
        )
        for where in blocks(shape, coarse.chunks):
            doubled = (slice(2 * part.start, 2 * part.stop) for part in where[-2:])
            coarse[where] = halved(finer[(*where[:-2], *doubled)])
            yield
        finer = coarse
    channel = list(axes.groups).index("c") if "c" in axes.groups else None
    windows = []
    for c in range(1 if channel is None else base.shape[channel]):
        windows.append(_window(base, channel, c))
        yield
    group.attrs["ome"] = axes.metadata(name, geometry, axes.levels, windows)
    if "phase" in group:
        # napari's own reader opens the first group within, which must not be the phase.
        group.create_group("magnitude", attributes={"ome": group.attrs["ome"]}, overwrite=True)
        for path in map(str, range(axes.levels)):
            skip = shutil.ignore_patterns("tiles")
            shutil.copytree(folder / path, folder / "magnitude" / path, False, skip, _link)
            yield


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy(source, target)


def blocks(shape: Shape, chunks: Shape) -> Iterator[tuple[slice, ...]]:
    spans = (
        [slice(a, min(n, a + size)) for a in range(0, n, size)]
        for n, size in zip(shape, chunks, strict=True)
    )
    return itertools.product(*spans)


def halved(part: Array) -> Array:
    """Means of two by two along the last axes. An odd side keeps its last row."""
    odd = [(0, 0)] * (part.ndim - 2) + [(0, n % 2) for n in part.shape[-2:]]
    values = np.pad(part, odd, "edge").astype(np.result_type(part, np.float32), copy=False) / 4
    with np.errstate(invalid="ignore"):
        values = values[..., ::2, :] + values[..., 1::2, :]
        values = values[..., ::2] + values[..., 1::2]
    return (values if part.dtype.kind == "f" else np.rint(values)).astype(part.dtype, copy=False)


def _window(array: Any, axis: int | None, channel: int) -> dict[str, float]:
    places = list(blocks(array.shape, array.chunks))
    if axis is not None:
        places = [
            (*where[:axis], slice(channel, channel + 1), *where[axis + 1 :])
            for where in places
            if where[axis].start <= channel < where[axis].stop
        ]
    least, most, bright = math.inf, -math.inf, -math.inf
    for i in np.unique(np.linspace(0, len(places) - 1, SAMPLES).round()):
        values = array[places[int(i)]]
        values = values[np.isfinite(values)]
        if values.size:
            least, most = min(least, float(values.min())), max(most, float(values.max()))
            bright = max(bright, float(np.quantile(values, 1 - BRIGHTEST)))
    if least >= most:
        least = least if math.isfinite(least) else 0.0
        most = least + (abs(least) or 1.0)
    end = bright if bright > least else most
    return {"min": least, "max": most, "start": black(least, end), "end": end}


def black(least: float, white: float) -> float:
    """Where contrast starts. Ringing dips below zero, and must not turn the background grey."""
    return 0.0 if -white / 4 < least < 0 else least
