"""The recipe of a deblurring run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...blur.deblur import deblur_job
from ...jobs.job import Job
from ..layers.access import Placement, look_of
from ..layers.uncached import for_worker
from .arguments import value_of
from .recipe import Recipe
from .region_job import region_job


@dataclass(frozen=True, eq=False)
class Deblurring(Recipe):
    function, contrast = "deblur_layer", "input"
    own = ("psf", "boundary", "axes", "channel_axis", "region")

    @property
    def participle(self) -> str:
        done = "denoised" if self.arguments["psf"] is None else "deblurred"
        return f"{done} region" if self.arguments.get("region") else done

    def job(self) -> Job:
        keywords = {name: value_of(one) for name, one in self.arguments.items()}
        region = keywords.pop("region", None)
        for name in {"reference", "initial"} & keywords.keys():
            keywords[name] = for_worker(self._cut(keywords[name]))
        if region:
            return region_job(self.data, region, keywords.pop("psf"), keywords)
        return deblur_job(for_worker(self.data), keywords.pop("psf"), **keywords)

    def placeholder(self, job: Job | None) -> tuple[Any, dict[str, Any], Placement]:
        region, look = self.arguments.get("region"), look_of(self.source)
        place = Placement.of(self.source).shifted([part.start for part in region or ()])
        if region and look["blending"] == "additive":
            look["blending"] = "translucent"
        if self.source.multiscale and not region:
            return list(self.source.data), {**look, "multiscale": True}, place
        return self._cut(self.data), look, place

    def reference(self) -> Any:
        return for_worker(self._cut(value_of(self.arguments.get("reference"))))

    def shown(self, image: Any) -> Any:
        dtype = np.dtype(self.data.dtype)
        if self.source.rgb and dtype.kind in "iu" and isinstance(image, np.ndarray):
            # napari and the formats of photos take floating-point colours to lie in [0, 1].
            return np.rint(image).clip(np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
        return super().shown(image)

    def _cut(self, image: Any) -> Any:
        """The region of an array that is shaped like the input."""
        image, region = getattr(image, "image", image), self.arguments.get("region")
        return image[region] if region and np.shape(image) == self.data.shape else image
