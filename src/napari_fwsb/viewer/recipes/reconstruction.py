"""The recipe of an MRI run."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...jobs.job import Job
from ...mri.coil_cache import CoilCache
from ...mri.reconstruct import KEYWORDS, reconstruct_job
from ...mri.scan import Scan
from ...mri.simulation.undersampling import fitted_mask, full_image, is_full
from ..layers.access import Placement
from .arguments import value_of
from .recipe import Recipe

#: With any of these, the image is not laid out as the layer is.
REARRANGING = {"axes", "coil_axis", "trajectory"}


@dataclass(frozen=True, eq=False)
class Reconstruction(Recipe):
    data: Scan
    #: Passed on by `changed`, so that the slider, a sweep and a race share their coil maps.
    cache: CoilCache = field(default_factory=CoilCache)

    function, contrast = "reconstruct_layer", "fit"
    own = (*KEYWORDS, "simulate", "read_as")
    extras = (*Recipe.extras, "phase", "zero-filled", "maps")

    @property
    def participle(self) -> str:
        return "reconstructed"

    def job(self) -> Job:
        keywords = {name: value_of(one) for name, one in self.arguments.items()}
        for name in ("simulate", "read_as"):
            keywords.pop(name, None)
        mask, time = keywords.pop("mask", None), keywords.get("time_axis")
        if mask is not None and not REARRANGING & keywords.keys():
            scan = replace(self.data, time_axis=time) if isinstance(time, int) else self.data
            mask = fitted_mask(scan, mask)
        return reconstruct_job(self.data, mask, cache=self.cache, **keywords)

    def file_notes(self) -> set[str]:
        return set(self.data.doubts)

    def placeholder(self, job: Job | None) -> tuple[Any, dict[str, Any], Placement]:
        shape = (job or self.job()).shape
        place = Placement.of(self.source).last(len(shape))
        if self.arguments.get("spokes_per_frame"):
            place = place.last(len(shape) - 1).behind("time")
        elif self.source.ndim == len(shape):
            # An image that is cropped out of its encoded field of view stays centred on it.
            sides = zip(self.source.level_shapes[0], shape, strict=False)
            place = place.shifted([int(whole) // 2 - part // 2 for whole, part in sides])
        return np.zeros(shape, np.float32), {"rgb": False, "contrast_limits": (0, 1)}, place

    def reference(self) -> Any:
        reference = value_of(self.arguments.get("reference"))
        return self._whole if reference is None else getattr(reference, "image", reference)

    @cached_property
    def _whole(self) -> Any:
        """The image of a full scan that this run undersamples; else None."""
        given = {name: one for name, one in self.arguments.items() if one is not None}
        # Maps of the user's own set the image's brightness.
        if "mask" not in given or given.keys() & {*REARRANGING, "shape", "maps", "out"}:
            return None
        return full_image(self.data, given.get("shift")) if is_full(self.data) else None
