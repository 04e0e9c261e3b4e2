"""The Gibson-Lanni scalar diffraction model of a microscope's PSF.

Gibson and Lanni, "Experimental test of an analytical model of aberration in an oil-immersion
objective lens used in three-dimensional light microscopy", J. Opt. Soc. Am. A 9, 154 (1992).

With the coverslip and immersion medium that the objective was designed for, a point at `depth`
in the sample, detected at radius r with the stage advanced by z, has the amplitude

    ∫ J₀(k r s) exp(i k [depth √(n_s² − s²) − z √(n_i² − s²)]) s ds,    s from 0 to NA,

where k = 2π / wavelength and n_s, n_i are the indices of the sample and the immersion medium.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape
from .psf import MAX_SAMPLES, offsets


@dataclass(frozen=True)
class Optics:
    na: float
    emission: float
    excitation: float | None
    pinhole: float
    immersion: float
    sample: float
    depth: float
    #: The distance between a spinning disc's pinholes, in their diameters.
    pitch: float | None = None
    #: How far from its middle a light sheet has fallen to 1/e².
    waist: float | None = None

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
        if self.waist:
            height = min(height, 1.5 * self.waist + far - near)
        slope = min(self.na / math.sqrt(self.immersion**2 - self.na**2), 2)
        if self.pitch and len(voxel) == 3:
            # The haze returns where the cone of light reaches the next pinholes.
            radius = max(8 * self.airy, slope * height)
        elif self.excitation:
            radius = (3 + self.pinhole) * self.airy + slope * (far - near) / 2
        else:
            radius = max(8 * self.airy, slope * (height if len(voxel) == 3 else far - near))
        reach = np.array([height, radius, radius])[-len(voxel) :]
        lengths = 2 * np.ceil(reach / voxel) + 1
        if self.depth:
            # Deep in a mismatched sample, the faint tails would fill gigabytes.
            lengths = np.minimum(lengths, np.maximum(replace(self, depth=0).size(voxel), 255))
        return list(lengths)

    def focus(self) -> float:
        """The z of the brightest point on the axis."""
        near, far = self.ray_foci(0.95)
        if near == far:
            return near
        near, far = near - self.axial, far + self.axial
        for _ in range(3):
            count = checked_count(41 + 8 * (far - near) / self.axial)
            z, gap = np.linspace(near, far, count, retstep=True)
            best = float(z[np.argmax(self.profiles(1, z)[0])])
            near, far = best - gap, best + gap
        return best

    def profiles(self, count: int, z: Array) -> Array:
        """The PSF at `count` radii, `step` apart, by each z."""
        if self.excitation is None:
            return self.intensity(self.emission, count, z)
        radius = self.pinhole * self.airy
        rings, weights = gauss_legendre(8 + math.ceil(4 * self.pinhole), 0, 1)
        turns = np.pi * (np.arange(2 * len(rings)) + 0.5) / (2 * len(rings))
        disc = np.outer(radius * rings, np.exp(1j * turns)).ravel() / self.step
        checked_count(count * disc.size)
        through_pinhole = _mean_at(
            np.abs(np.arange(count)[:, None] + disc), np.repeat(rings * weights, len(turns))
        )
        emitted = self.intensity(self.emission, through_pinhole.shape[1], z)
        excited, detected = self.intensity(self.excitation, count, z), through_pinhole @ emitted
        if not self.pitch:
            return excited * detected
        # The other pinholes count as a uniform, partly open screen outside this one's own cell.
        # Each of them lights the point, and each lets some of its light through.
        cell = 2 * radius * self.pitch * math.sqrt(math.sqrt(3) / (2 * math.pi))
        return detected * (excited + self._from_neighbours(self.excitation, cell, count, z))

    def _from_neighbours(self, wavelength: float, cell: float, count: int, z: Array) -> Array:
        """The light at each radius and z from spots that lie one to a `cell`, beyond the first."""
        inner = max(1, math.ceil(cell / self.step))
        turns = np.exp(1j * np.pi * (np.arange(24) + 0.5) / 24)
        rings, weights = gauss_legendre(24, 0, 1)
        disc = np.outer(inner * rings, turns).ravel()
        checked_count(count * disc.size)
        over_cell = _mean_at(
            np.abs(np.arange(count)[:, None] + disc), np.repeat(rings * weights, len(turns))
        )
        own = over_cell @ self.intensity(wavelength, over_cell.shape[1], z)
        # By Parseval's theorem, each plane holds the light that the pupil passes.
        total = math.pi * (min(self.na, self.sample) if self.depth else self.na) ** 2
        total *= (wavelength / (2 * math.pi)) ** 2
        return np.maximum(total / (math.pi * (inner * self.step) ** 2) - own, 0)

    def intensity(self, wavelength: float, count: int, z: Array) -> Array:
        """The squared amplitude at `count` radii, `step` apart, by each z."""
        from scipy.special import j0

        k, radii = 2 * np.pi / wavelength, self.step * np.arange(count)

        def path(s: Array, z: Array) -> Array:
            # Past the critical angle the first root is imaginary, and the wave is evanescent.
            in_sample = self.depth * np.sqrt(self.sample**2 - s**2 + 0j)
            return in_sample[:, None] - np.outer(np.sqrt(self.immersion**2 - s**2), z)

        ends = path(np.linspace(0, self.na, 64), np.array([z.min(), z.max()])).real
        phase = k * (np.abs(np.diff(ends, axis=0)).sum(axis=0).max() + self.na * radii[-1])
        nodes = 48 + math.ceil(0.75 * phase)
        checked_count(max(nodes**2, nodes * len(z), count * len(z), nodes * count * len(z) / 500))
        # The integrand has a kink at the critical angle, so each side gets its own rule.
        s, weights = gauss_legendre(nodes, 0, min(self.na, self.sample))
        if self.na > self.sample:
            s, weights = np.hstack([(s, weights), gauss_legendre(nodes, self.sample, self.na)])
        pupil = (s * weights)[:, None] * np.exp(1j * k * path(s, z))
        parts = np.array_split(radii, 1 + count * nodes // 2**21)
        waves = (j0(k * np.outer(part, s)) @ pupil.view(np.float64) for part in parts)
        return np.vstack([np.abs(wave.view(np.complex128)) ** 2 for wave in waves])


def voxels(optics: Optics, voxel: Array, shape: Shape) -> Array:
    """The mean of the PSF over each voxel, so that coarse voxels miss none of its detail."""
    z, z_weights = np.zeros((1, 1)), np.ones(1)
    if len(shape) == 3:
        within, z_weights = gauss_legendre(2 + math.ceil(4 * voxel[0] / optics.axial), -0.5, 0.5)
        z = (offsets(shape[0])[:, None] + within) * voxel[0]

    # One quadrant is enough, since the PSF is symmetric about the optical axis.
    rules = [
        gauss_legendre(2 + math.ceil(3 * side / optics.airy), -0.5, 0.5) for side in voxel[-2:]
    ]
    y, x = (
        (np.arange(n // 2 + 1)[:, None] + within) * side / optics.step
        for n, side, (within, _) in zip(shape[-2:], voxel[-2:], rules, strict=True)
    )
    checked_count(4 * y.size * x.size)
    weights = np.outer(rules[0][1], rules[1][1]).ravel()
    radii = np.hypot(y[:, None, :, None], x[None, :, None, :]).reshape(-1, weights.size)
    over_pixel = _mean_at(radii, weights)
    profiles = optics.profiles(over_pixel.shape[1], optics.focus() + z.ravel())
    if optics.waist:
        profiles *= np.exp(-2 * (z.ravel() / optics.waist) ** 2)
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


def gauss_legendre(count: int, low: float, high: float) -> tuple[Array, Array]:
    """Nodes and weights of Gauss-Legendre quadrature."""
    nodes, weights = _legendre(count)
    return low + (high - low) * (nodes + 1) / 2, (high - low) * weights / 2


@lru_cache(64)
def _legendre(count: int) -> tuple[Array, Array]:
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return nodes, weights


def checked_count(samples: float) -> int:
    if samples > MAX_SAMPLES:
        raise ValueError(
            "The PSF spans too many wavelengths to compute. Check that spacing and depth are in "
            "micrometres, or give a smaller size."
        )
    return math.ceil(samples)
