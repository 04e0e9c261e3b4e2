"""Which noise model suits an image, and its numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...engine.noise import NoiseModel
from ...engine.options import Options
from ...jobs.planning import is_automatic, noise_of
from ..camera.sensor import Sensor
from ..noise_models import is_coloured, model_of, passband_gain
from ..problem import BlurProblem
from ..psfs.spectrum import Spectrum
from ..recording import Encoding, Recording
from .spectrum import spectral_model

#: With fewer photons in the usual pixel, the noise is too far from Gaussian to trust its spectrum.
FEW_PHOTONS = 10
#: In fluorescence, the median pixel has less than this part of the brightest one's light.
DARK_GROUND = 0.15
#: Noise whose coarse bands are this much stronger than a pixel's seems has been smoothed away.
HIDDEN = 2.0
#: The fall in Whittle's deviance from which a blurred image's noise counts as smoothed.
GRAINY = 0.15


def stated_model(images: Sequence[BlurProblem], options: Options, encoding: Encoding) -> NoiseModel:
    """The model that the options name. A search for λ measures the noise itself."""
    kind = "srgb" if options.transfer == "srgb" else options.fit
    needed = options.noise is None and options.prior == "natural" and not is_automatic(options)
    return model_of(kind, options, white=encoding.white, noise=noise_of(images) if needed else None)


def noise_model(
    recordings: Sequence[Recording],
    images: Sequence[BlurProblem],
    options: Options,
    encoding: Encoding,
) -> NoiseModel:
    """`images` are the `recordings`, corrected as the plan will have them."""
    first = recordings[0]
    if first.dtype.kind == "c":
        options.refuse_cameras("a complex image")
        return model_of("gaussian", options, noise=noise_of(images))
    sensor = _sensor(recordings, images[0], options)
    if model := _denoising_model(recordings, images, sensor, options, encoding):
        return model
    correlation = options.correlation
    if not correlation and options.robust and sensor and options.noise is None:
        correlation = sensor.correlation if np.any(sensor.correlation) else None
    srgb = options.transfer == "srgb"
    coarse = _smoothed_noise(recordings, images, sensor, options, encoding)
    if coarse and sensor and coarse > HIDDEN * sensor.noise:
        # The law of the finest bands is that of what the smoothing has left.
        sensor = sensor._replace(counts_photons=False)
    if not srgb and _counts_photons(first, sensor, options, encoding):
        camera = sensor or _noiseless_camera(images, options)
        return model_of("photons", options, **camera._asdict() | {"correlation": correlation})
    noise = options.noise
    if noise is None:
        noise = max(noise_of(images), coarse)
        if correlation and sensor:
            noise = max(noise, sensor.noise * passband_gain(images[0].psf, correlation) ** 0.5)
    kind = "srgb" if srgb else "gaussian" if options.fit == "auto" else options.fit
    return model_of(kind, options, noise=noise, correlation=correlation, white=encoding.white)


def colours_together(
    recordings: Sequence[Recording], options: Options, encoding: Encoding
) -> tuple[Sequence[Recording], NoiseModel] | None:
    """The brightness and the noise of `recordings` that are colours to be denoised together.

    The noise of their differences is then filtered out first, which leaves each with that of the
    brightness.
    """
    first = recordings[0]
    own_camera = options.fit == "photons" or options.gain or options.baseline is not None
    if first.colours is None or own_camera or not _leaves_the_spectrum_open(first, options):
        return None
    bright: list[Recording] = []
    for one in recordings:
        if not any(one.shares_colours_with(other) for other in bright):
            bright.append(one.brightness())
    images = [one.corrected(True, None) for one in bright]
    sensor = _sensor(bright, images[0], options)
    model = _denoising_model(bright, images, sensor, options, encoding)
    return (bright, model) if model and model.joins_colours else None


def _leaves_the_spectrum_open(image: Recording, options: Options) -> bool:
    stated = options.noise is not None or options.correlation or options.transfer == "srgb"
    usual = options.fit in ("auto", "gaussian", "photons") and options.prior != "tv"
    return image.psf is None and options.robust is True and usual and not stated


def _denoising_model(
    recordings: Sequence[Recording],
    images: Sequence[BlurProblem],
    sensor: Sensor | None,
    options: Options,
    encoding: Encoding,
) -> NoiseModel | None:
    """The model that the noise's spectrum gives, if that is to be measured and can be."""
    if not _leaves_the_spectrum_open(recordings[0], options):
        return None
    photons = _counts_photons(recordings[0], sensor, options, encoding)
    model = spectral_model(recordings, images, options, photons)
    if model and not model.spectrum and photons and sensor:
        # A scanner smears single photons along one axis, which their correlation still shows.
        few = sensor.noise**2 < FEW_PHOTONS * sensor.gain**2
        return None if few and sum(map(any, sensor.correlation)) == 1 else model
    return model


def _smoothed_noise(
    recordings: Sequence[Recording],
    images: Sequence[BlurProblem],
    sensor: Sensor | None,
    options: Options,
    encoding: Encoding,
) -> float:
    """In a blurred photo, the level of coloured noise in the bands that the blur passes, or 0."""
    first = recordings[0]
    if first.psf is None or first.data.ndim != 2 or not options.robust or options.noise is not None:
        return 0.0
    if not encoding.colour and has_dark_ground(images[0], sensor.baseline if sensor else 0.0):
        # Dim cells would pass for noise.
        return 0.0
    # So would blurred texture, but that stops where the PSF does.
    side = min(96, 2 * (min(first.shape) // 3))
    if side < 32 or Spectrum([first.image], side, 1500).grain_evidence(first.psf) < GRAINY:
        return 0.0
    model = spectral_model(recordings, images, replace(options, spectrum=None), photons=False)
    return (model.noise or 0.0) if model and is_coloured(model.spectrum) else 0.0


def has_dark_ground(image: BlurProblem, baseline: float) -> bool:
    usual, bright = np.quantile(image.data.flat[:: image.data.size // 50_000 | 1], [0.5, 0.998])
    return bool(usual - baseline <= DARK_GROUND * (bright - baseline))


def _sensor(recordings: Sequence[Recording], image: BlurProblem, options: Options) -> Sensor | None:
    sensor = recordings[0].sensor(recordings, options.baseline)
    if sensor and np.any(sensor.correlation) and sensor.textured:
        # Fine texture can pass for correlated noise, and would be smoothed away.
        if image.psf is None:
            return sensor._replace(correlation=[])
        if image.noise_is_white():
            return sensor._replace(correlation=[], counts_photons=False)
    return sensor


def _counts_photons(
    image: Recording, sensor: Sensor | None, options: Options, encoding: Encoding
) -> bool:
    if options.fit != "auto":
        return options.fit == "photons"
    if options.gain is not None or options.baseline is not None:
        return True
    if not (sensor and sensor.counts_photons) or options.noise or options.beta or options.theta:
        return False
    return image.psf is None or not encoding.colour


def _noiseless_camera(images: Sequence[BlurProblem], options: Options) -> Sensor:
    """For an image that is tiny, or free of noise."""
    low, mean = min(float(one.filled(one.data).min()) for one in images), images[0].units[0]
    noise, baseline = noise_of(images), low if options.baseline is None else options.baseline
    return Sensor(noise**2 / max(mean - baseline, noise), baseline, 0.0, noise, [], False)
