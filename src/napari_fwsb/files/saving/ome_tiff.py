"""OME-TIFF, uncompressed so that a lazy image can be written in any order."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...stacks.axis_roles import may_be_colour
from ...stacks.units import LENGTHS, factor
from .calibrated import Calibrated, CannotHold, coloured, magnitude
from .writing import replacing, write_samples

#: Of the annotation that holds our JSON, under the key "record".
NAMESPACE = "napari-fwsb"
#: Bytes from which a file is BigTIFF: classic offsets end at 4 GiB, and each plane has its tags.
BIG, PLANE_BYTES = 2**32 - 2**25, 1024
_TYPES = {"float32": "float", "float64": "double"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write(item: Calibrated, target: Path) -> None:
    import tifffile

    item = _with_plane(coloured(item))
    places = _places(item)
    image = magnitude(item.image).transpose(list(places.values()))
    dtype = _stored_type(image.dtype)
    rgb = "s" in places
    planes = int(np.prod(image.shape[: -2 - rgb]))
    resolution: dict[str, Any] = {}
    steps = [_in(item, places[name], "cm") for name in "xy"]
    if all(1e-9 < step < 1e9 for step in steps):
        # For programs that do not read OME's XML.
        resolution = {"resolution": [1 / step for step in steps], "resolutionunit": "CENTIMETER"}
    elif item.dpi:
        resolution = {"resolution": item.dpi[::-1], "resolutionunit": "INCH"}
    with replacing(target) as file:
        big = image.size * dtype.itemsize + planes * PLANE_BYTES > BIG
        with tifffile.TiffWriter(file, bigtiff=big, byteorder="<", ome=False) as tiff:
            data: Any = tiff.write(
                shape=(planes, *image.shape[-2 - rgb :]),
                dtype=dtype,
                photometric="rgb" if rgb else "minisblack",
                planarconfig="contig" if rgb else None,
                description=_xml(item, places, dtype, target.name).encode(),
                metadata=None,
                software=NAMESPACE,
                iccprofile=item.profile_for(colour=rgb),
                returnoffset=True,
                **resolution,
            )
        write_samples(file, data[0], image, dtype)


def check(item: Calibrated) -> None:
    """Raise `CannotHold` if the format lacks the axes."""
    _places(_with_plane(coloured(item)))


def _with_plane(item: Calibrated) -> Calibrated:
    """A section along z gets the y or x that every OME-TIFF has, with length 1."""
    for name in {"y", "x"} - item.roles().keys():
        item = replace(
            item,
            image=item.image[..., None],
            axis_labels=(*item.axis_labels, name),
            spacing=(*item.spacing, None),
            units=(*item.units, None),
            origin=(*item.origin, 0.0),
        )
    return item


def _places(item: Calibrated) -> dict[str, int]:
    """The array's axis behind each of the file's, in its order. "s" is a pixel's colours."""
    groups, shape = item.roles(), item.image.shape
    for q in groups.get("c", []):
        if item.axis_labels[q] == "rgb" and may_be_colour(shape, q):
            groups |= {"c": [other for other in groups["c"] if other != q], "s": [q]}
    if any(len(group) > 1 for group in groups.values()):
        raise CannotHold(
            "OME-TIFF has one axis each for time, channels and depth, and this image of shape "
            f"{shape} has more. Save it as .zarr, or in parts."
        )
    places = {name: group[0] for name, group in groups.items() if group}
    order = sorted(places, key=lambda name: ("yxs".find(name), places[name]))
    return {name: places[name] for name in order}


def _stored_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """OME has no bool, no half precision and no integers of 64 bits."""
    if dtype.kind == "b":
        return np.dtype("u1")
    if dtype.itemsize >= 8:
        return np.dtype("<f8")
    return np.dtype("<f4") if dtype.kind == "f" else dtype.newbyteorder("<")


def _in(item: Calibrated, axis: int, unit: str) -> float:
    """The step along an axis that has a length for its unit; otherwise 0."""
    own = item.units[axis]
    return (item.spacing[axis] or 0) * factor(own, unit) if own in LENGTHS else 0


def _xml(item: Calibrated, places: dict[str, int], dtype: np.dtype[Any], name: str) -> str:
    from ome_types import model, to_xml

    sizes = dict.fromkeys("tczs", 1) | {axis: item.image.shape[q] for axis, q in places.items()}
    steps, origin = {}, {}
    for axis, q in places.items():
        if axis in "tzyx":
            # OME's own units, which every reader assumes.
            size = factor(item.units[q], "s" if axis == "t" else "µm")
            origin[axis] = item.origin[q] * size
            if step := item.spacing[q]:
                steps[axis] = float(f"{step * size:.15g}")
    leading = [axis for axis in places if axis in "tcz"]
    order = [axis for axis in "tcz" if axis not in leading] + leading
    planes = []
    for index in np.ndindex(*(sizes[axis] for axis in order)) if any(origin.values()) else ():
        at = dict(zip(order, index, strict=True))
        fields: dict[str, Any] = {f"the_{axis}": i for axis, i in at.items()}
        for axis, first in origin.items():
            key = "delta_t" if axis == "t" else f"position_{axis}"
            # Readers take a missing step from the positions, so these must not claim one.
            if axis in steps:
                place = first + at.get(axis, 0) * steps[axis]
                fields |= {key: place, f"{key}_unit": "s" if axis == "t" else "µm"}
            elif axis != "t":
                fields |= {key: first + at.get(axis, 0), f"{key}_unit": "pixel"}
        planes.append(model.Plane(**fields))
    names = item.channel_names if len(item.channel_names) == sizes["c"] else [""] * sizes["c"]
    calibration: dict[str, Any] = {f"size_{axis}": sizes[axis] for axis in "tzyx"}
    for axis, step in steps.items():
        key = "time_increment" if axis == "t" else f"physical_size_{axis}"
        calibration |= {key: step, f"{key}_unit": "s" if axis == "t" else "µm"}
    pixels = model.Pixels(
        id="Pixels:0",
        dimension_order=model.Pixels_DimensionOrder("XY" + "".join(reversed(order)).upper()),
        type=model.PixelType(_TYPES.get(dtype.name, dtype.name)),
        big_endian=False,
        interleaved=sizes["s"] > 1,
        size_c=sizes["c"] * sizes["s"],
        channels=[
            model.Channel(
                id=f"Channel:0:{c}",
                name=_NOT_XML.sub(" ", str(label)) or None,
                samples_per_pixel=sizes["s"],
            )
            for c, label in enumerate(names)
        ],
        tiff_data_blocks=[model.TiffData(ifd=0, plane_count=sizes["t"] * sizes["c"] * sizes["z"])],
        planes=planes,
        **calibration,
    )
    record = item.record()
    note = model.MapAnnotation(
        id="Annotation:0",
        namespace=NAMESPACE,
        value=model.Map(ms=[model.Map.M(k="record", value=json.dumps(record))]),
    )
    image = model.Image(
        id="Image:0",
        name=_NOT_XML.sub(" ", re.sub(r"(?i)(\.ome)?\.tiff?$", "", name)),
        pixels=pixels,
        annotation_refs=[model.AnnotationRef(id=note.id)],
    )
    ome = model.OME(
        creator=record["package"],
        images=[image],
        structured_annotations=model.StructuredAnnotations(map_annotations=[note]),
    )
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + to_xml(ome).strip()
