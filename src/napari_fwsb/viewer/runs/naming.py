"""Names that tell repeated runs apart."""

from collections.abc import Collection
from itertools import count
from pathlib import Path
from typing import Any

from ...engine.options import SPECS
from ..recipes import script
from ..recipes.arguments import Call, Taken
from ..recipes.recipe import Recipe

#: The layer list has room for no more.
MOST_DIFFERENCES = 3
LABELS = {name: spec.label[0].lower() + spec.label[1:] for name, spec in SPECS.items()}
LABELS |= {"lam": "λ", "strength": "smoothing ×", "psf_scale": "PSF width ×", "na": "NA"}
LABELS |= {"psf": "", "mask": "", "region": "at"}


def differences(recipe: Recipe, first: Recipe) -> list[str]:
    """What `recipe` sets otherwise than `first`, in a few words each."""
    ours, theirs = _settings(recipe), _settings(first)
    changed = [key for key in ours if ours[key] != theirs.get(key)]
    # Another kind of PSF has other numbers, which go without saying.
    changed = [key for key in changed if not (key[1] and (key[0], "") in changed)]
    words = [f"{_label(key[1] or key[0])} {ours[key]}".strip() for key in changed]
    dropped = [name for name, part in theirs if not part and (name, part) not in ours]
    words += [
        "smoothing × 1" if name == "strength" else f"default {_label(name) or name}"
        for name in dropped
    ]
    return words[:MOST_DIFFERENCES]


def free_name(stem: str, details: list[str], taken: Collection[str]) -> str:
    """`stem` with its `details`, and with the number of the repeat if that name is taken."""
    tries = ([*details, f"run {n}"] if n > 1 else details for n in count(1))
    names = (f"{stem} ({', '.join(parts)})" if parts else stem for parts in tries)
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
