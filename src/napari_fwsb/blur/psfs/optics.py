"""Widefield and confocal PSFs from the scalar model of Gibson and Lanni (1992).

With the coverslip and immersion medium that the objective was designed for, a point at `depth`
in the sample, seen at radius r with the stage advanced by z, has the amplitude

    ∫ J₀(k r s) exp(i k [depth √(n_s² − s²) − z √(n_i² − s²)]) s ds,    s from 0 to NA,

where k = 2π / wavelength and n_s, n_i are the indices of the sample and the immersion medium.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ...compute.arrays import Array, Shape
from .psf import MAX_SAMPLES, number, offsets, per_axis, psf_shape


def microscope_psf(
    na: float,
    wavelength: float,
    spacing: float | Sequence[float],
    *,
    mode: Literal["widefield", "confocal"] = "widefield",
    immersion_index: float | None = None,
    sample_index: float | None = None,
    depth: float = 0,
    excitation: float | None = None,
    pinhole: float = 1,
    size: int | Sequence[int] | None = None,
) -> Array:
    """Return the PSF of a fluorescence microscope. All lengths are in micrometres.

    Parameters
    ----------
    na : float
        Numerical aperture of the objective.
    wavelength : float
        Of the emitted light, in vacuum: 0.52 for green.
    spacing : float or sequence of float
        Voxel size in the sample. ``(z, y, x)`` gives a 3-D PSF. ``(y, x)`` or one number gives
        the plane of best focus.
    mode : {"widefield", "confocal"}
        The kind of microscope.
    immersion_index : float, optional
        Refractive index in front of the objective. By default air (1) for `na` below 1, water
        (1.333) up to 1.2, and oil (1.518) above.
    sample_index : float, optional
        Refractive index of the sample; by default that of the immersion medium. Where the two
        differ, spherical aberration grows with `depth`.
    depth : float
        Distance of the object from the coverslip.
    excitation : float, optional
        Wavelength of a confocal microscope's laser; by default `wavelength`.
    pinhole : float
        Diameter of a confocal microscope's pinhole, in Airy units of 1.22 `wavelength` / `na`.
    size : int or sequence of int, optional
        Length in voxels, for all axes or for each. By default it follows from the optics.

    Returns
    -------
    numpy.ndarray
        The light in each voxel, summing to 1, with the best focus at ``n // 2``. Planes of a
        higher index lie deeper in the sample.

    Examples
    --------
    >>> microscope_psf(1.4, 0.52, 0.065).shape
    (57, 57)
    >>> microscope_psf(1.2, 0.52, (0.2, 0.08, 0.08), mode="confocal", excitation=0.488).ndim
    3
    """
    if mode not in ("widefield", "confocal"):
        raise ValueError(f"mode={mode!r} is unknown. Choose 'widefield' or 'confocal'.")
    na = number(na, "na")
    if immersion_index is None:
        immersion_index = 1.0 if na < 1 else 1.333 if na <= 1.2 else 1.518
    immersion = _index(immersion_index, "immersion_index")
    if not 1e-3 <= na < immersion:
        raise ValueError(
            f"na={na} is impossible with immersion_index={immersion}. The aperture must be at "
            "least 0.001 and below the index: 1 for air, 1.333 for water, 1.518 for oil."
        )
    if number(pinhole, "pinhole", zero=True) > 20:
        raise ValueError(f"pinhole={pinhole} is over 20. Give it in Airy units, usually about 1.")
    wavelength = _wavelength(wavelength, "wavelength")
    laser = wavelength if excitation is None else _wavelength(excitation, "excitation")
    optics = _Optics(
        na=na,
        emission=wavelength,
        excitation=laser if mode == "confocal" else None,
        pinhole=float(pinhole),
        immersion=immersion,
        sample=immersion if sample_index is None else _index(sample_index, "sample_index"),
        depth=number(depth, "depth", zero=True),
    )
    voxel = per_axis(spacing, 3 if np.size(spacing) >= 3 else 2, "spacing")
    if voxel[-2:].max() > 40 * optics.airy or voxel[0] > 100 * optics.axial:
        raise ValueError(
            f"spacing={spacing} is far coarser than the resolution, {optics.airy:.2g} µm, so no "
            "blur would show. Give the voxel size in the sample, in micrometres."
        )
    shape = psf_shape(optics.size(voxel) if size is None else size, len(voxel))
    psf = _voxels(optics, voxel, shape)
    return psf / psf.sum()


def size_through_stack(
    na: float, wavelength: float, spacing: Sequence[float], shape: Sequence[int]
) -> Shape:
    """The `size` of a widefield PSF that carries each plane's haze to all others of a z-stack.

    It is as wide as the cone of light, but at most as wide as the image, and 129 pixels. Light from
    over 128 planes away is all but even, and is left out.
    """
    voxel = per_axis(spacing, 3, "spacing")
    # Even a thin stack needs the axial lobes, and a narrow one the first rings.
    planes = min(max(shape[0] - 1, math.ceil(8 * wavelength / na**2 / voxel[0])), 128)
    rings = 5 * wavelength / na
    # The cone is widest in air.
    slope = na / math.sqrt(1 - na**2) if na < 0.9 else 2.0
    cone = (rings + slope * planes * voxel[0]) / voxel[1:]
    room = np.maximum(np.floor_divide(shape[1:], 2), rings / voxel[1:])
    radii = np.ceil(np.minimum(np.minimum(cone, room), 64))
    return tuple(2 * int(n) + 1 for n in (planes, *radii))


@dataclass(frozen=True)
class _Optics:
    na: float
    emission: float
    excitation: float | None
    pinhole: float
    immersion: float
    sample: float
    depth: float

    @property
    def airy(self) -> float:
        """Radius of the first dark ring."""
        return 0.61 * self.emission / self.na

    @property
    def axial(self) -> float:
        """Distance from the focus to the first minimum on the axis."""
        return self.emission / (self.immersion - math.sqrt(self.immersion**2 - self.na**2))

    @property
    def step(self) -> float:
        """A radial step across which linear interpolation errs by 0.1% of the peak at most."""
        return min(self.emission, self.excitation or math.inf) / self.na / 80

    def ray_foci(self, part: float) -> list[float]:
        """The z at which the central ray and one at `part` of the aperture meet the axis."""
        rays = np.array([0, part * min(self.na, self.sample)])
        return sorted(
            self.depth * np.sqrt((self.immersion**2 - rays**2) / (self.sample**2 - rays**2))
        )

    def size(self, voxel: Array) -> list[float]:
        """A shape that holds the rings, the axial lobes and, in widefield, the cone of haze."""
        near, far = self.ray_foci(0.8)
        height = (3 if self.excitation else 4) * self.axial + far - near
        slope = min(self.na / math.sqrt(self.immersion**2 - self.na**2), 2)
        if self.excitation:
            radius = (3 + self.pinhole) * self.airy + slope * (far - near) / 2
        else:
            radius = max(8 * self.airy, slope * (height if len(voxel) == 3 else far - near))
        reach = np.array([height, radius, radius])[-len(voxel) :]
        lengths = 2 * np.ceil(reach / voxel) + 1
        if self.depth:
            # Deep in a mismatched sample, the faint skirt would fill gigabytes.
            lengths = np.minimum(lengths, np.maximum(replace(self, depth=0).size(voxel), 255))
        return list(lengths)

    def focus(self) -> float:
        """The z of the brightest point on the axis."""
        near, far = self.ray_foci(0.95)
        if near == far:
            return near
        near, far = near - self.axial, far + self.axial
        for _ in range(3):
            count = _affordable(41 + 8 * (far - near) / self.axial)
            z, gap = np.linspace(near, far, count, retstep=True)
            best = float(z[np.argmax(self.profiles(1, z)[0])])
            near, far = best - gap, best + gap
        return best

    def profiles(self, count: int, z: Array) -> Array:
        """The PSF at `count` radii, `step` apart, by each z."""
        if self.excitation is None:
            return self.intensity(self.emission, count, z)
        radius = self.pinhole * self.airy
        rings, weights = _gauss(8 + math.ceil(4 * self.pinhole), 0, 1)
        turns = np.pi * (np.arange(2 * len(rings)) + 0.5) / (2 * len(rings))
        disc = np.outer(radius * rings, np.exp(1j * turns)).ravel() / self.step
        _affordable(count * disc.size)
        through_pinhole = _mean_at(
            np.abs(np.arange(count)[:, None] + disc), np.repeat(rings * weights, len(turns))
        )
        emitted = self.intensity(self.emission, through_pinhole.shape[1], z)
        return self.intensity(self.excitation, count, z) * (through_pinhole @ emitted)

    def intensity(self, wavelength: float, count: int, z: Array) -> Array:
        """The squared amplitude at `count` radii, `step` apart, by each z."""
        from scipy.special import j0

        k, radii = 2 * np.pi / wavelength, self.step * np.arange(count)

        def path(s: Array, z: Array) -> Array:
            # Past the critical angle the first root is imaginary, and the wave dies away.
            in_sample = self.depth * np.sqrt(self.sample**2 - s**2 + 0j)
            return in_sample[:, None] - np.outer(np.sqrt(self.immersion**2 - s**2), z)

        ends = path(np.linspace(0, self.na, 64), np.array([z.min(), z.max()])).real
        phase = k * (np.abs(np.diff(ends, axis=0)).sum(axis=0).max() + self.na * radii[-1])
        nodes = 48 + math.ceil(0.75 * phase)
        _affordable(max(nodes**2, nodes * len(z), count * len(z), nodes * count * len(z) / 500))
        # The integrand has a kink at the critical angle, so each side gets its own rule.
        s, weights = _gauss(nodes, 0, min(self.na, self.sample))
        if self.na > self.sample:
            s, weights = np.hstack([(s, weights), _gauss(nodes, self.sample, self.na)])
        pupil = (s * weights)[:, None] * np.exp(1j * k * path(s, z))
        parts = np.array_split(radii, 1 + count * nodes // 2**21)
        waves = (j0(k * np.outer(part, s)) @ pupil.view(np.float64) for part in parts)
        return np.vstack([np.abs(wave.view(np.complex128)) ** 2 for wave in waves])


def _voxels(optics: _Optics, voxel: Array, shape: Shape) -> Array:
    """The mean of the PSF over each voxel, so that coarse voxels miss none of its detail."""
    z, z_weights = np.zeros((1, 1)), np.ones(1)
    if len(shape) == 3:
        within, z_weights = _gauss(2 + math.ceil(4 * voxel[0] / optics.axial), -0.5, 0.5)
        z = (offsets(shape[0])[:, None] + within) * voxel[0]

    # One quadrant is enough, since the PSF is symmetric about the optical axis.
    rules = [_gauss(2 + math.ceil(3 * side / optics.airy), -0.5, 0.5) for side in voxel[-2:]]
    y, x = (
        (np.arange(n // 2 + 1)[:, None] + within) * side / optics.step
        for n, side, (within, _) in zip(shape[-2:], voxel[-2:], rules, strict=True)
    )
    _affordable(4 * y.size * x.size)
    weights = np.outer(rules[0][1], rules[1][1]).ravel()
    radii = np.hypot(y[:, None, :, None], x[None, :, None, :]).reshape(-1, weights.size)
    over_pixel = _mean_at(radii, weights)
    profiles = optics.profiles(over_pixel.shape[1], optics.focus() + z.ravel())
    quadrant = (over_pixel @ (profiles.reshape(-1, *z.shape) @ z_weights)).T
    rows, columns = (np.abs(np.arange(n) - n // 2) for n in shape[-2:])
    psf = quadrant.reshape(-1, len(y), len(x))[:, rows[:, None], columns]
    return np.ascontiguousarray(psf.reshape(shape))


def _mean_at(positions: Array, weights: Array) -> Any:
    """A sparse matrix: row i interpolates a profile at `positions[i]` and takes a weighted mean."""
    from scipy.sparse import csr_array

    below, past = np.divmod(positions, 1)
    columns = np.hstack([below, below + 1]).astype(np.int64)
    values = np.hstack([(1 - past) * weights, past * weights]) / weights.sum()
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    return csr_array((values.ravel(), columns.ravel(), starts), (len(columns), columns.max() + 1))


def _gauss(count: int, low: float, high: float) -> tuple[Array, Array]:
    """Nodes and weights of Gauss-Legendre quadrature."""
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return low + (high - low) * (nodes + 1) / 2, (high - low) * weights / 2


def _affordable(samples: float) -> int:
    if samples > MAX_SAMPLES:
        raise ValueError(
            "The PSF spans too many wavelengths to compute. Check that spacing and depth are in "
            "micrometres, or give a smaller size."
        )
    return math.ceil(samples)


def _wavelength(value: float, name: str) -> float:
    if not 0.1 <= number(value, name) <= 20:
        raise ValueError(f"{name}={value} is not light in micrometres. For 520 nm, give 0.52.")
    return float(value)


def _index(value: float, name: str) -> float:
    if not 1 <= number(value, name) <= 4:
        raise ValueError(
            f"{name}={value} is not a refractive index. Air has 1, water 1.333 and oil 1.518."
        )
    return float(value)
