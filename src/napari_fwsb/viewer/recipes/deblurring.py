"""The recipe of a deblurring run."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...blur.calibration import notes_of
from ...blur.deblur import deblur_job
from ...blur.finding import claimed_job
from ...blur.picture import Picture
from ...engine.notes import Note
from ...jobs.job import Job
from ..layers.access import Placement, look_of
from ..layers.uncached import for_worker
from .arguments import claim_of, value_of
from .optics import FileOptics
from .recipe import Recipe
from .region import region_job


@dataclass(frozen=True, eq=False)
class Deblurring(Recipe):
    #: What the layer and its file say of `data`; None without a file.
    filed: FileOptics | None = None
    #: What the layer says for `Job.geometry`.
    geometry: dict[str, Any] = field(default_factory=dict)
    #: How the layer differs from its file.
    notes: tuple[Note, ...] = ()

    function, contrast = "deblur_layer", "input"
    own = ("psf", "boundary", "axes", "channel_axis", "time_axis", "region", "voxel_size", "optics")

    @property
    def participle(self) -> str:
        done = "denoised" if self.arguments["psf"] is None else "deblurred"
        return f"{done} region" if self.arguments.get("region") else done

    def job(self) -> Job:
        own = ("psf", "region", "voxel_size", "optics")
        keywords = {name: value_of(one) for name, one in self.arguments.items() if name not in own}
        region, psf, notes = self.arguments.get("region"), claim_of(self.arguments["psf"]), []
        for name in {"reference", "initial"} & keywords.keys():
            keywords[name] = for_worker(self._cut(keywords[name]))
        if self.filed and self.arguments.get("optics") and hasattr(psf, "shape"):
            psf, notes = self.filed.complete(psf), self.filed.notes

        def make(data: Any, psf: Any, **keywords: Any) -> Job:
            image = array = for_worker(data)
            if self.filed:
                whole = self.filed.picture
                image, axis = self._picture(whole, image), whole.channel_axis
                if axis is not None and isinstance(psf, list) and image.channels < len(psf):
                    psf = psf[region[axis]] if region and len(psf) == whole.channels else psf
            job = claimed_job(array, psf, partial(deblur_job, image, **keywords))
            job.geometry.update(self.geometry)
            job.notes += [*notes, *self.notes]
            return job

        if region:
            return region_job(self.data, region, psf, keywords, make)
        return make(self.data, psf, **keywords)

    def file_notes(self) -> set[str]:
        if self.filed is None:
            return set()
        notes = notes_of(self.filed.picture, self.filed.axes, typed=False)
        if self._uses_optics:
            notes += self.filed.notes
        return set(map(str, notes))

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

    @property
    def _uses_optics(self) -> bool:
        optics = self.arguments.get("optics")
        return isinstance(self.arguments["psf"], str) if optics is None else bool(optics)

    def _picture(self, picture: Picture, data: Any) -> Picture:
        if not self._uses_optics:
            picture = replace(picture, optics=(), unmodelled=())
        region, axis = self.arguments.get("region"), picture.channel_axis
        if region and axis is not None and data.shape[axis] < picture.channels:
            names = ("channel_names", "optics", "unmodelled")
            picture = replace(picture, **{n: getattr(picture, n)[region[axis]] for n in names})
        return replace(picture, data=data)

    def _cut(self, image: Any) -> Any:
        """The region of an array that is shaped like the input."""
        image, region = getattr(image, "image", image), self.arguments.get("region")
        return image[region] if region and np.shape(image) == self.data.shape else image
