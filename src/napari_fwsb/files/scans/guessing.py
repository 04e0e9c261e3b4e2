"""Inferring the roles of unnamed axes from the energy profiles of the samples."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape
from ...mri.excerpts import middle as middle
from ...mri.excerpts import normalised

SHORTEST_SIDE = 8


def energy(array: Array) -> Array:
    """|array|² relative to its peak, with zero for values that are not finite."""
    size = np.abs(normalised(array))
    return size * size


def profiles(data: Any) -> list[Array]:
    """The energy along each axis. Of data still in their file, only the middle is read."""
    axes = range(len(data.shape))
    whole = energy(data) if isinstance(data, np.ndarray) else None
    found = []
    for axis in axes:
        region = tuple(middle(n, n if a == axis else 5) for a, n in enumerate(data.shape))
        part = energy(data[region]) if whole is None else whole
        found.append(part.sum(axis=tuple(a for a in axes if a != axis), dtype=np.float64))
    return found


def peakedness(profile: Array) -> float:
    """The peak over the median of what was measured: tens or more in k-space, near 1 in a stack."""
    measured = profile[profile > 0]
    return float(measured.max() / np.median(measured)) if measured.size else 1.0


def is_encoded(profile: Array) -> bool:
    """Whether the energy along an axis has the one sharp, central peak of k-space."""
    n, top = len(profile), int(profile.argmax())
    sharp = profile[max(0, top - 1 - n // 16) : top + 2 + n // 16].sum() > 0.5 * profile.sum()
    central = abs(top - n // 2) <= (n // 3 if n > 32 else 1)
    return bool(n >= SHORTEST_SIDE and central and sharp and peakedness(profile) > 8)


def is_flat(profile: Array) -> bool:
    """Whether an axis shows no trace of k-space's peak."""
    return peakedness(profile) < 3


def image_axes(shape: Sequence[int], along: Sequence[Array]) -> tuple[int, ...]:
    """The two or three axes that look like k-space, filled up with the longest others."""
    encoded = [axis for axis, profile in enumerate(along) if is_encoded(profile)]

    def likelihood(axis: int) -> tuple[bool, int, int]:
        # DC in the corner still gives a peak, and a short axis may have one strong coil.
        peaked = shape[axis] > 32 and peakedness(along[axis]) > 8
        return axis in encoded or peaked, shape[axis], axis

    ranked = sorted(range(len(shape)), key=likelihood, reverse=True)
    return tuple(sorted(ranked[: 3 if len(encoded) > 2 and ranked[2] in encoded else 2]))


def faint_axis(data: Any, axes: Sequence[int], along: Sequence[Array]) -> int | None:
    """A third axis with the broad peak that a few partitions of a volume have."""
    for axis, profile in enumerate(along):
        n, top = len(profile), int(profile.argmax())
        if axis in axes or n < 4 or abs(top - n // 2) > 1 + n // 8:
            continue
        sides = profile[: top + 1], profile[top:][::-1]
        falls = all((np.diff(side) > -0.1 * profile[top]).all() for side in sides)
        if falls and profile[top] > 3 * max(profile[0], profile[-1]):
            # Slices through a head are brightest in the middle too, but resemble each other.
            wide = [64 if a in axes else n if a == axis else 4 for a in range(len(along))]
            if is_kspace(data[tuple(map(middle, data.shape, wide))], [axis]):
                return axis
    return None


def is_kspace(data: Array, axes: Sequence[int]) -> bool:
    """Whether `data` are more concentrated than their Fourier transform, as no image is."""
    data = normalised(data)
    return bool(np.abs(data).sum() < np.abs(np.fft.fftn(data, axes=axes, norm="ortho")).sum())


def placements(part: Shape, shape: Shape) -> list[tuple[int, ...]]:
    """Each way of finding the axes of `part` among those of `shape`, those in order first."""
    if len(shape) > 8:
        return []
    ways = itertools.permutations(range(len(shape)), len(part))
    fitting = [axes for axes in ways if tuple(shape[axis] for axis in axes) == part]
    return sorted(fitting, key=lambda axes: list(axes) != sorted(axes))
