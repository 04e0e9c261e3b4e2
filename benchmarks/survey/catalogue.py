"""Every case by its name: "cells/007" is drawn from the seed, and the others are files."""

import math
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial

from . import micrographs, movies, photos, scans
from .case import Case
from .draws import Draw
from .files import FILES

RANDOM = ("lines", "points")
#: How many cases a family has, and the function that draws one.
FAMILIES = {
    "cells": (36, micrographs.micrograph),
    "cells-wrong-psf": (16, partial(micrographs.micrograph, psf="wrong")),
    "cells-no-psf": (18, partial(micrographs.micrograph, psf="none")),
    "cells-flawed": (15, micrographs.flawed),
    "cells-sharp": (8, micrographs.unblurred),
    "cells-noisy": (24, micrographs.noisy),
    "stacks": (12, partial(micrographs.micrograph, stack=True)),
    "stacks-wrong-psf": (5, partial(micrographs.micrograph, psf="wrong", stack=True)),
    "stacks-no-psf": (5, partial(micrographs.micrograph, psf="none", stack=True)),
    "movies": (8, movies.movie),
    "stacks-aberrated": (6, micrographs.aberrated),
    "photo": (30, photos.blurred),
    "photo-wrong-psf": (14, partial(photos.blurred, psf="wrong")),
    "photo-no-psf": (20, partial(photos.blurred, psf="none")),
    "photo-sharp": (14, photos.unblurred),
    "photo-clean": (16, photos.clean),
    "photo-noisy": (24, photos.noisy),
    "mri-one-coil": (14, partial(scans.cartesian, coils=(1,), patterns=RANDOM)),
    "mri-random": (10, partial(scans.cartesian, coils=(2, 4, 8), patterns=RANDOM)),
    "mri-regular": (10, partial(scans.cartesian, coils=(4, 6, 8), patterns=("regular",))),
    "mri-non-cartesian": (6, scans.non_cartesian),
    "mri-real-coils": (6, scans.real_coils),
}


def names(patterns: Sequence[str] = (), fraction: float = 1.0, count: int | None = None):
    """The cases whose name or family fits a shell pattern; by default all.

    `fraction` or `count` sets how many each drawn family has, and may exceed the usual number.
    A family of files gives its first ones.
    """
    families = {
        family: [f"{family}/{n:03}" for n in range(count or math.ceil(fraction * usual))]
        for family, (usual, _) in FAMILIES.items()
    }
    for name in FILES:
        families.setdefault(name.partition("/")[0], []).append(name)
    found = []
    for family, members in families.items():
        if family not in FAMILIES:
            members = members[: count or math.ceil(fraction * len(members))]
        found += [
            name
            for name in members
            if not patterns or any(fnmatchcase(name, p) or fnmatchcase(family, p) for p in patterns)
        ]
    return found


def load(name: str, seed: int = 0) -> Case:
    """The case, with its `data`, `given` and `truth`, its `rule` to score by, and `solve()`."""
    if name in FILES:
        return FILES[name]()
    family, _, number = name.partition("/")
    if family not in FAMILIES or not number.isdecimal():
        raise KeyError(f"No case is called {name!r}. names() lists them.")
    draw = Draw(seed, f"{family}/{int(number)}")
    case = FAMILIES[family][1](draw)
    case.drawn = draw.record
    return case
