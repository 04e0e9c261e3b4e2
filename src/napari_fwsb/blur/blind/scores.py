"""Two scores of a candidate PSF. Both are 0 for no blur, and lower is better.

The power spectrum determines a blur's width and zeros, but not its phase. The cost of the L0 latent
image depends on the phase, but is biased towards too little blur.
"""

import numpy as np

from ...compute.arrays import Array
from ..problem import BlurProblem
from ..psfs.spectrum import Spectrum
from .latent import LatentImage
from .pyramid import Pyramid

SIDE, FREQUENCIES = 128, 2500
SHARP = np.ones((1, 1))


class Scorer:
    """Scores at several scales, since downsampling removes the traces of JPEG and denoising."""

    def __init__(self, pyramid: Pyramid) -> None:
        self.pyramid, extent = pyramid, min(pyramid.shape)
        self.spectra: dict[int, Spectrum] = {}
        for scale in (s for s in (1, 2, 4) if s == 1 or extent >= 190 * s):
            problems = [BlurProblem(part, None) for part in pyramid.parts(scale, 60, smooth=False)]
            if scale == 1:
                #: In the pyramid's scaled units.
                self.noise = float(np.median([one.noise() for one in problems]))
            side = min(SIDE, 2 * (extent // scale // 3))
            spectrum = Spectrum([one.filled(one.data) for one in problems], side, FREQUENCIES)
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

    def latent_scores(self, psfs: list[Array], scale: float = 1.0) -> Array:
        """The changes in `LatentImage.scores`, a row per PSF, with pixels of size `scale`."""
        reach = max(max(psf.shape) for psf in psfs)
        latent = LatentImage(self.pyramid.parts(scale, reach), (reach, reach))
        lam = max(1e-3, 6 * (self.noise / scale) ** 2)
        return np.subtract([latent.scores(psf, lam) for psf in psfs], latent.scores(SHARP, lam))
