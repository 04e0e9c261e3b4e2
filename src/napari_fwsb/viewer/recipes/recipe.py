"""What a run computes: the one description behind its job, its layer's record and its script."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...engine.options import PAPERS, Options
from ...jobs.job import Job
from ...jobs.result import Result
from ..layers.access import Placement
from .arguments import is_slow, value_of


@dataclass(frozen=True, eq=False)
class Recipe(ABC):
    """An input layer with the keywords of the function that processes it."""

    source: Any
    #: What `source` held when the run began: an array or a Scan.
    data: Any
    arguments: dict[str, Any]

    #: The public function, and its keywords beside the options.
    function: ClassVar[str]
    own: ClassVar[tuple[str, ...]]
    #: How its `Display` sets the contrast.
    contrast: ClassVar[str]
    #: The by-products that it can show.
    extras: ClassVar[tuple[str, ...]] = ("residual", "weights", "error", "iterations")

    @property
    @abstractmethod
    def participle(self) -> str:
        """What the result is, for its name."""

    @abstractmethod
    def job(self) -> Job:
        """The work. Making it may be slow, if a PSF has to be computed."""

    @abstractmethod
    def placeholder(self, job: Job | None) -> tuple[Any, dict[str, Any], Placement]:
        """The result layer's first array, its look and its place."""

    @abstractmethod
    def reference(self) -> Any:
        """The true image, shaped like the result; None if there is none."""

    def shown(self, image: Any) -> Any:
        """`image` as a layer can hold it."""
        return abs(image) if np.dtype(image.dtype).kind == "c" else image

    def file_notes(self) -> set[str]:
        """The notes of a job that only repeat what the input's file says."""
        return set()

    def changed(self, **changes: Any) -> Self:
        return replace(self, arguments={**self.arguments, **changes})

    def options(self) -> Options:
        """Raises a ValueError if one is not allowed."""
        given = {name: one for name, one in self.arguments.items() if name not in self.own}
        return Options.parse({name: value_of(one) for name, one in given.items()}, also=self.own)

    @property
    def forgets_its_start(self) -> bool:
        """Whether the result is a minimum, which any starting image leads to.

        The second stage and the fits of light run for a set length from a set start.
        """
        options = self.options()
        parts = ("fit", "prior", "transfer")
        return all(set(np.ravel(getattr(options, name))) == {PAPERS[name]} for name in parts)

    @property
    def slow(self) -> bool:
        return any(map(is_slow, self.arguments.values()))

    def scores(self, result: Result) -> dict[str, float]:
        """PSNR and SSIM against the reference, if there is one."""
        from ...jobs.scores import psnr

        reference = self.reference() if isinstance(result.image, np.ndarray) else None
        if reference is None or np.shape(reference) != result.image.shape:
            return {}
        from skimage.metrics import structural_similarity

        reference = np.asarray(reference)
        scores = {"psnr": psnr(result.image, reference)}
        a, b = (np.abs(one) if np.iscomplexobj(one) else one for one in (result.image, reference))
        axes = result.axes or tuple(range(a.ndim))
        sides = [a.shape[axis] for axis in axes if a.shape[axis] > 1]
        # SSIM's window is 7 wide, and it holds about 15 copies of a slice.
        if sides and min(sides) >= 7 and math.prod(sides) <= 1 << 23 and b.max() > b.min():
            low, span = float(b.min()), float(b.max()) - float(b.min())
            ends = range(-len(axes), 0)
            pairs = zip(
                *(np.moveaxis(x, axes, ends).reshape(-1, *sides) for x in (a, b)), strict=True
            )
            each = [
                structural_similarity((x - low) / span, (y - low) / span, data_range=1)
                for x, y in pairs
            ]
            scores["ssim"] = float(np.mean(each))
        return scores
