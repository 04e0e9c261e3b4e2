"""NLINV: coil sensitivity maps of a non-Cartesian scan, by regularised nonlinear inversion.

The centre of a trajectory is often undersampled, and gridding would alias the coil images. So the
image and smooth maps are estimated jointly on a coarse grid, by the iteratively regularised
Gauss-Newton method. Uecker et al., Magn. Reson. Med. 60, 674 (2008).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from ...compute.arrays import Array, Shape, inner, squared_norm
from ..operators.coarse import along_axes, orthonormalise, positions, power, unit
from ..operators.convolution import filtered
from ..operators.nufft import Trajectory, on_grid

#: Pixels along each axis of the coarse grid, by the number of axes.
GRID = {2: 64, 3: 24}
#: The coarse grid covers up to this many fields of view, for objects that reach past the image.
WIDEST = 1.5
#: The unknown is widened until it misses less than this part of the coarse image's energy.
#: Pixels below FAINT of the peak may be noise or streaks, and do not count.
MISSED, FAINT = 2e-3, 0.08
#: A Sobolev penalty: a map's cosine of j cycles costs (1 + (j/SMOOTH)²)⁴ times its amplitude.
SMOOTH, WAVES = 8.0, 24
#: The width, in coarse pixels, over which the image's phase is smoothed.
PHASE_BLUR = 1.5
NEWTON_STEPS, CG_STEPS = 9, 12
#: For data of norm NORM the regularisation starts at 1, and each step multiplies it by DECAY.
NORM, DECAY = 100.0, 0.4


def central(k: Array, measured: Array, shape: Shape) -> Trajectory:
    """The samples that the coarse grid holds, for an image of `shape`."""
    cover = _cover(k, shape)
    grid = tuple(min(math.ceil(n), GRID[len(shape)]) for n in cover)
    k = k * (cover / grid)
    inside = measured & (np.abs(k) <= 0.5).all(axis=-1)
    if not inside.any():
        raise ValueError(
            "The coil maps need samples near the centre of k-space, and this trajectory has none. "
            "Check its units and shape=, or pass maps=."
        )
    return Trajectory(k, inside, grid, np.complex64)


def nlinv(coarse: Trajectory, data: Array, k: Array, shape: Shape) -> Array:
    """Maps (1, coils, *grid) that absorb the image's smooth phase, from each coil's samples.

    The grid is `shape`, widened along axes where the object reaches past it.
    """
    image, coefficients = _fit(coarse, data)
    energy = np.abs(image) ** 2 * power(along_axes(_basis(coarse.shape), coefficients))
    energy *= energy > FAINT**2 * energy.max()
    waves, smoothing = [], []
    for axis, (n, cover) in enumerate(zip(coarse.shape, _cover(k, shape), strict=True)):
        profile = energy.sum(axis=tuple(a for a in range(energy.ndim) if a != axis))
        size = _wide_enough(profile, shape[axis], cover)
        places = positions(size) * size / cover
        waves.append(_cosines(n, places))
        smoothing.append(np.exp(-0.5 * (n * (places[:, None] - positions(n)) / PHASE_BLUR) ** 2))
    maps = along_axes(waves, coefficients.astype(data.dtype))
    maps *= unit(along_axes(smoothing, image))
    return orthonormalise(maps[None])


def _cover(k: Array, shape: Shape) -> Array:
    """The coarse grid's extent in pixels: no more than the spacing along a readout resolves."""
    steps = [
        np.median(np.linalg.norm(np.diff(k, axis=axis) * shape, axis=-1))
        for axis in range(k.ndim - 1)
        if k.shape[axis] > 1
    ]
    step = np.clip(min((s for s in steps if s), default=1), 1 / WIDEST, 1)
    return np.array(shape) / np.where(on_grid(k, shape), 1, step)


def _wide_enough(profile: Array, size: int, cover: float) -> int:
    """The least size, from `size` up to `cover`, that holds the energy `profile`."""
    # The nearer edge of each coarse pixel, in pixels of the image.
    reach = cover * (np.abs(positions(len(profile))) - 0.5 / len(profile))
    while profile[reach > size / 2].sum() > MISSED * profile.sum():
        wider = fft.next_fast_len(math.ceil(1.05 * size), real=True)
        if wider > cover:
            break
        size = wider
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

    def jacobian_adjoint(images: Array) -> Array:
        """For the model image × maps."""
        of_maps = along_axes(transposed, images * image.conj())
        return np.concatenate([(maps.conj() * images).sum(axis=0).ravel(), of_maps.ravel()])

    def normal(x: Array) -> Array:
        d_image, d_maps = split(x)
        return jacobian_adjoint(filtered(maps * d_image + d_maps * image, coarse.gains)) + alpha * x

    x = np.zeros(pixels + math.prod(sizes), np.complex64)
    x[:pixels] = 1
    for step in range(NEWTON_STEPS):
        alpha, (image, maps) = DECAY**step, split(x)
        gradient = jacobian_adjoint(back - filtered(maps * image, coarse.gains))
        # While the maps are zero, the penalty alone would take the image to zero too.
        x = x + _conjugate_gradients(normal, gradient - alpha * x if step else gradient)
    return split(x)[0], x[pixels:].reshape(sizes)


def _basis(grid: Shape) -> list[Array]:
    return [_cosines(n, positions(n)) for n in grid]


def _cosines(n: int, places: Array) -> Array:
    """Cosines across a coarse axis of `n` pixels, as columns, scaled down with their frequency."""
    cycles = np.arange(min(n, WAVES)) / 2
    size = np.sqrt((1 + (cycles > 0)) / n) / (1 + (cycles / SMOOTH) ** 2) ** 4
    return (size * np.cos(2 * np.pi * np.outer(places + 0.5, cycles))).astype(np.complex64)


def _conjugate_gradients(normal: Callable[[Array], Array], residual: Array) -> Array:
    """Solve normal(x) = `residual`, until the residual has fallen tenfold."""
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
