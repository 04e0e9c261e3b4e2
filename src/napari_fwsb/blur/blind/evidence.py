"""Two scores of a PSF, both 0 for no blur and the lower the better.

The power spectrum is exact about a blur's width and zeros, but blind to its phase. The cartoon sees
the phase, but leans towards too little blur.
"""

import numpy as np

from ...compute.arrays import Array
from ..problem import BlurProblem
from ..psfs.spectrum import Spectrum
from .cartoon import Cartoon
from .views import Views

SIDE, FREQUENCIES = 128, 2500
SHARP = np.ones((1, 1))


class Evidence:
    """A wide blur shows best in a smaller picture, where JPEG and noise filters leave no trace."""

    def __init__(self, views: Views) -> None:
        self.views, room = views, min(views.shape)
        self.spectra: dict[int, Spectrum] = {}
        for scale in (s for s in (1, 2, 4) if s == 1 or room >= 190 * s):
            holed = [BlurProblem(part, None) for part in views.parts(scale, 60, smooth=False)]
            if scale == 1:
                #: In the units of the views.
                self.noise = float(np.median([one.noise() for one in holed]))
            side = min(SIDE, 2 * (room // scale // 3))
            spectrum = Spectrum([one.filled(one.data) for one in holed], side, FREQUENCIES)
            if spectrum.count:
                self.spectra[scale] = spectrum
        self._sharp = {s: one.misfit(one.gain(SHARP))[0] for s, one in self.spectra.items()}

    def spectral(self, psf: Array) -> float:
        """The change in Whittle's deviance, over the scales whose windows can hold `psf`."""
        changes = [
            spectrum.misfit(spectrum.gain(psf, 1 / scale))[0] - self._sharp[scale]
            for scale, spectrum in self.spectra.items()
            if max(psf.shape) <= 0.6 * scale * spectrum.side or scale == max(self.spectra)
        ]
        return sum(changes) / max(len(self.spectra), 1)

    def drawn(self, psfs: list[Array], scale: float = 1.0) -> Array:
        """The changes in `Cartoon.scores`, a row per PSF, with pixels of size `scale`."""
        reach = max(max(psf.shape) for psf in psfs)
        cartoon = Cartoon(self.views.parts(scale, reach), (reach, reach))
        lam = max(1e-3, 6 * (self.noise / scale) ** 2)
        return np.subtract([cartoon.scores(psf, lam) for psf in psfs], cartoon.scores(SHARP, lam))
