"""Names that tell repeated runs apart."""

import re
from collections.abc import Collection
from itertools import chain, count
from pathlib import Path
from typing import Any

from ...engine.options import SPECS
from ..recipes import script
from ..recipes.arguments import Call, Taken
from ..recipes.recipe import Recipe

#: The layer list has room for no longer a detail.
LONGEST = 24
LABELS = {name: spec.label[0].lower() + spec.label[1:] for name, spec in SPECS.items()}
LABELS |= {"strength": "smoothing ×", "psf_scale": "PSF width ×", "na": "NA", "psf": "", "mask": ""}
#: Tuples, slices, the shapes of arrays and Python's own words.
CODE = re.compile(r"[({\[:]|\d×\d|^(auto|fit|True|False|None)$")
#: What a run has that does not say so.
UNSAID = {("strength", ""): "1", ("psf_scale", ""): "1"}


def differences(recipe: Recipe, first: Recipe) -> list[str]:
    """What `recipe` sets otherwise than `first`, as far as a few plain words can say it."""
    ours, theirs = _settings(recipe), UNSAID | _settings(first)
    ours.setdefault(("strength", ""), "1")
    changed = [key for key in ours if ours[key] != theirs.get(key)]
    # Another kind of PSF has other numbers, which go without saying.
    changed = [key for key in changed if not (key[1] and (key[0], "") in changed)]
    plain = [key for key in changed if not CODE.search(ours[key])]
    words = (f"{_label(key[1] or key[0])} {ours[key]}".strip() for key in plain)
    return [one for one in words if len(one) <= LONGEST]


def free_name(stem: str, details: list[str], taken: Collection[str]) -> str:
    """`stem` with the first of `details` that gives a new name, or else with a number."""
    names = chain((f"{stem} ({one})" for one in details), [stem], (f"{stem} {n}" for n in count(2)))
    return next(name for name in names if name not in taken)


def brief(value: Any) -> str:
    """An argument in a few characters."""
    if isinstance(value, Taken):
        return value.layer.name
    if isinstance(value, Call):
        return f"{value.function.split('_')[0]}({', '.join(map(brief, value.args))})"
    if isinstance(value, list | tuple):
        return f"({', '.join(map(brief, value))})"
    if isinstance(value, float):
        return f"{value:.3g}"
    if isinstance(value, slice):
        return f"{value.start}:{value.stop}"
    shape = getattr(getattr(value, "image", value), "shape", ())
    return "×".join(map(str, shape)) if shape else str(value)


def _label(name: str) -> str:
    return LABELS.get(name, name.replace("_", " "))


def _settings(recipe: Recipe) -> dict[tuple[str, str], str]:
    """The text of each argument, and of each keyword of an argument that is a call."""
    found = {}
    for name, value in script.settings(recipe, None).items():
        if isinstance(value, Call):
            # A mask's first argument is the image's shape.
            numbers = value.args[1:] if name == "mask" else value.args
            found[name, ""] = " ".join([value.function.split("_")[0], *map(brief, numbers)])
        elif name == "read_as":
            found |= {(key, ""): Path(brief(one)).name for key, one in value.items()}
        elif value is not None:
            found[name, ""] = brief(value)
        calls = value if isinstance(value, list) else [value]
        if all(isinstance(one, Call) for one in calls):
            for key in dict.fromkeys(key for one in calls for key in one.keywords):
                found[name, key] = " ".join(brief(one.keywords.get(key)) for one in calls)
    return found
