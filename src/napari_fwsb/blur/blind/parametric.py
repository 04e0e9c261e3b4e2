"""Parametric PSFs, fitted to the power spectrum: defocus, linear motion and a Gaussian."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter

from ...compute.arrays import Array
from ..psfs.psf import disc_psf, gaussian_psf, motion_psf, offsets
from ..psfs.spectrum import Spectrum
from .kernel import SOFTNESS
from .scores import Scorer

#: The least `Phase.gain` of a shape that may be right.
SCATTERED = -0.05

Numbers = tuple[float, ...]
_PSF_FUNCTIONS: dict[str, Callable[..., Array]] = {
    "disc": disc_psf,
    "motion": motion_psf,
    "gaussian": lambda *widths: gaussian_psf(widths if len(widths) > 1 else widths[0]),
}


@dataclass(frozen=True, eq=False)
class Blur:
    """A PSF that was found. `numbers` are the arguments of its kind's function."""

    #: "shake", "disc", "motion", "gaussian", "microscope", "given", or "none" for a sharp image.
    kind: str
    numbers: Numbers = ()
    kernel: Array | None = None
    #: Whether it explains the image only poorly. For "none", the image is smeared all the same.
    doubtful: bool = False
    #: Multiplies the regularisation, since an inexact PSF causes ringing.
    smoothing_factor: float = 1.0
    #: Whether its errors exceed the noise. They are no smaller in the dark, so least squares suits.
    inexact: bool = False
    #: Of a microscope: the keywords of `microscope_psf`, and those among them that were fitted.
    optics: dict[str, Any] | None = None
    fitted: dict[str, Any] | None = None
    #: Where those optics came from: the "image", the "file" or the "user".
    source: str = "image"

    @classmethod
    def none(cls, ndim: int = 2) -> "Blur":
        return cls("none", kernel=np.ones((1,) * ndim))

    @cached_property
    def psf(self) -> Array:
        return _PSF_FUNCTIONS[self.kind](*self.numbers) if self.kernel is None else self.kernel

    @property
    def doubt(self) -> str:
        """The warning, if it is `doubtful`."""
        if self.kind == "none":
            return "The image looks smeared, but its blur was not found. Give the PSF yourself."
        return "This blur explains the image only poorly. Distrust the result, or give the PSF."

    def __str__(self) -> str:
        if self.kind == "shake":
            return "Camera shake over {} × {} pixels.".format(*self.psf.shape[::-1])
        if self.kind == "gaussian":
            return f"Gaussian blur of σ = {' × '.join(f'{n:.2f}' for n in self.numbers)} pixels."
        return {
            "disc": "Defocus with a radius of {:.1f} pixels.",
            "motion": "Straight motion of {:.1f} pixels at {:.0f}°.",
            "microscope": "A microscope's PSF.",
            "given": "A PSF that was given.",
            "none": "No blur found.",
        }[self.kind].format(*self.numbers)


def moments(psf: Array) -> tuple[float, float, float]:
    """The standard deviation along the long and the short axis, and the long one's angle."""
    places = np.meshgrid(*map(offsets, psf.shape), indexing="ij")
    points, weights = np.reshape(places, (2, -1)), psf.ravel()
    points = points - (points @ weights)[:, None]
    variances, axes = np.linalg.eigh(points * weights @ points.T)
    short, long = np.sqrt(np.maximum(variances, 0))
    return float(long), float(short), math.degrees(math.atan2(-axes[0, 1], axes[1, 1]))


