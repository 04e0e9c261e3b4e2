"""Cross-validation: solve a crop without some of its rows, and see how well it predicts them.

It ranks amounts of smoothing and noise models under one PSF. It cannot rank PSFs, since any smooth
one fills rows well. Whole rows are held out because a scanner's noise runs along them.
"""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...engine.notes import Note
from ...engine.options import Options
from ...engine.stages import iterations
from ...jobs.planning import Steps, spread_of
from ..binning import spaced
from ..crops import busiest, crop_shape
from ..noise_models import PoissonGaussian
from ..problem import BlurProblem, Flaws
from .plan import ImagePlan

ROWS = np.s_[..., 3:-1:7, :]
ABOVE, BELOW = np.s_[..., 2:-2:7, :], np.s_[..., 4::7, :]
#: For planes and for volumes: the part of the pixels that is tried, and its least and most number.
BUDGETS = ((0.25, 16_000, 50_000), (0.12, 40_000, 160_000))
#: A crop is three times as wide as the PSF's core, but in a volume this much is enough.
VOLUME_SIDE = 40
#: Multiples of the planned smoothing. Less is not tried: correlated noise would ask for it.
FACTORS = (3.0, 10.0, 30.0, 100.0)
#: A lower error counts from this many standard errors on, of sums over runs of RUN pixels. In a
#: bright image, filling the gaps asks for smoothing that the noise does not, so the bar is high.
SIGNIFICANT, RUN = 2.5, 16
#: It has to be lower by this part, too.
LEAST_GAIN = 0.005
#: Below this range in units of the noise, an image is dim, and the second bar holds.
DIM, SIGNIFICANT_IF_DIM = 20, 0.5
#: A sound model predicts about as well as the mean of the neighbouring rows, or better.
WORST_RATIO = 2.0
MOST_ITERATIONS = 150


class HeldOut:
    """Trials on the busiest part of up to three `images`."""

    def __init__(self, images: Sequence[BlurProblem], plan: ImagePlan, options: Options) -> None:
        self._options = Options(backend=options.backend, spacing=options.spacing)
        self.dim = spread_of(images) < DIM * (plan.model.noise or 0)
        self._parts, rows, guesses = [], [], []
        for image in images[:3]:
            data, saturated = image.data, image.left_out.saturated
            share, least, most = BUDGETS[data.ndim > 2]
            # Binned pixels cost less.
            binned = (plan.binning or 1) ** 2
            budget = np.clip(
                share * data.size, least * binned / len(images[:3]), most * binned / len(images[:3])
            )
            room = tuple(3 * k if data.ndim < 3 else min(3 * k, VOLUME_SIDE) for k in image.reach)
            shape = crop_shape(data.shape, budget, room)
            crop = busiest(image.filled(image.data), shape)
            data = image.image_with_gaps(crop)
            saturated = None if saturated is None else saturated[crop]
            known = data if saturated is None else np.where(saturated, np.nan, data)
            rows.append(known[ROWS].flatten())
            guesses.append((known[ABOVE] + known[BELOW]).ravel() / 2)
            data[ROWS] = np.nan
            self._parts.append((data, image.psf, Flaws(saturated=saturated)))
        self._rows, self._interpolated = np.concatenate(rows), np.concatenate(guesses)
        self._tried: list[tuple[ImagePlan, Array]] = []
        self._scored = np.isfinite(self._rows + self._interpolated)

    @staticmethod
    def suits(images: Sequence[BlurProblem]) -> bool:
        return all(
            one.psf is not None
            and one.dtype.kind != "c"
            and one.data.ndim > 1
            and min(one.data.shape[-2:]) >= 2 * RUN
            for one in images
        )

    def predictions(self, plan: ImagePlan) -> Steps[Array]:
        """The held-out pixels, as the result of `plan` shows them once it is blurred again."""
        for earlier, predictions in self._tried:
            if earlier == plan:
                return predictions
        found = []
        for data, psf, flaws in self._parts:
            image: Any = plan.binned(
                BlurProblem(data, psf, flaws=flaws, open_ended=plan.open_ended)
            )
            state = plan.state_of(image, spaced(self._options, image))
            for step in islice(iterations(state, plan.stages(state)), MOST_ITERATIONS):
                if step.converged:
                    break
                yield
            blurred = state.likelihood.expected(image.operator.blurred, state.u)
            found.append(image.to_pixels(blurred)[ROWS].ravel())
        self._tried.append((plan, np.concatenate(found)))
        return self._tried[-1][1]

    def errors(self, predictions: Array, variance: Array | float = 1.0) -> Array:
        """Squared, in units of the noise's `variance`."""
        return (np.square(predictions - self._rows, dtype=float) / variance)[self._scored]

    def is_lower(self, errors: Array, than: Array) -> bool:
        """A paired test. Neighbouring pixels are summed first, as their errors are correlated."""
        gains = (than - errors)[: len(errors) // RUN * RUN].reshape(-1, RUN).sum(axis=1)
        if len(gains) < 8:
            return False
        error = gains.std() / len(gains) ** 0.5
        if self.dim:
            return bool(gains.mean() > SIGNIFICANT_IF_DIM * error)
        return bool(gains.mean() > max(SIGNIFICANT * error, LEAST_GAIN * RUN * than.mean()))

    def smoothing(self, plan: ImagePlan) -> Steps[tuple[float, Note]]:
        """The factor on the smoothing of `plan` that the rows ask for, and their check."""
        model, predicted = plan.model, (yield from self.predictions(plan))
        variance: Any = (model.noise or 1.0) ** 2
        if isinstance(model, PoissonGaussian):
            light = np.maximum(predicted - model.baseline, 0, dtype=float)
            variance = 0.05 * variance + model.read_noise**2 + model.gain * light
        before, factor, best = 1.0, 1.0, self.errors(predicted, variance)
        for candidate in FACTORS:
            errors = self.errors((yield from self.predictions(plan.scaled(candidate))), variance)
            if not self.is_lower(errors, best):
                # For the same reason as its high bar, a bright image takes half of the last step.
                factor = factor if self.dim else round((before * factor) ** 0.5, 1)
                break
            before, factor, best = factor, candidate, errors
        # Neighbouring rows that share their noise predict better than any model can.
        plain = max(self.errors(self._interpolated, variance).sum(), len(best), 1)
        return factor, _check(best.sum() / plain)


def _check(ratio: float) -> Note:
    words = f"Held-out rows are predicted with {ratio:.2f} times the error of plain interpolation."
    remedy = "The PSF may not fit the image. Check it and the pixel size."
    return Note.of_check("held-out error", ratio / WORST_RATIO, words, remedy)
