"""Checking a PSF, trimming its tails, and deciding how far past the image to solve."""

import math
import warnings
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape, checked

#: Padding may take the unknown to this multiple of the image, or to FREE_SIZE if that is more.
MOST_GROWTH = 1.7
FREE_SIZE = 100_000


def normalised(psf: Any) -> Array:
    """A user's PSF in double precision with sum 1. Warns if it is off-centre."""
    psf = np.asarray(checked(psf, "The PSF"))
    if psf.dtype.kind == "c":
        raise ValueError("The PSF is complex. Pass its intensity, abs(psf)**2.")
    psf = psf.astype(np.float64, order="C")
    if not np.isfinite(psf).all():
        raise ValueError("The PSF holds NaN or infinite values. Replace them, with 0 for example.")
    if abs(psf.sum()) <= 1e-6 * np.abs(psf).sum():
        raise ValueError(
            "The PSF sums to zero, so it cannot be normalised. Pass the image of a point of light."
        )
    psf /= psf.sum()
    offset = _off_centre(psf)
    if offset:
        warnings.warn(
            f"The PSF is off-centre by about {offset} pixels, so the result will be shifted. "
            "bead_psf() centres a measured PSF.",
            stacklevel=2,
        )
    elif _between_pixels(psf):
        warnings.warn(
            "The PSF is symmetric about a point between pixels, so the result will be shifted by "
            "half a pixel. Use a PSF of odd size, or centre this one with bead_psf().",
            stacklevel=2,
        )
    return psf


def _between_pixels(psf: Array) -> bool:
    """Whether it is the mirror image of itself along an axis of even length."""
    return any(
        len(profile) % 2 == 0
        and np.abs(profile - profile[::-1]).sum() < 0.01 * np.ptp(profile) + 1e-9
        for profile in _profiles(psf)
    )


def _off_centre(psf: Array) -> tuple[float, ...] | None:
    """The bright part's distance from n // 2, if that is more than its own size explains."""
    bright = np.clip(psf - np.median(psf) - 0.05 * (psf.max() - np.median(psf)), 0, None)
    if not bright.any():
        return None
    offsets, far = [], False
    for profile in _profiles(bright / bright.sum()):
        x = np.arange(len(profile)) - len(profile) // 2
        mean = float(profile @ x)
        offsets.append(round(mean, 1))
        far |= abs(mean) > max(1.0, float(profile @ (x - mean) ** 2) ** 0.5)
    return tuple(offsets) if far else None


def _profiles(psf: Array) -> list[Array]:
    return [psf.sum(axis=tuple(set(range(psf.ndim)) - {q})) for q in range(psf.ndim)]


def _tails(psf: Array) -> list[Array]:
    """For each axis and radius, how much of |psf| lies further than that from the centre."""
    tails = []
    for profile in _profiles(np.abs(psf)):
        distance = np.abs(np.arange(len(profile)) - len(profile) // 2)
        tails.append(profile.sum() - np.cumsum(np.bincount(distance, profile)))
    return tails


def trimmed(psf: Array, loss: float = 1e-7) -> Array:
    """`psf` without the tails that hold at most `loss` of it per axis. Its centre stays."""
    radii = [int(np.argmax(tail <= loss)) for tail in _tails(psf)]
    core = psf[
        tuple(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(psf.shape, radii, strict=True))
    ]
    return core / core.sum()


def padding(psf: Array, shape: Shape) -> list[tuple[int, int]]:
    """How far the unknown reaches past an image of `shape`, before and after on each axis.

    That is the PSF's full reach if it is affordable. If not, the axes share what is, so that each
    keeps about the same part of the PSF's light from wrapping around.
    """
    from scipy.fft import next_fast_len

    full = [k - 1 for k in psf.shape]
    budget = max(MOST_GROWTH * math.prod(shape), FREE_SIZE)
    extra, loss, tails = full, 1e-4, _tails(psf / np.abs(psf).sum())
    while math.prod(n + x for n, x in zip(shape, extra, strict=True)) > budget and loss < 0.9:
        reach = [2 * int(np.argmax(tail <= loss)) for tail in tails]
        extra = [
            min(most, next_fast_len(n + min(x, 2 * n), real=True) - n)
            for n, x, most in zip(shape, reach, full, strict=True)
        ]
        loss *= 1.15
    return [(x // 2, x - x // 2) for x in extra]


def open_padding(psf: Array, shape: Shape) -> list[tuple[int, int]]:
    """Like `padding`, for a scene that is dark beyond. A thin margin takes up light from there."""
    full = [((k - 1) // 2, k // 2) for k in psf.shape]
    if padding(psf, shape) == full:
        return full
    margins = (min(k // 2, max(3, min(n // 16, 8))) for n, k in zip(shape, psf.shape, strict=True))
    return [(margin, margin) for margin in margins]
