"""Pixels that do not show the scene: zero-filled borders, saturation and hot pixels."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compute.arrays import Array
from ...compute.threads import in_slabs
from .sensor import planes_of

#: A hot pixel stands this many standard deviations out. At most this part of the pixels are hot.
HOT, MOST_HOT = 8.0, 0.005


def zero_border(image: Array, blurred: bool) -> Array | None:
    """The zeros that deskewing or registration left at the edge. A dark ground is not among them.

    Next to a fill the image goes on at full brightness, whereas light fades into a dark ground.
    """
    from scipy import ndimage

    faces = [image.take([0, -1], q) for q, n in enumerate(image.shape) if n > 1]
    if image.ndim < 2 or sum(np.count_nonzero(face == 0) for face in faces) < 8:
        return None
    zero = image == 0
    labels, _ = ndimage.label(zero)
    outer = np.zeros(labels.max() + 1, bool)
    for q in np.flatnonzero(np.greater(image.shape, 1)):
        outer[labels.take([0, -1], q)] = True
    border = outer[labels] & zero
    del labels
    inside = border.size - np.count_nonzero(border)
    near = [ndimage.binary_dilation(border, iterations=n) for n in (1, 2, 4)]
    rim, further = image[near[1] & ~near[0]], image[near[2] & ~near[1]]
    rim, further = rim[np.isfinite(rim)], further[np.isfinite(further)]
    strays = np.count_nonzero(zero) - (border.size - inside)
    if min(rim.size, further.size) < 8 or strays > 0.002 * inside or rim.size > 0.4 * inside:
        return None
    steps = np.abs(np.diff(rim))
    abrupt = np.quantile(rim, 0.25) > max(0.7 * np.quantile(further, 0.25), 2 * np.median(steps))
    # A sharp object on a dark ground is abrupt as well, but it does not run out of the picture.
    return border if abrupt and np.median(steps) and (blurred or any(map(np.any, faces))) else None


def saturated(image: Array, usable: Array | None) -> Array | None:
    """The pixels at the image's maximum, if they pile up there as a noisy image's never do."""
    values = image if usable is None else np.where(usable, image, -np.inf)
    top = values.max()
    full = values == top
    count = np.count_nonzero(full)
    if count < 3 or count > 0.9 * image.size or not np.isfinite(top):
        return None
    low = image.min()
    # A dim image has so few levels that none may lie within 3% of the top.
    near = max(0.03 * (top - low), 1.5 if top - low > 4 else 0)
    levels, counts = np.unique(values[(values > top - near) & ~full], return_counts=True)
    ceiling = top == 1 or (top >= 255 and np.log2(top + 1) % 1 == 0)
    # A level that is no ceiling and fills half the picture is its ground, such as a page.
    if not ceiling and count > 0.5 * image.size:
        return None
    if count < (3 if ceiling else 8) + 5 * (np.median(counts) if levels.size else 0) * (top > 1):
        return None
    # Without noise, any flat top looks like that. Noise makes a row go up and down.
    row = image.reshape(-1)[:: image.size // 200_000 * 2 + 1 if image.size > 2e7 else 1][:2_000_000]
    steps = np.sign(np.diff(row[(row != top) & (row != low)]))
    turns = np.count_nonzero(steps[1:] * steps[:-1] < 0)
    return full if ceiling or turns > 0.15 * len(steps) else None


def hot_pixels(
    image: Array, usable: Array | None, psf: Array | None, spread: Callable[[Array], Array]
) -> Array | None:
    """Hot and dead pixels and cosmic rays: far from their surroundings, and too sharp for the blur.

    `spread` gives the noise's standard deviation at a brightness.
    """
    planes = planes_of(image)
    if planes is None:
        return None
    thin = planes[:, ::3, ::3]
    span = float(np.ptp(np.quantile(thin.reshape(-1)[:: thin.size // 50_000 | 1], [0.01, 0.99])))
    smooth = psf is not None and _leaves_no_step(psf.squeeze())
    # How far each candidate stands out, and how far details do that are nearly as sharp.
    heights, details = np.zeros(planes.shape, np.float32), [np.zeros(0)]
    for number, plane in enumerate(planes):
        padded = np.pad(plane, 2, "reflect")
        y, x, apart = _suspects(padded, spread)
        # Without blur, or where the noise is more than `spread` says, a fine detail may be real.
        # Then it must dwarf the rest of the image.
        least = 0.0 if smooth and len(y) <= 0.1 * plane.size else 0.5 * span
        y, x = y[apart > 0.4 * least], x[apart > 0.4 * least]
        if len(y) > 0.1 * plane.size:
            return None
        if not len(y):
            continue
        around = sliding_window_view(padded, (5, 5))[y, x]
        ground = np.median(around, axis=(1, 2))
        excess = plane[y, x] - ground
        out = np.abs(excess) > np.maximum(HOT * spread(ground), least)
        y, x = y[out], x[out]
        around = (around[out] - ground[out, None, None]) / excess[out, None, None]
        # How far the neighbours go along with the pixel.
        near = np.delete(around[:, 1:4, 1:4].reshape(-1, 9), 4, axis=1)
        along, height = np.abs(near).max(axis=1), np.abs(excess[out]) / (span or 1)
        sharp = along < 0.2
        if smooth:
            alone = (np.abs(around) > 0.2).sum(axis=(1, 2)) <= 7
            # At the edge, the mirror makes a thin ridge of any steep slope.
            alone &= (y % (len(plane) - 1) > 0) & (x % (plane.shape[1] - 1) > 0)
            sharp |= alone & (np.abs(near[:, [1, 3, 4, 6]]).min(axis=1) < 0.1)
        heights[number, y[sharp], x[sharp]] = height[sharp]
        details.append(height[~sharp & (along < 0.5)])
    # Where the scene has points of its own, the sharpest of them are no hot pixels.
    rivals = np.sort(np.concatenate(details))
    found = heights.reshape(image.shape) > (1.5 * rivals[-2] if len(rivals) > 1 else 0)
    if usable is not None:
        found &= usable
    return found if 0 < np.count_nonzero(found) <= max(3, MOST_HOT * image.size) else None


def _suspects(padded: Array, spread: Callable[[Array], Array]) -> tuple[Array, ...]:
    """The row, column and height of each pixel that stands out of its four neighbours.

    The plane is `padded` by 2.
    """

    def among(rows: slice) -> tuple[Array, ...]:
        part = padded[rows.start : rows.stop + 4]
        nearby = part[1:-3, 2:-2] + part[3:-1, 2:-2] + part[2:-2, 1:-3] + part[2:-2, 3:-1]
        nearby *= 0.25
        apart = np.abs(part[2:-2, 2:-2] - nearby)
        y, x = np.divmod(np.flatnonzero(apart > 0.4 * HOT * spread(nearby)), apart.shape[1])
        return y + rows.start, x, apart[y, x]

    found = in_slabs(among, [n - 4 for n in padded.shape])
    return tuple(np.concatenate(parts) for parts in zip(*found, strict=True))


def _leaves_no_step(psf: Array) -> bool:
    """Whether the image of a point falls by less than half from its peak to the next pixel."""
    if psf.ndim < 2:
        return False
    plane = np.pad(psf[np.unravel_index(psf.argmax(), psf.shape)[:-2]], 1)
    y, x = np.unravel_index(plane.argmax(), plane.shape)
    return bool(plane[y - 1 : y + 2, x - 1 : x + 2].reshape(-1)[1::2].min() > 0.5 * plane.max())
