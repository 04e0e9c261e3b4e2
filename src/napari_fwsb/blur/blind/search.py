"""Model selection: no blur, a parametric PSF or a free-form kernel."""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array
from ..camera.sensor import blocks_of, sensor_of
from .kernel import Iterate, free_kernels
from .parametric import Blur, fitted, moments
from .pyramid import Pyramid
from .scores import Score, Scorer
from .widths import widths

KINDS = ("auto", "shake", "motion", "disc", "gaussian")
#: An image needs this many pixels each way.
LEAST_SIDE = 32
#: A blur is accepted below this total score. A free kernel also needs this gain from its phase.
CLEAR, CLEAR_PHASE = -0.15, 0.005
#: It needs this gain if the spectrum does not bear it out, since a pattern has a phase too.
PHASE_ALONE = 0.08
#: A sharp photo may be as soft as this σ, and a grainy one seem as soft as the second.
SOFT = (0.7, 1.0)
#: In an image that is plainly smeared, a shape needs only this deviance.
FAINT = -0.04
#: What a free kernel has to gain in deviance over a shape, and an instrument's over a Gaussian.
MARGIN, INSTRUMENT_MARGIN = 0.04, 0.015
#: Among accepted blurs the spectrum decides. A pattern can bias it, so ringing counts this much.
RINGING_WEIGHT = 0.07
#: Optics that raise the latent image's cost by this much would draw halos.
MAX_RINGING = 0.5
#: An image whose sharpest edges have this σ, in pixels, is plainly smeared.
SMEARED = 2.4
#: Each further search halves the support, down to so many pixels.
MIN_SUPPORT = 10
#: A free kernel is never exact, so it raises the smoothing by at least this factor.
FREE_KERNEL_FACTOR = 1.6


class Source(NamedTuple):
    """What the array's type and its file say of where the image comes from."""

    colour: bool = False
    #: It may have passed a camera's tone curve and filters.
    eight_bit: bool = False
    #: Counts of more than 8 bits, as instruments store them.
    raw: bool = False
    microscope: bool = False


class Candidate(NamedTuple):
    blur: Blur
    score: Score

    @property
    def clear(self) -> bool:
        """A free kernel without a phase has only taken up the softness of the scene."""
        if self.blur.kind == "shake":
            needed = CLEAR_PHASE if self.score.deviance < -0.01 else PHASE_ALONE
            return self.score.total < CLEAR and self.score.phase > needed
        return self.score.total < CLEAR

    @property
    def likely(self) -> bool:
        return self.blur.kind != "shake" and self.score.deviance < FAINT and self.score.total < 0

    def rank(self) -> float:
        deviance, ringing, _, phase = self.score
        margin = MARGIN if self.blur.kind == "shake" else 0.0
        return deviance + RINGING_WEIGHT * ringing - max(phase, 0) + margin


