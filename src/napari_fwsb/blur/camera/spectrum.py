"""The noise's power in each band of the 8×8 DCT, from the blocks that hold little else.

Demosaicking and JPEG remove the finest noise, and a scanner's noise runs along the line, so no one
band tells of the others. Texture in the calmest blocks would pass for noise. But it runs one way
here and another there, whereas noise shares its power among the directions alike everywhere.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compute.arrays import Array
from .sensor import SIDE, planes_of

#: Blocks start at every second pixel. Fewer than FEWEST cannot tell 64 bands from texture.
MOST_BLOCKS, FEWEST_BLOCKS = 8000, 2500
#: This part of the blocks counts as calm, but no more than fill this many pixels.
CALM, CALM_PIXELS = 0.15, 16_000
#: Calm blocks whose directions vary by this much more than those of noise hold only texture.
TEXTURE = 0.055
#: The skewness of a camera's noise lies above -0.4, and that of small print below -2.
LEAST_SKEW = -1.0

_DOWN, _ACROSS = np.indices((SIDE, SIDE))
#: The bands in which a scene shows, and those in which it hardly does.
COARSE = (np.hypot(_DOWN, _ACROSS) < 5) & (_DOWN + _ACROSS > 0)
FINEST = np.minimum(_DOWN, _ACROSS) >= 5


class Sample(NamedTuple):
    """Places of blocks in a stack of planes, and the number of pixels that each stands for."""

    places: tuple[Array, ...]
    pixels: float

    def of(self, image: Array) -> Array:
        planes = np.asarray(planes_of(image))
        return sliding_window_view(planes, (SIDE, SIDE), (1, 2))[self.places]


def sample_of(image: Array, most: int = MOST_BLOCKS) -> Sample | None:
    """Blocks at odd places, since those on JPEG's grid have lost their noise."""
    planes = planes_of(image)
    if planes is None:
        return None
    grid = [len(planes), *((n - SIDE + 1) // 2 for n in planes.shape[1:])]
    picks = np.arange(total := math.prod(grid))
    if total > most:
        picks = np.random.default_rng(0).choice(total, most, replace=False)
    if not total:
        return None
    z, y, x = np.unravel_index(picks, grid)
    return Sample((z, 2 * y + 1, 2 * x + 1), min(SIDE**2, 4 * total / len(picks)))


def is_unclipped(blocks: Array, low: float, high: float) -> Array:
    """Whether each block has kept its noise. In dim light, some pixels are always black."""
    pixels = blocks.reshape(-1, SIDE**2)
    black, white, flat = (
        np.count_nonzero(some, axis=1) / SIDE**2
        for some in (pixels <= low, pixels >= high, pixels == pixels[:, :1])
    )
    return (black < 0.15) & (white < 0.05) & (flat < 1)


def calm_spectrum(powers: Array, pixels: float) -> tuple[Array, float]:
    """The mean of `powers` over the calmest blocks, and how surely that is noise, from 0 to 1.

    Each block stands for so many `pixels`.
    """
    if len(powers) < 100:
        return np.full((SIDE, SIDE), 1e-20), 0.0
    count = math.ceil(min(CALM * len(powers), CALM_PIXELS / pixels))
    spectrum, even = np.ones((SIDE, SIDE)), (_DOWN + _ACROSS) % 2 == 0

    def calmest(bands: Array) -> Array:
        weights = (bands / spectrum).ravel().astype(powers.dtype)
        calm = powers[np.argpartition(powers.reshape(len(powers), -1) @ weights, count)[:count]]
        # An edge through the middle of a block shows in every second band only.
        levels = (calm[:, COARSE] / spectrum[COARSE]).sum(axis=1)
        return calm[levels <= 4 * np.median(levels)]

    for _ in range(2):
        # Bands by which blocks are chosen would come out too low, so each half judges the other.
        halves = (calmest(COARSE & half).mean(axis=0) for half in (~even, even))
        spectrum = np.where(even, *halves) + 1e-20
    excess = max(0.0, _directional_excess(calmest(COARSE)))
    # Its standard error, where overlapping blocks count as two in each area of one.
    error = 0.13 / math.sqrt(2 * count * pixels / SIDE**2)
    return _without_slopes(spectrum), max(0.0, 1 - (excess + error) / TEXTURE)


def _directional_excess(powers: Array) -> float:
    """How much more the shares of three directions vary among blocks than under Gaussian noise."""
    angles = np.arctan2(_DOWN + 0.3, _ACROSS + 0.3)[COARSE]
    direction = np.digitize(angles, np.quantile(angles, [1 / 3, 2 / 3]))
    whitened = powers[:, COARSE] / (powers[:, COARSE].mean(axis=0) + 1e-20) + 1e-9
    shares = whitened @ np.eye(3)[direction] / whitened.sum(axis=1, keepdims=True)
    # Under noise the shares follow Dirichlet's law, whatever the level in each block.
    return float((shares.var(axis=0) / shares.mean(axis=0)).sum()) - 2 / (len(angles) / 2 + 1)


def _without_slopes(spectrum: Array) -> Array:
    """Even a calm block has a mean and a slope, so the lowest bands go by their neighbours."""
    spectrum[0, 1] = min(spectrum[0, 1], 1.5 * max(spectrum[0, 2], spectrum[1, 1]))
    spectrum[1, 0] = min(spectrum[1, 0], 1.5 * max(spectrum[2, 0], spectrum[1, 1]))
    spectrum[0, 0] = max(spectrum[0, 1], spectrum[1, 0])
    return spectrum


def without_smooth_scene(spectrum: Array) -> Array:
    """`spectrum` with its lowest bands cut down to what the higher ones let expect.

    Smoothed noise levels off towards low frequencies, where a scene's power rises ever faster. So
    on a ray from the origin, the logarithm may rise no more steeply than it does further out.
    """
    from scipy.ndimage import map_coordinates

    spectrum, logs, ring = spectrum.copy(), np.log(spectrum), np.maximum(_DOWN, _ACROSS)
    low = (ring > 0) & (ring < 3)
    rays = np.array([_DOWN[low], _ACROSS[low]]) / ring[low]
    near, far = (map_coordinates(logs, reach * rays, order=1) for reach in (3, 6))
    expected = np.exp(near + (3 - ring[low]) / 3 * np.maximum(near - far, 0))
    spectrum[low] = np.minimum(spectrum[low], expected)
    spectrum[0, 0] = max(spectrum[0, 1], spectrum[1, 0])
    return spectrum


def usual_level(powers: Array, calm: Array) -> float:
    """How many times the `calm` spectrum the usual block holds in its finer bands; at least 1."""
    finer = ~COARSE & ~FINEST & (_DOWN + _ACROSS > 0)
    return max(1.0, float(np.quantile((powers[:, finer] / calm[finer]).mean(axis=1), 0.6)))


def holds_dark_marks(blocks: Array, powers: Array) -> bool:
    """Whether even the calmest `blocks` have a long tail of dark values, which no noise has."""
    if not (count := int(CALM * len(blocks))):
        return False
    calm = blocks[np.argpartition(powers[:, COARSE].sum(axis=1), count)[:count]].astype(float)
    calm -= calm.mean(axis=(1, 2), keepdims=True)
    return bool(np.mean(calm**3) < LEAST_SKEW * np.mean(calm**2) ** 1.5)


def most_white_noise(blocks: Array) -> float:
    """A bound on the variance of white noise, from the calmer half of all squares of 2×2 pixels.

    Those fit between the strokes of print, where no block does.
    """
    rows = blocks[:, ::2] - blocks[:, 1::2]
    squares = np.square(rows[..., ::2] - rows[..., 1::2]).ravel() / 4
    if not (half := len(squares) // 2):
        return math.inf
    # The lower half of squared normal values has a mean of 0.143.
    return 2 * float(np.partition(squares, half)[:half].mean()) / 0.143
