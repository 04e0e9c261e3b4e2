"""Deblurring a region by the plan that the whole image would get."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.options import SPECS
from ...jobs.job import Job
from ..layers.regions import Region

#: An image or volume of more pixels is judged by a few tiles, as a lazy one is.
MOST_PIXELS = 1 << 23


def region_job(
    image: Any, region: Region, psf: Any, keywords: dict[str, Any], make: Callable[..., Job]
) -> Job:
    """The job of `image[region]`. `make` is called like `deblur_job`; `keywords` name the axes."""
    job = make(image[region], psf, **keywords)
    is_open = job.prelude or job.work.planner.needs_samples(job.options)
    if is_open and not job.options.exact and job.shape != image.shape:
        job.prelude = _WholeImage(image, region, psf, keywords, make)
    return job


@dataclass(frozen=True)
class _WholeImage:
    """A region alone may hold only background, or one bright object, and would get another plan."""

    image: Any
    region: Region
    psf: Any
    keywords: dict[str, Any]
    make: Callable[..., Job]

    def steps(self, job: Job) -> Generator[None, None, None]:
        whole = self._whole_job()
        with closing(whole.plan()) as steps:
            for _ in steps:
                job.message, job.psf = whole.message, whole.psf
                job.fraction += 0.005 * (0.7 - job.fraction)
                yield
        plans, keywords, axis = whole.plans, self.keywords, whole.work.channel_axis
        if axis is not None:
            # A photo's colours are no axis of the region.
            plans = plans[self.region[axis]] if axis < len(self.region) else plans
            keywords = keywords | {"channel_axis": axis}
        psf = whole.psf if whole.blurs else self.psf
        job.work = self.make(self.image[self.region], psf, **keywords).work
        job.plans, job.found, job.psf = plans, whole.found, job.work.psf
        job.blurs, job.geometry["optics"] = whole.blurs, whole.geometry.get("optics")
        job.notes += whole.notes

    def preview(self, job: Job) -> None:
        return None

    def _whole_job(self) -> Job:
        image, axes = self.image, self.keywords["axes"]
        # The others are shaped like the region, or follow its iterations.
        keywords = {
            k: v for k, v in self.keywords.items() if not (k in SPECS and SPECS[k].transient)
        }
        if np.ndim(keywords.get("weights", 0)) > 1:
            keywords["weights"] = "uniform"
        if isinstance(image, np.ndarray) and math.prod(image.shape[q] for q in axes) > MOST_PIXELS:
            import dask.array as da

            side = round((MOST_PIXELS / 8) ** (1 / len(axes)))
            chunks = [side if q in axes else 1 for q in range(image.ndim)]
            image = da.from_array(image, chunks, name=False)
        return self.make(image, self.psf, lazy=True, **keywords)
