"""ESPIRiT coil sensitivity maps, estimated on a coarse grid.

Uecker et al., "ESPIRiT: an eigenvalue approach to autocalibrating parallel MRI", Magn. Reson. Med.
71, 990 (2014).

Patches of k-space span a small subspace. Projecting every patch onto it acts on the coil images
as one matrix per pixel, and the maps are that matrix's eigenvectors of eigenvalue 1.
"""

import math

import numpy as np

from ...compute.arrays import Array, Shape
from ..operators.coarse import (
    along_axes,
    interpolated,
    low_resolution,
    orthonormalise,
    positions,
    unit,
)
from .calibration import gram, kernel_shape, noise_bulk, patches

#: Singular values below this part of the largest are not signal.
THRESHOLD = 0.02
#: A map is zero where its eigenvalue is lower than this, since nothing lies there.
CROP = 0.8
#: But no pixel is dropped that has this part of the low-resolution image's peak.
VISIBLE = 0.05
#: The object folds over if FOLDED of its energy lies where a second eigenvalue exceeds OVERLAP.
#: An object that only touches opposite edges counts too, since the maps jump there.
FOLDED, OVERLAP = 0.005, 0.9
#: Points along each axis of the coarse grid, by the number of axes.
GRID = {1: 64, 2: 40, 3: 32}
POWER_STEPS = 6


def espirit(kspace: Array, box: tuple[slice, ...], most_sets: int = 2) -> Array:
    """Maps (sets, coils, *shape) from the fully sampled `box` of `kspace` (coils, *shape).

    The first set absorbs the image's smooth phase. A reference coil's phase has singularities where
    that coil has no signal, and TV would turn them into dark spots.
    """
    block, shape = kspace[(slice(None), *box)], kspace.shape[1:]
    scaled = (block / np.abs(block).max()).astype(np.complex64)
    kernel = kernel_shape(block.shape[1:], len(block))
    grid = tuple(min(n, GRID[len(shape)]) for n in shape)
    matrices = _pixel_matrices(_signal_space(patches(scaled, kernel)), kernel, grid)
    images = low_resolution(
        scaled, [n // 2 - part.start for n, part in zip(shape, box, strict=True)], grid
    )
    maps, values = _eigenvectors(matrices, images, most_sets)

    energy = (np.abs(images) ** 2).sum(axis=0)
    if energy[values[-1] > OVERLAP].sum() <= FOLDED * energy.sum():
        maps, values = maps[:1], values[:1]
    values[0][energy > VISIBLE**2 * energy.max()] = 1
    for second in maps[1:]:
        columns = second.reshape(len(second), -1)
        strongest = np.linalg.eigh(columns @ columns.conj().T)[1][:, -1]
        second *= unit(np.tensordot(strongest.conj(), second, 1)).conj()
    fine = np.stack([_refined(one, shape) for one in maps.astype(block.dtype)])
    return orthonormalise(fine, interpolated(values, shape) > CROP)


def _refined(maps: Array, shape: Shape) -> Array:
    """One set of `maps` (coils, *grid) at the size `shape`.

    Their common phase may turn abruptly, as it does near air. Neighbours then cancel, and what is
    left of them is no coil's sensitivity. So that phase is taken off and interpolated on its own.
    """
    for axis, size in enumerate(shape):
        grid = maps.shape[1:]
        finer = (*grid[:axis], size, *grid[axis + 1 :])
        steps = np.angle((maps * np.roll(maps, 1, axis + 1).conj()).sum(axis=0))
        # The axis is periodic, so the phase that remains has to close on itself.
        steps -= np.angle(np.exp(1j * steps.sum(axis, keepdims=True))) / grid[axis]
        common = np.exp(1j * steps.cumsum(axis))
        maps = interpolated(maps * common.conj(), finer)
        maps *= unit(interpolated(common, finer))
    return maps


def _signal_space(rows: Array) -> Array:
    """Orthonormal columns that span the signal in the patches `rows`."""
    from scipy.linalg import eigh

    powers, vectors = eigh(gram(rows), driver="evd", check_finite=False)
    edge = noise_bulk(powers, rows.shape) * (1 + (min(rows.shape) / max(rows.shape)) ** 0.5) ** 2
    keep = powers >= np.clip(edge, THRESHOLD**2 * powers[-1], 0.25 * powers[-1])
    if len(vectors) == rows.shape[1]:
        return vectors[:, keep]
    return rows.T @ (vectors[:, keep] / np.sqrt(powers[keep]))


def _pixel_matrices(basis: Array, kernel: Shape, grid: Shape) -> Array:
    """The projection onto `basis` as it acts on coil images: (coils, coils, pixels)."""
    size = math.prod(kernel)
    coils = len(basis) // size
    projection = (basis @ basis.conj().T).reshape(coils, size, coils, *kernel) / size
    # Only the offset between two positions in a patch matters.
    taps = np.zeros((coils, coils, *(2 * n - 1 for n in kernel)), basis.dtype)
    for number, at in enumerate(np.ndindex(kernel)):
        window = (slice(n - 1 - i, 2 * n - 1 - i) for i, n in zip(at, kernel, strict=True))
        taps[:, :, *window] += projection[:, number]
    waves = [
        np.exp(-2j * np.pi * np.outer(positions(points), np.arange(1 - n, n)))
        for points, n in zip(grid, kernel, strict=True)
    ]
    return along_axes(waves, taps).reshape(coils, coils, -1)


def _eigenvectors(matrices: Array, images: Array, sets: int) -> tuple[Array, Array]:
    """The leading eigenvectors and eigenvalues at each pixel, by orthogonal iteration.

    Where two eigenvalues are both near 1, exact eigenvectors turn abruptly from pixel to pixel.
    A few steps from the coil `images` leave a smooth basis of the same plane, in their phase.
    """
    maps = np.stack([images.reshape(len(images), -1), matrices.sum(axis=1)][:sets])
    for _ in range(POWER_STEPS):
        before = orthonormalise(maps)
        maps = (matrices * before[:, None]).sum(axis=2)
    values = (before.conj() * maps).real.sum(axis=1)
    return orthonormalise(maps).reshape(sets, *images.shape), values.reshape(-1, *images.shape[1:])
