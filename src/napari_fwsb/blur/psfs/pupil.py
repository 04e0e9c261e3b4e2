"""The PSF of a microscope with aberrations, as the Fourier transform of its pupil.

The model is that of `diffraction`, whose integral over rings serves only a round pupil.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape
from .diffraction import Optics, checked_count, gauss_legendre
from .psf import offsets

#: Zernike's polynomials of y, x and r² on the unit disc, each with a root mean square of 1.
ZERNIKE: dict[str, Callable[[Array, Array, Array], Array]] = {
    "spherical": lambda y, x, r2: 5**0.5 * (6 * r2**2 - 6 * r2 + 1),
    "coma": lambda y, x, r2: 8**0.5 * (3 * r2 - 2) * x,
    "vertical_coma": lambda y, x, r2: 8**0.5 * (3 * r2 - 2) * y,
    "astigmatism": lambda y, x, r2: 6**0.5 * (x**2 - y**2),
    "oblique_astigmatism": lambda y, x, r2: 6**0.5 * 2 * x * y,
}
#: The period of the transform is this many times the PSF's width, and at least so many Airy radii.
#: The second number serves behind a pinhole, where the rings fade sooner.
ROOM, RINGS = 1.3, (24, 17)


def aberrated_voxels(
    optics: Optics, voxel: Array, shape: Shape, aberrations: Mapping[str, float]
) -> Array:
    """The mean of the PSF over each voxel, in single precision. Its scale is arbitrary."""
    from scipy import fft

    rings = RINGS[1] + 2 * optics.pinhole if optics.excitation else RINGS[0]
    period = max(ROOM * max(np.multiply(shape[-2:], voxel[-2:])), rings * optics.airy)
    cutoff = 2 * optics.na * (1 / optics.emission + 1 / (optics.excitation or math.inf))
    # What folds back onto frequencies that a pixel averages away does no harm.
    side = fft.next_fast_len(math.ceil(period * (cutoff + min(cutoff, 1 / voxel[-2:].min()))))
    checked_count(4 * side**2)
    emitted = _Pupil(optics, optics.emission, period, side, aberrations)
    excited = optics.excitation and _Pupil(optics, optics.excitation, period, side, aberrations)
    radius = optics.pinhole * optics.airy
    cell = 2 * radius * (optics.pitch or 0) * math.sqrt(math.sqrt(3) / (2 * math.pi))
    pinhole, own_cell = (_disc_mean(r / period, side) if excited else None for r in (radius, cell))

    def light(z: float) -> Array:
        plane = emitted.intensity(z)
        if not excited:
            return plane
        lit = excited.intensity(z)
        if optics.pitch:
            # As in `Optics.profiles`, the other pinholes are a uniform screen beyond this cell.
            everywhere = excited.total * period**2 / (math.pi * cell**2)
            lit = lit + np.maximum(everywhere - _filtered(lit, own_cell), 0)
        return lit * _filtered(plane, pinhole)

    rows, columns = (
        _pixel_means(n, step / period, side) for n, step in zip(shape[-2:], voxel[-2:], strict=True)
    )
    focus = optics.focus()
    planes: list[Array] = []
    # Of the modes, only coma leaves the light the same on both sides of the focus.
    mirrored = not optics.depth and all(name.endswith("coma") for name in aberrations)
    for middle in offsets(shape[0]) * voxel[0] if len(shape) == 3 else [0.0]:
        if mirrored and middle > 0:
            planes.append(planes[shape[0] // 2 * 2 - len(planes)])
            continue
        depth = voxel[0] if len(shape) == 3 else 0.0
        # Far from the focus, the light changes slowly along z.
        count = math.ceil(4 * depth / max(optics.axial, abs(middle) / 2) + 0.2)
        z, weights = gauss_legendre(count, middle - depth / 2, middle + depth / 2)
        weights = weights / depth if depth else np.ones(1)
        if optics.waist:
            weights = weights * np.exp(-2 * (z / optics.waist) ** 2)
        mean = sum(float(w) * light(focus + float(q)) for q, w in zip(z, weights, strict=True))
        planes.append(rows @ mean @ columns.T)
    return np.maximum(planes, 0).reshape(shape)


class _Pupil:
    """At one wavelength, on the frequencies of a field of `side`² points that has this `period`."""

    def __init__(
        self,
        optics: Optics,
        wavelength: float,
        period: float,
        side: int,
        aberrations: Mapping[str, float],
    ) -> None:
        rim = optics.na * period / wavelength
        steps = np.arange(-math.ceil(rim), math.ceil(rim) + 1)
        y, x = steps[:, None] / rim, steps / rim
        r2 = np.minimum(y**2 + x**2, 1)
        aperture = np.clip((1 - np.hypot(y, x)) * rim + 0.5, 0, 1)
        k, s2 = 2 * np.pi / wavelength, optics.na**2 * r2
        axial = np.sqrt(optics.immersion**2 - s2)
        phase = k * optics.depth * np.sqrt(optics.sample**2 - s2 + 0j)
        for name, radians in aberrations.items():
            mode = ZERNIKE[name](y, x, r2)
            if name == "spherical":
                mode = _without(axial, mode, aperture)
            phase = phase + radians * optics.emission / wavelength * mode
        self._field = (aperture * np.exp(1j * phase)).astype(np.complex64)
        self._defocus = (k * (axial - optics.immersion)).astype(np.float32)
        # Where each ray meets a plane, in periods: this offset, less z times the slope.
        sine = np.sqrt(s2)
        in_sample = np.sqrt(np.maximum(optics.sample**2 - s2, 1e-2))
        self._offset = (optics.depth * sine / in_sample / period).astype(np.float32)
        self._slope = (sine / axial / period).astype(np.float32)
        self._side = side
        #: The mean intensity of a plane that loses no ray, by Parseval's theorem.
        self.total = float(np.square(np.abs(self._field)).sum())

    def intensity(self, z: float) -> Array:
        from scipy import fft

        # Rays that would wrap round into the PSF fade out beyond its corners.
        def kept(part: Any) -> Array:
            return np.clip((0.62 - np.abs(self._offset[part] - z * self._slope[part])) / 0.1, 0, 1)

        # Far from the focus, that leaves only the pupil's middle.
        first = int(np.argmax(kept(len(self._field) // 2) > 0)) if not self._offset.any() else 0
        part = (slice(first, len(self._field) - first),) * 2
        angle, share = -z * self._defocus[part], kept(part)
        field = np.empty(angle.shape, np.complex64)
        field.real, field.imag = share * np.cos(angle), share * np.sin(angle)
        field *= self._field[part]
        # The pupil's place in the spectrum only tilts the field's phase.
        wave = fft.fft(fft.fft(field, self._side, axis=0), self._side, axis=1, overwrite_x=True)
        return np.square(np.abs(wave))


def _without(defocus: Array, mode: Array, weights: Array) -> Array:
    """At a high aperture, Zernike's spherical mode holds some defocus, which would shift z."""
    defocus, mode = (one - np.average(one, weights=weights) for one in (defocus, mode))
    mode = mode - defocus * np.sum(weights * mode * defocus) / np.sum(weights * defocus**2)
    return mode / np.sqrt(np.average(mode**2, weights=weights))


def _disc_mean(radius: float, side: int) -> Array:
    """The transfer function of the mean over a disc, whose `radius` is in periods."""
    from scipy.special import j1

    phase = (
        2 * np.pi * radius * side * np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    )
    return (2 * j1(phase + 1e-9) / (phase + 1e-9)).astype(np.float32)


def _filtered(plane: Array, transfer: Array | None) -> Array:
    from scipy import fft

    return fft.irfft2(fft.rfft2(plane) * transfer, plane.shape)


def _pixel_means(count: int, width: float, side: int) -> Array:
    """The matrix from one period of a band-limited line to its means over pixels this wide."""
    waves = np.arange(side // 2 + 1)
    spectra = np.sinc(waves * width) * np.exp(-2j * np.pi * np.outer(offsets(count) * width, waves))
    return np.fft.irfft(spectra, side).astype(np.float32)
