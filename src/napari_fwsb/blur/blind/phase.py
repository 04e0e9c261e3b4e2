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
#: The streak of one lamp on black gathers into a peak, though it leaves wider tails than it had. A
#: gain of this much in the L4/L2 ratio counts by itself.
LAMPS = 0.1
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

        A `free` kernel was fitted to this image, and is held to more. The quarter of a part that
        speaks most for it is left out, and what it may have gained by chance is taken off.
        """
        transfer = transfer_of(psf, self._grid)
        turned = self._concentration(transfer.conj() / (np.abs(transfer) + 1e-9))
        peaks, tails = (turned - self._unturned).swapaxes(0, 1)
        if not free:
            return float((peaks + np.maximum(tails, 0))[:, 0].max())
        everywhere, lamps = (peaks + tails)[:, 1:].min(axis=1).max(), peaks[:, 0].max()
        gain = max(everywhere, lamps) if lamps > LAMPS else everywhere
        entries = np.count_nonzero(psf > 0.02 * psf.max())
        return float(gain - entries * self._chance)

    def _energy(self, band: Array) -> Array:
        _, rows, columns = self._known.shape
        down, across = fft.irfft2(band, self._grid)[..., :rows, :columns]
        return (down**2 + across**2) * self._known

    def _concentration(self, turn: Array | float) -> Array:
        """Each band's logarithms of L4/L2 and L2/L1: of the whole, then without each quarter."""
        count, rows, columns = self._known.shape
        found = []
        for band in self._bands:
            energy = self._energy(band * turn)[:, rows % 2 :, columns % 2 :]
            quarters = energy.reshape(count, 2, rows // 2, 2, columns // 2)
            powers = (quarters**2, quarters, np.sqrt(quarters))
            sums = (np.append(0, one.sum((2, 4), float)) for one in powers)
            fourth, second, first = (np.log(one.sum() - one + 1e-30) for one in sums)
            found.append([fourth / 4 - second / 2, second / 2 - first])
        return np.array(found)
