"""The versions of OME-Zarr, and where the metadata of each put an image's voxels."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .failures import Refused

LATEST = (0, 6)
_REMEDY = "Upgrade napari-fwsb, or export the image as OME-Zarr 0.5 or OME-TIFF."


class Frame(NamedTuple):
    """A voxel lies at its index times `scale`, plus `shift`, in the units of `axes`."""

    axes: list[dict[str, Any]]
    scale: list[float]
    shift: list[float]
    notes: list[str]


def check_version(metadata: dict[str, Any]) -> None:
    """Refuse a version whose fields may mean something else. Drafts count as their release."""
    version = str(metadata.get("version") or "0.1")
    found = re.match(r"(\d+)\.(\d+)", version)
    if not found or (int(found[1]), int(found[2])) > LATEST:
        latest = ".".join(map(str, LATEST))
        raise Refused(f"it is OME-Zarr {version}, and versions up to {latest} are read. {_REMEDY}")


def frame_of(multiscale: dict[str, Any], group: Any, version: str | None) -> Frame:
    """The frame of the finest level. `group` holds any parameters that are stored as arrays."""
    dataset = multiscale["datasets"][0]
    own, shared = (one.get("coordinateTransformations") or [] for one in (dataset, multiscale))
    if "coordinateSystems" in multiscale:
        axes, moves, notes = _in_systems(multiscale["coordinateSystems"], own, shared)
    else:
        # Before 0.3 the axes were fixed, and before 0.4 they were bare names.
        given = multiscale.get("axes", "tczyx")
        axes = [{"name": one} if isinstance(one, str) else one for one in given]
        moves, notes = [*own, *shared], []
    ndim = group[dataset["path"]].ndim
    if len(axes) != ndim or not _is_upright(moves):
        fault = "a transformation other than scale and translation"
        fault = fault if len(axes) == ndim else f"no coordinate system of {ndim} axes"
        raise Refused(f"it is OME-Zarr {version or 'of no stated version'} with {fault}. {_REMEDY}")
    scale, shift = np.ones(ndim), np.zeros(ndim)
    for move in _flattened(moves):
        kind = move["type"]
        values = np.asarray(move[kind] if kind in move else group[move["path"]][...], float)
        scale, shift = (
            (scale * values, shift * values) if kind == "scale" else (scale, shift + values)
        )
    return Frame(axes, scale.tolist(), shift.tolist(), notes)


def _in_systems(
    systems: list[Any], own: list[Any], shared: list[Any]
) -> tuple[list[Any], list[Any], list[str]]:
    """From 0.6 on: the axes that a level's `own` moves lead to, all moves to them, and notes.

    The `shared` ones lead on to other systems, such as an atlas's, and serve only for units.
    """
    axes_of = {one["name"]: one["axes"] for one in systems}
    name = (_end(own[-1], "output") if own else None) or systems[0]["name"]
    axes, onward = axes_of.get(name, []), [one for one in shared if _end(one, "input") == name]
    if not _has_lengths(axes):
        for move in onward:
            target = axes_of.get(_end(move, "output"), [])
            if _has_lengths(target) and _is_upright([move]):
                return target, [*own, move], []
    ends = [_end(move, "output") for move in onward]
    return axes, own, [f"The file's transformation to {end!r} is not applied." for end in ends]


def _end(move: dict[str, Any], key: str) -> Any:
    """The name of a move's input or output, which drafts of 0.6 give as bare text."""
    end = move.get(key)
    return end.get("name") if isinstance(end, dict) else end


def _has_lengths(axes: list[Any]) -> bool:
    return any(axis.get("unit") for axis in axes if axis.get("type") == "space")


def _flattened(moves: list[Any]) -> Iterator[dict[str, Any]]:
    for move in moves:
        if move["type"] == "sequence":
            yield from _flattened(move["transformations"])
        elif move["type"] != "identity":
            yield move


def _is_upright(moves: list[Any]) -> bool:
    return all(move["type"] in ("scale", "translation") for move in _flattened(moves))
