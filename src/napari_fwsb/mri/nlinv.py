"""Coil maps from the centre of a trajectory, which is often undersampled itself.

Gridding would alias the coil images. So one image and smooth maps are fitted together on a coarse
grid, by regularised Gauss-Newton steps (Uecker et al., Magn. Reson. Med. 60, 2008).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from ..engine.arrays import Array, Shape, squared_norm
from .coarse import along_axes, orthonormalise, positions, power, unit
from .convolution import filtered
from .nufft import Trajectory
from .sense import inner

#: Pixels along each axis of the coarse grid, by the number of axes.
GRID = {2: 64, 3: 24}
#: The coarse grid covers this many fields of view, to find objects that reach past the image.
WIDE = 1.5
#: The unknown is widened until it misses less than this part of the coarse image's energy.
MISSED = 2e-3
#: A map's wave of j cycles across the coarse grid costs (1 + (j/SMOOTH)²)⁴ times its amplitude.
SMOOTH, WAVES = 8.0, 24
NEWTON_STEPS, CG_STEPS = 9, 12
#: For data of norm NORM the regularisation starts at 1, and each step multiplies it by FALL.
NORM, FALL = 100.0, 0.4


def central(k: Array, measured: Array, shape: Shape) -> Trajectory:
    """The samples that the coarse grid holds, for an image of `shape`."""
    grid = tuple(min(math.ceil(WIDE * n), GRID[len(shape)]) for n in shape)
    k = k * (WIDE * np.array(shape) / grid)
    inside = measured & (np.abs(k) <= 0.5).all(axis=-1)
    if not inside.any():
        raise ValueError(
            "The coil maps need samples near the centre of k-space, and this trajectory has none. "
            "Check its units and shape=, or pass maps=."
        )
    return Trajectory(k, inside, grid, np.complex64)


def nlinv(coarse: Trajectory, data: Array, shape: Shape) -> Array:
    """Maps (1, coils, *grid) that take up the image's smooth phase, from each coil's samples.

    The grid is `shape`, widened along axes where the object reaches past it.
    """
    image, coefficients = _fit(coarse, data)
    energy = np.abs(image) ** 2 * power(along_axes(_basis(coarse.shape), coefficients))
    grid = tuple(_wide_enough(energy, axis, n) for axis, n in enumerate(shape))
    places = [positions(m) * m / (WIDE * n) for m, n in zip(grid, shape, strict=True)]
    waves = [_waves(n, x) for n, x in zip(coarse.shape, places, strict=True)]
    maps = along_axes(waves, coefficients.astype(data.dtype))
    smoothing = [
        np.exp(-0.5 * (n * (x[:, None] - positions(n)) / PHASE_BLUR) ** 2)
        for n, x in zip(coarse.shape, places, strict=True)
    ]
    maps *= unit(along_axes(smoothing, image))
    return orthonormalise(maps[None])


PHASE_BLUR = 1.5


def _wide_enough(energy: Array, axis: int, n: int) -> int:
    profile = energy.sum(axis=tuple(a for a in range(energy.ndim) if a != axis))
    # The nearer edge of each coarse pixel, in pixels of the image.
    reach = WIDE * n * (np.abs(positions(len(profile))) - 0.5 / len(profile))
    size = n
    while size < WIDE * n and profile[reach > size / 2].sum() > MISSED * profile.sum():
        size = fft.next_fast_len(math.ceil(1.1 * size), real=True)
    return size


def _fit(coarse: Trajectory, data: Array) -> tuple[Array, Array]:
    """The image, and the coefficients of the maps in `_basis`."""
    z = data * np.sqrt(coarse.weights)
    z = (z / (np.abs(z).max() or 1)).astype(np.complex64)
    back = coarse.adjoint(z) * (NORM / (squared_norm(z) or 1) ** 0.5)
    waves = _basis(coarse.shape)
    transposed = [matrix.T.copy() for matrix in waves]
    pixels, sizes = back[0].size, (len(z), *(matrix.shape[1] for matrix in waves))

    def split(x: Array) -> tuple[Array, Array]:
        return x[:pixels].reshape(coarse.shape), along_axes(waves, x[pixels:].reshape(sizes))

    def pull(images: Array) -> Array:
        """The adjoint of the derivative of image × maps."""
        of_maps = along_axes(transposed, images * image.conj())
        return np.concatenate([(maps.conj() * images).sum(axis=0).ravel(), of_maps.ravel()])

    def normal(x: Array) -> Array:
        d_image, d_maps = split(x)
        return pull(filtered(maps * d_image + d_maps * image, coarse.gains)) + alpha * x

    x = np.zeros(pixels + math.prod(sizes), np.complex64)
    x[:pixels] = 1
    for step in range(NEWTON_STEPS):
        alpha, (image, maps) = FALL**step, split(x)
        gradient = pull(back - filtered(maps * image, coarse.gains))
        # While the maps are zero, the penalty alone would take the image to zero too.
        x = x + _solve(normal, gradient - alpha * x if step else gradient)
    return split(x)[0], x[pixels:].reshape(sizes)


def _basis(grid: Shape) -> list[Array]:
    return [_waves(n, positions(n)) for n in grid]


def _waves(n: int, places: Array) -> Array:
    """Cosines across a coarse axis of `n` pixels, as columns, scaled down with their frequency."""
    cycles = np.arange(min(n, WAVES)) / 2
    size = np.sqrt((1 + (cycles > 0)) / n) / (1 + (cycles / SMOOTH) ** 2) ** 4
    return (size * np.cos(2 * np.pi * np.outer(places + 0.5, cycles))).astype(np.complex64)


def _solve(normal: Callable[[Array], Array], residual: Array) -> Array:
    """Conjugate gradients, until the residual has fallen tenfold."""
    x, direction, size = np.zeros_like(residual), residual.copy(), squared_norm(residual)
    enough = 1e-2 * size
    for _ in range(CG_STEPS):
        if size <= enough:
            break
        product = normal(direction)
        step = size / inner(direction, product)
        x += step * direction
        residual -= step * product
        size, before = squared_norm(residual), size
        direction = residual + size / before * direction
    return x
