"""Model selection: no blur, a parametric PSF or a free-form kernel."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ...compute.arrays import Array
from ..camera.sensor import blocks_of, sensor_of
from .kernel import Iterate, free_kernel, with_smaller_support
from .parametric import Blur, fitted, moments
from .pyramid import Pyramid
from .scores import Scorer
from .widths import widths

KINDS = ("auto", "shake", "motion", "disc", "gaussian")
#: An image needs this many pixels each way.
LEAST_SIDE = 32
#: A free kernel has to beat a parametric PSF by this much in Whittle's deviance.
PARAMETRIC_MARGIN = 0.025
#: Among deviances this close to the best, the latent image's cost counts with RINGING_WEIGHT.
CLOSE, RINGING_WEIGHT = 0.04, 0.07
#: A blur is accepted below the deviance CLEAR, or CLEAR_IF_WIDE if it is wide, as sharp photos
#: are a little soft. A free kernel is also accepted if its latent image scores below CLEAR_LATENT.
CLEAR, CLEAR_IF_WIDE, CLEAR_LATENT = -0.14, -0.06, -0.15
#: A PSF that raises the latent image's cost by this much has mistaken a pattern for a blur.
MAX_RINGING = 0.5
#: A free kernel is never exact, so it raises the smoothing by at least this factor.
FREE_KERNEL_FACTOR = 1.6


def search(
    images: list[Array],
    kind: str,
    size: int | None,
    photo: bool,
    eight_bit: bool,
    spacing: tuple[float, ...] | None,
) -> Generator[Iterate | None, None, Blur]:
    """`images` share one blur. `photo` says that they are certainly no fluorescence.

    `eight_bit` says that they had 8 bits, and so may have passed a camera's tone curve and filters.
    """
    if images[0].ndim == 3:
        return (yield from widths(images, spacing, forced=kind != "auto"))
    pyramid = Pyramid(images)
    if not pyramid.span:
        return Blur.none()
    scorer, extent = Scorer(pyramid), min(pyramid.shape)
    max_size = (
        min(size, extent // 2) | 1 if size else min(101, max(min(45, extent // 3), extent // 6))
    )
    yield None
    if kind == "auto" and not photo and _is_fluorescence(images):
        # A photo of lights at dusk can look the same, but no microscope's blur is a streak.
        streak, deviance = yield from fitted("motion", scorer, max_size, None)
        _, gaussian = yield from fitted("gaussian", scorer, max_size, None)
        if streak.numbers[0] < 5 or deviance > gaussian + CLEAR_IF_WIDE:
            return (yield from widths(images, spacing, forced=False))
    if kind not in ("auto", "shake"):
        blur, deviance = yield from fitted(kind, scorer, max_size, None)
        return replace(blur, doubtful=deviance > CLEAR_IF_WIDE)

    kernel, score = yield from free_kernel(scorer, max_size)
    shapes = []
    for simple in ("gaussian", "disc", "motion") if kind == "auto" else ():
        shapes.append((yield from fitted(simple, scorer, max_size, kernel)))
    deviance = scorer.spectral(kernel)
    accepted = score < CLEAR_LATENT or _is_clear(kernel, deviance)
    if accepted and all(deviance < found + CLOSE for _, found in shapes):
        kernel = yield from with_smaller_support(scorer, kernel, max_size)
        deviance = scorer.spectral(kernel)
    best = Blur("shake", kernel=kernel)
    if kind == "shake":
        return replace(best, doubtful=not accepted)
    free_total, *totals = _costs([(best, deviance), *shapes], scorer)
    for total, (blur, found) in sorted(zip(totals, shapes, strict=True), key=lambda pair: pair[0]):
        eligible = _is_clear(blur.psf, found)
        if accepted:
            eligible = total < free_total + PARAMETRIC_MARGIN and (
                eligible or moments(blur.psf)[0] > 1
            )
        if eligible:
            blur, cost = _checked(blur, scorer)
            if cost < MAX_RINGING:
                return replace(
                    blur,
                    smoothing_factor=_smoothing_factor(cost, scorer, 1.0) if eight_bit else 1.0,
                )
        yield None
    if not accepted or moments(kernel)[0] < 0.9:
        return Blur.none()
    cost, norm_ratio = scorer.latent_scores([kernel])[0]
    # Either the latent image scores worse than with no blur, or neither score is clearly better.
    doubtful = cost + norm_ratio > (CLEAR_LATENT if deviance > CLEAR else 0)
    return replace(
        best,
        doubtful=bool(doubtful),
        smoothing_factor=_smoothing_factor(cost, scorer, FREE_KERNEL_FACTOR),
    )


def _costs(candidates: list[tuple[Blur, float]], scorer: Scorer) -> Array:
    """The deviances. A scene's own pattern can bias them, so ringing breaks near ties."""
    totals = np.array([deviance for _, deviance in candidates])
    close = np.flatnonzero(totals < totals.min() + CLOSE)
    if len(close) > 1:
        costs = scorer.latent_scores([candidates[i][0].psf for i in close])[:, 0]
        totals[close] += RINGING_WEIGHT * (costs - costs.min())
    return totals


def _checked(blur: Blur, scorer: Scorer) -> tuple[Blur, float]:
    """`blur` and its latent image's cost. A Gaussian may shrink, as soft objects widen the fit."""
    blurs = [blur]
    if blur.kind == "gaussian":
        blurs += [Blur("gaussian", (round(q * blur.numbers[0], 2),)) for q in (0.9, 0.8, 0.7)]
    scores = scorer.latent_scores([one.psf for one in blurs])
    best = scores.sum(axis=1).argmin()
    return blurs[best], scores[best, 0]


def _smoothing_factor(cost: float, scorer: Scorer, least: float) -> float:
    """An exact PSF does not raise the latent image's `cost`, unless noise does."""
    inexact = cost > 0.04 and scorer.noise < 0.012
    return round(min(3 + 6 * float(cost), 5), 1) if inexact else least


def _is_clear(psf: Array, deviance: float) -> bool:
    width = moments(psf)[0]
    return width > 0.7 and deviance < (CLEAR if width < 1.3 else CLEAR_IF_WIDE)


def _is_fluorescence(images: list[Array]) -> bool:
    """Photon noise, on a dark background."""
    blocks = np.concatenate([blocks_of(one, np.isfinite(one)) for one in images])
    sensor = sensor_of(blocks, volume=False)
    if sensor is None or not sensor.counts_photons:
        return False
    dark, usual, bright = np.quantile(blocks.mean(axis=(1, 2)), [0.01, 0.4, 0.998])
    return bool(usual - dark < 0.2 * (bright - dark))
