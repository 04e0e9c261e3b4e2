"""Coarse-to-fine estimation of a free-form kernel, by alternating minimisation.

The support adapts to the kernel, so its size need not be known.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...compute.arrays import Array
from ..psfs.psf import motion_psf
from .latent import LatentImage
from .scores import Scorer

STEP = math.sqrt(2)
#: The latent image's λ on reaching the finest scale, and at the end.
FINE_LAM, LAST_LAM = 5e-4, 1e-4
#: And at the coarsest. The first keeps the faint edges of a long smear, the second only lamps and
#: outlines.
FIRST_LAMS = (8e-3, 2e-2)
#: The kernel's Tikhonov weight at each level from the finest on, and in the last fit. It stands for
#: the latent image's uncertainty, without which a single spike explains the image best.
RIDGES, LAST_RIDGE = (0.01, 0.05, 0.25), 0.0
ROUNDS, MOMENTUM = 9, 0.6
#: The support is this many pixels wide at the coarsest scale. A kernel that has grown to the second
#: number is refined no further: so long a shake differs across the image by more than a pixel.
SEED, LONG = 10, 60
#: Entries below this part of the peak are dropped, and islands below the second part of the sum.
FAINT, ISLAND = 0.02, 0.02
#: At the coarse scales, so are entries below this part of the peak.
FLOOR = 0.05
#: The width in pixels of the edges in a sharp photo.
SOFTNESS = 0.45

#: A start wins at once with this gain from its phase.
DECISIVE = 0.05

#: An intermediate kernel, and its scale.
Iterate = tuple[Array, float]


class _Path(NamedTuple):
    kernel: Array
    first_lam: float


def free_kernels(
    scorer: Scorer, max_size: int, quick: bool = False
) -> Generator[Iterate, None, list[Array]]:
    """Kernels of at most `max_size` pixels, from the last two scales. The finest may fit noise.

    Several starts are tried at the coarse scales, and the best is refined. A `quick` search has one
    start, and leaves out the finest scale.
    """
    top = max(1, math.ceil(math.log(max_size / SEED, STEP)))
    paths = [_Path(np.ones((1, 1)), lam) for lam in FIRST_LAMS[: 1 if quick else None]]
    found = []
    for level in range(top, int(quick) - 1, -1):
        if level < top:
            paths = [one._replace(kernel=enlarged(one.kernel, STEP)) for one in paths]
        if level == max(top - 1, min(2, top)) and not quick:
            paths += [_Path(motion_psf(7, angle), FIRST_LAMS[0]) for angle in (0, 90)]
        for n, path in enumerate(paths):
            kernel = yield from _refine(scorer, path, level, top, max_size)
            paths[n] = path._replace(kernel=kernel)
        if len(paths) > 1 and level <= max(2, top - 4):
            paths = _survivors(scorer, paths, level)
        kernel = paths[0].kernel
        found.append(enlarged(kernel, STEP**level) if level else kernel)
        if len(paths) == 1 and max(kernel.shape) > LONG:
            break
    # Cutting a kernel to its support moves its centre, so it is centred once more.
    cut = [recentred(one.astype(float), max_size, tight=True) for one in found[-2:]]
    return [recentred(one, 2 * max_size, tight=True) for one in cut]


def _survivors(scorer: Scorer, paths: list[_Path], level: int) -> list[_Path]:
    """The best path. While the scale is too coarse to show its phase, the next best as well."""
    scores = scorer.of([one.kernel for one in paths], STEP**level)
    order = np.argsort([one.total for one in scores])
    decided = level <= 2 or scores[order[0]].phase > DECISIVE
    return [paths[i] for i in order[: 1 if decided else 2]]


def _refine(
    scorer: Scorer, path: _Path, level: int, top: int, max_size: int
) -> Generator[Iterate, None, Array]:
    scale, ridge = STEP**level, RIDGES[min(level, len(RIDGES) - 1)]
    kernel = ahead = recentred(path.kernel, int(max_size / scale) + (2 if level else 0))
    latent = LatentImage(scorer.pyramid.parts(scale, max(kernel.shape)), kernel.shape)
    # Where the camera rested for most of the time, the rest of its path is faint. So the support
    # that the coarser scale found is kept.
    known = (kernel > FAINT * kernel.max() / 2) & (level < 2)
    for n in range(ROUNDS):
        lam = FINE_LAM * (LAST_LAM / FINE_LAM) ** (n / ROUNDS)
        if level:
            lam = FINE_LAM * (path.first_lam / FINE_LAM) ** ((level - n / ROUNDS) / top)
        latent.update(ahead, max(lam, 10 * (scorer.noise / scale) ** 2))
        new = latent.fit_kernel(kernel, ridge)
        if level > 1:
            new = new * (new > FLOOR * new.max())
        new = _pruned(new, ISLAND, known)
        # Alternating minimisation converges slowly, so momentum gains several dB.
        ahead = np.maximum(new + (MOMENTUM if n else 0.0) * (new - kernel), 0)
        kernel, ahead = new, ahead / ahead.sum()
        yield kernel, scale
    if level and max(kernel.shape) <= LONG:
        return kernel
    return _pruned(latent.fit_kernel(kernel, LAST_RIDGE, SOFTNESS, 60), ISLAND / 4, known)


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
