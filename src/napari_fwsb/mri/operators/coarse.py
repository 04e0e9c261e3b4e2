"""Coil maps are smooth, so they are found on a coarse grid and interpolated to the image's."""

import numpy as np

from ...compute.arrays import Array, Shape


def positions(count: int) -> Array:
    """Where `count` pixels lie in the field of view, from about −½ to ½."""
    return (np.arange(count) - count // 2) / count


def along_axes(matrices: list[Array], array: Array) -> Array:
    """Apply one matrix along each of the last axes of `array`."""
    for axis, matrix in zip(range(-len(matrices), 0), matrices, strict=True):
        before, after = array.shape[:axis], array.shape[array.ndim + axis + 1 :]
        matrix = matrix.astype(array.dtype, copy=False)
        if after:
            array = matrix @ array.reshape(*before, matrix.shape[1], -1)
        else:
            array = array.reshape(-1, matrix.shape[1]) @ matrix.T
        array = array.reshape(*before, len(matrix), *after)
    return array


def interpolated(array: Array, shape: Shape) -> Array:
    """The last axes of a periodic `array` at the size `shape`, by cubic convolution.

    Keys, IEEE Trans. Acoust. Speech Signal Process. 29, 1153 (1981).
    """
    matrices = []
    for old, new in zip(array.shape[-len(shape) :], shape, strict=True):
        offset = positions(new)[:, None] - positions(old)
        t = old * np.abs(offset - np.rint(offset))
        near, far = (1.5 * t - 2.5) * t * t + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2
        matrices.append(np.where(t < 1, near, np.where(t < 2, far, 0)))
    return along_axes(matrices, array)


def low_resolution(block: Array, dc: list[int], grid: Shape) -> Array:
    """Coil images on `grid` from k-space `block` (coils, *size), Hann-tapered about `dc`."""
    waves = []
    for points, n, zero in zip(grid, block.shape[1:], dc, strict=True):
        k = np.arange(n) - zero
        taper = np.cos(np.pi / 2 * k / np.where(k < 0, zero + 1, n - zero)) ** 2
        waves.append(np.exp(2j * np.pi * np.outer(positions(points), k)) * taper)
    return along_axes(waves, block)


def power(coils: Array) -> Array:
    """Σ|coils|² along the first axis of a contiguous complex array."""
    parts = coils.reshape(len(coils), -1).view(coils.real.dtype)
    squares = np.einsum("cn,cn->n", parts, parts)
    return (squares[0::2] + squares[1::2]).reshape(coils.shape[1:])


def orthonormalise(maps: Array, support: Array | None = None) -> Array:
    """Make the sets of `maps` orthonormal at each pixel, and zero off their `support`, in place."""
    for number, one in enumerate(maps):
        for earlier in maps[:number]:
            one -= earlier * (earlier.conj() * one).sum(axis=0)
        inside = 1 if support is None else support[number]
        one *= (inside / np.sqrt(np.maximum(power(one), 1e-30))).astype(one.dtype)
    return maps


def unit(values: Array) -> Array:
    """The phase factors of `values`; 1 where they are zero."""
    size = np.abs(values)
    return np.where(size > 1e-30, values * (1 / np.maximum(size, 1e-30)), 1)
