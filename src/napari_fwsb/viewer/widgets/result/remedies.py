"""What can be done about each kind of warning."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...runs.run import Run
from .verdict import Finding


class Host(Protocol):
    """What remedies need of their widget."""

    viewer: Any

    def control(self, name: str) -> Any: ...
    def open_row(self, name: str) -> None: ...
    def run_with(self, name: str, typed: str) -> None: ...
    def solve_again(self, runs: tuple[Run, ...], **changes: Any) -> None: ...


class Remedy(NamedTuple):
    label: str
    tip: str
    act: Callable[[], None]


#: Gives None where it cannot help.
Offer = Callable[[Host, Finding], Remedy | None]


def _opening(name: str, label: str) -> Offer:
    def offer(host: Host, _: Finding) -> Remedy | None:
        if host.control(name) is None:
            return None
        return Remedy(label, "Go to this setting, then press Run", partial(host.open_row, name))

    return offer


def _applying(host: Host, runs: tuple[Run, ...], label: str, **changes: Any) -> Remedy | None:
    if not all(run.adjustable for run in runs):
        return None
    return Remedy(label, "Solve this result again", partial(host.solve_again, runs, **changes))


def _smoothing(factor: float, label: str) -> Offer:
    def offer(host: Host, finding: Finding) -> Remedy | None:
        if not all(run.tunable for run in finding.runs):
            return _opening("lam", "Smoothing…")(host, finding)
        strength = factor * finding.runs[0].recipe.arguments.get("strength", 1.0)
        return _applying(host, finding.runs, label, strength=strength)

    return offer


def _widened(host: Host, finding: Finding) -> Remedy | None:
    factor = finding.note.value
    return _applying(host, finding.runs, f"Widen × {factor:g}", psf_scale=factor)


def _as_given(host: Host, finding: Finding) -> Remedy | None:
    return _applying(host, finding.runs, "Use as given", psf_scale=1.0)


def _longer(host: Host, finding: Finding) -> Remedy | None:
    most = 10 * finding.runs[0].recipe.options().max_iter
    return _applying(host, finding.runs, "Run longer", max_iter=most)


def _centred(host: Host, finding: Finding) -> Remedy | None:
    typed = " ".join(f"{one:g}" for one in finding.note.value)
    return Remedy(
        "Centre it", "Move the image, in a new run", partial(host.run_with, "shift", typed)
    )


def _end_plane(host: Host, finding: Finding) -> Remedy | None:
    layer, result = finding.runs[0].layer, finding.runs[0].result
    if result is None or not result.axes or not isinstance(layer.data, np.ndarray):
        return None
    axis = result.axes[0] + layer.data.ndim - result.image.ndim

    def show() -> None:
        spot, ends = [0] * layer.ndim, (0, layer.data.shape[axis] - 1)
        spot[axis] = max(ends, key=lambda plane: layer.data.take(plane, axis).mean())
        dims = host.viewer.dims
        dims.set_point(dims.ndim - layer.ndim + axis, layer.data_to_world(spot)[axis])

    return Remedy("Show it", "Go to the brighter of the two planes", show)


BLUR = _opening("kind", "Blur…")
READING, LESS = _opening("reading", "Axes…"), _smoothing(0.5, "Smooth less")
#: By `Note.kind`.
OFFERS: dict[str, tuple[Offer, ...]] = {
    "blur": (BLUR,),
    "optics": (_opening("na", "Optics…"),),
    "narrow PSF": (_widened,),
    "rescaled PSF": (BLUR, _as_given),
    "held-out error": (BLUR,),
    "sampling": (_opening("voxel", "Pixel size…"),),
    "light": (BLUR, _opening("baseline", "Baseline…")),
    "range": (BLUR, _smoothing(2, "Smooth more")),
    "end planes": (_end_plane,),
    "flawed pixels": (_opening("robust", "Change…"),),
    "oversmoothed": (LESS,),
    "unexplained samples": (LESS, READING),
    "coil maps": (READING,),
    "off centre": (_centred,),
    "reading": (READING,),
    "iteration limit": (_longer,),
}


def remedies_for(host: Host, finding: Finding) -> list[Remedy]:
    """Where a kind's own remedies do not apply, the blur's row is the place to start."""
    offers = OFFERS.get(finding.note.kind, ())
    own = [remedy for offer in offers if (remedy := offer(host, finding))]
    if own or not offers:
        return own
    return [remedy] if (remedy := BLUR(host, finding)) else []
