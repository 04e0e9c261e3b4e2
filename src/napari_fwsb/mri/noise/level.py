"""The noise of a sample, √E|n|², from the samples themselves.

Signal can only add to the noise, so each estimate looks where the signal is weakest.
"""

import math
from itertools import product

import numpy as np
from scipy import fft

from ...compute.arrays import Array
from ..coils import calibration
from .floor import Floor

#: Short runs fit into the quiet outer part of k-space, and long ones resolve a thin background.
SEGMENTS = (32, 96)
#: Neighbouring readouts that are judged together, and the part of all regions taken as quiet.
BLOCK, QUIET = 16, 0.04
#: The fewest values to measure, for an error of about 3%, and the most segments to look at.
ENOUGH, MOST_SEGMENTS = 300, 4096
#: Scanners filter k-space beyond about this part of its radius, and readouts beyond this part of
#: their bandwidth.
UNFILTERED = 0.85
#: Where signal hides the noise, the estimate stays above this part of the least power found. Too
#: little smoothing costs one coil less, but lets the unfolding of several amplify the noise.
LEAST, LEAST_WITH_COILS = 0.35, 0.6
#: A noise scan stands unless the data differ from it by more than this factor.
TOLERATED = 1.25
#: Where the power falls by less than this from the inner ring to the outer, much of it is noise.
FLAT = 2.0
MANY_COILS = 8


def on_grid(data: Array) -> float:
    """The noise of Cartesian `data` (coils, *grid), which are zero where not measured."""
    data, peak = _scaled(data)
    measured = np.asarray(data.any(axis=0))
    radius = _radius(measured)
    return _where_the_object_is(_least_on_grid(data, measured, radius), data, radius) * peak


def _least_on_grid(data: Array, measured: Array, radius: Array) -> float:
    usable = measured & (radius <= UNFILTERED)
    along = [
        _along_readouts(data, usable, *way, 1.0) for way in product(range(measured.ndim), SEGMENTS)
    ]
    outer = _outermost(data, usable if usable.any() else measured, radius)
    between = _between_coils(data, measured) if len(data) > 1 else math.inf
    found = min(*along, outer, between)
    if min(along) < 0.7 * outer:
        # The readouts reach true background, which is surer than a model of the signal.
        return found
    least = (LEAST if between == math.inf else LEAST_WITH_COILS) * found
    return max(least, min(found, _under_edges(data, usable, radius)))


def on_trajectory(data: Array, k: Array) -> float:
    """The noise of `data` (coils, *samples) at the coordinates `k`, zero where not measured."""
    data, peak = _scaled(data)
    measured = np.asarray(data.any(axis=0))
    along = [
        _along_readouts(data, measured, *way, UNFILTERED)
        for way in product(range(measured.ndim), SEGMENTS)
    ]
    radius = np.linalg.norm(k, axis=-1)
    least = min(*along, _outermost(data, measured, radius))
    return _where_the_object_is(least, data, radius / radius.max()) * peak


def contradiction(data: Array, k: Array | None, stated: float) -> float:
    """The noise of `data` over the `stated` one, if they surely differ, and else 0."""
    radius = _radius(np.asarray(data.any(axis=0))) if k is None else np.linalg.norm(k, axis=-1)
    radius = radius if k is None else radius / radius.max()
    floors = _floors(data, radius)
    if levels := [floor.level for floor in floors if floor.level > 0]:
        least, most = min(levels), max(levels)
    else:
        least, most = _hidden_floor(data, radius, floors, k is None)
    if least < TOLERATED * stated and stated < TOLERATED * most:
        return 0.0
    found = (on_grid(data) if k is None else on_trajectory(data, k)) / stated
    sure = min(found, least / stated) > TOLERATED or max(found, most / stated) < 1 / TOLERATED
    return float(found) if sure else 0.0


def rolls_off(data: Array) -> bool:
    """Whether a receiver's filter has thinned the noise of Cartesian `data` (coils, *grid)."""
    floors = _floors(_scaled(data)[0], _radius(np.asarray(data.any(axis=0))))
    return any(floor.falls_from(_plateau(floors)) for floor in floors)


def is_filtered(kspace: Array) -> bool:
    """Whether a filter has taken the noise out of the corners of one coil's `kspace`."""
    measured = kspace != 0
    radius, size = _radius(measured), np.abs(kspace)
    corners, ring = size[measured & (radius > 1.1)], size[measured & (abs(radius - 0.8) < 0.1)]
    # Signal alone falls to about half over this distance.
    return bool(corners.size and ring.size and np.median(corners) < 0.3 * np.median(ring))


def _floors(data: Array, radius: Array) -> list[Floor]:
    return [floor for axis in range(radius.ndim) if (floor := Floor.along(data, radius, axis))]


def _hidden_floor(
    data: Array, radius: Array, floors: list[Floor], grid: bool
) -> tuple[float, float]:
    """The least and the most that the noise may be, in data that show no bare background."""
    measured = np.asarray(data.any(axis=0))
    usable = measured & (radius <= UNFILTERED)
    most = _outermost(data, usable, radius)
    # Signal must not pass for noise: it falls away from DC. Coils give a second opinion, so with
    # them one flat band is enough.
    coils = grid and len(data) > 3
    falls = [(np.min if coils else np.max)(floor.inner / floor.outer) for floor in floors]
    least = _under_edges(data, usable, radius) if falls and min(falls) < FLAT else 0.0
    if coils and (between := _between_coils(data[:MANY_COILS], measured)) < math.inf:
        # Many coils tell alone, but for some signal that leaks into their estimate.
        least = max(min(least, between), between / 1.5 * (len(data) >= MANY_COILS))
    return min(least, most) / TOLERATED, most * TOLERATED


