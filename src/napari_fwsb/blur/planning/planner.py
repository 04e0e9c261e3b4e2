"""From the request and a few recordings to the plan of a blurred or noisy image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...compute.blas import one_blas_thread
from ...engine.noise import NoiseModel
from ...engine.notes import Note
from ...engine.options import Options
from ...engine.plan import Plan, Smoothing
from ...jobs.planning import Observer, Planner, Steps, given_smoothing, is_automatic, noise_of
from ..binning import shared_noise, spaced, suitable_binning
from ..noise_models import is_coloured
from ..problem import BlurProblem
from ..recording import Encoding, Recording
from .checks import sampling
from .held_out import HeldOut
from .noise import colours_together, noise_model, stated_model
from .plan import ImagePlan
from .prefilter import prefilter_width
from .psf import Width, checked_width
from .rivals import rival_requests, with_best_binning, with_best_model
from .smoothing import automatic_smoothing


@dataclass(frozen=True)
class ImagePlanner(Planner):
    encoding: Encoding
    #: For a PSF that was found in the image, the factor by which its errors raise the smoothing.
    estimated: float | None = None

    def needs_samples(self, options: Options) -> bool:
        return super().needs_samples(options) or _leaves_the_camera_open(options)

    def plan(self, problems: Sequence[Any], options: Options, job: Observer) -> Steps[Plan]:
        robust, prefilter = options.robust is True, options.prefilter
        measure = _leaves_the_camera_open(options)
        if measure:
            job.message = "Examining the image"
        with one_blas_thread():
            if self.estimated and options.psf_scale is None:
                width = Width(1.0, self.estimated)
            else:
                width = checked_width(problems, options) if measure else Width(options.psf_scale)
            yield
            given = problems
            if width.scale == 0:
                problems = [one.unblurred() for one in problems]
            together = colours_together(problems, options, self.encoding) if measure else None
            problems = together[0] if together else problems
            images = [one.corrected(robust, width.scale) for one in problems]
            if measure:
                model = (
                    together[1]
                    if together
                    else noise_model(problems, images, options, self.encoding)
                )
                if prefilter is None and images[0].psf is None and options.prior != "tv":
                    prefilter = prefilter_width(images[0], model, options)
            else:
                model = stated_model(images, options, self.encoding)
        plan = ImagePlan(
            model,
            Smoothing(None, "tv"),
            width.notes,
            robust,
            width.scale,
            prefilter,
            options.binning,
        )
        if is_automatic(options):
            asked = (
                rival_requests(model, images[0], options, self.encoding)
                if _tries(images, options)
                else []
            )
            rivals = [noise_model(problems, images, one, self.encoding) for one in asked]
            plan = yield from _automatic(
                plan,
                rivals,
                images,
                options,
                job,
                bool(self.estimated),
                self.encoding.colour and self.encoding.eight_bit,
            )
            flat = plan.smoothing.prior == "tv" and not is_coloured(model.spectrum)
            if flat and together:
                # Under white noise, TV restores flat colours far better one by one.
                alone = [Recording(one.image, one.psf) for one in given]
                return (yield from self.plan(alone, options, job))
        else:
            plan = replace(plan, smoothing=given_smoothing(images, options))
        return plan.scaled(width.smoothing_factor)


def _automatic(
    plan: ImagePlan,
    rivals: Sequence[NoiseModel],
    images: Sequence[BlurProblem],
    options: Options,
    job: Observer,
    estimated: bool,
    photo: bool,
) -> Steps[ImagePlan]:
    """`plan` with its binning, the best of the noise models, and its smoothing."""
    psf, trial = images[0].psf, None
    plan = replace(plan, model=replace(plan.model, noise=plan.model.noise or noise_of(images)))
    if _tries(images, options):
        job.message = "Trying the choices on rows that are held out"
        plan = replace(plan, binning=plan.binning or suitable_binning(images[0], plan.model.noise))
        trial = HeldOut(images, plan, options)
        plan = yield from with_best_model(plan, rivals, images, trial, estimated)
        if options.binning is None:
            plan = yield from with_best_binning(plan, images, trial)
    images = [plan.binned(one) for one in images]
    model, options = plan.on(images[0]).model, spaced(options, images[0])
    smoothing = yield from automatic_smoothing(images, model, plan.prefilter, options, job, photo)
    plan = replace(plan, smoothing=smoothing)
    if trial is None or psf is None:
        return plan
    plan = plan.scaled(shared_noise(images[0], model))
    factor, check = yield from trial.smoothing(plan)
    notes = [*plan.notes, check, sampling(psf)]
    if (plan.binning or 1) > 1:
        notes.append(
            Note(f"Solved in bins of {plan.binning} pixels, as the image holds no finer detail.")
        )
    if factor > 1:
        notes.append(Note(f"Held-out rows asked for {factor:g} times the smoothing."))
    return replace(plan.scaled(factor), notes=tuple(notes))


def _tries(images: Sequence[BlurProblem], options: Options) -> bool:
    """The paper's problem gets no trial."""
    return not options.paper and HeldOut.suits(images)


def _leaves_the_camera_open(options: Options) -> bool:
    camera = (options.gain, options.baseline, options.read_noise, options.noise)
    return (
        "auto" in (options.fit, options.transfer)
        or options.psf_scale == "fit"
        or (options.robust is True and options.psf_scale is None)
        or (options.fit == "photons" and None in camera)
        or (options.transfer == "srgb" and options.noise is None)
    )
