"""What a run chose by itself, kept so that the next solve need not plan again."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...engine.notes import Note
from ...engine.options import SPECS, Options
from ...engine.plan import Plan
from ...jobs.channels import chosen
from ...jobs.job import Job
from ...jobs.result import Result
from .recipe import Recipe

#: A plan rests on these arguments, so a change of one calls for a new plan.
PREMISES = frozenset({"psf", *(name for name, spec in SPECS.items() if spec.role == "model")})


def choices(result: Result) -> dict[str, Any]:
    """The options that `result` settled on; none if it was stopped before that."""
    planned = (name for name, spec in SPECS.items() if spec.role in ("model", "smoothing"))
    found: dict[str, Any] = {name: result.options.get(name) for name in planned}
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
    found |= _axes_for(found, result.options)
    return {name: one for name, one in found.items() if one is not None}


def _axes_for(found: dict[str, Any], keywords: dict[str, Any]) -> dict[str, Any]:
    """The axes that have to be named along with what was `found`."""
    axes = {}
    if isinstance(found.get("time_weight"), int | float):
        # With a number for λ, frames are solved together only if their axis is named.
        axes["time_axis"] = keywords.get("time_axis")
    apart = any(isinstance(one, tuple) for one in found.values())
    if apart and isinstance(keywords.get("channel_axis"), int):
        axes["channel_axis"] = keywords["channel_axis"]
    return axes


@dataclass(frozen=True)
class Findings:
    """The plans of a job, with the keywords and the notes that go with them."""

    plans: list[Plan]
    keywords: dict[str, Any]
    notes: tuple[Note, ...]
    #: Whether the call that planned meant the paper's problem.
    paper: bool

    @classmethod
    def of(cls, job: Job, notes: list[Note]) -> Self:
        own = tuple(note for note in notes if note not in job.options.notes)
        return cls(job.plans, job.work.keywords, own, job.options.paper)

    def options(self, asked: Options) -> dict[str, Any]:
        """What was chosen, at the smoothing that is `asked` for."""
        found = chosen(self.plans, asked)
        return found | _axes_for(found, self.keywords)

    def suit(self, recipe: Recipe) -> bool:
        """A plan for the paper's problem has looked at neither the camera nor the PSF."""
        return recipe.options().paper or not self.paper

    def fill(self, recipe: Recipe) -> tuple[Recipe, tuple[Note, ...]]:
        """`recipe` with these options where it leaves a choice, and the notes that still apply."""
        asked = recipe.options()
        found, notes = self.options(asked), (*asked.notes, *self.notes)
        if asked.paper and not self.paper:
            found = {k: one for k, one in found.items() if k == "noise" or k not in PREMISES}
            notes = ()
        if "natural" not in np.atleast_1d(found.get("prior", asked.prior)):
            del found["damping"]
        found = {
            name: one
            for name, one in found.items()
            if name in ("strength", "damping") or _is_open(recipe.arguments.get(name))
        }
        return recipe.changed(**found), notes


def _is_open(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in ("auto", "fit"))
