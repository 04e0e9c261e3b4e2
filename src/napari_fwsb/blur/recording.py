"""An image as it was recorded, with its flawed pixels and its camera."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..compute.arrays import Array, loaded
from .camera import outliers, planes
from .camera.sensor import Sensor, blocks_of, sensor_of
from .frames import frame_of
from .problem import BlurProblem, Flaws
from .psfs.corrections import rescaled, without_baseline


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
    """The paper's problem of an image. Its flaws and its camera are measured on demand."""

    #: For one colour of a picture, all three along a last axis, as they are stored.
    colours: Array | None = None
    #: Whether the image is the mean of its `colours`, and not one of them.
    is_brightness = False

    def __init__(
        self, image: Array, psf: Array | None, boundary: str = "unknown", pad: Any = None
    ) -> None:
        super().__init__(image, psf, boundary, pad)
        self.image, self._edges = image, (boundary, pad)

    def corrected(
        self, robust: bool, psf_scale: float | None, open_ended: bool = False
    ) -> BlurProblem:
        """With the PSF at this scale and, if `robust`, without its flaws and its PSF's baseline."""
        psf, flaws = (self.clean_psf, self.flaws) if robust else (self.psf, Flaws())
        if psf is not None and psf_scale:
            psf = rescaled(psf, psf_scale)
        flicker = self.flicker if robust else None
        if psf is self.psf and not open_ended and all(one is None for one in (*flaws, flicker)):
            return self
        # Only a blur could restore a border's rim. Without one, thin objects would be lost in it.
        image = flaws.without(
            flicker.undone(self.image) if flicker else self.image, rim=psf is not None
        )
        problem = BlurProblem(image, psf, *self._edges, flaws, open_ended)
        problem.steadied = flicker is not None
        if flaws.frame is not None:
            problem.blank, problem.blank_values = flaws.frame, self.data[flaws.frame]
        elif flaws.empty is not None:
            # Planes between recorded ones are filled in. Those at the ends stay empty.
            ends = np.logical_and.accumulate(empty := flaws.empty[:, :1, :1])
            ends |= np.logical_and.accumulate(empty[::-1])[::-1]
            border = False if flaws.border is None else flaws.border
            problem.blank = np.broadcast_to(ends | border, self.shape)
        return problem

    @cached_property
    def flicker(self) -> planes.Flicker | None:
        """A tile is given that of its whole stack."""
        if self.psf is None or not planes.is_stack(self.image, self.psf):
            return None
        return planes.flicker_of(self.image, self.psf)

    @cached_property
    def clean_psf(self) -> Array | None:
        clean = None if self.psf is None else without_baseline(self.psf)
        return self.psf if clean is None else clean

    @cached_property
    def flaws(self) -> Flaws:
        if self.dtype.kind == "c":
            return Flaws()
        border, saturated, usable, _ = self._regions
        data = self.filled(self.data)
        if (outside := self._frame if border is None else border) is not None:
            inner = BlurProblem(np.where(outside, np.nan, data), None)
            data = inner.filled(inner.data)
        sensor = self._first_sensor
        hot = sensor and outliers.hot_pixels(data, usable, self.clean_psf, _spread_of(sensor))
        if saturated is not None and hot is not None:
            saturated = saturated & ~hot
        keep = saturated is not None and np.count_nonzero(saturated) > 2
        frame = self._frame if border is None else None
        return Flaws(border, hot, saturated if keep else None, frame, self._empty)

    def sensor(
        self, among: Sequence["Recording"], baseline: float | None = None, white: bool = False
    ) -> Sensor | None:
        """The camera that took all of these. `white` is as in `sensor_of`."""
        if list(among) == [self] and baseline is None and not white and self.flaws.hot is None:
            return self._first_sensor
        blocks = np.concatenate([one._sound_blocks for one in among])
        return sensor_of(blocks, self._is_volume, baseline, white)

    @cached_property
    def sound(self) -> Array | None:
        """The pixels that show the scene with its noise; None if all do."""
        _, saturated, usable, _ = self._regions
        masks = [~flaw for flaw in (saturated, self.flaws.hot) if flaw is not None]
        masks += [] if usable is None else [usable]
        return np.logical_and.reduce(masks) if masks else None

    def unblurred(self) -> "Recording":
        """The same image with no PSF."""
        plain = Recording(self.image, None)
        plain.colours = self.colours
        return plain

    def brightness_values(self) -> Array:
        assert self.colours is not None
        red, green, blue = (loaded(self.colours[..., c]) for c in range(3))
        with np.errstate(invalid="ignore"):
            return (red + green + blue) / 3

    def brightness(self) -> "Recording":
        """The mean of the `colours`."""
        bright = Recording(self.brightness_values(), self.psf, *self._edges)
        bright.colours, bright.is_brightness = self.colours, True
        return bright

    def shares_colours_with(self, other: "Recording") -> bool:
        thin = (slice(None, None, 5),) * self.data.ndim
        mine, theirs = (np.asarray(one.colours)[thin] for one in (self, other))
        return self.shape == other.shape and np.array_equal(mine, theirs, equal_nan=True)

    @property
    def _is_volume(self) -> bool:
        return sum(n > 1 for n in self.shape) > 2

    @cached_property
    def _first_sensor(self) -> Sensor | None:
        """Before the hot pixels are known."""
        return sensor_of(self._regions[3], self._is_volume)

    @cached_property
    def _sound_blocks(self) -> Array:
        return self._regions[3] if self.flaws.hot is None else blocks_of(self.data, self.sound)

    @cached_property
    def _frame(self) -> Array | None:
        """Only a blur makes its sharp edge do harm."""
        return None if self.psf is None or self._empty is not None else frame_of(self.image)

    @cached_property
    def _empty(self) -> Array | None:
        empty = planes.empty_planes(self.image) if planes.is_stack(self.image, self.psf) else None
        return None if empty is None else np.broadcast_to(empty[:, None, None], self.shape)

    @cached_property
    def _regions(self) -> tuple[Array | None, Array | None, Array | None, Array]:
        """The zero border, the saturated pixels, where the scene shows, and blocks of the rest."""
        from scipy.ndimage import binary_dilation

        usable, image = self.measured, self.image
        if self._empty is not None:
            image = np.where(self._empty, np.nan, image)
            usable = np.isfinite(image)
        border = outliers.zero_border(image, self.psf is not None)
        if border is not None:
            # Interpolation mixes the fill into the next pixel.
            usable = ~binary_dilation(border) & (True if usable is None else usable)
        elif self._frame is not None:
            usable = ~self._frame & (True if usable is None else usable)
        sound = usable
        if (saturated := outliers.saturated(self.data, usable)) is not None:
            sound = ~saturated if usable is None else usable & ~saturated
        return border, saturated, usable, blocks_of(self.data, sound)


def _spread_of(sensor: Sensor) -> Any:
    """The noise at a brightness. One photon more allows for the long tail of small counts."""
    if not sensor.counts_photons:
        return lambda brightness: sensor.noise
    gain, dark = sensor.gain, sensor.read_noise / sensor.gain
    return lambda x: gain * (np.sqrt(dark**2 + np.maximum(x - sensor.baseline, 0) / gain) + 1)
