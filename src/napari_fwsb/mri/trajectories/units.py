"""Trajectories in any of the usual units become cycles per pixel."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Array, Shape, checked

# Gradient delays and rounding carry real trajectories a little past the edge at 0.5.
EDGE = 0.6
RADIANS = (8 / 9 * np.pi, 2 * np.pi * EDGE)
LONGEST_SIDE = 4096
UNITS = (
    "Give it in cycles per pixel (within ±0.5), in radians (within ±π) or in 1/FOV "
    "(within ± half the image's size). For other units, divide it by twice its largest value."
)
#: In 1/FOV, a readout's samples are at most 1 apart. Gaps above this mean a unit such as 1/m.
WIDEST_GAP = 1.3
#: In rad/m, this is the edge for pixels of 20 µm.
FARTHEST = 1.6e5
#: In mm. A field of view this wide in 1/m would be over a metre in rad/m, which no scanner has.
SURELY_PER_METRE = 160
RESCALED = "The trajectory's farthest sample was taken for the edge of k-space."


class Converted(NamedTuple):
    trajectory: Array
    shape: Shape | None
    #: Pixel size in mm, where the unit tells it.
    spacing: tuple[float, ...] | None = None
    #: What was assumed about the unit.
    notes: tuple[str, ...] = ()


def cycles_per_pixel(
    trajectory: Any, shape: Sequence[int] | None = None
) -> tuple[Array, Shape | None]:
    """Convert a trajectory to cycles per pixel, telling its units from its extent.

    Parameters
    ----------
    trajectory : array
        Real with a last axis of 2 or 3 coordinates, or complex with the first coordinate as its
        real part. In cycles per pixel, radians or 1/FOV. An all-zero third coordinate is dropped.
        Samples too far apart for 1/FOV are in a unit such as 1/m, and the farthest is the edge.
    shape : sequence of int, optional
        The image's.

    Returns
    -------
    trajectory : array
        A new float64 array. Converting it again changes nothing.
    shape : tuple of int or None
        The one given; else the one that the extent and spacing imply; else None.

    Examples
    --------
    >>> k, shape = cycles_per_pixel([[-32, 0, 0], [16, 32, 0]])
    >>> k.tolist(), shape
    ([[-0.5, 0.0], [0.25, 0.5]], (64, 64))
    """
    found = converted(trajectory, shape)
    return found.trajectory, found.shape


def converted(trajectory: Any, shape: Sequence[int] | None = None) -> Converted:
    """As `cycles_per_pixel`, with all that the unit tells."""
    size = None if shape is None else _checked_shape(shape)
    k = _coordinates(trajectory)
    if k.shape[-1] == 3 and not k[..., 2].any() and (size is None or size[2:] in ((), (1,))):
        k, size = k[..., :2].copy(), size and size[:2]
    if size is not None and len(size) != k.shape[-1]:
        raise ValueError(
            f"The trajectory has {k.shape[-1]} coordinates but shape={size} has {len(size)} axes. "
            "Give one size per coordinate."
        )
    reach = np.abs(k).reshape(-1, k.shape[-1]).max(axis=0)
    peak = reach.max()
    if peak == 0:
        raise ValueError(f"The trajectory is zero everywhere. {UNITS}")
    if peak <= EDGE:
        return Converted(k, size)
    if RADIANS[0] <= peak <= RADIANS[1]:
        return Converted(k / (2 * np.pi), size)
    fits = size is not None and (reach <= EDGE * np.array(size)).all()
    if not fits and RADIANS[1] < peak < FARTHEST and WIDEST_GAP < (gap := _gap(k)) < peak / 4:
        implied = tuple(min(n, LONGEST_SIDE) for n in _implied_shape(reach / gap))
        edges = peak * np.array(implied) / max(implied)
        return Converted(k / (2 * edges), size or implied, *_per_metre(edges, gap))
    if peak < RADIANS[0] or (size is None and peak > LONGEST_SIDE / 2):
        raise ValueError(f"The trajectory reaches {peak:.4g}, which fits no known units. {UNITS}")
    size = size or with_planes(_implied_shape(reach), k, 1)
    if (reach > EDGE * np.array(size)).any():
        raise ValueError(
            f"The trajectory reaches {peak:.4g}, which fits no known units for an image of "
            f"shape {size}. {UNITS}"
        )
    return Converted(k / np.array(size), size)


def with_planes(shape: Shape, k: Array, unit: float | None = None) -> Shape:
    """`shape`, with the number of partitions along the axis of a stack of stars or spirals.

    `unit` is 1 for `k` in 1/FOV. Otherwise it is in cycles per pixel, and its least step tells.
    """
    levels = [np.unique(along.round(5)) for along in k.reshape(-1, k.shape[-1]).T]
    axis = int(np.argmin([len(one) for one in levels]))
    kz = levels.pop(axis)
    if len(levels) < 2 or len(kz) < 2 or 4 * len(kz) > min(map(len, levels)):
        return shape
    step = unit or np.diff(kz).min()
    if abs(np.diff(kz) / step - np.rint(np.diff(kz) / step)).max() > 0.05:
        return shape
    count = max(-2 * kz[0], 2 * kz[-1] + 1) if unit else 1 / step
    return (*shape[:axis], min(round(count), LONGEST_SIDE), *shape[axis + 1 :])


def _per_metre(edges: Array, gap: float) -> tuple[tuple[float, ...] | None, tuple[str]]:
    """The pixel size and the note of a trajectory whose unit is not tied to the image."""
    pixels = 1000 / (2 * edges)
    if 1000 / gap >= SURELY_PER_METRE:
        unit = f"Its unit looks like 1/m, which gives pixels of {pixels.min():.3g} mm."
        return tuple(pixels.tolist()), (f"{RESCALED} {unit}",)
    unit = (
        f"Pixels are {pixels.min():.3g} mm if its unit is 1/m, and {2 * np.pi * pixels.min():.3g} "
        "mm if it is rad/m. Give the voxel size to have it saved."
    )
    return None, (f"{RESCALED} {unit}",)


def _checked_shape(shape: Any) -> Shape:
    size = np.asarray(shape)
    if size.ndim != 1 or size.dtype.kind not in "iu" or (size < 1).any():
        raise ValueError(f"shape={shape!r} is not an image's. Give one positive integer per axis.")
    return tuple(size.tolist())


def _coordinates(trajectory: Any) -> Array:
    k = np.asarray(checked(trajectory, "The trajectory"))
    if not np.isfinite(k).all():
        raise ValueError("The trajectory holds NaN or infinite values. Leave those samples out.")
    if k.dtype.kind == "c":
        # A cfl file stores real coordinates as complex numbers.
        stored_as_complex = k.ndim > 1 and k.shape[-1] in (2, 3) and not k.imag.any()
        k = k.real if stored_as_complex else np.stack([k.real, k.imag], axis=-1)
    if k.ndim < 2 or k.shape[-1] not in (2, 3):
        raise ValueError(
            f"The trajectory has shape {k.shape}. Its last axis must hold 2 or 3 coordinates, "
            "or its values must be complex."
        )
    return np.array(k, dtype=np.float64, order="C")


def _gap(k: Array) -> float:
    """The distance between samples that sets the field of view; 0 for points in no order."""
    k = k[(0,) * max(0, k.ndim - 4)]
    radius = np.linalg.norm(k, axis=-1)
    gaps = []
    for axis in range(k.ndim - 1):
        # Only along a readout does the radius change, and it does so smoothly.
        if k.shape[axis] < 8 or np.ptp(radius, axis=axis).mean() < 0.25 * radius.max():
            continue
        steps = np.linalg.norm(np.diff(k, axis=axis), axis=-1)
        bends = np.linalg.norm(np.diff(k, 2, axis=axis), axis=-1)
        if np.median(bends) > 0.5 * np.median(steps):
            continue
        gaps.append(float(np.median(steps)))
        steps = np.minimum(steps, 3 * gaps[-1])
        if k.shape[-1] == 2 and np.median(steps.sum(axis=axis)) > 3 * radius.max():
            # Spirals may lie closer to each other than their samples do: by the area that they
            # cover over their length, without the crowded middle.
            length = steps[np.delete(radius, 0, axis) > radius.max() / 3].sum()
            gaps.append(max(8 / 9 * np.pi * radius.max() ** 2 / length, gaps[-1] / 4))
    return min(gaps, default=0.0)


def _implied_shape(reach: Array) -> Shape:
    # A few spokes or interleaves need not touch the edge along every axis of a square image.
    reach = np.where(reach > 0.8 * reach.max(), reach.max(), reach)
    return tuple(max(2, 2 * int(np.ceil(r - 0.25))) for r in reach)
