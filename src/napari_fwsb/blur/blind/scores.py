"""The evidence for a candidate PSF, from three sides.

The power spectrum determines a blur's width and zeros, but a soft scene has the same. The phase
tells a shake from any scene, but is blind to a smooth symmetric blur. The L0 latent image shows the
ringing that a wrong PSF would cause, but is biased towards too little blur.
"""

from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array
from ..problem import BlurProblem
from ..psfs.spectrum import Spectrum
from .grain import grain_of
from .latent import LatentImage
from .phase import Phase
from .pyramid import Pyramid

SIDE, FREQUENCIES = 128, 2500
SHARP = np.ones((1, 1))


class Score(NamedTuple):
    """Each term is 0 for no blur."""

    #: The change in Whittle's deviance.
    deviance: float
    #: The changes in `LatentImage.scores`.
    ringing: float
    spread: float
    #: `Phase.gain`, the only one of which more is better.
    phase: float

    @property
    def misfit(self) -> float:
        """Lower is better. The weights make the terms about alike for a real shake."""
        return self.deviance + self.ringing - 8 * self.phase

    @property
    def total(self) -> float:
        """With the spread, which tells a blur from none but favours too wide a one."""
        return self.misfit + 0.5 * self.spread


class Scorer:
    """Scores at several scales, since downsampling removes the traces of JPEG and denoising."""

    def __init__(self, pyramid: Pyramid) -> None:
        self.pyramid, extent = pyramid, min(pyramid.shape)
        self.spectra: dict[int, Spectrum] = {}
        for scale in (s for s in (1, 2, 4) if s == 1 or extent >= 190 * s):
            parts = pyramid.parts(scale, 60, smooth=False)
            problems = [BlurProblem(part, None) for part in parts]
            if scale == 1:
                #: Of the finest noise, in the pyramid's scaled units.
                self.noise = float(np.median([one.noise() for one in problems]))
                self._grain = grain_of(parts)
                #: The noise at half the highest frequency, which JPEG and demosaicking leave.
                self.coarse_noise = float(self._grain(np.array(0.25))) ** 0.5
            side = min(SIDE, 2 * (extent // scale // 3))
            spectrum = Spectrum([one.filled(one.data) for one in problems], side, FREQUENCIES)
            if spectrum.count:
                self.spectra[scale] = spectrum
        self.phase = Phase(pyramid.parts(1, 60))
        self._sharp = {scale: self._misfit(SHARP, scale) for scale in self.spectra}

    def deviance(self, psf: Array) -> float:
        """The change in Whittle's deviance, over the scales whose windows can hold `psf`."""
        changes = [
            self._misfit(psf, scale) - self._sharp[scale]
            for scale, spectrum in self.spectra.items()
            if max(psf.shape) <= 0.6 * scale * spectrum.side or scale == max(self.spectra)
        ]
        return sum(changes) / max(len(self.spectra), 1)

    def of(self, psfs: list[Array], scale: float = 1.0, free: bool = False) -> list[Score]:
        """For PSFs with pixels of size `scale`. Coarse ones say too little of the spectrum."""
        reach = max(max(psf.shape) for psf in psfs)
        parts = self.pyramid.parts(scale, min(reach, 60))
        latent = LatentImage(parts, (reach, reach))
        phase = self.phase if scale == 1 else Phase(parts)
        lam = max(1e-3, 6 * (self.noise / scale) ** 2)
        sharp, found = latent.scores(SHARP, lam), []
        for psf in psfs:
            ringing, spread = np.subtract(latent.scores(psf, lam), sharp).tolist()
            deviance = self.deviance(psf) if scale == 1 else 0.0
            found.append(Score(deviance, ringing, spread, phase.gain(psf, free)))
        return found

    def _misfit(self, psf: Array, scale: int) -> float:
        """Under white noise or the camera's grain, whichever fits better."""
        spectrum = self.spectra[scale]
        gain, colour = spectrum.gain(psf, 1 / scale), self._grain(spectrum.frequencies / scale)
        white = spectrum.misfit(gain)[0]
        return min(white, spectrum.misfit(gain, colour)[0]) if np.ptp(np.log(colour)) > 1 else white
