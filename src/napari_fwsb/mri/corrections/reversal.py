"""Finding and turning round every second line of a grid, where those were read backwards."""

from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Array
from ..operators.fourier import to_image

#: Standard errors by which neighbouring lines must agree better once one of them is mirrored.
CERTAINTY = 3
#: The strongest coils and the lines nearest to the middle are compared.
MOST_COILS, MOST_LINES, FEWEST_LINES = 8, 96, 16


class Reversal(NamedTuple):
    """The axes count from the end. `shift` is 1 if lines turn about DC and not end for end."""

    readout: int
    across: int
    lines: Array
    shift: int

    def undone(self, array: Any) -> Any:
        """`array` ends in the grid's axes, and may have length 1 along them."""
        if array is None or array.shape[self.readout] == 1:
            return array
        turned = np.roll(np.flip(array, self.readout), self.shift, self.readout)
        return np.where(self.lines.reshape(-1, *[1] * (-1 - self.across)), turned, array)


def find(data: Array) -> Reversal | None:
    """The reversed lines of `data` (coils, *grid), if any. The first line counts as forward."""
    axes = [axis for axis in range(1 - data.ndim, 0) if data.shape[axis] >= FEWEST_LINES]
    best, found = float(CERTAINTY), None
    for readout, across in ((a, b) for a in axes for b in axes if a != b):
        plane = np.moveaxis(data, (across, readout), (-2, -1))
        plane = plane[(slice(None), *(n // 2 for n in plane.shape[1:-2]))]
        counts = plane.any(axis=0).sum(axis=-1)
        used = np.flatnonzero(counts > plane.shape[-1] / 2)
        if len(used) < FEWEST_LINES:
            continue
        used = np.sort(used[np.argsort(abs(used - len(counts) // 2))[:MOST_LINES]])
        plane = plane[np.argsort(-np.linalg.norm(plane, axis=(1, 2)))[:MOST_COILS]]
        gains = _gains_by_mirroring(plane[:, used])
        # Lines alternate by their place in the grid, or in the order measured.
        for lines in (np.arange(len(counts)) % 2 == 1, np.cumsum(counts > 0) % 2 == 0):
            signed = np.where(np.diff(lines[used]), gains, -gains)
            score = signed.mean() * len(signed) ** 0.5 / (signed.std() + 1e-3)
            if score <= best or np.diff(lines[used]).mean() < 0.3:
                continue
            spreads = [_spread(Reversal(-1, -2, lines, shift).undone(plane)) for shift in (0, 1)]
            # A symmetric object can pass the first test, but turning its lines adds a ghost.
            if min(spreads) < 0.99 * _spread(plane):
                best, found = score, Reversal(readout, across, lines, int(np.argmin(spreads)))
    return found


def _gains_by_mirroring(plane: Array) -> Array:
    """How much better each line's projection matches the next one's mirror image than itself."""
    profiles = np.abs(to_image(plane, (-1,)))[..., 1 - plane.shape[-1] % 2 :]
    profiles /= np.linalg.norm(profiles, axis=(0, 2), keepdims=True) + 1e-30
    odd = profiles - profiles[..., ::-1]
    return np.asarray(-(odd[:, :-1] * odd[:, 1:]).sum(axis=(0, 2)) / 2)


def _spread(plane: Array) -> float:
    """The sum of the image's magnitudes, which a ghost raises while the energy stays."""
    return float(np.linalg.norm(to_image(plane, (-2, -1)), axis=0).sum())