def search(
    images: list[Array],
    kind: str,
    size: int | None,
    source: Source,
    spacing: tuple[float, ...] | None,
) -> Generator[Iterate | None, None, Blur]:
    """`images` share one blur."""
    if images[0].ndim == 3 or (source.microscope and kind == "auto"):
        return (yield from widths(images, spacing, forced=kind != "auto"))
    pyramid = Pyramid(images)
    if not pyramid.span:
        return Blur.none()
    scorer, extent = Scorer(pyramid), min(pyramid.shape)
    max_size = min(size, extent // 2) if size else min(max(min(45, extent // 3), extent // 5), 301)
    max_size |= 1
    yield None
    if kind != "auto":
        if kind == "shake":
            only = yield from _shake(scorer, max_size)
        else:
            blur, _ = yield from fitted(kind, scorer, max_size, None)
            only = Candidate(blur, *scorer.of([blur.psf]))
        return replace(only.blur, doubtful=not only.clear)
    return (yield from _competition(images, scorer, max_size, source))


def _competition(
    images: list[Array], scorer: Scorer, max_size: int, source: Source
) -> Generator[Iterate | None, None, Blur]:
    photons, dark = (False, False) if source.colour else _light(images)
    if photons and dark:
        # This is mostly fluorescence, so a shake has to show in a quick search.
        kernels = yield from free_kernels(scorer, max_size, quick=True)
        if scorer.of(kernels[-1:], free=True)[0].phase < CLEAR_PHASE:
            return (yield from _optics(images, scorer))
    shake = yield from _shake(scorer, max_size)
    ranked = sorted([shake, *(yield from _shapes(scorer, max_size, shake))], key=Candidate.rank)
    edges = scorer.pyramid.edge_width()
    best = next((one for one in ranked if one.clear or (edges > SMEARED and one.likely)), None)
    if photons or (source.raw and not source.colour):
        rank = min((one.rank() for one in ranked if one.blur.kind == "gaussian"), default=np.inf)
        if best is None or (
            best.blur.kind != "gaussian" and rank < best.rank() + INSTRUMENT_MARGIN
        ):
            return (yield from _optics(images, scorer))
    blur = Blur.none() if best is None else _with_smoothing(best, scorer, source)
    if best is not None and blur.kind == "shake":
        return replace(blur, doubtful=best.score.misfit > CLEAR)
    return replace(blur, doubtful=edges > max(SMEARED, 2.25 * moments(blur.psf)[0]))


def _optics(images: list[Array], scorer: Scorer) -> Generator[None, None, Blur]:
    """An instrument's optics always blur, so their width needs less evidence. It must not ring."""
    blur = yield from widths(images, None, forced=False)
    rings = blur.kind != "none" and scorer.of([blur.psf])[0].ringing > MAX_RINGING
    return Blur.none() if rings else blur


def _with_smoothing(best: Candidate, scorer: Scorer, source: Source) -> Blur:
    free, quiet = best.blur.kind == "shake", scorer.noise < 0.012
    factor = FREE_KERNEL_FACTOR if free else 1.0
    # An exact PSF causes no ringing, unless noise does.
    if (free or source.eight_bit) and quiet and best.score.ringing > 0.04:
        factor = round(min(3 + 6 * best.score.ringing, 5), 1)
    if source.eight_bit and not free:
        # JPEG removes the finest noise, from which the smoothing is set.
        hidden = scorer.coarse_noise / max(scorer.noise, 1e-9)
        factor = max(factor, round(min(hidden / 3, 5), 1))
    return replace(best.blur, smoothing_factor=factor, inexact=free and quiet)


def _shake(scorer: Scorer, max_size: int) -> Generator[Iterate, None, Candidate]:
    """The best free kernel.

    In a textured scene the coarsest scales hold no edges, and a kernel grows there to fit the
    texture. So one that finds a blur, but rings, competes with searches in a smaller support.
    """
    found: list[Candidate] = []
    while True:
        kernels = yield from free_kernels(scorer, max_size)
        blurs = [Blur("shake", kernel=kernel) for kernel in kernels]
        *coarse, fine = map(Candidate, blurs, scorer.of(kernels, free=True))
        # The coarser kernel is a little too wide, so it serves only where the finest went astray.
        found += [
            one for one in coarse if not fine.clear or one.score.misfit < fine.score.misfit - 0.1
        ]
        found.append(fine)
        best = min(found, key=lambda one: (not one.clear, one.score.misfit))
        promising = best.score.deviance < CLEAR or best.score.phase > CLEAR_PHASE
        max_size, size = max_size // 2 | 1, max(best.blur.psf.shape)
        settled = best.clear and (best.score.ringing < 0.05 or best not in (*coarse, fine))
        if settled or not promising or not size > max_size >= MIN_SUPPORT:
            return best


def _shapes(
    scorer: Scorer, max_size: int, shake: Candidate
) -> Generator[None, None, list[Candidate]]:
    """A disc, a streak and a Gaussian. The last may shrink, as soft objects widen its fit."""
    grainy = scorer.coarse_noise > max(0.02, 3 * scorer.noise)
    found = []
    for kind in ("gaussian", "disc", "motion"):
        blur, deviance = yield from fitted(kind, scorer, max_size, shake.blur.psf)
        if shake.clear and deviance > shake.score.deviance + MARGIN:
            continue
        blurs = [blur]
        if blur.kind == "gaussian":
            blurs += [Blur("gaussian", (round(q * blur.numbers[0], 2),)) for q in (0.9, 0.8, 0.7)]
        scores = scorer.of([one.psf for one in blurs])
        best = np.argmin([one.ringing + one.spread for one in scores])
        if moments(blurs[best].psf)[0] > SOFT[grainy]:
            found.append(Candidate(blurs[best], scores[best]._replace(deviance=deviance)))
        yield
    return found


def _light(images: list[Array]) -> tuple[bool, bool]:
    """Whether the noise is that of photons, and whether the background is dark."""
    blocks = np.concatenate([blocks_of(one, np.isfinite(one)) for one in images])
    sensor = sensor_of(blocks, volume=False)
    if sensor is None:
        return False, False
    dark, usual, bright = np.quantile(blocks.mean(axis=(1, 2)), [0.01, 0.4, 0.998])
    return sensor.counts_photons, bool(usual - dark < 0.2 * (bright - dark))
