"""The recipe of an MRI run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...jobs.job import Job
from ...mri.reconstruct import reconstruct_job
from ...mri.scan import Scan
from ..layers.access import Placement
from ..layers.kspace import fitted_mask
from .arguments import value_of
from .recipe import Recipe


@dataclass(frozen=True, eq=False)
class Reconstruction(Recipe):
    data: Scan

    function, contrast = "reconstruct_layer", "fit"
    own = ("mask", "real", "coil_axis", "maps", "trajectory", "shape", "axes", "simulate")
    extras = (*Recipe.extras, "phase", "zero-filled", "maps")

    @property
    def participle(self) -> str:
        return "reconstructed"

    def job(self) -> Job:
        keywords = {name: value_of(one) for name, one in self.arguments.items()}
        keywords.pop("simulate", None)
        mask = keywords.pop("mask", None)
        if mask is not None and not {"axes", "coil_axis", "trajectory"} & keywords.keys():
            mask = fitted_mask(self.data, mask)
        return reconstruct_job(self.data, mask, **keywords)

    def placeholder(self, job: Job | None) -> tuple[Any, dict[str, Any], Placement]:
        shape = (job or self.job()).shape
        place = Placement.of(self.source).last(len(shape))
        if self.source.ndim == len(shape):
            # An image that is cropped out of its encoded field of view stays centred on it.
            sides = zip(self.source.level_shapes[0], shape, strict=False)
            place = place.shifted([int(whole) // 2 - part // 2 for whole, part in sides])
        return np.zeros(shape, np.float32), {"rgb": False, "contrast_limits": (0, 1)}, place

    def reference(self) -> Any:
        reference = value_of(self.arguments.get("reference"))
        return getattr(reference, "image", reference)
