"""Letting noise models and sizes of bins compete on held-out rows."""

from collections.abc import Sequence
from dataclasses import replace

from ...compute.arrays import Array
from ...engine.noise import NoiseModel
from ...engine.options import Options
from ...engine.plan import Smoothing
from ...jobs.planning import Steps
from ..binning import FEWEST
from ..noise_models import PoissonGaussian, Srgb
from ..problem import BlurProblem
from ..recording import Encoding
from .held_out import HeldOut
from .noise import has_dark_ground
from .plan import ImagePlan
from .smoothing import lam_from_noise

#: A model that other evidence speaks for yields only to one with this part of its error.
ERROR_RATIO = 0.9
#: The bins that a dim image tries.
BINS = (2, 3, 4, 6)


def rival_requests(
    model: NoiseModel, image: BlurProblem, options: Options, encoding: Encoding
) -> list[Options]:
    """`options` with each other fit or transfer that they leave open and that is plausible."""
    photons, plane = isinstance(model, PoissonGaussian), image.data.ndim == 2
    fluorescent = not encoding.colour and has_dark_ground(image, getattr(model, "baseline", 0.0))
    told = options.gain or options.baseline is not None or options.fit != "auto"
    if photons and (told or fluorescent or not plane):
        return []
    photo = encoding.colour or (encoding.eight_bit and not fluorescent)
    rivals = []
    if photons:
        rivals.append(replace(options, fit="gaussian"))
    elif type(model) is NoiseModel and not (photo or told):
        # The noise of a few bright spots, or under that of a scanner's lines, shows no clear law.
        fixed = options.noise or options.beta or options.theta
        rivals += [] if fixed else [replace(options, fit="photons")]
    if options.transfer == "auto" and photo and encoding.eight_bit and plane:
        rivals.append(replace(options, transfer="srgb"))
    return rivals


def with_best_model(
    plan: ImagePlan,
    rivals: Sequence[NoiseModel],
    images: Sequence[BlurProblem],
    trial: HeldOut,
    estimated: bool,
) -> Steps[ImagePlan]:
    """A rival has to predict clearly better.

    As cameras blur the light, sRGB needs no margin. But a PSF that was `estimated` fits the stored
    values, and leaves black blotches in linear light unless that is plainly right.
    """
    for model in rivals:
        rival = replace(plan, model=model)
        least = yield from _errors(plan, images, trial)
        errors = yield from _errors(rival, images, trial)
        if isinstance(plan.model, PoissonGaussian):
            wins = trial.is_lower(errors, ERROR_RATIO * least)
        elif isinstance(model, Srgb):
            wins = errors.sum() < (ERROR_RATIO if estimated else 1.0) * least.sum()
        else:
            wins = trial.is_lower(errors, least)
        if wins:
            plan = rival
    return plan


def with_best_binning(
    plan: ImagePlan, images: Sequence[BlurProblem], trial: HeldOut
) -> Steps[ImagePlan]:
    """In a dim image, noise hides the finest detail, and larger bins may do better."""
    if not trial.dim or images[0].periodic:
        return plan
    for size in (n for n in BINS if (plan.binning or 1) < n <= min(images[0].shape[-2:]) // FEWEST):
        rival = replace(plan, binning=size)
        least, errors = (
            (yield from _errors(plan, images, trial)),
            (yield from _errors(rival, images, trial)),
        )
        if not trial.is_lower(errors, least):
            break
        plan = rival
    return plan


def _errors(plan: ImagePlan, images: Sequence[BlurProblem], trial: HeldOut) -> Steps[Array]:
    """At the smoothing that follows from the noise."""
    binned = [plan.binned(one) for one in images]
    lam = lam_from_noise(binned, plan.on(binned[0]).model.noise or 0.0)
    plan = replace(plan, smoothing=Smoothing(lam, "natural"))
    return trial.errors((yield from trial.predictions(plan)))
