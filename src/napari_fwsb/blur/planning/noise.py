"""Which noise model suits an image, and its numbers."""

from collections.abc import Sequence

import numpy as np

from ...engine.noise import NoiseModel
from ...engine.options import Options
from ...jobs.planning import Steps, is_automatic, noise_of
from ..camera.sensor import Sensor
from ..noise_models import model_of, passband_gain
from ..problem import BlurProblem
from ..recording import Encoding, Recording
from .transfer import is_srgb

#: With this many photons in the median pixel, as in a photo by day, the PSF's errors exceed their
#: noise, and least squares serves better.
PLENTY = 3000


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
) -> Steps[NoiseModel]:
    """`images` are the `recordings`, corrected as the plan will have them."""
    first = recordings[0]
    if first.dtype.kind == "c":
        options.refuse_cameras("a complex image")
        return model_of("gaussian", options, noise=noise_of(images))
    sensor = _sensor(recordings, images[0], options)
    correlation = options.correlation
    if not correlation and options.robust and sensor and options.noise is None:
        correlation = sensor.correlation if np.any(sensor.correlation) else None
    counted = sensor is not None and sensor.counts_photons
    srgb = options.transfer == "srgb"
    if options.transfer == "auto" and options.fit != "photons":
        photo = encoding.eight_bit and first.psf is not None and first.image.ndim == 2
        if photo and (encoding.colour or not counted):
            srgb = yield from is_srgb(recordings, images, options, encoding)
    if not srgb and _counts_photons(first, sensor, options, encoding):
        camera = sensor or _noiseless_camera(images, options)
        return model_of("photons", options, **camera._asdict() | {"correlation": correlation})
    noise = options.noise
    if noise is None:
        noise = noise_of(images)
        if correlation and sensor:
            noise = max(noise, sensor.noise * passband_gain(images[0].psf, correlation) ** 0.5)
    kind = "srgb" if srgb else "gaussian" if options.fit == "auto" else options.fit
    return model_of(kind, options, noise=noise, correlation=correlation, white=encoding.white)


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
    if image.psf is None:
        return True
    thin = image.data.flat[:: image.data.size // 50_000 | 1]
    plenty = (float(np.median(thin)) - sensor.baseline) / sensor.gain >= PLENTY
    return not (encoding.colour or (plenty and image.image.ndim == 2))


def _noiseless_camera(images: Sequence[BlurProblem], options: Options) -> Sensor:
    """For an image that is tiny, or free of noise."""
    low, mean = min(float(one.filled(one.data).min()) for one in images), images[0].units[0]
    noise, baseline = noise_of(images), low if options.baseline is None else options.baseline
    return Sensor(noise**2 / max(mean - baseline, noise), baseline, 0.0, noise, [], False)
