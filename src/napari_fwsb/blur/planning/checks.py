"""Cheap tests of a result against its input. Each gives a note, whether it passes or fails."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...engine.notes import Note
from ...engine.plan import Plan
from ...engine.state import State
from ..binning import oversampling
from ..noise_models import PoissonGaussian
from ..problem import BlurProblem

#: Statistics are taken on about this many pixels.
SAMPLED = 200_000
#: The total light may change by this factor, and an end plane's against those further in.
MOST_LIGHT, BRIGHTEST_END = 1.3, 2.0
#: A PSF with more of a plane's light in one pixel is not resolved.
UNRESOLVED = 0.8


def checks(plan: Plan, state: State, fit: float | None) -> Iterator[Note]:
    """`fit` is the data term's value; None for a run that was cut short."""
    solved: Any = state.problem
    image, noise = getattr(solved, "fine", solved), plan.model.noise
    if not noise or image.dtype.kind == "c":
        return
    result = state.image()
    dark = plan.model.baseline if isinstance(plan.model, PoissonGaussian) else image.limits[0]
    before, after = (one.flat[:: one.size // SAMPLED | 1] for one in (image.data, result))
    if image.measured is not None:
        seen = image.measured.flat[:: result.size // SAMPLED | 1]
        before, after = before[seen], after[seen]
    # Bounds are meant to change the image.
    if before.size and not state.options.bounds:
        if fit is not None:
            yield _residual(solved, fit, noise, plan.smoothing.damping)
        yield _light(image, before, after, dark, noise)
        yield _range(image, after)
    if image.psf is not None and image.psf.ndim == 3 and min(len(image.psf), len(result) // 6) > 1:
        yield _end_planes(image.filled(image.data), result, dark, noise)


def _residual(image: BlurProblem, fit: float, noise: float, damping: float) -> Note:
    count = image.data.size if image.measured is None else np.count_nonzero(image.measured)
    misfit = (2 * fit / max(count, 1)) ** 0.5
    # More smoothing leaves more of a residual, and no model is exact.
    allowed = max(1.0, damping) ** 0.5 * max(2 * noise, 0.03 * image.spread())
    words = f"The residual is {misfit / noise:.1f} times the noise."
    cause = "Lower the smoothing." if image.psf is None else "Check the PSF."
    remedy = f"The result does not explain the image. {cause}"
    kind = "oversmoothed" if image.psf is None else "blur"
    return Note.of_check("residual", misfit / allowed, words, remedy, kind)


def _light(image: BlurProblem, before: Array, after: Array, dark: float, noise: float) -> Note:
    # Where there is hardly any light, the noise sets the scale.
    light = [max(float(one.mean(dtype=float)) - dark, 0) + noise for one in (before, after)]
    ratio, seen = light[1] / light[0], 1.0
    if image.psf is not None:
        # Haze that the blur carried into the image or out of it goes back.
        sizes = zip(image.psf.shape, image.shape, strict=True)
        near = tuple(slice(max(0, k // 2 - n // 4), k // 2 + n // 4 + 1) for k, n in sizes)
        seen = max(float(image.psf[near].sum()), 1e-3)
    # A saturated spot may hold any amount.
    change = abs(np.log(ratio)) if image.left_out.saturated is None else -np.log(ratio)
    severity = change / np.log(MOST_LIGHT / min(seen, 1.0))
    words = f"The result holds {ratio:.0%} of the input's light."
    return Note.of_check("light", severity, words, "Check the PSF and the camera's baseline.")


def _range(image: BlurProblem, after: Array) -> Note:
    """Deblurring may gather a point's light into one pixel, but nothing gets far darker."""
    (low, high), span = image.limits, image.spread()
    gathered = 1.0 if image.psf is None else 1 / float(np.abs(image.psf).max())
    # A wide blur lifts thin dark lines, which may go back down as far as black.
    floor = max(0.0, low - span) if low > 0 else low
    under = max(4 * (floor - float(np.quantile(after, 0.01))), floor - float(after.min())) / span
    over = 0.0 if image.left_out.saturated is not None else (after.max() - high) / span / gathered
    words = (
        f"The result's values run from {after.min():.4g} to {after.max():.4g}, and the input's "
        f"from {low:.4g} to {high:.4g}."
    )
    remedy = "It has deep ripples. Check the PSF, or raise the smoothing."
    return Note.of_check("range", max(under, over), words, remedy)


def _end_planes(image: Array, result: Array, dark: float, noise: float) -> Note:
    """Light from beyond a stack has nowhere to go but its first and last plane."""
    before, after = (
        np.maximum(one.mean(axis=(1, 2), dtype=float) - dark, 0) + noise
        for one in (image[[0, -1]], result)
    )
    # An object that the stack cuts is bright there in the input too, or at least does not
    # outshine the planes within.
    expected = np.maximum(after[[5, -6]], before).clip(after[2:-2].max() / BRIGHTEST_END)
    ratio = float((after[[0, -1]] / expected).max())
    words = f"The brighter end plane is {ratio:.1f} times as bright as expected."
    remedy = (
        "It gathers light from beyond the stack. Leave the end planes out, or record more planes."
    )
    return Note.of_check("end planes", ratio / BRIGHTEST_END, words, remedy)


def sampling(psf: Array) -> Note:
    """The pixels against the PSF, in the plane of the last two axes."""
    plane = psf[np.unravel_index(psf.argmax(), psf.shape)[:-2]]
    peak, ratio = float(plane.max() / np.abs(plane).sum()), min(oversampling(psf)[-2:])
    words = "The pixels are no finer than the PSF needs."
    if ratio > 1.05:
        words = f"The pixels are {ratio:.1f} times as fine as the PSF needs."
    if peak > UNRESOLVED:
        words = "The pixels are too coarse to show the PSF: the image is undersampled."
    remedy = "Deblurring gains little within a plane. Check the pixel size."
    return Note.of_check("sampling", peak / UNRESOLVED, words, remedy)
