"""The noise level of a blurred or sharp image, from the image alone.

The principal components of patches are the method of Chen, Zhu and Heng (ICCV 2015).
"""

import math
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compute.arrays import Array

MOST_PATCHES = 16_000
_PATCH_SIDE = {1: 16, 2: 7, 3: 4}
# Rings of frequencies, in cycles per pixel.
_RINGS = ((0.1, 0.15), (0.15, 0.2), (0.2, 0.3), (0.3, 0.4), (0.4, np.inf))


def patch_noise(image: Array, patches: Array, enough: float) -> tuple[float, float]:
    """White noise as the floor of the patches' principal components, and the doubt in that.

    Texture hides the floor if fewer than the part `enough` of the components lie on it. Then ever
    calmer patches are tried, until the level stops falling. The doubt is 1 for a clear floor,
    and grows with how fast the level was still falling.
    """
    patches = patches - patches.mean(axis=1, keepdims=True)
    count, size = patches.shape
    if count < 4 * size or size < 9:
        steps = np.abs(np.diff(image.reshape(-1)))
        return float(np.median(steps)) / (0.6745 * 2**0.5) if steps.size else 0.0, 1.0
    values, vectors = np.linalg.eigh((patches.T @ patches).astype(float) / count)
    # The first component is the mean, which is gone.
    level, group = _floor(values[1:], count)
    if group > enough * size:
        return level, 1.0
    # Ranking by the large components alone leaves the noise in the small ones unbiased.
    parts = patches @ vectors[:, 1:].astype(patches.dtype)
    small = parts[np.argsort(np.square(parts[:, size // 2 :]).sum(axis=1)), : size // 2]
    levels = [level]
    while (count := count // 2) >= 8 * size:
        calm = small[:count]
        level, group = _floor(np.linalg.eigvalsh((calm.T @ calm).astype(float) / count), count)
        levels.append(level)
        if len(levels) > 2 and level > 0.96 * levels[-3]:
            return levels[-2], 1.0
    fall = max(1.0, levels[-3:][0] / (level or 1))
    # A floor that is neither steady nor flat is texture through and through.
    return level, min(3.0, fall if group > 0.4 * size else fall**6)


def _floor(eigenvalues: Array, count: int) -> tuple[float, int]:
    """The level and number of the smallest eigenvalues that noise alone could have given."""
    k = np.arange(1, len(eigenvalues) + 1)
    means = np.cumsum(np.maximum(eigenvalues, 0)) / k
    # Noise spreads k eigenvalues up to the edge of the Marchenko-Pastur law.
    flat = eigenvalues <= means * 1.03 * (1 + np.sqrt(k / count)) ** 2
    group = max(3, int(k[flat].max(initial=0)))
    return float(means[group - 1]) ** 0.5, group


def patches_of(image: Array, measured: Array | None) -> Array:
    """Patches from all over the image, one to a row. Clipped and blank ones are left out."""
    side = _PATCH_SIDE.get(sum(n > 1 for n in image.shape), 2)
    shape = [min(side, max(1, n // 2)) for n in image.shape]
    places = [n - k + 1 for n, k in zip(image.shape, shape, strict=True)]
    stride = 1
    while math.prod(-(-n // stride) for n in places) > MOST_PATCHES:
        stride += 1
    pick = (slice(None, None, stride),) * image.ndim
    patches = sliding_window_view(image, shape)[pick].reshape(-1, math.prod(shape))
    repeats = (patches[:, 1:] == patches[:, :-1]).sum(axis=1)
    keep = 2 * repeats < patches.shape[1]
    # Whole numbers repeat now and then everywhere, but not as often as at a blank area's edge.
    keep &= repeats <= 2 + 2 * (np.median(repeats[keep]) if keep.any() else 0)
    if measured is not None:
        keep &= sliding_window_view(measured, shape)[pick].reshape(len(keep), -1).all(axis=1)
    return patches[keep]


def null_noise(image: Array, gain: Array) -> list[float | None]:
    """For rings from middle to high frequency: the level where the blur leaves no signal.

    `gain` is the PSF's squared transfer function on the image's half spectrum. A ring with no such
    place gives None. Unlike patches, this sees noise that a camera has smoothed, and a wrong PSF.
    """
    from scipy import fft, ndimage

    tapers = [np.hanning(n + 2)[1:-1].astype(image.dtype) for n in image.shape]
    window = reduce(np.multiply.outer, tapers)
    power = np.abs(fft.rfftn((image - image.mean()) * window)) ** 2 / np.square(window).sum()
    for axis in range(image.ndim):
        # The taper mixes neighbouring frequencies.
        gain = ndimage.convolve1d(gain, [1 / 6, 2 / 3, 1 / 6], axis, mode="mirror")
    axes = [*map(fft.fftfreq, image.shape[:-1]), fft.rfftfreq(image.shape[-1])]
    radius = np.sqrt(reduce(np.add.outer, [np.square(f, dtype=np.float32) for f in axes]))
    levels: list[float | None] = []
    for low, high in _RINGS:
        ring = (radius >= low) & (radius < high)
        # A microscope's missing cone lies at low frequencies, and the haze in it is no noise.
        if np.count_nonzero(ring) < 1000 or (low < 0.2 and image.ndim > 2):
            levels.append(None)
            continue
        # A scene's power falls about as 1/f².
        passed, seen = gain[ring] / radius[ring] ** 2 + 1e-20, power[ring]
        least, middle = np.quantile(passed, [0.05, 0.5])
        null = passed <= least
        leak = passed[null].mean() * (seen / np.maximum(passed, middle)).mean()
        level = np.median(seen[null]) / math.log(2)
        # At low frequencies the scene's power depends more on the direction.
        clear = level > (2.5 if low >= 0.2 else 6) * leak
        levels.append(float(level - leak) ** 0.5 if clear else None)
    return levels


def image_noise(patches: Array, crop: Array, gain: Array | None) -> float:
    """The noise level of a real image. `gain` is as in `null_noise`, for a `crop` of the image."""
    level, doubt = patch_noise(crop, patches, 0.7 if gain is None else 0.3)
    if gain is None:
        # What was found is partly texture, and smoothing that away costs more than too little.
        return level / doubt**2
    *inner, outer = null_noise(crop, gain)
    if outer is not None and outer < 0.85 * level:
        level = outer
    coloured = [found for found in inner if found is not None and found > 1.7 * level]
    # This may be signal that the PSF does not explain. Taking it for noise keeps it from ringing.
    return max([level, *coloured])
