"""The line that says what is known about an image, from where, and what is a guess."""

from typing import Any

from ....blur.picture import TRANSMITTED, Picture, psf_keywords, why_unmodelled
from ....files.pictures.channels import DECONVOLVED
from ...layers.described import Description

FILE, LAYER, TYPED, GUESS = "From the file", "From the layer", "Typed", "Guessed"
COUNTED = {"t": "frames", "c": "channels", "z": "planes"}


def provenance(
    known: Description, axes: tuple[int, ...], typed: tuple[float, ...] | None, blur: str
) -> str:
    """`blur` is "auto" for any optics or else a search, "blind" for a search, or else ""."""
    facts: dict[str, list[str]] = {FILE: [], LAYER: [], TYPED: [], GUESS: []}
    filed, picture, shape = known.filed, known.picture, known.picture.data.shape
    if known.channel:
        facts[FILE].append(f"channel {known.channel[0] + 1} of {known.channel[1]}")
    for axis, label in enumerate(picture.axis_labels):
        if label in COUNTED and shape[axis] > 1:
            # What the reader had to guess, it says in a note.
            if not any(f"along {label} is a guess" in note for note in picture.notes):
                source = FILE if filed and filed.axis_labels[axis] == label else LAYER
                facts[source].append(f"{shape[axis]} {COUNTED[label]}")
        elif not label and axis in axes[:-2] and len(typed or ()) < 3:
            facts[GUESS].append(f"that axis {axis} is depth")
    sized = known.sized(axes, typed)
    voxel = sized.voxel(axes) or sized.voxel(axes[-2:])
    if voxel:
        same = filed is not None and known.agrees(axes[-len(voxel) :])
        word = "voxels" if len(voxel) == 3 else "pixels"
        unit = " µm" if typed or same or known.in_lengths else ""
        sizes = " × ".join(f"{size:.3g}" for size in voxel)
        facts[TYPED if typed else FILE if same else LAYER].append(f"{word} of {sizes}{unit}")
    if len(axes) == 3 and len(voxel or ()) < 3 and not sized.picture.spacing[axes[0]]:
        facts[GUESS].append("cubic voxels")
    if blur == "auto":
        _add_optics(sized.picture, axes, facts)
    elif blur == "blind":
        facts[GUESS].append("the blur, from the image")
    sentences = [f"{source}: {'; '.join(parts)}." for source, parts in facts.items() if parts]
    return " ".join([*sentences, *picture.notes, *_solved_as(known, axes)])


def _add_optics(picture: Picture, axes: tuple[int, ...], facts: dict[str, list[str]]) -> None:
    each = [psf_keywords(picture, channel, axes) for channel in range(picture.channels)]

    def listed(name: str, form: str, factor: Any = 1) -> str:
        values = (factor * optics[name] for optics in picture.optics if name in optics)
        return " / ".join(dict.fromkeys(format(value, form) for value in values))

    na, light = listed("na", ".3g"), listed("wavelength", ".0f", 1000)
    # The file's notes have said that it is deconvolved, and transmitted light comes below.
    reasons = [one for one in picture.unmodelled if one not in (TRANSMITTED, DECONVOLVED)]
    parts = [listed("mode", ""), *reasons, na and f"NA {na}", light and f"{light} nm"]
    if words := ", ".join(dict.fromkeys(filter(None, parts))):
        facts[FILE].append(words)
    if any("mode" not in one for one in each if one):
        facts[GUESS].append("a widefield microscope")
    unknown = []
    for channel in (n for n, one in enumerate(each) if not one):
        name = picture.channel_names[channel] if picture.channel_names else f"channel {channel + 1}"
        if why_unmodelled(picture, channel) == TRANSMITTED and len(set(picture.unmodelled)) > 1:
            facts[FILE].append(f"{name} is {TRANSMITTED}, and is only denoised")
        else:
            unknown.append(name)
    if unknown:
        whose = "" if len(unknown) == len(each) else f" of {' and '.join(unknown)}"
        facts[GUESS].append(f"the blur{whose}, from the image")


def _solved_as(known: Description, axes: tuple[int, ...]) -> list[str]:
    """How the axes are solved, where there is a choice."""
    labels, shape = known.picture.axis_labels, known.picture.data.shape
    apart = {labels[q] for q, n in enumerate(shape) if n > 1 and q not in axes}
    subject = "This channel is solved" if known.channel else "Solved"
    if len(axes) == 3:
        return [f"{subject} as a volume{' per channel' if 'c' in apart else ''}."]
    if apart & {"z", ""}:
        return [f"{subject} plane by plane."]
    return [f"{subject} frame by frame."] if "t" in apart else []
