"""Reconstructing images from k-space."""

from typing import Any

import numpy as np

from ..engine.arrays import checked, loaded, working_dtype
from ..engine.job import Job
from ..engine.options import Options
from ..engine.problem import Problem
from ..engine.result import Result
from ..engine.single import SingleJob
from .fourier import MaskedFourier
from .scan import Scan

KEYWORDS = ("mask", "real", "coil_axis", "maps", "trajectory", "shape", "axes")


def reconstruct_job(
    kspace: Any,
    mask: Any = None,
    *,
    real: bool = False,
    coil_axis: int | None = None,
    maps: Any = None,
    trajectory: Any = None,
    shape: Any = None,
    axes: Any = None,
    **options: Any,
) -> Job:
    """Check the input of `reconstruct`, and return the work."""
    parsed = Options.parse(options, also=KEYWORDS)
    scan = kspace if isinstance(kspace, Scan) else Scan(kspace)
    data = checked(scan.data, "k-space")
    mask = scan.mask if mask is None else mask
    precision = np.result_type(working_dtype(data.dtype), np.complex64)
    dtype = np.finfo(precision).dtype if real else precision

    def build() -> Problem:
        z = loaded(data).astype(precision)
        measured = np.broadcast_to(np.asarray(z if mask is None else mask) != 0, z.shape)
        return Problem(MaskedFourier(measured, z.shape, dtype), z * measured)

    job = SingleJob(build, data.shape, dtype, parsed)
    job.keywords = {"mask": mask, "real": real}
    return job


def reconstruct(kspace: Any, mask: Any = None, **options: Any) -> Result:
    """Reconstruct an image from k-space."""
    return reconstruct_job(kspace, mask, **options).run()
