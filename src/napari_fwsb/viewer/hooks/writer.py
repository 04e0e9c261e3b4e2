"""Saving an image layer, for the widgets' Save button and for napari's dialog."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...files.saving import save, suffix_of
from ...files.saving.calibrated import PHOTO_FIELDS, Calibrated, bare, calibrated
from ...files.scans import bart
from ...jobs.result import Result
from ...stacks.axis_roles import role
from ...stacks.units import factor, symbol
from ..layers.access import plain
from ..layers.kspace import KEY as KSPACE
from ..layers.opened import OPENED
from ..recipes.script import RECORD, RESULT


def save_layer(layer: Any, path: str | os.PathLike[str]) -> list[str]:
    """Save an image layer in the format that `path` ends in, and return the files written."""
    data, meta, kind = plain(layer).as_layer_data_tuple()
    if kind != "image":
        raise ValueError(f"{layer.name!r} is not an image layer. Select one.")
    return write(os.fspath(path), data, meta)


def contents_of(layer: Any) -> Calibrated:
    """What `save_layer` would write."""
    data, meta, _ = plain(layer).as_layer_data_tuple()
    return _placed(_contents(data[0] if layer.multiscale else data, meta["metadata"]), meta)


def write(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """Save a layer where it lies and, if it is a result, with its settings and phase."""
    carried = meta.get("metadata", {})
    if KSPACE in carried:
        raise ValueError("This layer is only a picture of k-space. Save a reconstruction of it.")
    if meta.get("rgb") and suffix_of(path) in (".nii", ".nii.gz", ".cfl"):
        raise ValueError("NIfTI and cfl files hold no colour. Split the layer, or save it as .tif.")
    save(_placed(_contents(data[0] if meta.get("multiscale") else data, carried), meta), path)
    return list(map(str, bart.pair(Path(path))[::-1])) if suffix_of(path) == ".cfl" else [path]


def _contents(image: Any, carried: dict[str, Any]) -> Calibrated:
    """The layer's image with what its run or its file knows, unless the user has replaced it."""
    photo: dict[str, Any] = {}
    for source in (carried.get(RESULT), carried.get(OPENED)):
        if not isinstance(source, Result | Calibrated):
            continue
        if _shows(image, source.image):
            item, record = calibrated(source), carried.get(RECORD)
            if isinstance(record, dict):
                run = {name: record.get(name) for name in ("function", "input", "arguments")}
                item = replace(item, settings=item.settings | run)
            return item
        if image.shape == source.image.shape:
            # A photo's layer holds its result rounded to integers.
            photo = {name: getattr(source, name) for name in PHOTO_FIELDS}
    return bare(image, **photo)


def _shows(layer_image: Any, image: Any) -> bool:
    if layer_image is image:
        return True
    shown = abs(image) if image.dtype.kind == "c" else image
    if isinstance(shown, np.ndarray) and isinstance(layer_image, np.ndarray):
        return np.array_equal(layer_image, shown, equal_nan=True)
    # Dask names an array by how it is computed.
    return getattr(layer_image, "name", 0) == getattr(shown, "name", 1)


def _placed(item: Calibrated, meta: dict[str, Any]) -> Calibrated:
    """`item` with the layer's labels, units and place in the world."""
    rgb = bool(meta.get("rgb"))
    ndim, image = item.image.ndim - rgb, item.image
    steps, origin = _world(meta, ndim)
    pose = item.orientation
    for q in np.flatnonzero(steps < 0).tolist():
        # No format has negative steps, so a mirrored layer is saved as it is seen.
        image, origin[q] = np.flip(image, q), origin[q] + steps[q] * (image.shape[q] - 1)
        pose = pose and pose.stretched(q, -1, (image.shape[q] - 1) / 2)
    units, sizes = zip(*map(_unit, meta.get("units") or ["pixel"] * ndim), strict=True)
    steps, origin = abs(steps) * sizes, origin * sizes
    labels = [
        known if label.removeprefix("axis").strip(" -").isdigit() else label
        for label, known in zip(
            meta.get("axis_labels") or "0" * ndim, item.axis_labels, strict=False
        )
    ]
    space = tuple(q for q, label in enumerate(labels) if role(label) not in ("t", "c"))
    # A scale without units says nothing of a stack axis that it leaves at 1.
    sized = (item.axes or space[-3:]) if (steps != 1).any() and not any(units) else ()
    spacing = [
        float(step) if unit or step != 1 or q in sized else None
        for q, (step, unit) in enumerate(zip(steps, units, strict=True))
    ]
    if not any(spacing) and any(item.spacing):
        # The run was told a voxel size that the layer does not have.
        spacing, units = list(item.spacing[:ndim]), item.units[:ndim]
        origin = origin * [step or 1 for step in spacing]
    for q, (step, old) in enumerate(zip(spacing, item.spacing, strict=False)):
        # A voxel size that the user has corrected counts. Moving a layer does not move the patient.
        if pose and step and old and q in pose.axes:
            ratio = step * factor(units[q], "mm") / (old * factor(item.units[q], "mm"))
            pose = pose.stretched(q, ratio, image.shape[q] // 2)
    if not rgb and labels[-1] == "rgb":
        labels[-1] = "c"
    if rgb:
        labels, spacing = [*labels, "rgb"], [*spacing, None]
        units, origin = (*units, None), np.append(origin, 0.0)
    return replace(
        item,
        image=image,
        settings=item.settings | _colour(meta) if item.settings else {},
        orientation=pose,
        axes=item.axes or space or None,
        axis_labels=tuple(labels),
        spacing=tuple(spacing),
        units=tuple(units),
        origin=tuple(origin.tolist()),
    )


def _colour(meta: dict[str, Any]) -> dict[str, str]:
    """The layer's colour map by its name, with which a result opens again."""
    colours = meta.get("colormap")
    name = colours.get("name") if isinstance(colours, dict) else getattr(colours, "name", colours)
    return {"colormap": name} if isinstance(name, str) and not meta.get("rgb") else {}


def _world(meta: dict[str, Any], ndim: int) -> tuple[Any, Any]:
    """The step along each axis and the first pixel's position, through all of the transforms."""
    from napari.utils.transforms import CompositeAffine

    parts = {k: meta[k] for k in ("scale", "translate", "rotate", "shear") if k in meta}
    matrix = CompositeAffine(**{"scale": [1.0] * ndim, **parts}, ndim=ndim).affine_matrix
    matrix = np.asarray(meta.get("affine", np.eye(ndim + 1))) @ matrix
    linear = matrix[:-1, :-1]
    steps = np.linalg.norm(linear, axis=0)
    if np.allclose(abs(np.diag(linear)), steps, rtol=1e-9, atol=0):
        return np.diag(linear).copy(), matrix[:-1, -1]
    warnings.warn("The layer is turned or sheared, and is saved without that.", stacklevel=1)
    return steps, matrix[:-1, -1]


def _unit(given: Any) -> tuple[str | None, float]:
    """A symbol that files can hold, and how many of it make one of `given`."""
    import pint

    unit = pint.get_application_registry().Unit(str(given))
    if known := symbol(unit):
        return known, 1.0
    for usual in ("µm", "s"):
        if unit.is_compatible_with(usual):
            return usual, float((1 * unit).to(usual).magnitude)
    return None, 1.0
