"""What a run chose by itself, kept so that the next solve need not search."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...engine.notes import Note
from ...engine.options import PAPERS, PER_CHANNEL, means_the_paper
from ...jobs.result import Result
from .recipe import Recipe

OVER_TIME = ("time_axis", "time_weight")
#: The choices that still hold when a change turns an automatic call into the paper's problem.
OF_THE_PAPER = ("lam", "weights", "mu", "noise", "strength", "channel_axis", *OVER_TIME)
#: The search depends on these arguments, so a change of one calls for a new search.
PREMISES = frozenset({"psf", *PAPERS, *PER_CHANNEL} - {"lam", "weights", "mu", "damping"})


def choices(result: Result) -> dict[str, Any]:
    """The options that `result` settled on; none if it was stopped before that."""
    found: dict[str, Any] = {name: result.options.get(name) for name in (*PER_CHANNEL, *PAPERS)}
    if not isinstance(found["weights"], str | tuple):
        del found["weights"]
    if "natural" not in np.atleast_1d(found["prior"]):
        del found["damping"]
    if not all(isinstance(one, str) or math.isfinite(one) for one in np.ravel(result.lam)):
        return {}
    if not isinstance(found["lam"], str):
        found["strength"] = 1.0
    elif found["noise"] != 0:
        return {}
    if isinstance(result.options.get("time_weight"), int | float):
        # With a number for λ, frames are solved together only if their axis is named.
        found |= {name: result.options.get(name) for name in OVER_TIME}
    apart = any(isinstance(one, tuple) for one in found.values())
    if apart and isinstance(result.options.get("channel_axis"), int):
        found["channel_axis"] = result.options["channel_axis"]
    return {name: one for name, one in found.items() if one is not None}


@dataclass(frozen=True)
class Findings:
    """The outcome of a search."""

    #: λ and the damping are for a `strength` and a `damping` of 1.
    options: dict[str, Any]
    #: What was noted while settling them.
    notes: tuple[Note, ...]
    #: Whether the call that searched meant the paper's problem.
    paper: bool

    @classmethod
    def of(cls, asked: Recipe, result: Result, notes: list[Note]) -> Self | None:
        found = _scaled(choices(result), asked, np.divide)
        return cls(found, tuple(notes), means_the_paper(asked.arguments)) if found else None

    def suit(self, recipe: Recipe) -> bool:
        """A search within the paper's problem has looked at neither the camera nor the PSF."""
        return means_the_paper(recipe.arguments) or not self.paper

    def fill(self, recipe: Recipe) -> tuple[Recipe, tuple[Note, ...]]:
        """`recipe` with these options where it leaves a choice, and the notes that still apply."""
        given, found, notes = recipe.arguments, self.options, self.notes
        if means_the_paper(given) and not self.paper:
            texture = "natural" in np.atleast_1d(given.get("prior", "auto"))
            kept = (*OF_THE_PAPER, *["damping"] * texture)
            found, notes = {name: one for name, one in found.items() if name in kept}, ()
        found = {
            name: one
            for name, one in _scaled(found, recipe, np.multiply).items()
            if name in ("strength", "damping") or _is_open(given.get(name))
        }
        return recipe.changed(**found), notes


def _is_open(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in ("auto", "fit"))


def _scaled(options: dict[str, Any], recipe: Recipe, by: np.ufunc) -> dict[str, Any]:
    """`options` with λ and the damping multiplied or divided by what `recipe` asks for."""
    given = {name: one for name, one in recipe.arguments.items() if not _is_open(one)}
    strength, damping = given.get("strength", 1.0), given.get("damping", 1.0)
    scaled = dict(options)
    for name, factor in (("lam", strength), ("damping", np.multiply(strength, damping))):
        if not _is_open(options.get(name)):
            value = by(options[name], factor).tolist()
            scaled[name] = tuple(value) if isinstance(value, list) else value
    return scaled
