"""A few crops that stand for a large image."""

import math
from itertools import product

import numpy as np

from ..compute.arrays import Array, Shape

#: The usual number of crops, and that for a very large image.
COUNT, MOST = 4, 12
#: Pixels in all crops together, for a 2-D image and for one of more axes.
BUDGET = (65_536, 260_000)
Crop = tuple[slice, ...]


def crop_shape(shape: Shape, budget: float, least: Shape) -> Shape:
    """About `budget` pixels, as square as the image and the `least` sizes allow."""
    sizes = list(shape)
    for done, axis in enumerate(np.argsort(shape, kind="stable")):
        even = round(budget ** (1 / (len(shape) - done)))
        sizes[axis] = min(shape[axis], max(even, least[axis], 1))
        budget /= sizes[axis]
    return tuple(sizes)


def representative(image: Array, reach: Shape, most: int = MOST) -> list[tuple[Crop, float]]:
    """Crops with their weights, such that a weighted sum over them estimates one over the image.

    Crops with more contrast are likelier to be picked and weigh less, so a few bright objects on
    an empty background are not missed. `reach` is the width of the PSF's core. The list is empty
    if cropping would save little.
    """
    budget = BUDGET[sum(n > 1 for n in image.shape) > 2]
    shape = crop_shape(image.shape, budget / COUNT, tuple(2 * k for k in reach))
    padded, whole = (math.prod(np.add(s, reach)) for s in (shape, image.shape))
    count = max(min(COUNT, int(0.7 * whole / padded)), min(most, int(0.15 * whole / padded)))
    if count < 2:
        return []
    crops = _spread(image.shape, shape)
    thin = (slice(None, None, 3),) * image.ndim
    contrast = np.array([image[crop][thin].std() for crop in crops], float)
    # The calmest crop shows what is only noise.
    contrast -= contrast.min()
    chance = contrast + 0.7 * contrast.mean() + 1e-30
    order = np.argsort(chance, kind="stable")
    marks = (np.arange(count) + 0.5) / count * chance.sum()
    picked, times = np.unique(
        order[np.searchsorted(np.cumsum(chance[order]), marks)], return_counts=True
    )
    return [
        (crops[i], float(n * chance.mean() / chance[i])) for i, n in zip(picked, times, strict=True)
    ]


def middle(shape: Shape, part: Shape) -> Crop:
    return tuple(slice((n - m) // 2, (n + m) // 2) for n, m in zip(shape, part, strict=True))


def busiest(image: Array, shape: Shape) -> Crop:
    """The crop of `shape` with the strongest edges."""
    crops, thin = _spread(image.shape, shape, 2), (np.s_[::3],) * image.ndim
    return max(crops, key=lambda crop: np.square(np.diff(image[crop][thin]), dtype=float).sum())


def _spread(whole: Shape, shape: Shape, overlap: int = 1) -> list[Crop]:
    """Up to about 150 crops on a grid."""
    most = round(150 ** (1 / len(whole)))
    starts = [
        np.linspace(0, n - m, min(most, -(-overlap * n // m))).astype(int).tolist()
        for n, m in zip(whole, shape, strict=True)
    ]
    return [
        tuple(slice(a, a + m) for a, m in zip(corner, shape, strict=True))
        for corner in product(*starts)
    ]
