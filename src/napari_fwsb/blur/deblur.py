"""Deblurring and denoising."""

from typing import Any

from ..engine.arrays import checked, loaded, working_dtype
from ..engine.job import Job
from ..engine.options import Options
from ..engine.result import Result
from ..engine.single import SingleJob
from .extent import normalised
from .problem import BlurProblem


def deblur_job(
    image: Any, psf: Any, *, boundary: str = "unknown", axes: Any = None, **options: Any
) -> Job:
    """Check the input of `deblur`, or of `denoise` if `psf` is None, and return the work."""
    parsed = Options.parse(options, also=("axes", "boundary"))
    image = checked(image, "The image")
    psf = None if psf is None else normalised(psf)
    return SingleJob(
        lambda: BlurProblem(loaded(image), psf, boundary),
        image.shape,
        working_dtype(image.dtype),
        parsed,
    )


def deblur(
    image: Any, psf: Any, *, boundary: str = "unknown", axes: Any = None, **options: Any
) -> Result:
    return deblur_job(image, psf, boundary=boundary, axes=axes, **options).run()


def denoise(image: Any, *, axes: Any = None, **options: Any) -> Result:
    return deblur_job(image, None, axes=axes, **options).run()
