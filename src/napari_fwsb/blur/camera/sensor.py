"""The camera behind an image: its gain, baseline and read noise, and how its noise is correlated.

All come from 8×8 blocks in the plane of the last two axes. Their highest frequencies hold little
but noise, whose variance grows with the block's mean if photons are counted. That is the
Poisson-Gaussian model of Foi, Trimeche, Katkovnik and Egiazarian (2008).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compute.arrays import Array
from ...engine.bank import band_variances, cosines

SIDE, MOST_BLOCKS, FEWEST_BLOCKS, LAGS = 8, 6000, 40, 3
#: In calm blocks, real noise fills the middle bands at most this much more than its model says.
TEXTURE = 2.0


class Sensor(NamedTuple):
    """A pixel of brightness x has the variance read_noise² + gain·(x − baseline)."""

    gain: float
    baseline: float
    read_noise: float
    #: The root of the mean variance.
    noise: float
    #: With the pixels 1, 2 and 3 further on, along each of the plane's two axes.
    correlation: list[list[float]]
    #: Whether the variance clearly grows with the brightness. If not, the gain is a guess.
    counts_photons: bool
    #: Whether even calm blocks hold more than this noise, so that it may be the scene's own grain.
    textured: bool = False


def planes_of(image: Array) -> Array | None:
    """`image` as a stack of planes, without a copy; None if those would hold no block."""
    image = image.squeeze()
    if image.ndim < 2 or min(image.shape[-2:]) < SIDE:
        return None
    return image.reshape(-1, *image.shape[-2:])


def blocks_of(image: Array, usable: Array | None) -> Array:
    """Blocks from all over the image, in double precision."""
    planes = planes_of(image)
    if planes is None:
        return np.zeros((0, SIDE, SIDE))
    places = [len(planes), *((n - SIDE) // 4 + 1 for n in planes.shape[1:])]
    total = math.prod(places)
    # A fixed stride would keep to the same columns.
    picks = np.arange(total)
    if total > MOST_BLOCKS:
        picks = np.random.default_rng(0).choice(total, MOST_BLOCKS, replace=False)
    z, y, x = np.unravel_index(picks, places)

    def taken(stack: Array) -> Array:
        return sliding_window_view(stack, (SIDE, SIDE), (1, 2))[z, 4 * y, 4 * x]

    keep = slice(None) if usable is None else taken(usable.reshape(planes.shape)).all(axis=(1, 2))
    return taken(planes)[keep].astype(float)


def band_powers(blocks: Array) -> Array:
    """The squared DCT of each block."""
    filters = np.kron(cosines(SIDE), cosines(SIDE)).astype(blocks.dtype)
    return np.square(blocks.reshape(-1, SIDE**2) @ filters.T).reshape(blocks.shape)


def sensor_of(
    blocks: Array, volume: bool, baseline: float | None = None, white: bool = False
) -> Sensor | None:
    """None if there are too few blocks, or they hold no noise.

    With `white`, the numbers are those of white noise as strong as that in the finest bands.
    """
    if len(blocks) < FEWEST_BLOCKS or not np.ptp(blocks):
        return None
    # In these units, nothing overflows.
    offset, unit = blocks.min(), np.ptp(blocks)
    blocks = (blocks - offset) / unit
    power = band_powers(blocks)
    means, fine = blocks.mean(axis=(1, 2)), power[:, SIDE // 2 :, SIDE // 2 :].mean(axis=(1, 2))
    finest = power[:, np.indices((SIDE, SIDE)).sum(axis=0) >= 11].mean(axis=1)
    if white and fine.mean() > TEXTURE * finest.mean():
        # The scene reaches into these bands, as sharp spots do. If it does so in most blocks, the
        # noise lies lower still.
        fine = finest * min(1.0, np.median(finest) / (np.median(fine) or 1)) ** 2
    if np.quantile(fine, 0.95) < 1e-12:
        return None
    slope, base, clear = _law(means, fine, volume)
    if base + slope * means.mean() < 1e-20:
        # Flat blocks hold only rounding errors, which grow with the brightness as photons' do.
        return None
    variances = np.maximum(base + slope * means, 0.02 * (base + slope * means.mean()))
    power /= variances[:, None, None]
    correlation = [[0.0] * LAGS] * 2 if white else _correlation(power, fine / variances)
    # The law was fitted to the finest bands, which correlated noise leaves emptier.
    bands = np.outer(*(band_variances(SIDE, lags) for lags in correlation))
    factor = 1 / bands[SIDE // 2 :, SIDE // 2 :].mean()
    whitened = power / bands
    middle, corner = (
        np.quantile(whitened[:, q, q].mean(axis=(1, 2)), 0.3)
        for q in (slice(2, 4), slice(-2, None))
    )
    slope, base, mean = factor * slope, factor * base, factor * variances.mean()

    if baseline is not None:
        ground = (baseline - offset) / unit
    else:
        # No light has less than no noise.
        least = -np.inf
        if clear:
            least = max(min(-base / slope, np.quantile(means, 0.02)), min(0, -offset / unit))
        ground = max(_ground(blocks, np.sqrt(factor * variances)), least)
        noise = max(base + slope * ground, 0.02 * mean) ** 0.5
        if (darkest := _darkest_detail(blocks, noise, correlation)) < ground:
            # The scene has no dark ground, and may hold still darker details than were sampled.
            ground = min(darkest, max(2 * darkest - ground, least))
    if not clear:
        slope = 0.5 * mean / max(means.mean() - ground, mean**0.5 / SIDE)
        base = mean - slope * means.mean()
    read = max(base + slope * ground, 0.0) ** 0.5
    numbers = slope * unit, offset + ground * unit, read * unit, mean**0.5 * unit
    textured = bool(middle > TEXTURE * corner)
    return Sensor(*map(float, numbers), correlation, clear, textured)  # type: ignore[call-arg,arg-type]


def _law(means: Array, fine: Array, volume: bool) -> tuple[float, float, bool]:
    """The slope and intercept of the variance, and whether it clearly rises. If not, it is flat."""
    # The levels crowd at the dark end, where most of a fluorescence image lies.
    low, high = np.quantile(means, [0, 1 - 8 / len(means)])
    steps = low + (high - low) * np.linspace(0, 1, 13)[1:-1] ** 2
    if np.quantile(means, 0.9) < steps[2]:
        # One small bright object would leave all else in a level or two.
        steps = np.sort([*steps[2:], *np.linspace(low, steps[2], 7)[1:-1]])
    level = np.digitize(means, steps)
    points = []
    for among in (level == k for k in range(len(steps) + 1)):
        if among.sum() >= 8:
            calm = among & (fine <= 4 * np.quantile(fine[among], 0.6) + 1e-30)
            # Noise fills all blocks alike. Texture and edges do not.
            evenness = np.quantile(fine[among], 0.3) / (fine[among].mean() + 1e-30)
            points.append((means[calm].mean(), fine[calm].mean(), calm.sum(), evenness))
    flat = 0.0, float(fine[fine <= 4 * np.quantile(fine, 0.6) + 1e-30].mean()) or fine.mean(), False
    if len(points) < 3:
        return flat
    x, variance, count, evenness = np.array(points).T
    # Where hardly a photon falls, blocks are uneven too.
    even = (evenness > 0.45) | (variance < 0.1 * np.median(variance))
    if even.sum() < 3 or count[even].sum() < (0.25 if volume else 0.7) * count.sum():
        return flat
    x, variance, count = x[even], variance[even], count[even]
    expected = variance + 0.05 * variance.mean()
    for _ in range(2):
        weights = np.sqrt(np.minimum(count, 200)) / expected
        slope, base = np.polyfit(x, variance, 1, w=weights)
        expected = np.maximum(base + slope * x, 0) + 0.02 * variance.mean()
    # A level's variance is known to about 0.7/√count of itself.
    doubt = 0.7 / np.linalg.norm(weights * (x - np.average(x, weights=weights**2)))
    straight = np.average(np.abs(variance - base - slope * x) / expected, weights=count**0.5) < 0.25
    rises = slope > 5 * doubt and expected[-1] > 1.4 * expected[0]
    return (slope, base, True) if rises and (straight or volume) else flat


def _correlation(power: Array, fine: Array) -> list[list[float]]:
    """Each axis's profile is read off the other's highest frequencies. 1 is the usual power."""
    filters = cosines(SIDE)
    lags = np.array([[2 * row[k:] @ row[:-k] for k in range(1, LAGS + 1)] for row in filters])
    found = []
    for turned in (power.swapaxes(1, 2), power):
        rim = turned[:, -2:].mean(axis=1)
        # Edges along the axis fill the same bands, but only in some of the blocks.
        typical, mean = np.quantile(rim[fine > 0], 0.6, axis=0), rim[fine > 0].mean(axis=0)
        even = (typical > 0.6 * mean).all()
        profile = typical / (typical.mean() or 1)
        steady = even and (np.diff(profile) < 0.15).all()
        fitted = np.linalg.lstsq(lags, profile - 1, rcond=None)[0]
        clear = steady and fitted[0] > max(0.17, 2.5 / len(rim) ** 0.5)
        found.append(fitted.round(3).tolist() if clear else [0.0] * LAGS)
    return found


def _ground(blocks: Array, noises: Array) -> float:
    """The brightness of no light, going by the darkest blocks. `noises` are those of their pixels.

    A ground that is dark is flat too. If the darkest blocks differ by more than their noise, the
    scene is likely to hold still darker details, and the level is put lower by as much.
    """
    means = blocks.mean(axis=(1, 2))
    darkest, dark = np.quantile(means, [0.02, 0.2])
    noise = float(noises[np.argsort(means)[: len(means) // 5]].mean())
    # Among normal values, those quantiles lie 2.05 and 0.84 deviations below the mean.
    error = noise / SIDE
    uneven = max(0.0, dark - darkest - 1.21 * error)
    ground, lowest = darkest + 1.5 * error - 0.5 * uneven, _lowest(blocks, 0.002)
    if darkest - noise < lowest < ground:
        # Read noise would reach further down, so the lowest pixels caught no photon. In so little
        # light, blocks hide deep structure in their noise, and any unevenness tells of it.
        ground -= (ground - lowest) * np.clip(uneven / error - 0.4, 0, 1)
    return float(ground)


def _darkest_detail(blocks: Array, noise: float, correlation: list[list[float]]) -> float:
    """A level that the scene surely falls below, in single pixels or in squares of them.

    No result falls below the baseline, so one above this level would erase real structure.
    """
    levels, means = [], blocks
    for side in (1, 2, 4, SIDE):
        if side > 1:
            rows = means[:, ::2] + means[:, 1::2]
            means = (rows[..., ::2] + rows[..., 1::2]) / 4
        shared = math.prod(band_variances(side, lags)[0] for lags in correlation)
        levels.append(_lowest(means, 0.002 / side**2) + 4 * noise * shared**0.5 / side)
    return float(min(levels))


def _lowest(values: Array, part: float) -> float:
    """The quantile, without the interpolation that makes NumPy's take three times as long."""
    rank = round(part * (values.size - 1))
    return float(np.partition(values, rank, axis=None)[rank])