def fitted(
    kind: str, scorer: Scorer, max_size: int, guide: Array | None
) -> Generator[None, None, tuple[Blur, float]]:
    """The likeliest blur of this `kind`, and its deviance. A free kernel can `guide` the start."""

    def misfit(numbers: Sequence[float]) -> float:
        extent = {"disc": 2, "motion": 1, "gaussian": 4}[kind] * numbers[0]
        psf = Blur(kind, tuple(numbers)).psf if extent <= max_size else None
        return np.inf if psf is None else scorer.deviance(psf)

    scores = {}
    for start in _starts(kind, scorer, max_size, guide):
        scores[start] = misfit(start)
        yield
    # A wide shape can mimic any steep spectrum, but its zeros then scatter the edges.
    ranked = sorted((one for one in scores if scores[one] < np.inf), key=scores.__getitem__)
    fitting = (one for one in ranked if scorer.phase.gain(Blur(kind, one).psf) > SCATTERED)
    best = next(fitting, min(scores))
    # A pattern search. Steps of half a pixel at the rim keep the spectrum's zeros in reach.
    step = {"gaussian": 0.2 * best[0], "motion": 0.6, "disc": 0.3}[kind] + 0.01 * best[0]
    for _ in range(4):
        for _ in range(3):
            before, turn = best, math.degrees(step / best[0])
            for axis, stride in enumerate((step, turn)[: len(best)]):
                for sign in (1, -1):
                    near = tuple(
                        round(n + sign * stride if q == axis else n, 6) for q, n in enumerate(best)
                    )
                    if near not in scores:
                        scores[near] = misfit(near) if near[0] > 0.2 else np.inf
                    if scores[near] < scores[best]:
                        best = near
                        break
            yield
            if best == before:
                break
        step /= 2
    deviance = scores[best]
    if kind == "gaussian":
        best = (math.sqrt(max(best[0] ** 2 - SOFTNESS**2, 0.01)),)
    if kind == "motion":
        best = (best[0], 90 - (90 - best[1]) % 180)
    return Blur(kind, tuple(round(n, 2) for n in best)), deviance


def _starts(kind: str, scorer: Scorer, max_size: int, guide: Array | None) -> list[Numbers]:
    long, short, angle = (1.0, 1.0, 0.0) if guide is None else moments(guide)
    if kind == "gaussian":
        return [(float(width),) for width in np.geomspace(0.5, max(0.6, max_size / 5), 9)]
    starts: list[Numbers] = [(max(2.0, math.sqrt(12) * long), angle)]
    if kind == "disc":
        starts = [(radius,) for radius in (1.2, 1.6, 2.0, 2.5, max(1.0, long + short))]
    for scale, spectrum in scorer.spectra.items():
        dips = (_disc_candidates if kind == "disc" else _motion_candidates)(
            spectrum, min(max_size // scale, spectrum.side // 2)
        )
        starts += [(float(scale * size), *map(float, rest)) for size, *rest in dips]
    return starts


def _motion_candidates(spectrum: Spectrum, max_size: int) -> list[Numbers]:
    """Cepstral analysis: linear motion gives a negative peak at its length and angle."""
    cepstrum, y, x = _cepstrum(spectrum)
    distance = np.hypot(y, x)
    dips = (cepstrum == minimum_filter(cepstrum, 3)) & (distance > 2.5) & (distance <= max_size)
    dips &= (x > 0) | ((x == 0) & (y > 0))
    deepest = np.argsort((cepstrum * distance**0.5)[dips])[:4]
    return [(distance[dips][i], np.degrees(np.arctan2(-y, x))[dips][i]) for i in deepest]


def _disc_candidates(spectrum: Spectrum, max_size: int) -> list[Numbers]:
    """Cepstral analysis: a defocus disc gives a negative ring at twice its radius."""
    cepstrum, y, x = _cepstrum(spectrum)
    ring = np.rint(2 * np.hypot(y, x)).astype(int).ravel()
    profile = np.bincount(ring, cepstrum.ravel()) / np.maximum(np.bincount(ring), 1)
    profile = (np.convolve(profile, [1, 2, 1], "same") * np.arange(len(profile)))[: 2 * max_size]
    rings = [n for n in np.argsort(profile) if n > 8 and profile[n] == profile[n - 2 : n + 3].min()]
    return [(n / 4 + more,) for n in rings[:3] for more in (0, 0.3)]


def _cepstrum(spectrum: Spectrum) -> tuple[Array, Array, Array]:
    y, x = np.meshgrid(*[offsets(spectrum.side)] * 2, indexing="ij")
    return np.fft.fftshift(spectrum.cepstrum), y, x
