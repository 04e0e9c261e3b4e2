"""The line that says what is known about an image, from where, and what is a guess."""

from collections.abc import Iterable

from ...blur.picture import TRANSMITTED, Picture, psf_keywords, why_unmodelled
from ..layers.described import Description

FILE, LAYER, TYPED, GUESS = "From the file", "From the layer", "Typed", "Guessed"
COUNTED = {"t": "frames", "c": "channels", "z": "planes"}


def provenance(
    known: Description, axes: tuple[int, ...], typed: tuple[float, ...] | None, blur: str
) -> str:
    """`blur` is "filed" for the file's optics, "blind" for a search, or else ""."""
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
    if blur == "filed":
        _add_optics(sized.picture, axes, facts)
    elif blur == "blind":
        facts[GUESS].append("the blur, from the image")
    sentences = [f"{source}: {'; '.join(parts)}." for source, parts in facts.items() if parts]
    return " ".join([*sentences, *picture.notes, _course(picture, axes)]).strip()


def _add_optics(picture: Picture, axes: tuple[int, ...], facts: dict[str, list[str]]) -> None:
    each = [psf_keywords(picture, channel, axes) for channel in range(picture.channels)]
    if optics := [one for one in each if one]:
        parts = [_listed(one["mode"] for one in optics if "mode" in one)]
        parts += ["NA " + _listed(f"{one['na']:.3g}" for one in optics)]
        parts += [_listed(f"{1000 * one['wavelength']:.0f}" for one in optics) + " nm"]
        facts[FILE].append(", ".join(filter(None, parts)))
    if any("mode" not in one for one in optics):
        facts[GUESS].append("a widefield microscope")
    for channel in (n for n, one in enumerate(each) if not one):
        name = picture.channel_names[channel] if picture.channel_names else f"channel {channel + 1}"
        if why_unmodelled(picture, channel) == TRANSMITTED:
            facts[FILE].append(f"{name} is {TRANSMITTED}, and is only denoised")
        else:
            facts[GUESS].append(f"the blur of {name}, from the image")


def _course(picture: Picture, axes: tuple[int, ...]) -> str:
    """How the axes are solved, where there is a choice."""
    labels, shape = picture.axis_labels, picture.data.shape
    apart = [labels[q] for q, n in enumerate(shape) if n > 1 and q not in axes]
    if len(axes) == 3:
        return f"Solved as a volume{' per channel' * ('c' in apart)}."
    return "Solved plane by plane." if len(axes) == 2 and set(apart) - {"c", "rgb"} else ""


def _listed(words: Iterable[str]) -> str:
    return " / ".join(dict.fromkeys(words))
