"""The rows of the Deblur widget's table: the image's axes and voxels, and its blur."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ....blur.picture import TRANSMITTED, Picture, channel_name
from ....files.pictures.channels import DECONVOLVED
from ....files.pictures.tiff.record import notes_on
from ...layers.described import Description
from ...layers.opened import OPENED
from ...recipes.script import RECORD
from ...recipes.settings import settings_of
from ..known import (
    ASSUMED,
    FILE,
    FITTED,
    LAYER,
    MISSING,
    SAMPLE,
    SETTINGS,
    TYPED,
    Fact,
    least_certain,
    times,
)
from .blur import BlurRows, rows_of_file
from .psf import BLIND, DENOISE, KINDS, MODES

#: The rows of the PSF that the table repeats, with their names and units there.
SHOWN = {
    "sigma": ("Width σ", ""),
    "radius": ("Radius", " px"),
    "length": ("Length", " px"),
    "angle": ("Angle", "°"),
    "na": ("Aperture", " NA"),
    "wavelength": ("Emission", " nm"),
    "pinhole": ("Pinhole", " AU"),
    "sheet_na": ("Sheet's NA", ""),
    "layer": ("Layer", ""),
    "aberrations": ("Aberrations", ""),
}
#: Where a reader had to guess the value of a row, its note has this word.
GUESSES = {
    "wavelength": "wavelength",
    "pinhole": "pinhole",
    "sheet_na": "sheet",
    "voxel": "no unit",
}
GUESSES |= {"axes": "its axes"}
#: Marks a reader's note that the image is not raw.
PROCESSED = re.compile("already de(convolved|blurred|noised)")


class ImageFacts:
    """What `rows` say of their layer, and of the other `channels` of its file that run with it.

    `together` says that frames are solved with their neighbours. `found` is the blur that a run
    has found and that the rows cannot hold, in words.
    """

    def __init__(
        self, rows: BlurRows, channels: dict[Any, Description], together: bool, found: str
    ) -> None:
        assert rows.known is not None
        self._rows, self._known, self._together, self._found = rows, rows.known, together, found
        self._channels = channels if rows.layer in channels else {}
        self._pictures = [one.picture for one in self._channels.values()] or [rows.known.picture]
        self._own = SAMPLE if settings_of(rows.layer) else LAYER
        opened = rows.layer.metadata.get(OPENED)
        saved = notes_on(opened.settings) if opened is not None else []
        self._notes = list(dict.fromkeys([*rows.known.picture.notes, *saved]))
        self._typed = None
        # Half-typed numbers are no error yet.
        with suppress(ValueError):
            self._typed = rows.typed()
        self.alerts = [note for note in self._notes if PROCESSED.search(note)]
        self._notes = [note for note in self._notes if note not in self.alerts]
        record = rows.layer.metadata.get(RECORD)
        if isinstance(record, dict) and record.get("function") == "deblur_layer":
            self.alerts.append("This layer is already deblurred or denoised. Start from its input.")
        self.facts = [*self._axes(), *self._voxel(), *self._blur()]
        #: What the file's reader has to say besides.
        self.remarks = self._notes

    def _guess(self, row: str) -> str:
        """The reader's note that it guessed this row, which then leaves the remarks."""
        word = GUESSES.get(row)
        notes = [note for note in self._notes if word and word in note and "is a guess" in note]
        self._notes = [note for note in self._notes if note not in notes]
        return " ".join(notes)

    def _axes(self) -> list[Fact]:
        rows, filed = self._rows, self._known.filed
        picture, axes = self._known.picture, rows.ticked
        labels, shape = picture.axis_labels, picture.data.shape
        size = "×".join(str(shape[q]) for q in axes)
        parts = [f"volume {size}" if len(axes) == 3 else size]
        apart = [q for q, n in enumerate(shape) if n > 1 and q not in axes]
        for axis in (q for q in apart if labels[q] != "t"):
            words = "channels" if labels[axis] == "c" else "separate planes"
            parts.append("colour" if labels[axis] == "rgb" else f"{shape[axis]} {words}")
        if self._known.channel and not self._channels:
            parts.append(f"channel {self._known.channel[0] + 1} of {self._known.channel[1]}")
        stacked = [q for q in (*axes[:-2], *apart) if labels[q] != "rgb"]
        guess = self._guess("axes")
        if not axes:
            return [Fact("Axes", "none is ticked", MISSING, rows.axes)]
        unnamed = guess or not all(labels[q] for q in stacked)
        # Three sizes say that the stack is a volume.
        if rows.axes_chosen or (unnamed and len(self._typed or ()) == len(axes) == 3):
            source = TYPED
        elif unnamed:
            source, guess = ASSUMED, guess or "Nothing says what these axes are."
        elif filed and all(filed.axis_labels[q] == labels[q] for q in stacked):
            source = FILE
        else:
            source = self._own
        control = rows.axes if rows.layer.ndim > 2 else None
        facts = [Fact("Axes" if control else "Pixels", ", ".join(parts), source, control, guess)]
        for axis in (q for q in apart if labels[q] == "t"):
            how = "with their neighbours" if self._together else "one by one"
            facts.append(Fact("Frames", f"{shape[axis]}, {how}", source, control, guess))
        return facts

    def _voxel(self) -> list[Fact]:
        rows, known, typed = self._rows, self._known, self._typed
        axes, control = rows.ticked, rows.psf["voxel"]
        if not axes or not rows.psf.asks_voxel:
            return []
        name = "Voxel size" if len(axes) == 3 else "Pixel size"
        try:
            sized = known.sized(axes, rows.typed())
        except ValueError as error:
            return [Fact(name, "cannot be read", MISSING, control, str(error))]
        voxel = sized.voxel(axes) or sized.voxel(axes[-2:])
        if voxel is None:
            cubes = len(axes) == 3 and rows.psf.kind not in MODES
            if cubes:
                return [Fact(name, "cubes: type the size", ASSUMED, control)]
            needed = rows.psf.kind in MODES
            return [
                Fact(name, "type it" if needed else "not known", MISSING if needed else "", control)
            ]
        used = axes[-len(voxel) :]
        as_filed, tip = sized.agrees(used), self._guess("voxel")
        value = times(voxel) + (" µm" if typed or as_filed or known.in_lengths else "")
        if len(voxel) < len(axes):
            return [Fact(name, f"? × {value}", MISSING, control, "Type the step between planes.")]
        if as_filed:
            return [Fact(name, value, ASSUMED if tip else FILE, control, tip)]
        source = self._own
        if typed:
            source = SETTINGS if control.value == rows.loaded_voxel else TYPED
        theirs = [known.filed.spacing[q] or 0 for q in used] if known.filed else [0]
        tip = f"The file's {name.lower()} is {times(theirs)} µm." if all(theirs) else ""
        if tip and source == SETTINGS:
            self.alerts.append(f"{tip} The loaded settings replace it.")
        return [Fact(name, value, source, control, tip)]

    def _blur(self) -> list[Fact]:
        rows, each = self._rows, self._each_channel()
        kinds = [one["kind"] for one in each]
        if set(kinds) == {BLIND}:
            return self._unknown_blur()
        main = next((kind for kind in kinds if kind not in (BLIND, DENOISE)), None)
        main = main or (BLIND if BLIND in kinds else DENOISE)
        each = [one for one in each if one["kind"] == main or one["kind"] in MODES]
        facts = [self._row("kind", "Microscope" if main in MODES else "Blur", each, _kind)]
        for row in (row for row in SHOWN if row in KINDS[main]):
            name, unit = SHOWN[row]
            having = [one for one in each if row in KINDS[one["kind"]]]
            fact = self._row(row, name, having, _number)
            if row == "aberrations" and not any(one[row] for one in having):
                if len(rows.ticked) == 3:
                    facts.append(fact._replace(value="to be fitted on Run", source=""))
            elif row != "angle" and not all(one[row] for one in having):
                words = "choose it" if row == "layer" else "type it"
                facts.append(fact._replace(value=words, source=MISSING))
            else:
                facts.append(fact._replace(value=fact.value + unit))
        names = [name for picture in self._pictures for name in picture.channel_names]
        for n, kind in enumerate(kinds):
            if kind in (BLIND, DENOISE) and kind != main:
                fate = (
                    "is only denoised" if kind == DENOISE else "has its blur found from the image"
                )
                self._notes.append(f"{channel_name(names, n)} {fate}.")
        return facts

    def _each_channel(self) -> list[dict[str, Any]]:
        """The PSF's rows as they hold for each channel."""
        rows = self._rows
        each = rows.each(rows.psf.blur)
        if not self._channels or len(each) > 1:
            return each
        as_filed = rows.matches_file or rows.fitted
        as_filed = as_filed or (rows.psf.kind == BLIND and not rows.ignores_optics)
        found = []
        for layer, known in self._channels.items():
            filed = rows.psf.defaults | rows_of_file(known.picture, 0)
            if layer is rows.layer:
                found.append(each[0])
            elif as_filed or (filed["kind"] == DENOISE and each[0]["kind"] in MODES):
                found.append(filed | {"theirs": True})
            else:
                light = next(iter(known.picture.optics), {}).get("wavelength")
                found.append(each[0] | ({"wavelength": 1000 * light} if light else {}))
        return found

    def _row(
        self, row: str, name: str, each: list[dict[str, Any]], words: Callable[[Any], str]
    ) -> Fact:
        rows = self._rows
        shown = [one for one in each if not one.get("theirs")]
        if self._channels and rows.channels.value is None:
            shown = [rows.psf.blur()] if shown else []
        source = least_certain([rows.origins.of(row, one[row]) for one in shown] or [FILE])
        guess = self._guess(row)
        if source == FILE and guess:
            source = ASSUMED
        value = " / ".join(dict.fromkeys(words(one[row]) for one in each))
        return Fact(name, value, source, rows.psf[row], guess if source == ASSUMED else "")

    def _unknown_blur(self) -> list[Fact]:
        rows, control = self._rows, self._rows.psf["kind"]
        blur = Fact("Blur", "to be found on Run", "", control, "Or choose its kind yourself.")
        if self._found:
            blur = Fact("Blur", self._found, FITTED, control)
        if said := _optics_in_words(self._pictures):
            tip = "No PSF is computed from this, so the blur is found from the image."
            return [Fact("Microscope", said, FILE, control, tip), blur]
        if len(rows.ticked) == 3 and not self._found:
            tip = "With the kind of microscope and its aperture, the result is better."
            return [Fact("Microscope", "choose it, if you can", MISSING, control, tip), blur]
        return [blur]


def _optics_in_words(pictures: list[Picture]) -> str:
    optics = [one for picture in pictures for one in picture.optics]
    reasons = [one for picture in pictures for one in picture.unmodelled if one != DECONVOLVED]
    reasons.sort(key=lambda reason: reason == TRANSMITTED)
    modes = [one.get("mode", "") for one in optics]
    apertures = [f"{one['na']:.3g} NA" for one in optics if "na" in one]
    lights = dict.fromkeys(
        f"{1000 * one['wavelength']:.0f}" for one in optics if "wavelength" in one
    )
    parts = [*reasons, *modes, *apertures, lights and f"{' / '.join(lights)} nm"]
    return ", ".join(dict.fromkeys(part for part in parts if isinstance(part, str) and part))


def _kind(kind: str) -> str:
    short = {BLIND: "to be found on Run", DENOISE: "none: denoise only"}
    return MODES.get(kind) or short.get(kind, kind)


def _number(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:.{3 if abs(value) < 1000 else 4}g}"
    return str(getattr(value, "name", value))
