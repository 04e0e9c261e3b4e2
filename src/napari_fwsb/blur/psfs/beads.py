"""A PSF measured from images of fluorescent beads."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from ...compute.arrays import Array, checked, working_dtype
from .psf import offsets, per_axis, psf_shape

_REACH = 64  # Pixels read on each side of a bead, unless `size` asks for more.
_MAX_SEARCHED = 2**28
_MAX_FOUND = 50


def bead_psf(
    image: ArrayLike,
    points: ArrayLike | None = None,
    *,
    spacing: float | Sequence[float] | None = None,
    target_spacing: float | Sequence[float] | None = None,
    size: int | Sequence[int] | None = None,
) -> Array:
    """Return the PSF measured in an image of beads that are smaller than the resolution.

    Each bead is background-subtracted and registered to a fraction of a pixel. Their mean is cut
    off where it falls below the noise.

    Parameters
    ----------
    image : array_like
        One channel, 2-D or 3-D, with one bright bead or many. It may be a Dask or zarr array.
    points : array_like, optional
        One row of pixel coordinates for each bead to use, right to within about 4 pixels. Only
        their surroundings are read. By default, the brightest beads are found.
    spacing : float or sequence of float, optional
        Pixel size of `image`, for all axes or for each.
    target_spacing : float or sequence of float, optional
        Pixel size of the image to deblur, in the same unit; by default `spacing`.
    size : int or sequence of int, optional
        Length of the result, for all axes or for each. By default, as far as there is signal.

    Returns
    -------
    numpy.ndarray
        The PSF: not negative, summing to 1, and centred at ``n // 2``.

    Examples
    --------
    >>> y, x = np.mgrid[:40, :50]
    >>> image = 100 + 900 * np.exp(-((y - 12.3) ** 2 + (x - 30.6) ** 2) / 8)
    >>> psf = bead_psf(image, spacing=0.05, target_spacing=0.1, size=9)
    >>> divmod(int(psf.argmax()), 9)
    (4, 4)
    """
    beads = checked(image, "The bead image")
    if np.dtype(beads.dtype).kind == "c" or beads.ndim not in (2, 3) or min(beads.shape[-2:]) < 5:
        raise ValueError(
            f"The bead image has shape {beads.shape} and type {beads.dtype}. Pass one real "
            "channel, as (y, x) or (z, y, x), at least 5 pixels high and wide."
        )
    if spacing is None and target_spacing is not None:
        raise ValueError("target_spacing needs spacing too: give the bead image's pixel size.")
    given = per_axis(1 if spacing is None else spacing, beads.ndim, "spacing")
    wanted = per_axis(
        given if target_spacing is None else target_spacing, beads.ndim, "target_spacing"
    )
    steps = wanted / given
    shape = None if size is None else psf_shape(size, beads.ndim)
    reach = np.maximum(_REACH, 0 if shape is None else steps * shape / 2 + 8)
    reach = np.minimum(reach, np.array(beads.shape) - 1).astype(int)

    # Dividing sums counts each bead by its brightness, and only where it could be seen.
    light, brightness, variance = np.zeros((3, *(2 * reach + 1)))
    for mark in _detected_beads(beads) if points is None else _checked_points(points, beads.shape):
        bead, seen, flux, noise = _centred(beads, mark, reach)
        light += seen * bead
        brightness += seen * flux
        variance += seen * noise**2
    brightness[brightness == 0] = np.inf
    psf = without_noise(light / brightness, np.sqrt(variance) / brightness, np.isfinite(brightness))

    if shape is None:
        extent = np.abs(np.argwhere(psf) - reach).max(axis=0) + 0.5
        shape = psf_shape(2 * np.ceil(extent / steps - 0.5) + 1, psf.ndim)
    psf = np.maximum(resampled(psf, reach, steps, shape), 0)
    return np.ascontiguousarray(psf / psf.sum())


def _checked_points(points: ArrayLike, shape: tuple[int, ...]) -> Array:
    marks = np.atleast_2d(checked(points, "points"))
    if marks.ndim != 2 or marks.shape[1] != len(shape) or marks.dtype.kind == "c":
        raise ValueError(
            f"points has shape {marks.shape}. Give {len(shape)} real coordinates for each bead."
        )
    inside = np.all((marks >= -0.5) & (marks <= np.array(shape) - 0.5), axis=1)
    if not inside.all():
        raise ValueError(
            f"The point {marks[~inside][0].tolist()} lies outside the bead image, of shape "
            f"{shape}. Give coordinates in pixels."
        )
    return np.clip(np.rint(marks).astype(int), 0, np.array(shape) - 1)


def _detected_beads(beads: Any) -> Array:
    if math.prod(beads.shape) > _MAX_SEARCHED:
        raise ValueError(
            f"The bead image, of shape {beads.shape}, is too large to search. "
            "Crop it, or mark beads with points."
        )
    _, smooth, noise = _cleaned(np.asarray(beads))
    top = np.array(np.unravel_index(smooth.argmax(), smooth.shape))
    if not smooth.max() > 2 * noise:
        raise ValueError("No bead stands out in the image. Pass bright beads on a dark background.")
    widths = _core(smooth, top)[1]
    peaks = _peaks(smooth, max(0.4 * smooth.max(), 2 * noise), widths)[:_MAX_FOUND]
    # A bead at the border cannot be centred well, so it serves only if there is no other.
    room = np.minimum(peaks, np.array(smooth.shape) - 1 - peaks)
    whole = np.all((room >= widths) | (np.array(smooth.shape) < 3 * widths), axis=1)
    return peaks[whole] if whole.any() else peaks[:1]


def background(image: Array) -> tuple[float, float]:
    """The level and the noise along the border of `image`, away from the axis."""
    if image.ndim == 3:
        # Haze reaches the border in the planes that are out of focus.
        contrast = [np.nan_to_num(plane, posinf=0, neginf=0).std(dtype=float) for plane in image]
        focus, planes = int(np.argmax(contrast)), max(len(image) // 8, 1)
        image = image[max(focus - planes, 0) : focus + planes + 1]
    sides = [image[..., 0, :], image[..., -1, :], image[..., 0], image[..., -1]]
    border = np.concatenate(sides, axis=-1, dtype=np.float64)
    border = border[np.isfinite(border)] if np.isfinite(border).any() else image[np.isfinite(image)]
    if border.size < 2:
        raise ValueError("The bead image holds only NaN or infinite values. Pass a measured image.")
    # Differences ignore shading. Their mean, unlike their median, also sees the noise of a photon
    # counter whose background is mostly zeros. For normal noise it is 1.12 σ.
    jumps = np.abs(np.diff(border))
    noise = float(np.minimum(jumps, np.quantile(jumps, 0.98)).mean()) / 1.12
    distance = np.abs(border - np.median(border))
    return float(border[distance <= 4 * noise + distance.min()].mean()), noise


def _cleaned(raw: Array) -> tuple[Array, Array, float]:
    """Return `raw` less its background and bad pixels, that smoothed, and its noise level."""
    image = raw.astype(working_dtype(raw.dtype))
    level, noise = background(image)
    image -= level
    bad = ~np.isfinite(image)
    image[bad] = 0
    cross = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]).reshape((1,) * (image.ndim - 2) + (3, 3))
    around = ndimage.maximum_filter(image, footprint=cross, mode="mirror")
    bad |= image > 10 * np.maximum(around, 0) + 6 * noise  # Hot pixels.
    image[bad] = ndimage.correlate(image, cross / 4, mode="mirror")[bad]
    return image, ndimage.gaussian_filter(image, 1), noise


def _core(smooth: Array, peak: Array) -> tuple[Array, Array]:
    """The centre and widths of the region round `peak` that is over half as bright."""
    above = smooth - smooth[tuple(peak)] / 2
    labels, _ = ndimage.label(above > 0)
    pixels = np.argwhere(labels == labels[tuple(peak)])
    return np.average(pixels, axis=0, weights=above[tuple(pixels.T)]), np.ptp(pixels, axis=0) + 1


def _peaks(smooth: Array, level: float, widths: Array) -> Array:
    """The beads above `level`, brightest first. Lobes above, below or beside one are part of it."""
    flat = smooth.reshape(-1, *smooth.shape[-2:]).max(axis=0)
    tops = (flat > level) & (flat == ndimage.maximum_filter(flat, 3))
    left = np.argwhere(tops)[np.argsort(-flat[tops], kind="stable")]
    peaks: list[list[Any]] = []
    while len(left) and len(peaks) < 4 * _MAX_FOUND:
        y, x = left[0]
        peaks.append([smooth[..., y, x].argmax(), y, x][-smooth.ndim :])
        left = left[np.linalg.norm((left - left[0]) / widths[-2:], axis=1) > 1.5]
    return np.array(peaks, dtype=int).reshape(-1, smooth.ndim)


def _centred(beads: Any, mark: Array, reach: Array) -> tuple[Array, Array, float, float]:
    """The bead at `mark`, centred; where it could be seen; its brightness; and its noise level."""
    corner = np.maximum(mark - reach, 0)
    raw = np.asarray(beads[tuple(map(slice, corner, mark + reach + 1))])
    image, smooth, noise = _cleaned(raw)
    peak = _local_maximum(smooth, mark - corner)
    height = smooth[tuple(peak)]
    if not height > 2 * noise:
        raise ValueError(f"No bead stands out near {mark.tolist()}. Mark the middle of each bead.")
    centre, widths = _core(smooth, peak)
    near = tuple(map(slice, np.maximum(peak - 2 * widths, 0), peak + 2 * widths + 1))
    if raw.dtype.kind in "iu" and np.sum(raw[near] == np.iinfo(raw.dtype).max) > 2:
        warnings.warn(
            f"The bead at {mark.tolist()} is saturated, which widens the PSF. Use dimmer beads.",
            stacklevel=3,
        )

    # A window that follows the centroid settles on the exact centre of a symmetric bead.
    grid = np.mgrid[tuple(slice(*s.indices(n)) for s, n in zip(near, image.shape, strict=True))]
    pixels, values = grid.reshape(image.ndim, -1).T, image[near].ravel()
    for _ in range(30):
        weighted = values * np.exp(-2 * np.sum(((pixels - centre) / widths) ** 2, axis=1))
        if not weighted.sum() > 0:
            raise ValueError(f"The spot near {mark.tolist()} is not a bead. Mark another one.")
        centre = np.clip(weighted @ pixels / weighted.sum(), pixels[0], pixels[-1])

    axes = np.ix_(*(offsets(2 * n + 1) for n in reach))
    seen = np.ones(2 * reach + 1, dtype=bool)
    for along, middle, n in zip(axes, centre, image.shape, strict=True):
        seen &= np.abs(along + middle - (n - 1) / 2) <= n / 2
    for other in (_peaks(smooth, max(0.15 * height, 2 * noise), widths) - centre)[:, -2:]:
        if np.linalg.norm(other / widths[-2:]) > 1.5:
            # Light that is nearer to a neighbour belongs to the neighbour.
            seen &= axes[-2] * other[0] + axes[-1] * other[1] < other @ other / 2
    bead = resampled(image.astype(np.float64), centre, np.ones(image.ndim), seen.shape)
    return bead, seen, float(weighted.sum()), noise


def _local_maximum(smooth: Array, start: Array) -> Array:
    """The peak reached from `start` by hill climbing."""
    radius = 4
    while True:
        corner = np.maximum(start - radius, 0)
        nearby = smooth[tuple(map(slice, corner, start + radius + 1))]
        if not nearby.max() > smooth[tuple(start)]:
            return start
        start, radius = corner + np.unravel_index(nearby.argmax(), nearby.shape), 2


def without_noise(psf: Array, noise: Array, seen: Array) -> Array:
    """Smooth `psf` the more, the fainter it is, and drop what no longer joins up with the centre.

    Widefield haze is too faint to see in one pixel, yet holds much of the light.
    """
    centre = tuple(n // 2 for n in psf.shape)
    kept, clean = np.zeros(psf.shape, dtype=bool), np.zeros(psf.shape)
    kept[centre], clean[centre] = True, psf[centre]
    for sigma in (0, 1, 2, 4):
        # What is kept already stays out of the smoothing, so the bright core does not spread.
        rest = seen & ~kept
        share = np.maximum(ndimage.gaussian_filter(1.0 * rest, sigma, mode="constant"), 1e-3)
        smooth = ndimage.gaussian_filter(psf * rest, sigma, mode="constant") / share
        pixels_averaged = share * (2 * math.sqrt(math.pi) * sigma) ** sum(n > 1 for n in psf.shape)
        level = 4 * noise / np.sqrt(np.maximum(pixels_averaged, 1)) + 1e-6 * psf.max()
        labels, _ = ndimage.label(kept | (rest & (smooth > level)))
        new = (labels == labels[centre]) & ~kept
        if sigma == 0:
            new = ndimage.binary_dilation(new | kept) & rest
        clean[new] = smooth[new]
        kept |= new
    return clean


def resampled(image: Array, centre: Array, steps: Array, shape: tuple[int, ...]) -> Array:
    """Flux-conserving resampling to pixels of side `steps` round `centre`."""
    for axis, (middle, step, n) in enumerate(zip(centre, steps, shape, strict=True)):
        old = image.shape[axis]
        running_sum = make_interp_spline(
            np.arange(old + 1) - 0.5, np.tri(old + 1, old, -1), k=5 if old >= 5 else 1
        )
        edges = middle + step * (np.arange(n + 1) - n // 2 - 0.5)
        matrix = np.diff(running_sum(np.clip(edges, -0.5, old - 0.5)), axis=0)
        image = np.moveaxis(np.tensordot(matrix, image, (1, axis)), 0, axis)
    return image
