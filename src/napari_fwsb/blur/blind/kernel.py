"""Coarse-to-fine estimation of a free-form kernel, by alternating minimisation.

The support adapts to the kernel, so its size need not be known.
"""

import math
from collections.abc import Generator

import numpy as np
from scipy import ndimage

from ...compute.arrays import Array
from ..psfs.psf import motion_psf
from .latent import LatentImage
from .scores import Scorer

STEP = math.sqrt(2)
#: The latent image's λ at the coarsest scale, on reaching the finest, and at the end.
FIRST_LAM, FINE_LAM, LAST_LAM = 2e-2, 6e-4, 2e-4
ROUNDS, MOMENTUM = 9, 0.6
#: Entries below this part of the peak are dropped, and islands below the second part of the sum.
FAINT, ISLAND = 0.02, 0.02
#: The width in pixels of the edges in a sharp photo.
SOFTNESS = 0.45

#: A kernel that moves this part of its mass at the finest scale has fitted the sensor's noise.
#: So has one whose deviance rises there by the second number.
DRIFT, WORSE = 0.1, 0.04

#: Each further search shrinks the support by this factor, down to so many pixels.
SHRINK, MIN_SUPPORT = 0.57, 13
#: A score that is worse by this much means that the support was too small.
TOO_SMALL = 0.15

#: An intermediate kernel, and its scale.
Iterate = tuple[Array, float]


def free_kernel(scorer: Scorer, max_size: int) -> Generator[Iterate, None, tuple[Array, float]]:
    """A kernel of at most `max_size` pixels, and its score halfway, where below 0 beats no blur.

    Several initial kernels are tried at the coarse scales, and the best is refined.
    """
    top = max(1, math.ceil(math.log(max_size / 7, STEP)))
    merge_level = max(min(2, top), top - 4)
    starts = [(top, np.ones((1, 1)))]
    starts += [(max(top - 1, merge_level), motion_psf(4, angle)) for angle in (0, 90)]
    kernels = []
    for level, kernel in starts:
        levels = range(level, merge_level - 1, -1)
        kernels.append((yield from _refine(scorer, kernel, levels, level, max_size)))
    scores = scorer.latent_scores(kernels, STEP**merge_level).sum(axis=1)
    coarse = enlarged(kernels[scores.argmin()], STEP)
    if merge_level > 1:
        levels = range(merge_level - 1, 0, -1)
        coarse = enlarged((yield from _refine(scorer, coarse, levels, top, max_size)), STEP)
    kernel = yield from _refine(scorer, coarse, range(0, -1, -1), top, max_size)
    coarse = recentred(coarse, max_size)
    moved = np.abs(ndimage.gaussian_filter(kernel - coarse, 2.0, mode="constant")).sum() / 2
    if moved > DRIFT or scorer.spectral(kernel) > scorer.spectral(coarse) + WORSE:
        kernel = coarse
    return recentred(kernel.astype(float), max_size, tight=True), float(scores.min())


def with_smaller_support(
    scorer: Scorer, kernel: Array, max_size: int
) -> Generator[Iterate, None, Array]:
    """`kernel`, or a better one from a search with a smaller support.

    In a textured scene the coarsest scales hold no edges, and a kernel grows there to fit the
    texture. It then causes ringing, or fills its support.
    """
    while (less := int(SHRINK * max_size) | 1) >= MIN_SUPPORT and (
        size := max(kernel.shape)
    ) > less:
        if size < max_size and scorer.latent_scores([kernel])[0, 0] < 0:
            break
        candidates, max_size = [kernel, (yield from free_kernel(scorer, less))[0]], less
        costs = scorer.latent_scores(candidates) @ [2, 1] + [
            scorer.spectral(one) for one in candidates
        ]
        kernel = candidates[costs.argmin()]
        if costs[1] > costs[0] + TOO_SMALL:
            break
    return kernel


def _refine(
    scorer: Scorer, kernel: Array, levels: range, top: int, max_size: int
) -> Generator[Iterate, None, Array]:
    for level in levels:
        scale = STEP**level
        kernel = kernel if level == levels[0] else enlarged(kernel, STEP)
        kernel = ahead = recentred(kernel, int(max_size / scale) + (2 if level else 0))
        latent = LatentImage(scorer.pyramid.parts(scale, max(kernel.shape)), kernel.shape)
        # Where the camera rested for most of the time, the rest of its path is faint. So the
        # support that the coarser scale found is kept.
        known = (kernel > FAINT * kernel.max() / 2) & (level < 2)
        for n in range(ROUNDS):
            lam = FINE_LAM * (LAST_LAM / FINE_LAM) ** (n / ROUNDS)
            if level:
                lam = FINE_LAM * (FIRST_LAM / FINE_LAM) ** ((level - n / ROUNDS) / top)
            latent.update(ahead, max(lam, 3 * (scorer.noise / scale) ** 2))
            new = _pruned(latent.fit_kernel(kernel), ISLAND, known)
            # Alternating minimisation converges slowly, so momentum gains several dB.
            ahead = np.maximum(new + (MOMENTUM if n else 0.0) * (new - kernel), 0)
            kernel, ahead = new, ahead / ahead.sum()
            yield kernel, scale
        if not level:
            kernel = _pruned(latent.fit_kernel(kernel, SOFTNESS, 60), ISLAND / 4, known)
    return kernel


def _pruned(kernel: Array, island: float, known: Array) -> Array:
    labels, _ = ndimage.label(kernel > FAINT * kernel.max(), np.ones((3, 3)))
    sums = np.bincount(labels.ravel(), kernel.ravel())
    sums[0] = 0
    kernel = kernel * (known | (sums[labels] >= min(island, sums.max())))
    return kernel / kernel.sum()


def recentred(kernel: Array, max_size: int, tight: bool = False) -> Array:
    """`kernel` about its centre of mass, with room to grow unless `tight`."""
    centre = np.round(ndimage.center_of_mass(kernel)).astype(int)
    used = np.argwhere(kernel > (0 if tight else FAINT * kernel.max() / 4))
    radii = np.abs(used - centre).max(axis=0)
    radii = np.minimum(
        radii if tight else np.maximum(1.15 * radii + 2, 4).astype(int), (max_size - 1) // 2
    )
    y, x = centre
    padded = np.pad(kernel, [(r, r) for r in radii])
    inner = padded[y : y + 2 * radii[0] + 1, x : x + 2 * radii[1] + 1]
    return inner / inner.sum() if inner.any() else np.ones((1, 1))


def enlarged(kernel: Array, factor: float) -> Array:
    shape = [2 * math.ceil((n // 2 + 0.5) * factor) + 1 for n in kernel.shape]
    offset = [n // 2 - m // 2 / factor for n, m in zip(kernel.shape, shape, strict=True)]
    wide = ndimage.affine_transform(
        kernel, [1 / factor] * 2, offset, shape, order=1, mode="grid-constant"
    )
    return wide / wide.sum()
