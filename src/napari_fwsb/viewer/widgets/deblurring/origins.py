"""Where the values in the PSF's rows came from."""

import math
from collections.abc import Mapping
from typing import Any

from ..known import ASSUMED, TYPED
from .psf import PsfForm


class Origins:
    """A value has the source that first put it into its row. Any other is a default, or typed."""

    def __init__(self, form: PsfForm) -> None:
        self._form = form
        self._given: list[tuple[str, Mapping[str, Any]]] = []

    def clear(self) -> None:
        self._given.clear()

    def add(self, source: str, values: Mapping[str, Any]) -> None:
        self._given.append((source, values))

    def of(self, name: str, value: Any) -> str:
        for source, values in self._given:
            if name in values and _same(values[name], value):
                typed_over = source == ASSUMED and name in self._form.touched
                return TYPED if typed_over else source
        untouched = name not in self._form.touched and _same(self._form.defaults[name], value)
        return ASSUMED if untouched else TYPED


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        # The boxes keep four decimals.
        return math.isclose(one, other, abs_tol=1e-4)
    return bool(one == other)
