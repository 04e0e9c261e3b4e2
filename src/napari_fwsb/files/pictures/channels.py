"""From what a file says about a channel to the keywords of `microscope_psf`."""

import re
from dataclasses import dataclass
from typing import Any

from ...blur.picture import SHEARED, TRANSMITTED
from ...blur.psfs.optics import MODES

DECONVOLVED = "already deconvolved"
#: A dye emits at about this multiple of the wavelength that excites it.
STOKES = 1.07
#: Words in a file's description of a channel, and the mode of `microscope_psf` or the reason why
#: none fits. The first match counts, since files say "widefield" of all that has a camera.
_KINDS = {
    r"bright ?field|dark ?field|transmi|\bphase\b|\bdic\b|di contrast|hoffman": TRANSMITTED,
    r"deconvol": DECONVOLVED,
    r"\bsheared\b": SHEARED,
    r"apotome|structured|\bdsd\b": "optically sectioned",
    r"\b(sim|sted|palm|storm|sora|rcm|livesr)\b|airy ?scan|single ?molecule": "super-resolved",
    r"(multi|two).?photon|harmonic|non.?linear": "excited by several photons",
    r"spinning|swept ?field|slit ?scan": "spinning-disc",
    r"spim|light.?sheet": "light-sheet",
    r"confocal|laser ?scan": "confocal",
    # Total internal reflection thins the lit layer, and leaves the blur as it is.
    r"wide.?field|\btirf\b|total ?internal": "widefield",
}
_TRANSMITTED_NAME = r"\b(bf|dic|tl|t.?pmt|esid)\b|^(phase|trans|td)$|bright.?field|transmi[st]"
_IMMERSIONS = {"sil": 1.406, "glyc": 1.47, "oil": 1.518, "water": 1.333, "air": 1.0, "dry": 1.0}


@dataclass
class Channel:
    """Lengths are in µm. Whatever is None, zero or impossible counts as unknown."""

    name: str = ""
    #: The file's own words for how the channel was recorded.
    method: str = ""
    na: float | None = None
    #: A refractive index, or the medium's name.
    immersion: float | str | None = None
    emission: float | None = None
    excitation: float | None = None
    #: In Airy units.
    pinhole: float | None = None
    #: The pinhole's diameter as the file states it, for files that give no Airy units.
    pinhole_size: float | None = None
    magnification: float | None = None

    @property
    def kind(self) -> str:
        """A mode of `microscope_psf`, the reason why none fits, or "" if the file does not say."""
        # Both spellings, since "LaserScanningConfocal" and "ApoTome" occur.
        words = f"{self.method} {re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', self.method)}"
        words = words.lower().replace("_", " ")
        found = next((kind for key, kind in _KINDS.items() if re.search(key, words)), "")
        if not self.emission and re.search(_TRANSMITTED_NAME, self.name.lower().replace("_", " ")):
            return TRANSMITTED
        return found or ("confocal" if self.pinhole or self.pinhole_size else "")

    @property
    def unmodelled(self) -> str:
        return "" if self.kind in MODES else self.kind

    def optics(self) -> tuple[dict[str, Any], list[str]]:
        """The keywords, and notes on those that are guesses."""
        kind, notes = self.kind, []
        na = _within(self.na, 0.01, 1.7)
        emission, excitation = (_within(one, 0.2, 2) for one in (self.emission, self.excitation))
        if kind == TRANSMITTED:
            emission = excitation = None
        if excitation and not emission and not self.unmodelled:
            emission = round(STOKES * excitation, 3)
            notes.append("The emitted wavelength is a guess from the exciting one.")
        index = self.immersion
        if isinstance(index, str):
            index = next((n for key, n in _IMMERSIONS.items() if key in index.lower()), None)
        index = _within(index, 1, 2)
        if index and na and na >= index:
            notes.append(f"The file's immersion index, {index:g}, cannot give NA {na:g}: ignored.")
            index = None
        found: dict[str, Any] = {"na": na, "wavelength": emission, "excitation": excitation}
        found |= {"immersion_index": index, "mode": kind if kind in MODES else None}
        if na and emission and kind in ("confocal", "spinning-disc"):
            found["pinhole"] = self._airy_units(1.22 * emission / na)
            if not found["pinhole"]:
                notes.append("The file gives no usable pinhole size: 1 Airy unit is a guess.")
        if na and emission and kind == "light-sheet":
            notes.append("The light sheet's thickness is a guess.")
        return {key: value for key, value in found.items() if value}, notes

    def _airy_units(self, airy: float) -> float | None:
        if self.pinhole or not self.pinhole_size:
            return _within(self.pinhole, 0.05, 20)
        # Files give the size either in the sample or where the pinhole is. A disc sits in the
        # objective's image plane, but a scanner adds a magnification that files leave out.
        if self.pinhole_size < 10:
            return _within(round(self.pinhole_size / airy, 3), 0.05, 20)
        if self.magnification and self.kind == "spinning-disc":
            return _within(round(self.pinhole_size / self.magnification / airy, 3), 0.05, 20)
        return None


def _within(value: float | None, low: float, high: float) -> float | None:
    return float(value) if value and low <= value <= high else None
