"""Errors in the words of the widgets' rows, in place of the keywords of Python calls."""

import re

from ...engine.options import SPECS

#: The rows that stand for a function's own keywords.
LABELS = {name: spec.label for name, spec in SPECS.items()} | {
    "axes": "Blurred along",
    "channel_axis": "PSF",
    "boundary": "Past the border",
    "voxel_size": "Voxel size",
    "sigma": "Width σ",
    "size": "Size",
    "radius": "Radius",
    "length": "Length",
    "angle": "Angle",
    "na": "Aperture (NA)",
    "wavelength": "Emission",
    "excitation": "Excitation",
    "pinhole": "Pinhole",
    "immersion_index": "Immersion",
    "sample_index": "Sample's index",
    "depth": "Depth",
    "real": "The image is real",
    "lines": "Lines",
    "fraction": "Part kept",
    "trajectory": "Trajectory",
    "trajectory_file": "Trajectory file",
    "shift": "Move the image",
    "spokes_per_frame": "Spokes per frame",
}
#: Keywords that are no ordinary word of a message, and so are replaced wherever they stand.
UNMISTAKABLE = {"lam", "mu", "tol", "bounds", "spacing", "beta", "theta", "tau", "na"}
UNMISTAKABLE |= {name for name in LABELS if "_" in name}
#: Remedies that only a script can follow.
PHRASES = {
    "Use (low, high) with low ≤ high; either may be None.": "Put the lower one first, or leave "
    "a box empty.",
    "Drop them, or pass real=True.": "Empty them, or tick 'The image is real'.",
    "Use 'auto' or a number": "Leave it empty, or use a number",
    "eave it out": "eave it empty",
}
#: The same for scans, where the words vary.
REMEDIES = {
    r"split them in the widget, or with split=.*": "say so under “Readouts are”.",
    r"Give its trajectory: radial_trajectory.*?spokes\.": "Choose its “Trajectory”.",
    r"pass coil_axis=(\d)": r"set “Axis \1” to Coils",
    r"pass axes=\(([\d, ]+)\)": r"set just the axes \1 to Image",
    r"give the scan a coil_axis of None.*": "set that axis to Separate images.",
    r"give the spokes' angles or a trajectory": "choose spokes or a file under “Trajectory”",
    r"^shape=": "Image size: ",
}
#: Quoted text is the user's, and so is a word within a path.
_WORD = re.compile(
    r"""(?<!\w)'[^']*'|"[^"]*"|(?<![\w/\\.~-])([a-z_]+)(?![\w/\\-]|\.\w)(=)?(?=(.?))"""
)


def in_labels(error: Exception) -> str:
    """The message of `error`, naming each option as its row does."""
    if not isinstance(error, ValueError):
        return f"{type(error).__name__}: {error}"
    return in_rows(str(error))


def in_rows(message: str) -> str:
    for pattern, plain in REMEDIES.items():
        message = re.sub(pattern, plain, message)
    for phrase, plain in PHRASES.items():
        message = message.replace(phrase, plain)
    return _WORD.sub(_labelled, message)


def _labelled(match: re.Match[str]) -> str:
    name, assigned, following = match.groups()
    if name not in LABELS or not (assigned or name in UNMISTAKABLE):
        return match[0]
    has_value = assigned and following not in ("", " ", ",", ".", ";")
    return f"“{LABELS[name]}”{' = ' if has_value else ''}"
