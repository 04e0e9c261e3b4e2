"""Denoising where TV is a poor first stage: noise that follows the light, or is correlated."""

from dataclasses import replace
from functools import reduce

import numpy as np

from ..compute.arrays import Array
from ..engine.bank import Wiener
from ..engine.options import Options
from ..engine.state import axis_scales, filter_bank
from .crops import crop_shape, middle
from .problem import BlurProblem

#: Against itself as the pilot, this damping makes Wiener's rule a threshold of about 4σ.
THRESHOLD = 16.0


class NoisyProblem(BlurProblem):
    """The pilot is the mean of a calm Gaussian filter and a sharp threshold."""

    def first_stage(self, options: Options) -> int:
        return 0

    def block(self, options: Options) -> tuple[int, ...]:
        block = super().block(options)
        return block if (options.prefilter or 0) > 1 else tuple(min(n, 8) for n in block)

    def second_stage(self, first: int, options: Options) -> tuple[int, int]:
        return 1, 2

    def wiener(self, options: Options) -> Wiener:
        rule, (offset, scale) = super().wiener(options), self.units
        long, lags = np.flatnonzero(np.greater(self.shape, 1)), [[0.0]] * len(self.shape)
        for axis, own in zip(long[-2:], options.correlation or (), strict=False):
            lags[axis] = own
        if options.fit == "photons":
            slope, dark = options.gain / scale, (options.read_noise / scale) ** 2
            base = dark + slope * (offset - options.baseline) / scale
            rule = replace(rule, base=base, slope=slope, least=max(dark, 0.02 * rule.base))
        return replace(rule, damping=1.1 * options.damping, correlation=lags)

    def lowest(self, options: Options) -> float | None:
        return options.baseline if options.fit == "photons" else None

    def start(self, z: Array, options: Options) -> Array:
        from scipy.ndimage import gaussian_filter

        z, rule = self.filled(z), self.wiener(options)
        sharp = np.zeros_like(z)
        threshold = replace(rule, damping=THRESHOLD * options.damping)
        filter_bank(threshold, z, options.backend).sweep(z, z, 0.0, sharp, 0.0, 0)
        widths = options.prefilter * options.damping**0.25 * np.array(axis_scales(self, options))
        sharp += gaussian_filter(z, widths)
        sharp *= 0.5
        return sharp

    def best_width(self, options: Options) -> float:
        """Of the Gaussian filter with the least risk, by Stein's estimate on the middle."""
        from scipy import fft

        crop = self.filled(self.data)[
            middle(self.shape, crop_shape(self.shape, 250_000, self.reach))
        ]
        crop = (crop - self.units[0]) / self.units[1]
        rule, power = self.wiener(options), np.square(fft.dctn(crop, norm="ortho"))
        angles = [np.pi * np.arange(n, dtype=np.float32) / n for n in crop.shape]
        colours = [
            1 + 2 * sum(c * np.cos(lag * w) for lag, c in enumerate(own, 1))
            for w, own in zip(angles, rule.correlation, strict=True)
        ]
        noise = max(rule.base + rule.slope * float(crop.mean()), rule.least)
        noise *= reduce(np.multiply.outer, colours)
        squares = [
            np.square(h * w) for h, w in zip(axis_scales(self, options), angles, strict=True)
        ]

        def risk(width: float) -> float:
            kept = reduce(np.multiply.outer, [np.exp(-0.5 * width**2 * w) for w in squares])
            return float(np.sum(np.square(1 - kept) * power + 2 * kept * noise))

        return min((round(0.35 * 1.15**step, 2) for step in range(24)), key=risk)
