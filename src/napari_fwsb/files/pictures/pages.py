"""Whether pages that have no name are the planes of a stack or the frames of a movie."""

from collections.abc import Sequence

import numpy as np

from ...blur.axes import FEWEST_PLANES
from ...compute.arrays import Array, Shape
from .series import Opener

#: At most this many pages are looked at, in a square of at most SIDE pixels, and at least LEAST.
PAGES, SIDE, LEAST = 96, 256, 16
#: Through a focus series, the power of the pages' detail changes by at least this factor.
FOCUS = 2.5


def are_frames(opener: Opener, labels: Sequence[str], shape: Shape) -> bool:
    """Whether the pages that were taken for "z" show a scene, and no focus series of it."""
    sizes = dict(zip(labels, shape, strict=True))
    if sizes["z"] < FEWEST_PLANES or min(sizes.get(q, 0) for q in "yx") < LEAST:
        return False
    key = [
        slice(max(0, (n - SIDE) // 2), min(n, (n + SIDE) // 2))
        if label in ("y", "x")
        else slice(0, n)
        for label, n in zip(labels, shape, strict=True)
    ]
    others = tuple(q for q, label in enumerate(labels) if label not in ("y", "x"))
    pages = []
    with opener() as read, np.errstate(all="ignore"):
        for page in range(0, sizes["z"], -(-sizes["z"] // PAGES)):
            key[labels.index("z")] = slice(page, page + 1)
            pages.append(np.real(read(tuple(key))).sum(others, dtype=np.float32))
    return is_movie(np.nan_to_num(pages, posinf=0, neginf=0))


def is_movie(pages: Array) -> bool:
    """In a focus series, detail comes and goes gradually, and as fast in one direction as back."""
    pages = pages[pages.any(axis=(1, 2))]
    if len(pages) < FEWEST_PLANES:
        return False
    # Two sets of pixels share the scene but not its noise, which so drops out of their product.
    one, other = _detail(pages[:, :-1:2, :-1:2]), _detail(pages[:, 1::2, 1::2])
    power, noise = _shared(one, other), 0.5 * _shared(one - other, one - other).mean()
    if power.max() <= 20 * noise / one[0].size ** 0.5:
        return False
    low, peak = int(power.argmin()), int(power.argmax())
    if power[peak] < FOCUS * power[low]:
        return True
    # Bleaching dims a picture, and leaves it as sharp as it was.
    alike = _shared(one[low] + other[low], one[peak] + other[peak]) / 4
    if power[low] > 0.03 * power[peak] and alike > 0.97 * np.sqrt(power[low] * power[peak]):
        return True
    jumps = np.sort(np.abs(np.diff(power)))
    if len(jumps) > 10 and jumps[-1] > 3 * jumps[-3] and 2 < peak < len(jumps) - 2:
        return True
    steps = np.diff(one, axis=0), np.diff(other, axis=0)
    if _shared(*steps).mean() > 1.4 * _shared(one - one.mean(0), other - other.mean(0)).mean():
        return True
    # A flash rises faster than it fades. Half a focus series also only rises, but gradually.
    cubes = (steps[0] + steps[1]) * np.maximum(steps[0] * steps[1], 0)
    half = power[-1] > 0.7 * power[peak] and np.diff(power).max() < 0.4 * np.ptp(power)
    return bool(cubes.sum() > 0.5 * np.abs(cubes).sum() and not half)


def _detail(pages: Array) -> Array:
    from scipy.ndimage import gaussian_filter

    pages = pages.astype(float)
    return gaussian_filter(pages, (0, 1.5, 1.5)) - gaussian_filter(pages, (0, 4, 4))


def _shared(one: Array, other: Array) -> Array:
    return np.mean(one * other, axis=(-2, -1))
