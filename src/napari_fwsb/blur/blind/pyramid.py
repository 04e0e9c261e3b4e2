"""An image pyramid, from which the patches with the strongest edges are cut at any scale."""

import math

import numpy as np

from ...compute.arrays import Array, Shape
from ..camera import outliers
from ..frames import frame_of

#: Each scale gives up to MOST_PARTS patches, with about this many pixels in all.
BUDGET, MOST_PARTS = 150_000, 4
#: Patches are chosen on a thumbnail of at most this many pixels.
THUMBNAIL = 250_000
#: The widths of the Gaussians through which edges are measured.
FINE, COARSE = 1.2, 5.0


class Pyramid:
    """`planes` have one shape, and NaN at unusable pixels. Patches span about 0 to 1."""

    def __init__(self, planes: list[Array]) -> None:
        self.shape: Shape = planes[0].shape
        # The outermost rows are often off, and such a sharp line would draw one in the kernel.
        planes = [one[2:-2, 2:-2] for one in planes]
        sample = np.concatenate([one.flat[:: one.size // 50_000 | 1] for one in planes])
        sample = sample[np.isfinite(sample)]
        low, high = np.quantile(sample, [0.005, 0.995]) if sample.size else (0.0, 0.0)
        #: 0 for an image that shows nothing.
        self.span = float(high - low or (np.ptp(sample) if sample.size else 0))
        stack = np.empty((len(planes), *planes[0].shape), np.float32)
        for plane, scaled in zip(planes, stack, strict=True):
            np.divide(plane - low, self.span or 1, out=scaled, casting="unsafe")
        self._levels = [stack]
        while min(self._levels[-1].shape[1:]) >= 32:
            self._levels.append(_halved(self._levels[-1]))
        small = [one for one in self._levels if one[0].size <= THUMBNAIL] or self._levels[-1:]
        steps = np.nan_to_num(np.gradient(small[0], axis=(1, 2)))
        self._products = np.stack([steps[0] ** 2, steps[1] ** 2, steps[0] * steps[1]])

    def parts(self, scale: float, reach: int, smooth: bool = True) -> Array:
        """A stack of patches, `scale` times smaller, that suit a kernel `reach` pixels wide there.

        Unless `smooth`, pixels are only averaged, so that white noise stays white.
        """
        from scipy.ndimage import affine_transform, gaussian_filter

        level = min(int(math.log2(scale) + 1e-6), len(self._levels) - 1)
        base, rest = self._levels[level], scale / 2**level
        pixels = base[0].size / rest**2
        # A small kernel needs fewer pixels, and the coarse scales are run several times.
        budget = BUDGET / 2 if smooth and scale > 3 else BUDGET
        side, count = max(190, 5 * reach), max(1, min(len(base), int(budget / pixels)))
        shape = base.shape[1:]
        if pixels > 1.5 * max(budget, side**2):
            count = max(1, min(MOST_PARTS, round(budget / side**2)))
            shape = tuple(min(n, int(side * rest)) for n in shape)
        parts = np.stack([base[where] for where in self._places(base.shape[1:], shape, count)])
        # Averages alone would let fine detail alias into false edges.
        width = 0.4 * smooth * math.sqrt(max(rest**2 - 1 + 0.5 * (level > 0), 0))
        parts = gaussian_filter(parts, (0, width, width), mode="nearest", truncate=2.5)
        if rest < 1.01:
            return parts
        smaller = [int(n / rest) for n in shape]
        return np.stack(
            [affine_transform(one, [rest] * 2, (rest - 1) / 2, smaller, order=1) for one in parts]
        )

    def edge_width(self) -> float:
        """The σ of the sharpest edges, in the direction in which they are softest.

        Smoothing lowers the slope of a sharp edge much more than that of a soft one.
        """
        from scipy.ndimage import gaussian_filter

        parts, turns, slopes = self.parts(1, 60), np.arange(8) * np.pi / 8, []
        for width in (FINE, COARSE):
            steps = np.gradient(gaussian_filter(parts, (0, width, width)), axis=(1, 2))
            down, across = (np.nan_to_num(one[:, ::2, ::2]).reshape(len(one), -1) for one in steps)
            along = np.stack([np.sin(turn) * down + np.cos(turn) * across for turn in turns])
            slopes.append(np.quantile(np.abs(along), 0.998, axis=2).max(axis=1) + 1e-9)
        ratio = max(float((slopes[0] / slopes[1]).min()) ** 2, 1.01)
        return max((COARSE**2 - ratio * FINE**2) / (ratio - 1), 0) ** 0.5

    def _places(self, whole: Shape, shape: Shape, count: int) -> list[tuple[int, slice, slice]]:
        """Windows with strong edges in every direction, which hardly overlap."""
        from scipy.ndimage import uniform_filter

        ratio = np.divide(whole, self._products.shape[2:])
        size = np.maximum(np.divide(shape, ratio), 1).astype(int)
        yy, xx, xy = uniform_filter(self._products, (1, 1, *size), mode="constant")
        # The structure tensor's smaller eigenvalue.
        strength = yy + xx - np.hypot(yy - xx, 2 * xy)
        places: list[tuple[int, slice, slice]] = []
        while len(places) < count and (not places or strength.max() > 0):
            plane, *centre = np.unravel_index(strength.argmax(), strength.shape)
            y, x = np.clip(centre * ratio - np.divide(shape, 2), 0, np.subtract(whole, shape))
            places.append(
                (int(plane), slice(int(y), int(y) + shape[0]), slice(int(x), int(x) + shape[1]))
            )
            reach = size if shape != whole else strength.shape[1:]
            near = (slice(max(0, c - n), c + n) for c, n in zip(centre, reach, strict=True))
            strength[plane, *near] = -1
        return places


def usable(colours: list[Array]) -> Array:
    """The sum of a picture's colours, with NaN at saturated spots, frames and zero borders."""
    from scipy.ndimage import maximum_filter

    grey = np.zeros(colours[0].shape, np.result_type(colours[0], np.float32))
    saturated = np.zeros(grey.shape, bool)
    for colour in colours:
        grey += colour
    grey[np.isinf(grey)] = np.nan
    if (frame := frame_of(grey)) is not None:
        grey[frame] = np.nan
        colours = [np.where(frame, np.nan, colour) for colour in colours]
    for colour in colours:
        sample = np.nan_to_num(colour[::3, ::3] if colour.size > 1e6 else colour, posinf=0)
        if outliers.saturated(sample.astype(grey.dtype), None) is not None:
            saturated |= colour >= sample.max()
    # Paper or a drawing may be at the maximum all over, and still be linear.
    if 0 < saturated.mean() < 0.1:
        grey[maximum_filter(saturated, 5)] = np.nan
    if (border := outliers.zero_border(grey, True)) is not None:
        grey[maximum_filter(border, 3)] = np.nan
    return grey


def _halved(stack: Array) -> Array:
    rows = stack[:, :-1:2] + stack[:, 1::2]
    return (rows[..., :-1:2] + rows[..., 1::2]) / 4