def _plateau(floors: list[Floor]) -> float:
    """If the object fills the readout, only the background along another axis shows its noise."""
    return max((floor.level for floor in floors if floor.level > 0), default=0.0)


def _where_the_object_is(least: float, data: Array, radius: Array) -> float:
    """Under a receiver's filter, the quietest places are quieter than those with the object."""
    floors = _floors(data, radius)
    level = _plateau(floors)
    filtered = least < 0.85 * level and any(floor.falls_from(level) for floor in floors)
    return level if filtered else least


def _scaled(data: Array) -> tuple[Array, float]:
    peak = float(np.abs(data).max()) or 1.0
    return data * (1 / peak), peak


def _radius(measured: Array) -> Array:
    """Distance from DC, as a part of the measured extent: a zero-filled border does not count."""
    squares = []
    for axis, n in enumerate(measured.shape):
        k = np.arange(n) - n // 2
        used = measured.any(axis=tuple(a for a in range(measured.ndim) if a != axis))
        squares.append((k / np.abs(k[used]).max(initial=1)) ** 2)
    return np.sqrt(sum(np.ix_(*squares)))


def _outermost(data: Array, usable: Array, radius: Array) -> float:
    """From the samples furthest out, where the signal has decayed most."""
    order = np.argsort(radius[usable], kind="stable")
    powers = np.abs(data[:, usable][:, order[-max(len(order) // 6, ENOUGH // len(data)) :]]) ** 2
    # The median of |n|² is ln 2 of its mean, and disregards the streaks of strong edges.
    return math.sqrt(np.median(powers, axis=1).mean() / math.log(2)) if powers.size else 0.0


def _under_edges(data: Array, usable: Array, radius: Array) -> float:
    """From the fit of σ² + A/r³ to the outer samples' power, since edges give the second term."""
    outer = usable & (radius > 0.3)
    if np.count_nonzero(outer) < ENOUGH:
        return math.inf
    powers = (np.abs(data[:, outer]) ** 2).mean(axis=0, dtype=np.float64)
    terms = np.stack([np.ones(len(powers)), radius[outer] ** -3.0], axis=1)
    expected = np.ones(len(powers))
    # A sample's power scatters in proportion to its expected value.
    for _ in range(4):
        sizes = np.linalg.lstsq(terms / expected[:, None], powers / expected)[0]
        expected = terms @ np.maximum(sizes, 1e-9 * powers.mean() + 1e-40)
    return math.sqrt(max(sizes[0], 0.0))


def _along_readouts(data: Array, usable: Array, axis: int, length: int, bandwidth: float) -> float:
    """From the spectra of short runs of samples, whose bins are places in the image.

    Some places hold no edge, or no object. Every second readout picks the quiet ones, and the
    others measure them, so that the choice does not bias the estimate.
    """
    count = usable.shape[axis] // length
    if not count:
        return math.inf
    start = (usable.shape[axis] - count * length) // 2
    cut = (..., slice(start, start + count * length))
    whole = np.moveaxis(usable, axis, -1)[cut].reshape(-1, count, length).all(axis=-1)
    segments, lines = np.nonzero(whole.T)
    blocks = np.arange(len(lines) // BLOCK * BLOCK).reshape(-1, BLOCK)
    blocks = blocks[:: 1 + blocks.size // MOST_SEGMENTS]
    if not blocks.size:
        return math.inf
    runs = np.moveaxis(data, axis + 1, -1)[cut].reshape(len(data), -1, count, length)
    window = np.kaiser(length, 7).astype(data.real.dtype)
    spectra = fft.fft(runs[:, lines[blocks], segments[blocks]] * window / np.linalg.norm(window))
    powers = (np.abs(spectra) ** 2).mean(axis=0)[..., abs(fft.fftfreq(length)) <= bandwidth / 2]
    halves = [powers[:, half::2].mean(axis=1).ravel() for half in (0, 1)]
    # The window makes about three bins share their noise.
    quiet = max(int(QUIET * len(halves[0])), 3 * ENOUGH // (BLOCK * len(data)), 1)
    picked = [b[np.argsort(a, kind="stable")[:quiet]] for a, b in (halves, halves[::-1])]
    return math.sqrt(np.mean(picked))


def _between_coils(data: Array, measured: Array) -> float:
    """From the directions in which patches at the centre hold no signal, since coils overlap."""
    block = data[(slice(None), *calibration.region(measured))]
    rows = calibration.patches(block, calibration.kernel_shape(block.shape[1:], len(block)))
    if min(rows.shape) < 32:
        return math.inf
    powers = np.linalg.eigvalsh(calibration.gram(rows.astype(np.complex128)))
    # Correlated coils spread the noise's eigenvalues far above their median.
    rest = powers[powers <= 10 * calibration.noise_bulk(powers, rows.shape)]
    freedom = len(rest) * (max(rows.shape) - len(powers) + len(rest))
    return math.sqrt(max(float(rest.sum()), 0.0) / freedom) if freedom else math.inf
