"""Whether an image bears the phase of a PSF.

Edges are sharp because their frequencies are in phase, and a shake turns each by its own angle.
Turning them back, and changing no magnitude, concentrates the gradients again. A wrong PSF scatters
them further, and a smooth symmetric one does nothing, however soft the scene or coarse its noise.

The measure of concentration is that of minimum entropy deconvolution (Wiggins, 1978).
"""

import numpy as np
from scipy import fft, ndimage

from ...compute.arrays import Array
from .latent import transfer_of

#: The gradients are looked at through Gaussians of these widths, as noise may fill the finest.
BANDS = (1.0, 2.0, 4.0)
#: Gradients fade out over this many pixels towards the border and the gaps.
FEATHER = 11
RINGS = 24
#: What each entry of a free kernel gains by chance, times the number of pixels that hold edges.
CHANCE = 0.25


class Phase:
    """The whitened gradients of a stack of `parts`."""

    def __init__(self, parts: Array) -> None:
        self._grid = tuple(fft.next_fast_len(n + FEATHER, True) for n in parts.shape[1:])
        down, across = np.diff(parts, axis=1), np.diff(parts, axis=2)
        gradients = np.stack([down[..., 1:] + down[..., :-1], across[:, 1:] + across[:, :-1]])
        size, known = (1, FEATHER, FEATHER), np.isfinite(gradients).all(axis=0)
        inner = ndimage.minimum_filter(known, size, mode="constant").astype(np.float32)
        weights = ndimage.uniform_filter(inner, size, mode="constant")
        self._known = weights > 0.5
        spectra = fft.rfft2(np.nan_to_num(gradients) * weights, self._grid)
        radius = np.hypot(fft.fftfreq(self._grid[0])[:, None], fft.rfftfreq(self._grid[1]))
        ring, power = (RINGS * radius).astype(int).ravel(), np.square(np.abs(spectra)).sum((0, 1))
        profile = np.bincount(ring, power.ravel()) / np.maximum(np.bincount(ring), 1)
        whitening = np.interp(RINGS * radius - 0.5, range(len(profile)), np.log(profile + 1e-12))
        self._bands = [
            spectra * np.exp(-whitening / 2 - 2 * (np.pi * width * radius) ** 2).astype(np.float32)
            for width in BANDS
        ]
        self._unturned = self._concentration(1.0)
        energy = self._energy(self._bands[0]).astype(float)
        self._chance = CHANCE * np.square(energy).sum() / (energy.sum() ** 2 + 1e-30)

    def gain(self, psf: Array, free: bool = False) -> float:
        """The rise in the logarithm of the gradients' L4/L1 ratio, in the band where it is most.

        What a `free` kernel may have gained by chance, or from a few features, is taken off.
        """
        transfer = transfer_of(psf, self._grid)
        turned = self._concentration(transfer.conj() / (np.abs(transfer) + 1e-9))
        peaks, tails = (turned - self._unturned).T
        # The streak of a lamp on black gathers into a peak, but leaves wider tails than it had.
        gains = peaks + np.maximum(tails, 0)
        entries = np.count_nonzero(psf > 0.02 * psf.max()) if free else 0
        return float(gains.max() - entries * self._chance)

    def _energy(self, band: Array) -> Array:
        _, rows, columns = self._known.shape
        down, across = fft.irfft2(band, self._grid)[..., :rows, :columns]
        return (down**2 + across**2) * self._known

    def _concentration(self, turn: Array | float) -> Array:
        """The logarithms of L4/L2 and L2/L1 in each band."""
        found = []
        for band in self._bands:
            energy = self._energy(band * turn)
            powers = (energy**2, energy, np.sqrt(energy))
            fourth, second, first = (np.log(one.sum(dtype=float) + 1e-30) for one in powers)
            found.append([fourth / 4 - second / 2, second / 2 - first])
        return np.array(found)
