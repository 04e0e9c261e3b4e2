"""From the request and a few recordings to the plan of a blurred or noisy image."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...compute.blas import one_blas_thread
from ...engine.options import Options
from ...engine.plan import Plan
from ...jobs.planning import Observer, Planner, Steps, given_smoothing, is_automatic
from ..recording import Encoding
from .noise import noise_model, stated_model
from .plan import ImagePlan
from .prefilter import prefilter_width
from .psf import Width, checked_width
from .smoothing import automatic_smoothing


@dataclass(frozen=True)
class ImagePlanner(Planner):
    encoding: Encoding
    #: For a PSF that was found in the image, the factor by which its errors raise the smoothing.
    estimated: float | None = None

    def needs_samples(self, options: Options) -> bool:
        return super().needs_samples(options) or _leaves_the_camera_open(options)

    def plan(self, problems: Sequence[Any], options: Options, job: Observer) -> Steps[Plan]:
        if options.time_weight is not None:
            raise ValueError("time_weight suits only the frames of a scan. Leave it out.")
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
            images = [one.corrected(robust, width.scale) for one in problems]
            if measure:
                model = yield from noise_model(problems, images, options, self.encoding)
                if prefilter is None and images[0].psf is None and options.prior != "tv":
                    prefilter = prefilter_width(images[0], model, options)
            else:
                model = stated_model(images, options, self.encoding)
        if is_automatic(options):
            smoothing, model = yield from automatic_smoothing(
                images, model, prefilter, options, job
            )
        else:
            smoothing = given_smoothing(images, options)
        plan = ImagePlan(model, smoothing, width.notes, robust, width.scale, prefilter)
        return plan.scaled(width.smoothing_factor)


def _leaves_the_camera_open(options: Options) -> bool:
    camera = (options.gain, options.baseline, options.read_noise, options.noise)
    return (
        "auto" in (options.fit, options.transfer)
        or options.psf_scale == "fit"
        or (options.robust is True and options.psf_scale is None)
        or (options.fit == "photons" and None in camera)
        or (options.transfer == "srgb" and options.noise is None)
    )
