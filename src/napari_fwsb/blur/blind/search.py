"""Which blur an image has: none, a simple shape or a free kernel."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ...compute.arrays import Array
from ..camera.sensor import blocks_of, sensor_of
from .evidence import Evidence
from .shake import Glimpse, free_kernel, tightened
from .shapes import Blur, fitted, moments
from .views import Views
from .widths import widths

KINDS = ("auto", "shake", "motion", "disc", "gaussian")
#: An image needs this many pixels each way.
LEAST_SIDE = 32
#: A free kernel has to beat a simple shape by this much in Whittle's deviance.
SIMPLER = 0.025
#: Among deviances this close to the best, the cartoon's cost counts by the second number.
CLOSE, RIPPLES = 0.04, 0.07
#: A blur is believed at this deviance, or at the second if it is wide, as sharp photos are a little
#: soft. A free kernel is also believed at the third score of its cartoon.
CLEAR, CLEAR_IF_WIDE, CLEAR_CARTOON = -0.14, -0.06, -0.15
#: A shape that raises the cartoon's cost by this much has mistaken a pattern for a blur.
RIPPLING = 0.5
#: A free kernel is never exact, so it raises the smoothing by at least this factor.
FREE = 1.6


def search(
    images: list[Array],
    kind: str,
    size: int | None,
    photo: bool,
    coded: bool,
    spacing: tuple[float, ...] | None,
) -> Generator[Glimpse | None, None, Blur]:
    """`images` share one blur. `photo` says that they are certainly no fluorescence.

    `coded` says that they had 8 bits, and so may have passed a camera's tone curve and filters.
    """
    if images[0].ndim == 3:
        return (yield from widths(images, spacing, told=kind != "auto"))
    views = Views(images)
    if not views.span:
        return Blur.none()
    evidence, room = Evidence(views), min(views.shape)
    most = min(size, room // 2) | 1 if size else min(101, max(min(45, room // 3), room // 6))
    yield None
    if kind == "auto" and not photo and _is_fluorescence(images):
        # A photo of lights at dusk can look the same, but no microscope's blur is a streak.
        streak, deviance = yield from fitted("motion", evidence, most, None)
        _, round_one = yield from fitted("gaussian", evidence, most, None)
        if streak.numbers[0] < 5 or deviance > round_one + CLEAR_IF_WIDE:
            return (yield from widths(images, spacing, told=False))
    if kind not in ("auto", "shake"):
        blur, deviance = yield from fitted(kind, evidence, most, None)
        return replace(blur, doubtful=deviance > CLEAR_IF_WIDE)

    kernel, score = yield from free_kernel(evidence, most)
    shapes = []
    for simple in ("gaussian", "disc", "motion") if kind == "auto" else ():
        shapes.append((yield from fitted(simple, evidence, most, kernel)))
    deviance = evidence.spectral(kernel)
    believed = score < CLEAR_CARTOON or _is_clear(kernel, deviance)
    if believed and all(deviance < found + CLOSE for _, found in shapes):
        kernel = yield from tightened(evidence, kernel, most)
        deviance = evidence.spectral(kernel)
    best = Blur("shake", kernel=kernel)
    if kind == "shake":
        return replace(best, doubtful=not believed)
    bar, *marks = _marks([(best, deviance), *shapes], evidence)
    for mark, (blur, found) in sorted(zip(marks, shapes, strict=True), key=lambda pair: pair[0]):
        clear, tied = _is_clear(blur.psf, found), mark < bar + SIMPLER
        if tied and (clear or moments(blur.psf)[0] > 1) if believed else clear:
            blur, cost = _checked(blur, evidence)
            if cost < RIPPLING:
                return replace(blur, wariness=_wariness(cost, evidence, 1.0) if coded else 1.0)
        yield None
    if not believed or moments(kernel)[0] < 0.9:
        return Blur.none()
    cost, spread = evidence.drawn([kernel])[0]
    # The cartoon speaks against it, or neither it nor the spectrum speaks clearly for it.
    doubtful = cost + spread > (CLEAR_CARTOON if deviance > CLEAR else 0)
    return replace(best, doubtful=bool(doubtful), wariness=_wariness(cost, evidence, FREE))


def _marks(rivals: list[tuple[Blur, float]], evidence: Evidence) -> Array:
    """The deviances. A scene's own pattern can sway them, so in a close contest ripples count."""
    marks = np.array([deviance for _, deviance in rivals])
    close = np.flatnonzero(marks < marks.min() + CLOSE)
    if len(close) > 1:
        costs = evidence.drawn([rivals[i][0].psf for i in close])[:, 0]
        marks[close] += RIPPLES * (costs - costs.min())
    return marks


def _checked(blur: Blur, evidence: Evidence) -> tuple[Blur, float]:
    """`blur` and its cartoon's cost. A Gaussian may shrink: its spectrum includes soft objects."""
    blurs = [blur]
    if blur.kind == "gaussian":
        blurs += [Blur("gaussian", (round(q * blur.numbers[0], 2),)) for q in (0.9, 0.8, 0.7)]
    scores = evidence.drawn([one.psf for one in blurs])
    best = scores.sum(axis=1).argmin()
    return blurs[best], scores[best, 0]


def _wariness(cost: float, evidence: Evidence, least: float) -> float:
    """An exact PSF does not raise the cartoon's `cost`, unless noise does."""
    return (
        round(min(3 + 6 * float(cost), 5), 1) if cost > 0.04 and evidence.noise < 0.012 else least
    )


def _is_clear(psf: Array, deviance: float) -> bool:
    width = moments(psf)[0]
    return width > 0.7 and deviance < (CLEAR if width < 1.3 else CLEAR_IF_WIDE)


def _is_fluorescence(images: list[Array]) -> bool:
    """Photon noise, on a dark ground."""
    blocks = np.concatenate([blocks_of(one, np.isfinite(one)) for one in images])
    sensor = sensor_of(blocks, volume=False)
    if sensor is None or not sensor.counts_photons:
        return False
    dark, usual, bright = np.quantile(blocks.mean(axis=(1, 2)), [0.01, 0.4, 0.998])
    return bool(usual - dark < 0.2 * (bright - dark))
