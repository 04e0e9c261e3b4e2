"""Which noise model suits an image, and its numbers."""

from collections.abc import Sequence

import numpy as np

from ...engine.noise import NoiseModel
from ...engine.options import Options
from ...jobs.planning import is_automatic, noise_of
from ..camera.sensor import Sensor
from ..noise_models import model_of, passband_gain
from ..problem import BlurProblem
from ..recording import Encoding, Recording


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
    correlation = options.correlation
    if not correlation and options.robust and sensor and options.noise is None:
        correlation = sensor.correlation if np.any(sensor.correlation) else None
    srgb = options.transfer == "srgb"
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
    return image.psf is None or not encoding.colour


def _noiseless_camera(images: Sequence[BlurProblem], options: Options) -> Sensor:
    """For an image that is tiny, or free of noise."""
    low, mean = min(float(one.filled(one.data).min()) for one in images), images[0].units[0]
    noise, baseline = noise_of(images), low if options.baseline is None else options.baseline
    return Sensor(noise**2 / max(mean - baseline, noise), baseline, 0.0, noise, [], False)
