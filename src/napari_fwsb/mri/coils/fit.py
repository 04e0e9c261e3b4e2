"""How well coil maps explain the calibration lines."""

from dataclasses import dataclass

import numpy as np

from ...compute.arrays import Array
from ..operators.coarse import low_resolution, orthonormalise, positions, power
from .calibration import WIDEST


@dataclass(frozen=True)
class Lines:
    """The calibration region, (coils, *size), and where DC lies in it."""

    block: Array
    dc: list[int]

    @classmethod
    def of(cls, kspace: Array, box: tuple[slice, ...]) -> "Lines":
        dc = [n // 2 - part.start for n, part in zip(kspace.shape[1:], box, strict=True)]
        return cls(kspace[(slice(None), *box)].astype(np.complex128), dc)

    def energies(self, maps: Array) -> tuple[float, float]:
        """Of the lines' coil images: what no image under `maps` gives, and the whole."""
        shape = maps.shape[2:]
        grid = tuple(min(n, WIDEST) for n in shape)
        nearest = (
            np.rint(positions(points) * n + n // 2).astype(int) % n
            for points, n in zip(grid, shape, strict=True)
        )
        coarse = np.ascontiguousarray(maps[:, :, *np.ix_(*nearest)], np.complex128)
        coarse /= np.abs(coarse).max() or 1
        images = low_resolution(self.block, self.dc, grid)
        whole = float(power(images).mean())
        explained = float(power((orthonormalise(coarse).conj() * images).sum(axis=1)).mean())
        return max(whole - explained, 0.0), whole

    @property
    def noise_gain(self) -> float:
        """The energy that noise of 1 adds to the whole. A Hann taper keeps 3/8 along each axis."""
        return self.block.size * 0.375 ** len(self.dc)
