"""Noise that the two stages cannot reach: that of the colours, and what is wider than a block.

Both are filtered out of the data first, by a hard threshold in the DCT and then Wiener's rule.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compute.arrays import Array, loaded
from ...engine.bank import Wiener, resampled
from ...engine.plan import Plan
from ...engine.priors.filter_bank import filter_bank
from ..camera.sensor import planes_of
from ..problem import BlurProblem
from ..recording import Recording
from .prefilter import DAMPING, THRESHOLD

#: The side of a block. Wider noise is found in pixels that are binned BIN times, in blocks of WIDE.
SIDE, BIN, WIDE = 8, 4, 12


class Filtered(BlurProblem):
    """An `image` less some of its `noise`. By-products still refer to the image as it was."""

    def __init__(self, image: BlurProblem, noise: Array) -> None:
        super().__init__(image.image_with_gaps() - noise, None, flaws=image.left_out)
        self._noise = noise if image.measured is None else noise * image.measured

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        extra = super().extra(name, u, z)
        return None if extra is None else extra + self._noise


def without_blotches(
    plan: Plan, recording: Recording, image: BlurProblem, backend: str
) -> BlurProblem:
    """`image` is the `recording`, corrected."""
    spectrum, scale = plan.model.spectrum, image.spread()
    if not spectrum or image.psf is not None or planes_of(image.data) is None:
        return image
    if image.dtype.kind == "c":
        return image
    variance = ((plan.model.noise or 0.0) / scale) ** 2
    own, *colour = (
        Wiener((SIDE, SIDE), plan.smoothing.damping, 0.01, variance, spectrum=np.square(table))
        for table in spectrum
    )
    values = image.filled(image.scaled_data())
    noise = np.zeros_like(values)
    if colour and recording.colours is not None:
        chroma = recording.data - recording.brightness_values()
        gaps = BlurProblem(loaded(chroma / scale), None)
        for plane, out in zip(*map(_planes, (gaps.filled(gaps.data), noise)), strict=True):
            fine = plane - _wide_noise(plane, colour[0], backend)
            out += plane - _denoised(fine, colour[0], backend)
        values -= noise
    # Piecewise-constant images have TV alone, which reaches any width.
    if plan.smoothing.prior == "natural" and plan.model.keywords()["fit"] == "gaussian":
        # The brightness has faint detail of its own at this scale.
        gentle = replace(own, damping=0.5 * own.damping)
        for plane, out in zip(_planes(values), _planes(noise), strict=True):
            out += _wide_noise(plane, gentle, backend)
    return Filtered(image, noise * scale) if noise.any() else image


def _planes(image: Array) -> Array:
    return image.reshape(-1, *image.squeeze().shape[-2:])


def _denoised(plane: Array, rule: Wiener, backend: str) -> Array:
    result = plane
    for factor in (THRESHOLD, DAMPING):
        pilot, result = result, np.zeros_like(plane)
        step = filter_bank(replace(rule, damping=factor * rule.damping), pilot, backend)
        step.sweep(plane, plane, 0.0, result, 0.0, 0)
    return result


def _wide_noise(plane: Array, rule: Wiener, backend: str) -> Array:
    """An estimate of the noise that stays in the means of blocks."""
    binned = _binned(_binned(plane).T).T.copy()
    # Frequencies, as parts of the highest. The upper half is left to the blocks of the plane.
    lower = np.arange(WIDE // 2) / (WIDE * BIN)
    table = np.pad(resampled(rule.spectrum, lower, lower) / BIN**2, (0, WIDE // 2))
    noise = binned - _denoised(binned, replace(rule, block=table.shape, spectrum=table), backend)
    noise = _enlarged(noise.T)[: plane.shape[1]].T.copy()
    return _enlarged(noise)[: len(plane)]


def _binned(rows: Array) -> Array:
    if lacking := -len(rows) % BIN:
        rows = np.concatenate([rows, rows[-lacking:]])
    return rows.reshape(-1, BIN, rows.shape[1]).mean(axis=1)


def _enlarged(rows: Array) -> Array:
    """BIN times as many rows, by linear interpolation."""
    offsets = (np.arange(BIN) + 0.5) / BIN - 0.5
    weights = np.maximum(1 - np.abs(offsets[:, None] - [-1, 0, 1]), 0).astype(rows.dtype)
    nearby = sliding_window_view(np.pad(rows, [(1, 1), (0, 0)], "edge"), 3, axis=0)
    return (weights @ nearby.swapaxes(1, 2)).reshape(-1, rows.shape[1])
