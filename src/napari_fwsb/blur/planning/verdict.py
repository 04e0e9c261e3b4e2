"""Judging a result by its residual."""

from typing import Any

import numpy as np

from ...compute.arrays import Array, squared_norm
from ...engine.notes import Note
from ...engine.plan import Plan
from ...engine.state import State
from ..crops import crop_shape, middle
from ..noise_models import PoissonGaussian, is_coloured
from ..poisson import LinearLight, Poisson
from .checks import checks

CLEAR_EXCESS, MOST_EXCESS = 1.2, 4.0
_FLAWS = (
    "A zero border of {n} pixel{s} left out.",
    "{n} hot pixel{s} left out.",
    "{n} saturated pixel{s} taken as a lower bound.",
    "A frame of {n} pixel{s} left out.",
    "Planes of zeros, with {n} pixel{s}, count as not measured.",
)
_SATURATED = "{n} saturated pixel{s}, where the scene was brighter than the result shows."


def residual_excess(state: State, noise: float) -> float:
    """How many times the noise's variance the residual holds, if clearly more."""
    image: Any = state.problem
    residual, fit = state.residual(), state.likelihood
    if (saturated := image.left_out.saturated) is not None:
        from scipy.ndimage import maximum_filter

        # The light of a saturated spot settles slowly, which is no fault of the model.
        residual[maximum_filter(saturated, [2 * k + 1 for k in image.reach])] = 0
    if not isinstance(fit, Poisson):
        residual *= state.scale / noise
        return _excess(residual, image.psf)
    # Fluorescence is stopped early, and leaves true detail where the blur is strong.
    return _excess(
        fit.whitened(residual, state.z), image.psf if isinstance(fit, LinearLight) else None
    )


def _excess(residual: Array, psf: Array | None) -> float:
    """The variance of a whitened `residual`, or 1 unless it is clearly more.

    In a plane, the low frequencies that a `psf` blocks count too. Errors of the PSF show there,
    and so does noise that a camera has smoothed, while a fit hides them everywhere else.
    """
    from scipy import fft

    found = squared_norm(residual) / residual.size
    if psf is not None and residual.ndim == 2:
        part = residual[middle(residual.shape, crop_shape(residual.shape, 600_000, (1, 1)))]
        taper = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in part.shape))
        grid = [fft.next_fast_len(int(n), real=True) for n in np.maximum(part.shape, psf.shape)]
        power = np.abs(fft.rfft2(part * taper, grid)) ** 2 / np.square(taper).sum()
        low = np.hypot(fft.fftfreq(grid[0])[:, None], fft.rfftfreq(grid[1])) < 0.25
        blocked = power[low & (np.abs(fft.rfft2(psf, grid)) ** 2 < 0.004)]
        found = max(found, float(blocked.mean()) if blocked.size > 100 else 0.0)
    return round(min(found, MOST_EXCESS), 1) if found > CLEAR_EXCESS else 1.0


def verdict(plan: Plan, state: State, robust: bool, fit: float | None, core: Any) -> list[Note]:
    """What was assumed, and what was tested."""
    image: Any = getattr(state.problem, "fine", state.problem)
    model = plan.model
    notes = [Note("Photon noise." if isinstance(model, PoissonGaussian) else "Gaussian noise.")]
    if isinstance(state.likelihood, LinearLight):
        notes.append(Note("Deblurred in linear light."))
    if model.correlation or is_coloured(model.spectrum):
        notes.append(Note("The noise is correlated between neighbouring pixels."))
    if image.steadied:
        words = "The lamp flickers from plane to plane, which was allowed for."
        notes.append(Note(words, method="Lamp flicker between planes was corrected."))
    flaws = [0 if one is None else int(np.count_nonzero(one[core])) for one in image.left_out]
    sentences = (*_FLAWS[:2], _SATURATED, *_FLAWS[3:]) if image.psf is None else _FLAWS
    notes += [
        Note(words, True, n, kind="flawed pixels")
        for words, n in zip(sentences, flaws, strict=True)
        if n
    ]
    return [*notes, *checks(plan, state, fit)] if robust else notes
