"""Deblurring a region with the choices that the whole image would get."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

import numpy as np

from ...blur.axes import with_channels
from ...engine.options import PAPERS, PER_CHANNEL
from ...jobs.job import Job
from ...jobs.result import Result
from ...stacks.channels import counts
from ..layers.regions import Region

#: An image or volume of more pixels is judged by a few tiles, as a lazy one is.
MOST_PIXELS = 1 << 23
#: These arguments are shaped like the region, or follow its iterations.
OF_THE_REGION = ("reference", "initial", "callback", "out")


def region_job(
    image: Any, region: Region, psf: Any, keywords: dict[str, Any], make: Callable[..., Job]
) -> Job:
    """The job of `image[region]`. `make` is called like `deblur_job`; `keywords` name the axes."""
    job = make(image[region], psf, **keywords)
    settled = not isinstance(psf, str) and _settled(job)
    if settled or job.shape == image.shape:
        return job
    return RegionJob(job, image, region, psf, keywords, make)


def _settled(job: Job) -> bool:
    return job.options.exact or not job.options.unsettled


class RegionJob(Job):
    """Runs the whole image's job until nothing is left to choose, and then solves the region.

    A region alone may hold only background, or only one bright object, and would get another λ.
    """

    def __init__(
        self,
        alone: Job,
        image: Any,
        region: Region,
        psf: Any,
        keywords: dict[str, Any],
        make: Callable[..., Job],
    ) -> None:
        super().__init__(alone.shape, alone.dtype, alone.options)
        self.geometry, self.psf = alone.geometry, alone.psf
        self._part, self._image, self._region = alone, image, region
        self._psf, self._keywords, self._make = psf, keywords, make

    def steps(self) -> Generator[None, None, None]:
        self.message = "Preparing"
        yield
        psf, keywords = yield from self._survey()
        job = self._part = self._make(self._image[self._region], psf, **keywords)
        job.notes, job.wanted, job.rows = self.notes, self.wanted, self.rows
        self.psf, start = job.psf, self.fraction
        with closing(job.steps()) as solving:
            try:
                for _ in solving:
                    self.message, self.notes, self.options = job.message, job.notes, job.options
                    self.fraction = start + (1 - start) * job.fraction
                    self.revision = job.revision
                    yield
            finally:
                self.notes, self.options = job.notes, job.options
        self.fraction = 1.0

    def preview(self) -> Any:
        return self._part.preview() if self.revision else None

    def result(self) -> Result:
        result = self._part.result()
        self.extras = self._part.extras
        return result

    def _survey(self) -> Generator[None, None, tuple[Any, dict[str, Any]]]:
        """The region's PSF and keywords, with nothing left open."""
        whole, blind = self._whole_job(), isinstance(self._psf, str)
        with closing(whole.steps()) as steps:
            for _ in steps:
                known = whole.found is not None or not blind
                if whole.rows or (known and _settled(whole)):
                    break
                self.message, self.psf = whole.message, whole.psf
                self.fraction += 0.005 * (0.7 - self.fraction)
                yield
        self.found = whole.found
        self.notes += whole.notes
        names = {*PER_CHANNEL, *PAPERS, "strength"} - self._own_arrays()
        chosen = {name: getattr(whole.options, name) for name in names}
        psf = whole.psf if blind else self._psf
        if apart := counts(whole.options):
            named = whole.keywords.get("channel_axis", "auto")
            _, axis = with_channels(self._image.shape, self._keywords["axes"], named, apart)
            # A photo's colours are no axis of the region.
            if axis is not None and axis < len(self._region):
                cut = {name: chosen[name][self._region[axis]] for name in apart}
                chosen |= {name: one[0] if len(one) == 1 else one for name, one in cut.items()}
                chosen["channel_axis"] = axis
        return psf, self._keywords | chosen

    def _own_arrays(self) -> set[str]:
        return {"weights"} if isinstance(self.options.weights, np.ndarray) else set()

    def _whole_job(self) -> Job:
        image, axes = self._image, self._keywords["axes"]
        keywords = {name: one for name, one in self._keywords.items() if name not in OF_THE_REGION}
        keywords |= dict.fromkeys(self._own_arrays(), "uniform")
        if isinstance(image, np.ndarray) and math.prod(image.shape[q] for q in axes) > MOST_PIXELS:
            import dask.array as da

            side = round((MOST_PIXELS / 8) ** (1 / len(axes)))
            chunks = [side if q in axes else 1 for q in range(image.ndim)]
            image = da.from_array(image, chunks, name=False)
        return self._make(image, self._psf, lazy=True, **keywords)
