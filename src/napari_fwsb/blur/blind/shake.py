"""A free kernel, from coarse to fine. Its frame follows it, so its size need not be known."""

import math
from collections.abc import Generator

import numpy as np
from scipy import ndimage

from ...compute.arrays import Array
from ..psfs.psf import motion_psf
from .cartoon import Cartoon
from .evidence import Evidence

STEP = math.sqrt(2)
#: The cartoon's λ at the coarsest scale, on reaching the finest, and at the end.
FIRST_LAM, FINE_LAM, LAST_LAM = 2e-2, 6e-4, 2e-4
ROUNDS, MOMENTUM = 9, 0.6
#: Entries below this part of the peak are dropped, and islands below the second part of the sum.
FAINT, ISLAND = 0.02, 0.02
#: The width in pixels of the edges in a sharp photo.
SOFTNESS = 0.45

#: A kernel that moves this part of its light at the finest scale has fitted the camera's own noise.
#: So has one whose deviance rises there by the second number.
DRIFT, WORSE = 0.1, 0.04

#: Each further search has this part of the room, down to so many pixels.
LESS_ROOM, LEAST_ROOM = 0.57, 13
#: One that is worse by this much had too little.
CRAMPED = 0.15

#: The kernels on the way, each with its scale.
Glimpse = tuple[Array, float]


def free_kernel(evidence: Evidence, most: int) -> Generator[Glimpse, None, tuple[Array, float]]:
    """A kernel of at most `most` pixels, and its score halfway, where below 0 beats no blur.

    Several starts run while that is cheap, and the best goes on.
    """
    top = max(1, math.ceil(math.log(most / 7, STEP)))
    meeting = max(min(2, top), top - 4)
    starts = [(top, np.ones((1, 1)))]
    starts += [(max(top - 1, meeting), motion_psf(4, angle)) for angle in (0, 90)]
    kernels = []
    for level, kernel in starts:
        levels = range(level, meeting - 1, -1)
        kernels.append((yield from _descend(evidence, kernel, levels, level, most)))
    scores = evidence.drawn(kernels, STEP**meeting).sum(axis=1)
    coarse = enlarged(kernels[scores.argmin()], STEP)
    if meeting > 1:
        levels = range(meeting - 1, 0, -1)
        coarse = enlarged((yield from _descend(evidence, coarse, levels, top, most)), STEP)
    kernel = yield from _descend(evidence, coarse, range(0, -1, -1), top, most)
    coarse = framed(coarse, most)
    moved = np.abs(ndimage.gaussian_filter(kernel - coarse, 2.0, mode="constant")).sum() / 2
    if moved > DRIFT or evidence.spectral(kernel) > evidence.spectral(coarse) + WORSE:
        kernel = coarse
    return framed(kernel.astype(float), most, tight=True), float(scores.min())


def tightened(evidence: Evidence, kernel: Array, most: int) -> Generator[Glimpse, None, Array]:
    """`kernel`, or a better one from a search with less room.

    In a textured scene the coarsest scales hold no edges, and a kernel grows there to fit the
    texture. It then makes ripples, or fills its frame.
    """
    while (less := int(LESS_ROOM * most) | 1) >= LEAST_ROOM and (size := max(kernel.shape)) > less:
        if size < most and evidence.drawn([kernel])[0, 0] < 0:
            break
        rivals, most = [kernel, (yield from free_kernel(evidence, less))[0]], less
        marks = evidence.drawn(rivals) @ [2, 1] + [evidence.spectral(one) for one in rivals]
        kernel = rivals[marks.argmin()]
        if marks[1] > marks[0] + CRAMPED:
            break
    return kernel


def _descend(
    evidence: Evidence, kernel: Array, levels: range, top: int, most: int
) -> Generator[Glimpse, None, Array]:
    for level in levels:
        scale = STEP**level
        kernel = kernel if level == levels[0] else enlarged(kernel, STEP)
        kernel = ahead = framed(kernel, int(most / scale) + 2 * bool(level))
        cartoon = Cartoon(evidence.views.parts(scale, max(kernel.shape)), kernel.shape)
        # Where the camera rested for most of the time, the rest of its path is faint. What the
        # coarser scale saw of it stays.
        known = (kernel > FAINT * kernel.max() / 2) & (level < 2)
        for n in range(ROUNDS):
            lam = FINE_LAM * (LAST_LAM / FINE_LAM) ** (n / ROUNDS)
            if level:
                lam = FINE_LAM * (FIRST_LAM / FINE_LAM) ** ((level - n / ROUNDS) / top)
            cartoon.draw(ahead, max(lam, 3 * (evidence.noise / scale) ** 2))
            new = _cleaned(cartoon.fit(kernel), ISLAND, known)
            # The two halves creep along together, so momentum gains several dB.
            ahead = np.maximum(new + MOMENTUM * bool(n) * (new - kernel), 0)
            kernel, ahead = new, ahead / ahead.sum()
            yield kernel, scale
        if not level:
            kernel = _cleaned(cartoon.fit(kernel, SOFTNESS, 60), ISLAND / 4, known)
    return kernel


def _cleaned(kernel: Array, island: float, known: Array) -> Array:
    labels, _ = ndimage.label(kernel > FAINT * kernel.max(), np.ones((3, 3)))
    sums = np.bincount(labels.ravel(), kernel.ravel())
    sums[0] = 0
    kernel = kernel * (known | (sums[labels] >= min(island, sums.max())))
    return kernel / kernel.sum()


def framed(kernel: Array, most: int, tight: bool = False) -> Array:
    """`kernel` about its centre of mass, with room to grow unless `tight`."""
    centre = np.round(ndimage.center_of_mass(kernel)).astype(int)
    used = np.argwhere(kernel > (0 if tight else FAINT * kernel.max() / 4))
    radii = np.abs(used - centre).max(axis=0)
    radii = np.minimum(
        radii if tight else np.maximum(1.15 * radii + 2, 4).astype(int), (most - 1) // 2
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
