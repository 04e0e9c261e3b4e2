"""The plan of a blurred or noisy image."""

from dataclasses import dataclass, replace
from typing import Any

from ...engine.noise import Likelihood, NoiseModel
from ...engine.notes import Note
from ...engine.options import Options
from ...engine.plan import Plan
from ...engine.stages import Stage
from ...engine.state import State
from ..beyond import allow_for_light_beyond
from ..binning import BinnedProblem, bin_factors, spaced
from ..noise_models import PoissonGaussian
from ..poisson import Poisson
from ..problem import BlurProblem
from . import prefilter, stages
from .blotches import without_blotches
from .verdict import verdict


@dataclass(frozen=True)
class ImagePlan(Plan):
    #: Whether flawed pixels are left out, the PSF is cleaned and the result is judged.
    robust: bool = False
    #: Multiplies the PSF's width.
    psf_scale: float | None = None
    #: In denoising, the width of a Gaussian filter that replaces the first stage.
    prefilter: float | None = None
    #: The most pixels that are binned along an axis.
    binning: int | None = None

    @property
    def open_ended(self) -> bool:
        """Light is never negative, so that from beyond the padding is taken for none."""
        return type(self.model) is not NoiseModel

    def keywords(self) -> dict[str, Any]:
        own = {
            name: getattr(self, name) for name in ("robust", "psf_scale", "prefilter", "binning")
        }
        return super().keywords() | own

    def state(self, problem: Any, options: Options) -> State:
        """`problem` is a `Recording`."""
        if self.psf_scale == 0:
            problem = problem.unblurred()
        if self._width(problem):
            image = problem.corrected(self.robust, self.psf_scale)
            image = without_blotches(self, problem, image, options.backend)
            lowest = self.model.baseline if isinstance(self.model, PoissonGaussian) else None
            likelihood, start = Likelihood(image, lowest), None
            if options.initial is None:
                start = prefilter.pilot(self, image, self._width(image), options)
            return State(likelihood, options, self.first_lam(image), start=start)
        image = problem.corrected(self.robust, self.psf_scale, self.open_ended)
        image = self.binned(without_blotches(self, problem, image, options.backend))
        return self.state_of(image, spaced(options, image))

    def binned(self, image: BlurProblem) -> BlurProblem:
        if image.psf is None or (self.binning or 1) == 1:
            return image
        return BinnedProblem(image, bin_factors(image.psf, image.shape, self.binning or 1))

    def state_of(self, image: BlurProblem, options: Options) -> State:
        """The first iterate of an image that is corrected and binned already."""
        likelihood = self.on(image).model.likelihood(image)
        if type(likelihood) is Poisson:
            allow_for_light_beyond(likelihood, options.backend)
        share = stages.pilot_share(likelihood) if self.smoothing.prior == "natural" else 1.0
        return State(likelihood, options, share * self.first_lam(image))

    def with_filter_bank(self, state: State) -> tuple[Stage, ...]:
        if width := self._width(state.problem):
            return prefilter.stages(self, state, width)
        if isinstance(state.likelihood, Poisson):
            return stages.for_photons(self.on(state.problem), state, state.likelihood, self.robust)
        return stages.for_least_squares(self.on(state.problem), state, self.robust)

    def verdict(self, state: State, fit: float | None, core: Any) -> list[Note]:
        if not self.robust and type(self.model) is NoiseModel:
            return []
        return verdict(self.on(state.problem), state, self.robust, fit, core)

    def on(self, image: Any) -> "ImagePlan":
        """This plan with the noise of the data that `image` fits."""
        binned = isinstance(image, BinnedProblem)
        return replace(self, model=image.noise_model(self.model)) if binned else self

    def _width(self, problem: Any) -> float:
        """Of the prefilter, if there is to be one."""
        wanted = problem.psf is None and self.smoothing.prior == "natural"
        return (self.prefilter or 0.0) if wanted else 0.0
