"""Self-calibrated gradient delay estimation for radial scans, from the intersections of spokes.

A delay moves a spoke by S times its step, with one symmetric matrix S for the scan. Two spokes have
the same value at their true intersection. This is the model of RING: Rosenzweig, Holme and Uecker,
Magn. Reson. Med. 81, 1898 (2019). Here S minimises the mismatch at all intersections at once.
"""

import numpy as np

from ...compute.arrays import Array
from ..trajectories.spokes import Spokes

#: In samples: the largest delay looked for, and the least worth correcting.
MAX_DELAY, MIN_DELAY = 4, 0.05
#: Spokes are interpolated this many samples to each side of DC, at so many points per sample.
REACH, FINE = 12, 16
FEWEST_SPOKES, MOST_SPOKES, MOST_COILS, PAIRS = 5, 64, 8, 400


def gradient_delays(data: Array, k: Array) -> Array | None:
    """S, in samples. It is zero if the spokes agree as they are, and None if they cannot tell."""
    spokes = Spokes.of(k)
    if spokes is None:
        return None
    lines = spokes.lines(data)
    used = spokes.central(lines.shape[-1], 2 * MAX_DELAY)
    # Interpolation needs every sample near DC, and zeros were not measured.
    near = np.rint(spokes.middle[used, None]).astype(int) + np.arange(-MAX_DELAY, MAX_DELAY + 1)
    used = used[lines[:, used[:, None], near].any(axis=0).all(axis=-1)]
    if len(used) > MOST_SPOKES:
        # A regular choice could pick one direction out of a regular pattern.
        used = np.random.default_rng(0).choice(used, MOST_SPOKES, replace=False)
    if len(used) < FEWEST_SPOKES:
        return None
    intersections = _Intersections(lines[:, used], spokes, used)
    return intersections.best() if len(intersections.pairs[0]) >= FEWEST_SPOKES else None


def delayed(k: Array, delays: Array, axis: int) -> Array:
    """Where the spokes along `axis` of the trajectory `k` truly lie."""
    step = (k.take([-1], axis) - k.take([0], axis)) / (k.shape[axis] - 1)
    return k + step @ delays


class _Intersections:
    """Pairs of spokes at wide angles to each other."""

    def __init__(self, lines: Array, spokes: Spokes, used: Array) -> None:
        self.step, self.nearest = spokes.step[used], spokes.nearest[used]
        self.table = _interpolated(lines, spokes.middle[used])
        unit = self.step / np.linalg.norm(self.step, axis=-1, keepdims=True)
        pairs = np.argwhere(np.triu(abs(unit @ unit.T) < 0.75))
        self.pairs = np.random.default_rng(0).permutation(pairs)[:PAIRS].T
        first, second = self.pairs
        self.solver = np.linalg.pinv(np.stack([self.step[first], -self.step[second]], axis=-1))
        size = self.step.shape[1]
        if self.step[:, 2:].any():
            # In three dimensions, spokes still cross only if all gradients lag alike.
            self.basis = np.eye(size)[None]
        else:
            self.basis = np.zeros((3, size, size))
            self.basis[:, :2, :2] = [[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]]

    def best(self) -> Array:
        starts = np.outer(np.arange(-MAX_DELAY, MAX_DELAY + 0.1, 0.25), np.eye(len(self.basis))[0])
        costs = np.array([self.cost(start) for start in starts])
        before = costs[len(costs) // 2]
        # Coils may agree by chance at some other intersection, so each local minimum is refined.
        minima = np.flatnonzero((costs <= np.roll(costs, 1)) & (costs <= np.roll(costs, -1)))
        minima = minima[costs[minima] <= 3 * costs.min()]
        fits = [self.refined(starts[start]) for start in minima[np.argsort(costs[minima])[:3]]]
        found = min(fits, key=self.cost)
        delays, after = np.tensordot(found, self.basis, 1), self.cost(found)
        # Few values can be fitted better by chance.
        gain = max(0.3, 10 / (self.table.shape[0] * self.table.shape[2]))
        significant = after < min((1 - gain) * before, 0.3) and before > 1e-5
        plausible = MIN_DELAY < np.linalg.norm(delays, 2) < 1.5 * MAX_DELAY
        return delays if significant and plausible else np.zeros_like(delays)

    def cost(self, coefficients: Array) -> float:
        """0 if the spokes agree, and about 1 if they are unrelated."""
        return float((self.misfit(coefficients) ** 2).sum())

    def misfit(self, coefficients: Array) -> Array:
        first, second = self.pairs
        nearest = self.nearest + self.step @ np.tensordot(coefficients, self.basis, 1)
        places = np.einsum("pij,pj->ip", self.solver, nearest[second] - nearest[first])
        places = np.clip((places + REACH) * FINE, 0, self.table.shape[1] - 1.001)
        below = places.astype(int)
        part = (places - below)[..., None]
        values = (1 - part) * self.table[self.pairs, below]
        values += part * self.table[self.pairs, below + 1]
        # Without the scale, intersections far out would agree merely because they are weak.
        scale = np.sqrt((np.abs(values) ** 2).sum()) or 1.0
        return ((values[0] - values[1]) / scale).ravel().view(float)

    def refined(self, coefficients: Array) -> Array:
        """By Gauss-Newton steps of at most half a sample."""
        for _ in range(10):
            here = self.misfit(coefficients)
            jacobian = np.array(
                [self.misfit(coefficients + h) - here for h in np.eye(len(coefficients)) / 100]
            )
            step = np.linalg.lstsq(jacobian @ jacobian.T, jacobian @ here, rcond=1e-4)[0] / 100
            coefficients = coefficients - step / max(1.0, 2 * np.linalg.norm(step))
            if np.linalg.norm(step) < 0.003:
                break
        return coefficients


def _interpolated(lines: Array, middle: Array) -> Array:
    """(lines, places, coils): the strongest coils, finely spaced about each line's `middle`."""
    reach = 4 * REACH
    offsets = np.arange(-reach, reach + 1)
    at = np.rint(middle).astype(int)[:, None] + offsets
    inside = (at >= 0) & (at < lines.shape[-1])
    near = lines[:, np.arange(len(at))[:, None], at * inside] * inside
    near = near[np.argsort(-np.linalg.norm(near, axis=(1, 2)))[:MOST_COILS]]
    # The sum of sincs, as a sum over the spokes' projections.
    size = 4 * reach
    x = np.fft.fftfreq(size)
    fraction = middle - np.rint(middle)
    projections = np.fft.ifft(near, size) * np.exp(-2j * np.pi * np.outer(fraction + reach, x))
    places = np.arange(-REACH * FINE, REACH * FINE + 1) / FINE
    table = projections @ np.exp(-2j * np.pi * np.outer(x, places))
    return np.ascontiguousarray(table.transpose(1, 2, 0))
