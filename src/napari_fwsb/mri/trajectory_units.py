"""Trajectories in any of the usual units become cycles per pixel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape, checked

# Gradient delays and rounding carry real trajectories a little past the edge at 0.5.
EDGE = 0.6
RADIANS = (0.75 * np.pi, 2 * np.pi * EDGE)
LONGEST_SIDE = 4096
UNITS = (
    "Give it in cycles per pixel (within ±0.5), in radians (within ±π) or in 1/FOV "
    "(within ± half the image's size)."
)


def cycles_per_pixel(
    trajectory: Any, shape: Sequence[int] | None = None
) -> tuple[Array, Shape | None]:
    """Convert a trajectory to cycles per pixel, telling its units from its extent.

    Parameters
    ----------
    trajectory : array
        Real with a last axis of 2 or 3 coordinates, or complex with the first coordinate as its
        real part. In cycles per pixel, radians or 1/FOV. An all-zero third coordinate is dropped.
    shape : sequence of int, optional
        The image's.

    Returns
    -------
    trajectory : array
        A new float64 array. Converting it again changes nothing.
    shape : tuple of int or None
        The one given; else the one that units of 1/FOV imply; else None.

    Examples
    --------
    >>> k, shape = cycles_per_pixel([[-32, 0, 0], [16, 32, 0]])
    >>> k.tolist(), shape
    ([[-0.5, 0.0], [0.25, 0.5]], (64, 64))
    """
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
        return k, size
    if RADIANS[0] <= peak <= RADIANS[1]:
        return k / (2 * np.pi), size
    if peak < RADIANS[0] or (size is None and peak > LONGEST_SIDE / 2):
        raise ValueError(f"The trajectory reaches {peak:.4g}, which fits no known units. {UNITS}")
    size = size or _implied_shape(reach)
    if (reach > EDGE * np.array(size)).any():
        raise ValueError(
            f"The trajectory reaches {peak:.4g}, which fits no known units for an image of "
            f"shape {size}. {UNITS}"
        )
    return k / np.array(size), size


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


def _implied_shape(reach: Array) -> Shape:
    # A few spokes or interleaves need not touch the edge along every axis of a square image.
    reach = np.where(reach > 0.8 * reach.max(), reach.max(), reach)
    return tuple(max(2, 2 * int(np.ceil(r - 0.25))) for r in reach)
