"""From a z-stack, and what is claimed of its optics, to the optics that explain it."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...engine.notes import Note
from ..psfs.corrections import fitting_width
from ..psfs.optics import default_immersion, psf_of, size_through_stack
from .aberrations import fitted_aberrations
from .cone import VOXELS, Cone, best_cone, coarse_trial, slope_of
from .trial import Photons, Trial

Show = Callable[[Array], None]
Keywords = dict[str, Any]

#: A claimed cone is wrong if the best one's slope is this many times off, and it leaves this many
#: times the deviance. Light from beyond a dense stack makes the best too flat by nearly as much.
FAR_OFF, REFUTED = 1.6, 2.5
#: From so many radians on, an aberration gets a warning.
STRONG = 0.4
#: With no optics, the light is green. With no voxel size either, the objective has this aperture in
#: oil, and wavelength / aperture spans so many pixels.
GREEN, USUAL_NA, USUAL_PIXELS = 0.52, 1.3, 3.0
#: The sine of the steepest ray's angle lies in this range. Above the middle one, oil is likely.
SINES = (0.2, 0.8, 0.96)
#: The apertures that a sectioned stack with no optics tries. A PSF that leaves less than the LOOSE
#: deviance fits some of the noise too, and so is narrower than the stack's finest objects.
APERTURES, LOOSE = (1.45, 1.35, 1.25, 1.15, 1.0, 0.85, 0.65), 0.75
REMEDIES = {
    "spherical": "Check the immersion medium or the correction collar.",
    "coma": "Check that the coverslip lies flat.",
    "astigmatism": "Check that no dichroic mirror or filter is bent.",
}


@dataclass(frozen=True, eq=False)
class Claim:
    """Keywords of `microscope_psf` that stand for a PSF. With `aberrations`, none is fitted."""

    keywords: Keywords
    #: What the user has typed is kept even if the stack refutes it. What a file says is replaced.
    typed: bool = False
    #: The channel, for the notes.
    name: str = ""

    @property
    def ndim(self) -> int:
        return 3 if np.size(self.keywords["spacing"]) == 3 else 2

    @property
    def is_open(self) -> bool:
        return self.ndim == 3 and self.keywords.get("aberrations") is None


@dataclass
class Fit:
    #: The keywords that replace or join those that were claimed.
    changes: Keywords = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def fitted(
    stack: Array, claim: Claim, shape: Any, show: Show, backend: str
) -> Generator[None, None, Fit]:
    """`stack` is a part of one of this `shape`. `show` hears of each better PSF."""
    optics = claim.keywords
    mode = optics.get("mode", "widefield")
    if mode == "light-sheet" or not (photons := Photons.of(stack, backend)):
        return Fit()
    trial = coarse_trial(photons)
    cone = yield from best_cone(trial, _slope(optics), show)
    changes, finding = _refuted(optics, cone, trial, shape)
    fit = Fit()
    if changes and claim.typed:
        words = f"{finding}. The optics were used as given. Check them."
        return Fit({}, [Note(words, True, kind="optics")])
    if changes:
        # A file that names no kind of microscope is not wrong about it.
        wrong = "mode" in optics or "mode" not in changes
        words = f"{finding}. That was allowed for.{' Check the optics.' * wrong}"
        fit = Fit(changes, [Note(words, wrong, kind="optics")])
    found = yield from fitted_aberrations(photons, optics | changes, show)
    return Fit(fit.changes | {"aberrations": found}, fit.notes + _notes_on(found))


def guessed(
    stack: Array, voxel: tuple[float, ...] | None, shape: Any, show: Show, backend: str
) -> Generator[None, None, Fit | None]:
    """All keywords of a microscope that explains `stack`; None if it shows none."""
    if not (photons := Photons.of(stack, backend)):
        return None
    usual = slope_of(USUAL_NA, 1.518) * (voxel[0] / voxel[2] if voxel else 2.5)
    cone = yield from best_cone(coarse_trial(photons), usual, show)
    if cone.clear:
        return (yield from _widefield(photons, cone, voxel, shape, show))
    return (yield from _sectioned(photons, voxel)) if voxel and _is_microscopic(voxel) else None


def _is_microscopic(voxel: tuple[float, ...]) -> bool:
    return GREEN / 10 < voxel[0] + voxel[2] < 40 * GREEN


def _sectioned(photons: Photons, voxel: tuple[float, ...]) -> Generator[None, None, Fit | None]:
    """The widest confocal PSF that is surely not too wide, if a wider one is plainly so."""
    bins = int(np.clip(0.08 // voxel[2], 1, min(photons.counts.shape[1:]) // 32))
    trial, widest = Trial(photons, (1, bins, bins), VOXELS), None
    lens = {"wavelength": GREEN, "immersion_index": 1.518, "mode": "confocal", "spacing": voxel}
    for na in APERTURES:
        yield
        coarse = tuple(np.multiply(voxel, trial.bins))
        psf = psf_of(lens, na=na, spacing=coarse, size=tuple(np.minimum(trial.size, 21)))
        if trial.deviance(trial.transfer(psf)) > LOOSE:
            words = f"Optically sectioned, and at least as blurred as a confocal of NA {widest}."
            return Fit(lens | {"na": widest, "aberrations": {}}, [Note(words)]) if widest else None
        widest = na
    return None


def _widefield(
    photons: Photons, cone: Cone, voxel: tuple[float, ...] | None, shape: Any, show: Show
) -> Generator[None, None, Fit]:
    optics: Keywords
    tangent = cone.slope * voxel[2] / voxel[0] if voxel else 0.0
    sine = tangent / math.hypot(1, tangent)
    if voxel and SINES[0] < sine < SINES[2] and _is_microscopic(voxel):
        # Pixels far finer than a dry objective needs also speak for oil, whose PSF is narrower.
        fine = sine > 0.6 and GREEN / sine > 5 * voxel[2]
        index = 1.518 if fine or sine > SINES[1] else 1.0
        optics = {"na": round(index * sine, 3), "immersion_index": index, "spacing": tuple(voxel)}
        words = f"Widefield haze, with a cone like that of NA {optics['na']:.2f}"
        words += " in oil." if index > 1 else " in air."
    else:
        pixel = GREEN / USUAL_NA / USUAL_PIXELS
        steps = np.array([cone.slope / slope_of(USUAL_NA, 1.518), 1, 1]) * pixel
        optics = {"na": USUAL_NA, "immersion_index": 1.518, "spacing": _rounded(steps)}
        words = f"Widefield haze, whose cone widens by {cone.slope:.1f} pixels a plane."
    optics |= {"wavelength": GREEN, "mode": "widefield"}
    # The cone does not show the width of the core, but the spectrum may refute the usual one.
    planes = list(np.nan_to_num(photons.counts[:: -(-len(photons.counts) // 12)]))
    width = fitting_width(planes, psf_of(optics, size=(9, 41, 41)))
    if width and width.harmful and width.scale:
        optics["wavelength"] = round(GREEN * width.scale, 3)
    yield
    found = yield from fitted_aberrations(photons, optics, show)
    optics |= {"size": _size(optics, shape), "aberrations": found}
    return Fit(optics, [Note(words), *_notes_on(found)])


def _refuted(optics: Keywords, cone: Cone, trial: Trial, shape: Any) -> tuple[Keywords, str]:
    """The keywords that the stack plainly shows to be others, and what it shows."""
    mode, ratio = optics.get("mode", "widefield"), cone.slope / _slope(optics)

    def deviance(**changes: Any) -> float:
        # A bin's mean is the mean over a larger voxel.
        voxel = tuple(np.multiply((optics | changes)["spacing"], trial.bins))
        psf = psf_of(optics | changes, spacing=voxel, size=trial.size)
        return trial.deviance(trial.transfer(psf))

    changes: Keywords
    if mode == "widefield" and cone.absent:
        # The narrower PSF always fits, and takes away less.
        disc = deviance(mode="spinning-disc") < 1.5 * max(deviance(mode="confocal"), 1)
        kind = "spinning-disc" if disc else "confocal"
        return {"mode": kind, "size": None}, f"The stack looks {kind}, not widefield"
    if not cone.clear:
        return {}, ""
    if mode != "widefield":
        changes = {"mode": "widefield", "size": _size(optics, shape)}
        return changes, f"The stack shows the haze of a widefield microscope, not a {mode} one"
    if 1 / FAR_OFF < ratio < FAR_OFF or cone.first < REFUTED * cone.deviance:
        return {}, ""
    index, (step, *pixel) = _index(optics), optics["spacing"]
    tangent = ratio * slope_of(optics["na"], index)
    na = round(index * tangent / math.hypot(1, tangent), 2)
    aperture, steps = (
        {"na": na, "immersion_index": index},
        {"spacing": (round(ratio * step, 4), *pixel)},
    )
    # The cone cannot tell the two apart, but a smaller aperture also widens the core.
    if na < SINES[2] * index and deviance(**aperture) < deviance(**steps):
        changes, words = aperture, f"an aperture of {na:g}, not {optics['na']:g}"
    else:
        changes, words = steps, f"a z step of {ratio * step:.2g} µm, not {step:.2g}"
    return changes | {"size": _size(optics | changes, shape)}, f"The stack's haze shows {words}"


def _notes_on(aberrations: dict[str, float]) -> list[Note]:
    notes = []
    for kind, remedy in REMEDIES.items():
        radians = math.hypot(*(one for name, one in aberrations.items() if name.endswith(kind)))
        name = "spherical aberration" if kind == "spherical" else kind
        if radians >= STRONG:
            words = f"Strong {name} ({radians:.1f} rad), allowed for. {remedy}"
            notes.append(Note(words, True, kind="optics"))
        elif radians:
            notes.append(Note(f"Some {name} ({radians:.1f} rad), allowed for."))
    return notes


def _index(optics: Keywords) -> float:
    return float(optics.get("immersion_index") or default_immersion(optics["na"]))


def _slope(optics: Keywords) -> float:
    """In pixels per plane."""
    return slope_of(optics["na"], _index(optics)) * optics["spacing"][0] / optics["spacing"][2]


def _size(optics: Keywords, shape: Any) -> tuple[int, ...]:
    return size_through_stack(optics["na"], optics["wavelength"], optics["spacing"], shape)


def _rounded(steps: Array) -> tuple[float, ...]:
    return tuple(round(float(step), 4) for step in steps)
