"""Faults of whole planes of a stack: planes that were never recorded, and a lamp that flickers."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Array

#: A plane of zeros is no dark one if more than this part of the plane next to it holds light.
LIT = 0.5
#: Flicker is measured in this many regions along each axis of a plane, over at least FEWEST planes.
REGIONS, FEWEST = 6, 12
#: It counts from this gain in twice the log-likelihood, and from this usual change of a plane.
CLEAR, LEAST_FLICKER = 6.0, 0.003
#: Planes that differ by more than this are taken for the scene's own.
MOST_FLICKER = 0.12
#: The two halves of the field must flicker together, with this correlation.
SHARED = 0.8
#: The lengths, in planes, over which the scene's brightness may be smooth. The first is none.
LENGTHS = (0.1, 1.0, 2.0, 4.0, 8.0, 16.0)


class Flicker(NamedTuple):
    """The lamp's brightness in each plane, and the value that stands for no light."""

    gains: Array
    dark: float

    def undone(self, stack: Array) -> Array:
        steady = stack - stack.dtype.type(self.dark)
        steady /= self.gains.astype(stack.dtype)[:, None, None]
        steady += self.dark
        return steady


def is_stack(image: Any, psf: Array | None) -> bool:
    """Whether these are planes of real values, which `psf` blurs into each other."""
    solid = psf is not None and psf.ndim == 3 and len(psf) > 1
    return solid and image.dtype.kind != "c" and min(image.shape) > 1


def empty_planes(stack: Array) -> Array | None:
    """For each plane, whether it is all zeros where a blur could not have left it dark."""
    from scipy.ndimage import find_objects, label

    empty = np.array([not (plane[0].any() or plane.any()) for plane in stack])
    for (run,) in find_objects(label(empty)[0]):
        beside = [stack[z] for z in (run.start - 1, run.stop) if 0 <= z < len(stack)]
        empty[run] = any(np.count_nonzero(one) > LIT * one.size for one in beside)
    return empty if empty.any() else None


def flicker_of(stack: Array, psf: Array) -> Flicker | None:
    """None unless the planes' brightness is clearly more uneven than `psf` lets a scene's be."""
    means = _region_means(stack)
    (planes,) = np.nonzero(np.isfinite(means).any(axis=1) & np.nan_to_num(means).any(axis=1))
    means = means[planes][:, np.isfinite(means[planes]).all(axis=0)]
    if len(planes) < FEWEST or means.shape[1] < 4 or (dark := _dark_level(means)) is None:
        return None
    light = means.mean(axis=1) - dark
    if light.mean() <= 0:
        return None
    changes = _white_part(light / light.mean(), planes, psf.sum(axis=(1, 2)))
    # A thin layer marks a few planes, and a lamp marks all.
    usual, spread = np.median(np.abs(changes)), changes.std()
    if usual < max(LEAST_FLICKER, 0.35 * spread) or spread > MOST_FLICKER:
        return None
    gains = np.ones(len(stack))
    gains[planes] = np.maximum(1 + changes - changes.mean(), 0.2)
    return Flicker(gains, dark)


def _region_means(stack: Array) -> Array:
    """A row for each plane. NaN where a region has no finite value."""
    counts = [min(REGIONS, n) for n in stack.shape[1:]]
    tall, wide = (n // count for n, count in zip(stack.shape[1:], counts, strict=True))
    rows = []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for plane in stack[:, : counts[0] * tall, : counts[1] * wide]:
            regions = plane.reshape(counts[0], tall, counts[1], wide)
            row = regions.mean(axis=(1, 3), dtype=float)
            if not np.isfinite(row).all():
                row = np.ma.masked_invalid(regions).mean(axis=(1, 3)).filled(np.nan)
            rows.append(row.ravel())
    return np.array(rows, float)


def _dark_level(means: Array) -> float | None:
    """The brightness at which a region would not flicker; None unless they flicker together."""
    bends = np.diff(means, 4, axis=0)
    one, other = (half.mean(axis=1) for half in np.array_split(bends, 2, axis=1))
    if one @ other <= SHARED * np.linalg.norm(one) * np.linalg.norm(other):
        return None
    common, levels = bends.mean(axis=1), means.mean(axis=0)
    # The swings have the mean 1, and are in proportion to the light.
    swings, apart = common @ bends / (common @ common), levels - levels.mean()
    light = apart @ apart / (apart @ swings) if apart @ swings > 0 else np.inf
    return float(min(max(levels.mean() - light, 0.0), means.min()))


def _white_part(values: Array, planes: Array, profile: Array) -> Array:
    """The share of `values` that is independent from plane to plane; zeros unless that is clear.

    The rest is a line, and a random scene that is blurred by the PSF's axial `profile`. The scene's
    smoothness and the two parts' variances are those of greatest likelihood.
    """
    from scipy.linalg import null_space
    from scipy.ndimage import gaussian_filter1d

    # Flicker is in proportion to the light, but a dark plane has noise too.
    level = np.maximum(gaussian_filter1d(values, 1), 0.3)[:, None]
    basis = null_space((np.vander(planes, 2) / level).T)
    scaled = basis / level
    lags, ratios = np.abs(planes[:, None] - planes), np.logspace(-9, 3, 49)[:, None]
    blur = np.pad(np.correlate(profile, profile, "full").astype(float), lags.max() + 128)
    best, steady, white = np.inf, np.inf, np.zeros_like(values)
    for length in LENGTHS:
        covariance = gaussian_filter1d(blur, length, truncate=8)[len(blur) // 2 :]
        powers, modes = np.linalg.eigh(scaled.T @ (covariance[lags] / covariance[0]) @ scaled)
        parts, variances = values @ scaled @ modes, np.maximum(powers, 0) + ratios
        scales = np.maximum((parts**2 / variances).mean(axis=1), 1e-300)
        costs = len(parts) * np.log(scales) + np.log(variances).sum(axis=1)
        steady = min(steady, costs[scales * ratios[:, 0] < LEAST_FLICKER**2].min(initial=np.inf))
        if costs[n := costs.argmin()] < best:
            best, white = costs[n], basis @ modes @ (parts * ratios[n] / variances[n])
    return white if steady - best > CLEAR else np.zeros_like(values)
