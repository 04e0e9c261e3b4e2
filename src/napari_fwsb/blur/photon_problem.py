"""An image of counted photons, or a photo in linear light, as a problem for the engine."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape, mapped
from ..engine.bank import Wiener
from ..engine.options import Options
from ..engine.problem import Course, Problem
from .camera import transfer
from .operators.counting import Counting
from .problem import BlurProblem, colour_gain
from .verdict import excess

#: Of the second stage's rule on the root of the photons.
DAMPING, FLOOR = 0.33, 0.09


class PhotonProblem(BlurProblem):
    """The unknown is the root of the light in photons; see `Counting`.

    Noise that is even in a photo's stored values is nearly even in the root of its light. So a
    photo with `transfer="srgb"` is solved as if it counted photons, at the gain that fits its
    noise. `white` is its stored value of white.
    """

    open_ended = True

    def __init__(self, *given: Any, options: Options, white: float, **more: Any) -> None:
        super().__init__(*given, **more)
        self.white = white if options.transfer == "srgb" else None
        self.level = level = float(options.noise or 0) or 1e-3 * self.spread()
        if self.white:
            self.gain, self.baseline = (1.9 * level / white) ** 2, 0.0
            read = level / white / transfer.SLOPE / self.gain
        else:
            # Noise that neighbours share passes the blur as if the photons were fewer.
            factor = colour_gain(self.psf, options.correlation)
            self.gain, self.baseline = factor * options.gain, options.baseline
            read = factor**0.5 * options.read_noise / self.gain
        peak = float(self._photons_in(np.array(self._summary[1])))
        # The floor keeps the transforms' rounding errors out of the ratio.
        self.read = max(read**2, 1e-3, 1e-5 * peak)
        self.operator = Counting(self.operator, self.read)

    @cached_property
    def units(self) -> tuple[Any, float]:
        """The mean noise becomes ½, so λ weighs about as it does in least squares."""
        return 0.0, 2 * self.level

    def spread(self) -> float:
        low, high, _ = self._summary
        return high - low or abs(high) or 1.0

    def scaled_mu(self, mu: float) -> float:
        low, high = self.to_unknown(np.array(self._summary[:2]))
        return mu / self.spread() * float(high - low or 1)

    def scaled_data(self) -> Array:
        z = self._photons_in(self.data)
        return z if self.measured is None else np.multiply(z, self.measured, out=z)

    def _photons_in(self, image: Array) -> Array:
        light = transfer.to_light(image / self.white) if self.white else image
        if not light.ndim:
            return (light - self.baseline) / self.gain
        return mapped(light, (np.subtract, self.baseline), (np.divide, self.gain))

    def to_unknown(self, image: Array) -> Array:
        return np.sqrt(np.maximum(self._photons_in(image), 0))

    def to_image(self, u: Array) -> Array:
        light = mapped(self.present(u), (np.power, 2), (np.multiply, self.gain))
        light += self.baseline
        return self.restored(self.white * transfer.to_stored(light) if self.white else light)

    def degraded(self, z: Array) -> Array:
        return np.sqrt(np.maximum(super().degraded(z), 0))

    def start(self, z: Array, options: Options) -> Array:
        """Flat, so that the noise enters only through the blur."""
        if self.white:
            return self.degraded(z) + 0.5
        return np.full(self.operator.shape, max(float(z.mean()), 1e-2) ** 0.5, self.dtype)

    @cached_property
    def _is_plane(self) -> bool:
        """A blurred plane of fluorescence has few neighbours to go by, and the finest balance."""
        return self.psf is not None and not self.white and self.psf.squeeze().ndim == 2

    @property
    def pilot_share(self) -> float:
        """TV flattens a bright plane's faint detail, and the second stage cannot bring it back."""
        return float(np.clip(3 / self._variance, 0.1, 1)) if self._is_plane else 1.0

    @property
    def _variance(self) -> float:
        """Of the usual pixel, in photons."""
        return 0.2 / self.gain if self.white else (self.level / self.gain) ** 2

    def long_course(self, options: Options) -> Course | None:
        """A plane's course is short as it is, and its fine balance would cost up to 0.3 dB."""
        if self.psf is None or self._is_plane:
            return None
        first = self.first_stage(options)
        period, length = self.second_stage(first, options)
        second = max(14, round((0.4 if self.white else 0.29) * length))
        shorter = 0.7 if self.white else 0.6
        return Course(max(3, round(shorter * first)), -(-period * second // length), second)

    def first_stage(self, options: Options) -> int:
        """A wider blur takes more steps to undo, and more light supports more of them."""
        if self.psf is None:
            return 8
        photons = self._variance
        if self._is_plane:
            return round(np.clip(9.5 * (self.volume / 30) ** 1.2 * (photons / 40) ** 0.4, 3, 150))
        steps = 5 * self.volume**0.25 if self.white else 2.2 * self.volume**0.36
        return round(steps * min(4.0, max(1.0, photons / 50) ** 0.25))

    def second_stage(self, first: int, options: Options) -> tuple[int, int]:
        period, length = (13, 25) if self._is_plane else (10, min(max(first + 12, 24), 72))
        # The light of a saturated spot takes long to gather.
        return (period, length) if self.left_out.full is None else (2 * period, 2 * length)

    def block(self, options: Options) -> Shape:
        block = super().block(options) if self.psf is None else Problem.block(self, options)
        return tuple(8 if self._is_plane and n > 1 else n for n in block)

    def wiener(self, options: Options) -> Wiener:
        damping = DAMPING * options.damping
        if self._is_plane:
            # A wide blur lets less noise through.
            damping *= float(np.clip(0.4 * (30 / self.volume) ** 0.6, 0.17, 0.7))
            damping *= 1 + 0.5 * self.pilot_share**2
        return Wiener(self.block(options), damping, FLOOR, 0.25)

    def _excess(self, options: Options, residual: Array, z: Array) -> float:
        residual /= np.sqrt(np.maximum(z + 0.5 * residual, 0) + self.read)
        # Fluorescence is stopped early, and leaves true detail where the blur is strong.
        return excess(residual, self.psf if self.white else None)

    def samples(self) -> Sequence[Problem]:
        raise TypeError("λ is searched for under least squares.")

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        if name != "residual":
            return self.to_image(self.degraded(z)) if name == "degraded" else None
        light = (z + self.operator.residual(u, z)) * self.gain + self.baseline
        residual = self.data - (self.white * transfer.to_stored(light) if self.white else light)
        return residual if self.measured is None else residual * self.measured
