"""The noise models of a camera's image, beside the engine's Gaussian one."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..engine.noise import Likelihood, NoiseModel
from ..engine.options import Options
from .poisson import LinearLight, Poisson
from .problem import BlurProblem


@dataclass(frozen=True)
class PoissonGaussian(NoiseModel):
    """A pixel of brightness x has the variance read_noise² + gain·(x − baseline)."""

    gain: float = 1.0
    baseline: float = 0.0
    read_noise: float = 0.0

    def keywords(self) -> dict[str, Any]:
        return super().keywords() | {"fit": "photons"}

    def likelihood(self, problem: BlurProblem) -> Likelihood:
        # Noise that neighbours share passes the blur as if the photons were fewer.
        factor = passband_gain(problem.psf, self.correlation)
        gain, noise = factor * self.gain, self.noise or 1e-3 * problem.spread()
        return Poisson(problem, noise, gain, self.baseline, factor**0.5 * self.read_noise / gain)


@dataclass(frozen=True)
class Srgb(NoiseModel):
    """Gaussian noise on a photo's stored values, whose light was blurred before it was stored."""

    white: float = 1.0

    def keywords(self) -> dict[str, Any]:
        stored = NoiseModel(self.noise, self.correlation, self.spectrum)
        return stored.keywords() | {"transfer": "srgb"}

    def likelihood(self, problem: BlurProblem) -> Likelihood:
        if problem.psf is None:
            return Likelihood(problem)
        return LinearLight(problem, self.noise or 1e-3 * problem.spread(), self.white)


#: By the value of the option `transfer` or else `fit`.
NOISE_MODELS: dict[str, type[NoiseModel]] = {
    "srgb": Srgb,
    "photons": PoissonGaussian,
    "gaussian": NoiseModel,
}


def model_of(kind: str, options: Options, **measured: Any) -> NoiseModel:
    """The model of this `kind`. Its numbers are those of `options`, or else the `measured` ones."""
    model = NOISE_MODELS[kind]
    given = {field.name: getattr(options, field.name, None) for field in fields(model)}
    return model(**{k: measured.get(k) if one is None else one for k, one in given.items()})


def passband_gain(psf: Array | None, correlation: Any) -> float:
    """The power of correlated noise where `psf` lets the scene through, against its mean power."""
    if psf is None or not correlation:
        return 1.0
    factor, psf = 1.0, psf.squeeze()
    for axis, lags in zip((-2, -1), correlation, strict=True):
        if psf.ndim >= -axis:
            line = np.moveaxis(psf, axis, 0)
            shared = [
                np.vdot(line[k:], line[:-k]) / np.vdot(psf, psf) for k in range(1, len(lags) + 1)
            ]
            factor *= max(0.5, 1 + 2 * float(np.dot(lags, shared)))
    return factor


def is_coloured(spectrum: Any) -> bool:
    return bool(spectrum) and bool(np.ptp(spectrum[0]))
