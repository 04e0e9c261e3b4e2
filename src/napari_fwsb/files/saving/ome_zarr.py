"""OME-Zarr: an image that is saved whole, and any folder of ours read back."""

import json
import math
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ...stacks.layout import Layout
from ...stacks.ome import KEY, VERSION, OmeAxes
from ...stacks.pyramid import publish
from ...stacks.store import is_empty
from ..containers.errors import DAMAGE
from .calibrated import Calibrated, CannotHold, bare, coloured, magnitude, recorded
from .writing import parts, temporary_path

#: The longest side of a chunk.
CHUNK = 1024


def write(item: Calibrated, target: Path) -> None:
    if target.is_file() or not (is_empty(target) or "saved" in (record_of(target) or ())):
        raise CannotHold(
            "it exists and holds something else than an image that was saved in this way, so it "
            "is left alone. Choose a new name."
        )
    temporary, old = temporary_path(target), temporary_path(target)
    temporary.mkdir()
    try:
        _fill(coloured(item), temporary, target.name)
        if target.exists():
            target.rename(old)
        temporary.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for folder in (temporary, old):
            shutil.rmtree(folder, ignore_errors=True)


def _fill(item: Calibrated, folder: Path, name: str) -> None:
    import zarr

    groups, shape = item.roles(), item.image.shape
    plane = tuple(group[0] for group in list(groups.values())[-2:])
    axes = OmeAxes(Layout(shape, plane, tuple(min(CHUNK, shape[q]) for q in plane)), groups)
    image = axes.fold(item.image.astype(np.uint8) if item.image.dtype == bool else item.image)
    record = {
        "version": VERSION,
        "layout": {"shape": shape, "axes": item.axes or item.image_axes()},
        "channel_axis": item.channel_axis,
        "axes": list(groups.items()),
        "geometry": item.geometry,
        "saved": item.record(),
    }
    images = [zarr.create_group(folder, zarr_format=3, attributes={KEY: record})]
    if image.dtype.kind == "c":
        ome = axes.metadata("phase", item.geometry)
        images.append(images[0].create_group("phase", attributes={"ome": ome}))
    dtype = np.empty(0, image.dtype).real.dtype.newbyteorder("=")
    arrays = [
        group.create_array(
            "0", shape=axes.shape, chunks=axes.chunks, dtype=dtype, dimension_names=list(groups)
        )
        for group in images
    ]
    for where, part in parts(image):
        for array, values in zip(arrays, (magnitude, np.angle), strict=False):
            array[where] = values(part)  # type: ignore[operator]
    for _ in publish(folder, axes, name, item.geometry):
        pass


def record_of(folder: Path) -> dict[str, Any] | None:
    """Our attribute, if the folder has it."""
    try:
        record = json.loads((folder / "zarr.json").read_bytes())["attributes"][KEY]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return record if isinstance(record, dict) else None


def read(folder: Path) -> Calibrated:
    """A folder that has a `record_of`, lazy and with the axes that its result had."""
    import zarr

    root: Any = zarr.open_group(folder, mode="r")
    record, (multiscale,) = root.attrs[KEY], root.attrs["ome"]["multiscales"]
    if record["version"] not in range(1, VERSION + 1):
        raise ValueError("a later napari-fwsb wrote it. Upgrade napari-fwsb.")
    layout = Layout(tuple(record["layout"]["shape"]), tuple(record["layout"]["axes"]))
    axes = OmeAxes.recorded(layout, record)

    def level(path: str) -> Any:
        array = _lazy(root[path], layout.shape)
        sides = dict(zip(axes.order[-2:], array.shape[-2:], strict=True))
        return axes.unfold(array, tuple(sides.get(q, n) for q, n in enumerate(layout.shape)))

    image, *levels = (level(dataset["path"]) for dataset in multiscale["datasets"])
    if "phase" in root:
        image = image * np.exp(1j * level("phase/0"))
    geometry = record.get("geometry") or _format_1_geometry(axes, multiscale)
    names = ("axis_labels", "spacing", "units", "origin", "channel_names")
    known = {name: geometry.get(name) for name in names}
    if not known["axis_labels"] and record["version"] > 1:
        alone = {group[0]: name for name, group in axes.groups.items() if len(group) == 1}
        known["axis_labels"] = [alone.get(q, "") for q in range(image.ndim)]
    saved = record.get("saved") or {"settings": {"options": record["settled"]}}
    return bare(
        image,
        **known,
        axes=layout.axes,
        channel_axis=record["channel_axis"],
        **recorded(saved),
        levels=tuple(levels),
    )


def coarse_levels(folder: Path, shape: tuple[int, ...]) -> tuple[Any, ...]:
    """The pyramid of any OME-Zarr image that has `shape` but for axes of length 1."""
    import zarr

    try:
        root: Any = zarr.open_group(folder, mode="r")
        datasets = root.attrs.get("ome", root.attrs)["multiscales"][0]["datasets"]
        first, *levels = (_lazy(root[dataset["path"]], shape) for dataset in datasets)
        single = tuple(q for q, n in enumerate(first.shape) if n == 1)
        return tuple(one.squeeze(single) for one in levels if first.squeeze().shape == shape)
    except (ValueError, *DAMAGE):
        return ()


def _lazy(level: Any, shape: tuple[int, ...]) -> Any:
    """A level of an image of `shape`. Dask would list every chunk that a damaged one claims."""
    import dask.array as da

    if math.prod(level.shape) > math.prod(shape):
        raise ValueError(f"it is damaged: a level claims shape {level.shape}. Copy it again.")
    return da.from_zarr(level)


def _format_1_geometry(axes: OmeAxes, multiscale: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has a scale alone, and its names for stack axes are not to be trusted."""
    scale = multiscale["datasets"][0]["coordinateTransformations"][0]["scale"]
    steps = {q: step for step, g in zip(scale, axes.groups.values(), strict=True) for q in g}
    return {"spacing": [steps[q] for q in sorted(steps)]}
