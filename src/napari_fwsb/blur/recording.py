"""An image as it was recorded, and the problem that suits it under given options."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..engine.options import Options
from .camera import outliers
from .camera.sensor import Sensor, blocks_of, sensor_of
from .denoising import NoisyProblem
from .photon_problem import PhotonProblem
from .problem import BlurProblem, Flaws
from .psfs.mending import rescaled, without_baseline


@dataclass(frozen=True)
class Encoding:
    """What the array's type and shape say of its values."""

    white: float = 1.0
    eight_bit: bool = False
    colour: bool = False

    @classmethod
    def of(cls, dtype: Any, colour: bool) -> "Encoding":
        dtype = np.dtype(dtype)
        return cls(float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0, dtype == "u1", colour)


class Recording(BlurProblem):
    """The paper's problem of an image, from which `under` makes any other."""

    def __init__(
        self,
        image: Array,
        psf: Array | None,
        boundary: str = "unknown",
        pad: Any = None,
        encoding: Encoding = Encoding(),
    ) -> None:
        super().__init__(image, psf, boundary, pad)
        self.image, self.encoding, self._edges = image, encoding, (boundary, pad)

    def under(self, options: Options) -> BlurProblem:
        psf, image, more = self.psf, self.image, dict[str, Any]()
        if options.robust is True:
            psf, more["flaws"] = self.mended_psf, self.flaws
            image = self.flaws.without(image)
        if psf is not None and options.psf_scale:
            psf = rescaled(psf, options.psf_scale)
        kind: Any = BlurProblem
        if psf is None and options.prefilter and options.prior == "natural":
            kind = NoisyProblem
        elif options.fit == "photons" or (options.transfer == "srgb" and psf is not None):
            kind, more = PhotonProblem, more | {"options": options, "white": self.encoding.white}
        elif psf is self.psf and not any(one is not None for one in more.get("flaws", ())):
            return self
        problem = kind(image, psf, *self._edges, **more)
        problem.origin = self
        return problem

    @cached_property
    def mended_psf(self) -> Array | None:
        clean = None if self.psf is None else without_baseline(self.psf)
        return self.psf if clean is None else clean

    @cached_property
    def flaws(self) -> Flaws:
        if self.dtype.kind == "c":
            return Flaws()
        border, full, usable, blocks = self._survey
        data = self.filled(self.data)
        if border is not None:
            inner = BlurProblem(np.where(border, np.nan, data), None)
            data = inner.filled(inner.data)
        sensor = sensor_of(blocks, self._is_volume)
        hot = sensor and outliers.hot_pixels(data, usable, self.mended_psf, _spread_of(sensor))
        if full is not None and hot is not None:
            full = full & ~hot
        # In denoising, a saturated pixel says no more than it shows.
        keep = full is not None and self.psf is not None and np.count_nonzero(full) > 2
        return Flaws(border, hot, full if keep else None)

    def sensor(self, among: Sequence["Recording"], baseline: float | None = None) -> Sensor | None:
        """The camera that took all of these."""
        blocks = np.concatenate([one._sound_blocks for one in among])
        return sensor_of(blocks, self._is_volume, baseline)

    @property
    def _is_volume(self) -> bool:
        return sum(n > 1 for n in self.shape) > 2

    @cached_property
    def _sound_blocks(self) -> Array:
        _, full, usable, blocks = self._survey
        if (hot := self.flaws.hot) is None:
            return blocks
        sound = ~hot if full is None else ~(hot | full)
        return blocks_of(self.data, sound if usable is None else sound & usable)

    @cached_property
    def _survey(self) -> tuple[Array | None, Array | None, Array | None, Array]:
        """The zero border, the saturated pixels, where the scene shows, and blocks of the rest."""
        from scipy.ndimage import binary_dilation

        usable, border = self.measured, outliers.zero_border(self.image, self.psf is not None)
        if border is not None:
            # Interpolation mixes the fill into the next pixel.
            usable = ~binary_dilation(border) & (True if usable is None else usable)
        sound = usable
        if (full := outliers.saturated(self.data, usable)) is not None:
            sound = ~full if usable is None else usable & ~full
        return border, full, usable, blocks_of(self.data, sound)


def _spread_of(sensor: Sensor) -> Any:
    """The noise at a brightness. One photon more allows for the long tail of small counts."""
    if not sensor.counts_photons:
        return lambda brightness: sensor.noise
    gain, dark = sensor.gain, sensor.read_noise / sensor.gain
    return lambda x: gain * (np.sqrt(dark**2 + np.maximum(x - sensor.baseline, 0) / gain) + 1)
