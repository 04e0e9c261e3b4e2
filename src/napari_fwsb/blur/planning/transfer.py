"""Whether a photo was blurred in linear light."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ...compute.arrays import Array
from ...engine.noise import NoiseModel
from ...engine.options import Options
from ...engine.priors.total_variation import WeightedTV
from ...engine.stages import with_restarts
from ...engine.state import State
from ...jobs.planning import Steps, noise_of, rough_lam
from ..crops import busiest, crop_shape
from ..noise_models import Srgb
from ..problem import BlurProblem
from ..recording import Encoding, Recording
from .verdict import residual_excess

#: Iterations for each transfer.
TRIAL = 30


def is_srgb(
    recordings: Sequence[Recording],
    images: Sequence[BlurProblem],
    options: Options,
    encoding: Encoding,
) -> Steps[bool]:
    """Whether the blur acted on the light, and not on the stored values.

    A busy part is deblurred both ways. The wrong way needs ripples to explain it, and still leaves
    more of a residual. So both results are judged by the same objective on stored values.
    """
    noise, costs, excess = options.noise or noise_of(images), np.zeros(2), []
    # Cameras blur the light, and smooth their noise. That decides a close contest.
    sensor = recordings[0].sensor(recordings)
    smoothed = sensor is not None and (sensor.noise < 0.7 * noise or np.any(sensor.correlation))
    camera = encoding.colour and smoothed
    if camera and any(one.left_out.saturated is not None for one in images):
        # Saturated lamps leave a residual either way, and ripple only in the stored values.
        return True
    trial = Options(backend=options.backend, bounds=(0.0, None))
    for image in images[:3]:
        shape = crop_shape(image.shape, 12_000, tuple(3 * k for k in image.reach))
        crop = np.array(image.image_with_gaps()[busiest(image.filled(image.data), shape)])
        part, lam = Recording(crop, image.psf), rough_lam(image, noise, image.spread())
        for i, model in enumerate((NoiseModel(noise), Srgb(noise, white=encoding.white))):
            state = State(model.likelihood(part.corrected(True, None, bool(i))), trial, lam)
            for _ in islice(with_restarts(state.use(WeightedTV()), trial), TRIAL):
                yield
            costs[i] += _objective(state, lam)
            if not i:
                excess.append(residual_excess(state, noise))
    return bool(costs[1] < (0.99 + 0.04 * np.mean(excess) if camera else 0.975) * costs[0])


def _objective(state: State, lam: float) -> float:
    image: Array = np.minimum(state.image(), 255)
    residual = state.likelihood.extra("residual", state.u, state.z)
    assert residual is not None
    steps = np.hypot(np.diff(image, axis=0)[:, 1:], np.diff(image, axis=1)[1:])
    return 0.5 * float(np.square(residual).sum()) + lam * float(steps.sum())
