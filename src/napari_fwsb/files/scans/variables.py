"""Finding k-space, and what goes with it, among the unlabelled arrays of a file."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...compute.arrays import Shape
from ...mri.coils import guess
from ...mri.scan import Scan
from ..containers.errors import UnreadableFile
from ..containers.stored import Stored, as_data
from . import guessing, masks, trajectories

KSPACE_NAME = re.compile(r"k_?sp|k_?dat|raw", re.IGNORECASE)
HELPER_NAME = re.compile(r"noise|calib|acs|sens|maps?$|csm|mask|dcf|weight", re.IGNORECASE)
FEWEST_SAMPLES = 16


class SeveralVariables(UnreadableFile):
    """A file holds more than one array that could be meant.

    Attributes
    ----------
    candidates : list of str
        Their names, likeliest first. Pass one to `read_kspace` as `variable`.
    shapes : dict
        The shape of each candidate that is one array, by its name.
    """

    def __init__(
        self,
        message: str,
        candidates: Iterable[str] = (),
        shapes: Mapping[str, Shape] | None = None,
    ) -> None:
        super().__init__(message)
        self.candidates = list(candidates)
        self.shapes = dict(shapes or {})


def several(path: Path, what: str, choices: Iterable[str]) -> SeveralVariables:
    """The error that lists `choices`: names, or a mapping from names to shapes."""
    names, shapes = list(choices), choices if isinstance(choices, Mapping) else {}
    shown = (f"{n} ({' × '.join(map(str, shapes[n]))})" if n in shapes else n for n in names)
    return SeveralVariables(
        f"{path.name} holds several {what}: {', '.join(shown)}. "
        f"Choose one, as in variable={names[0]!r}.",
        names,
        shapes,
    )


def could_be_kspace(item: Stored) -> bool:
    return item.dtype.kind == "c" and math.prod(item.shape) >= FEWEST_SAMPLES


def read(path: Path, arrays: Mapping[str, Stored], variable: str | None) -> Scan:
    """The scan in `variable`, or in the only array that can be one."""
    arrays = {name: item.squeezed() for name, item in arrays.items()}
    name = _choose(path, arrays) if variable is None else variable
    if name not in arrays:
        raise ValueError(f"it has no numeric variable {name!r}. Choose from: {_listed(arrays)}.")
    item = arrays.pop(name)
    if item.dtype.kind != "c":
        raise ValueError(
            f"{name!r} is real, and k-space is complex. If it is an image, open it as one; "
            "if real and imaginary parts are stored apart, combine them."
        )
    if 0 in item.shape or not item.shape:
        raise ValueError(f"{name!r} is empty or a single number. Save the whole k-space.")
    data = item.opened()
    trajectory = trajectories.trajectory(data, arrays, name)
    scan = _cartesian(data, arrays) if trajectory is None else non_cartesian(data, trajectory)
    assert scan.axes is not None
    whole = {*scan.axes} | ({scan.coil_axis} if scan.coil_axis is not None else set())
    return replace(
        scan, data=as_data(data, whole), axis_labels=labels(scan), guessed=True, name=path.stem
    )


def _cartesian(data: Any, others: Mapping[str, Stored]) -> Scan:
    if len(data.shape) < 2:
        raise ValueError(
            f"its k-space is one row of {data.shape[0]} samples, and no trajectory of that length "
            "is stored with it. Save one beside it, or reshape the samples to their grid."
        )
    along = guessing.profiles(data)
    axes = guessing.image_axes(data.shape, along)
    coils, doubts = guess.on_grid(data, axes)
    third = guessing.faint_axis(data, axes, along) if len(axes) == 2 else None
    if third is not None and (third != coils or doubts):
        plane, axes = axes, tuple(sorted((*axes, third)))
        coils, doubts = guess.on_grid(data, axes)
        doubts += (
            f"The file does not say what axis {third} is. Its energy peaks in the middle, so it "
            f"was read as a third direction of k-space. If it holds images, pass axes={plane}.",
        )
    return Scan(
        data,
        mask=masks.mask(data, axes, others),
        coil_axis=coils,
        doubts=doubts,
        axes=axes,
        shape=tuple(data.shape[axis] for axis in axes),
    )


def non_cartesian(data: Any, found: trajectories.Trajectory) -> Scan:
    coils, doubts = guess.off_grid(data, found.axes, found.coordinates * found.shape)
    return Scan(
        data,
        coil_axis=coils,
        doubts=doubts,
        axes=found.axes,
        trajectory=found.coordinates,
        shape=found.shape,
        spacing=found.spacing,
        notes=found.notes,
    )


def labels(scan: Scan) -> tuple[str, ...]:
    axes = scan.axes or ()
    names = ("z", "y", "x")[-len(axes) :]
    if scan.trajectory is not None:
        names = tuple("sample" if i == 0 else f"sample {i + 1}" for i in range(len(axes)))
    found: dict[int | None, str] = dict(zip(axes, names, strict=True))
    found[scan.coil_axis] = "coil"
    stack = [axis for axis in range(len(scan.data.shape)) if axis not in found]
    found |= {axis: "slice" if i == 0 else f"stack {i + 1}" for i, axis in enumerate(stack)}
    return tuple(found[axis] for axis in range(len(scan.data.shape)))


def _listed(arrays: Mapping[str, Stored]) -> str:
    shown = [f"{name} {item.shape}" for name, item in list(arrays.items())[:30]]
    return ", ".join(shown) or "none"


def _choose(path: Path, arrays: Mapping[str, Stored]) -> str:
    names = [name for name, item in arrays.items() if could_be_kspace(item)]
    if not names:
        raise ValueError(
            f"it holds no complex array that could be k-space (its arrays: {_listed(arrays)}). "
            "Save the k-space as one complex array."
        )
    # Each test only narrows the choice: if no array passes it, all stay.
    for test in (_is_no_trajectory, _is_no_helper, _is_a_scan, _is_named_kspace):
        if len(names) > 1:
            names = [name for name in names if test(name, arrays)] or names
    if len(names) > 1:
        names.sort(key=lambda name: -_area(arrays[name].shape))
        raise several(path, "arrays that could be k-space", {n: arrays[n].shape for n in names})
    return names[0]


def _area(shape: Shape) -> int:
    return min(sorted(shape)[-2:]) * math.prod(shape) if len(shape) > 1 else 0


def _is_no_trajectory(name: str, arrays: Mapping[str, Stored]) -> bool:
    return not trajectories.is_trajectory(arrays[name])


def _is_no_helper(name: str, arrays: Mapping[str, Stored]) -> bool:
    return not HELPER_NAME.search(name)


def _is_named_kspace(name: str, arrays: Mapping[str, Stored]) -> bool:
    return bool(KSPACE_NAME.search(name))


def _is_a_scan(name: str, arrays: Mapping[str, Stored]) -> bool:
    """Whether an array is k-space on a grid, or has a trajectory to go with it."""
    item = arrays[name]
    others = {key: value for key, value in arrays.items() if key != name}
    data = item.opened()
    if trajectories.has_trajectory(data, others):
        return True
    if len(item.shape) < 2:
        return False
    axes = guessing.image_axes(item.shape, guessing.profiles(data))
    if min(item.shape[axis] for axis in axes) < guessing.SHORTEST_SIDE:
        return False
    widths = [n if axis in axes[-2:] else 1 for axis, n in enumerate(item.shape)]
    plane = data[tuple(map(guessing.middle, item.shape, widths))]
    return guessing.is_kspace(plane, axes[-2:])
