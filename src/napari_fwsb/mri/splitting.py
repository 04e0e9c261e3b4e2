"""Splitting unlabelled readouts into the echoes or slices that they belong to."""

import re
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from .scan import Scan
from .scan_axes import image_axes, stack_axes

#: The start of the warning that a split resolves.
UNLABELLED = "The readouts have no labels"
PLURALS = {"echo": "echoes", "slice": "slices", "repetition": "repetitions", "phase": "phases"}


def split_readouts(scan: Scan, count: int, label: str = "echo", interleaved: bool = True) -> Scan:
    """Split the readouts of each image into `count` images, along a new first axis.

    Parameters
    ----------
    scan : Scan
        Its readouts are in the order measured. A split that its reader guessed is undone first.
    count : int
        How many images the readouts make. With 1 they stay together.
    label : {"echo", "slice", "repetition", "phase"}
        The name of the new axis. "phase" makes it the scan's `time_axis`.
    interleaved : bool
        The images alternate, readout by readout. If False, each is finished before the next.

    Examples
    --------
    >>> scan = Scan(np.ones((192, 64), complex), axes=(0, 1))
    >>> split_readouts(scan, 3).data.shape
    (3, 64, 64)
    """
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise ValueError(f"count must be a whole number from 1 up, not {count!r}.")
    if label not in PLURALS:
        raise ValueError(f"label must be one of {', '.join(PLURALS)}, not {label!r}.")
    scan = _joined(scan)
    scan = replace(
        scan,
        doubts=tuple(one for one in scan.doubts if UNLABELLED not in one),
        notes=tuple(one for one in scan.notes if UNLABELLED not in one),
    )
    if count == 1:
        return scan
    sides, axes = scan.data.shape, image_axes(scan)
    axis = _readout_axis(scan, axes)
    if sides[axis] % count:
        fitting = [str(n) for n in range(2, min(sides[axis], 33)) if not sides[axis] % n]
        raise ValueError(
            f"{sides[axis]} readouts cannot be split into {count} equal parts. "
            f"Counts that fit: {', '.join(fitting) or 'none'}."
        )

    def split_array(array: Any) -> Any:
        return None if array is None else _split_axis(array, len(sides), axis, count, interleaved)

    trajectory = scan.trajectory
    if trajectory is not None:
        stack = [sides[one] for one in stack_axes(scan)]
        along = len(stack) + axes.index(axis)
        full = np.broadcast_to(trajectory, (*stack, *trajectory.shape[-len(axes) - 1 :]))
        trajectory = _split_axis(full, full.ndim, along, count, interleaved)
    labels = scan.axis_labels
    return replace(
        scan,
        data=split_array(scan.data),
        mask=split_array(scan.mask),
        calibration=split_array(scan.calibration),
        trajectory=trajectory,
        axis_labels=None if labels is None else (label, *labels),
        **_renumbered(scan, 1) | ({"time_axis": 0} if label == "phase" else {}),
        **_resized(scan, axes.index(axis), sides[axis], sides[axis] // count),
    )


def parsed(split: int | str) -> tuple[int, str, bool]:
    """The arguments of `split_readouts` from 3, "3 echoes" or "4 slices in blocks"."""
    names = {name: label for label, plural in PLURALS.items() for name in (label, plural)}
    found = re.fullmatch(
        rf"(\d+) ?({'|'.join(names)})?( in blocks)?", " ".join(str(split).lower().split())
    )
    if found is None:
        raise ValueError(
            f"split must be like '3 echoes' or '4 slices in blocks', not {split!r}. "
            f"The kinds are {', '.join(PLURALS.values())}."
        )
    return int(found[1]), names[found[2] or "echo"], not found[3]


def _readout_axis(scan: Scan, axes: tuple[int, ...]) -> int:
    """The axis that counts readouts: the one so labelled, else the longest."""
    if scan.axis_labels is not None and not scan.guessed:
        for axis in axes:
            if scan.axis_labels[axis] in ("y", "readout"):
                return axis
    return max(axes, key=lambda axis: scan.data.shape[axis])


def _split_axis(array: Any, ndim: int, axis: int, count: int, interleaved: bool) -> Any:
    """`array`, which broadcasts to `ndim` axes, with `axis` split and the parts in front."""
    array = array if hasattr(array, "reshape") else np.asarray(array)
    array = array.reshape((1,) * (ndim - array.ndim) + array.shape)
    n = array.shape[axis]
    if n == 1:
        return array[None]
    parts = (n // count, count) if interleaved else (count, n // count)
    array = array.reshape((*array.shape[:axis], *parts, *array.shape[axis + 1 :]))
    return np.moveaxis(array, axis + bool(interleaved), 0)


def _joined(scan: Scan) -> Scan:
    """The scan as it was before its reader split it."""
    if scan.split_guess is None:
        return scan
    sides, axes = scan.data.shape, image_axes(scan)
    axis = _readout_axis(scan, axes)

    def joined(array: Any) -> Any:
        if array is None:
            return None
        array = np.moveaxis(array, 0, axis - (scan.split_guess == "blocks"))
        return array.reshape((*array.shape[: axis - 1], -1, *array.shape[axis + 1 :]))

    return replace(
        scan,
        data=joined(scan.data),
        mask=joined(scan.mask),
        calibration=joined(scan.calibration),
        axis_labels=scan.axis_labels and scan.axis_labels[1:],
        split_guess=None,
        **_renumbered(scan, -1),
        **_resized(scan, axes.index(axis), sides[axis], sides[axis] * sides[0]),
    )


def _renumbered(scan: Scan, step: int) -> dict[str, Any]:
    """The fields that name axes, once a first axis has come or gone."""

    def moved(axis: int | None) -> int | None:
        return None if axis is None else axis % len(scan.data.shape) + step

    return {
        "coil_axis": moved(scan.coil_axis),
        "axes": tuple(map(moved, image_axes(scan))),
        "time_axis": moved(scan.time_axis),
        "stack_spacing": {moved(axis): gap for axis, gap in scan.stack_spacing.items()},
        "pose": scan.pose and replace(scan.pose, slice_axis=moved(scan.pose.slice_axis)),
    }


def _resized(scan: Scan, index: int, before: int, after: int) -> dict[str, Any]:
    """Another number of Cartesian lines spans the same field of view."""
    if scan.trajectory is not None or scan.shape is None:
        return {}
    shape, spacing = list(scan.shape), list(scan.spacing or ())
    shape[index] = max(1, round(shape[index] * after / before))
    if spacing:
        spacing[index] *= before / after
    return {"shape": tuple(shape), "spacing": tuple(spacing) or None}
