"""The PSFs that a file's optics give, computed once for all solves of a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...blur.calibration import modelled
from ...blur.picture import Picture
from ...engine.notes import Note


@dataclass(frozen=True, eq=False)
class FileOptics:
    picture: Picture
    axes: tuple[int, ...]

    @property
    def slow(self) -> bool:
        return any(self.picture.optics) and "_modelled" not in vars(self)

    def complete(self, psf: Any, always: bool) -> tuple[Any, list[Note]]:
        """The PSF to solve with in place of `psf`, and the notes on it.

        An open PSF stays open unless every channel has one. With `always`, a PSF that is given
        serves only the channels that have none.
        """
        automatic = isinstance(psf, str) and psf == "auto"
        if not (automatic or (always and hasattr(psf, "shape"))):
            return psf, []
        known, notes = self._modelled
        if automatic and any(one is None for one in known):
            return psf, []
        return [psf if one is None else one for one in known], notes

    @cached_property
    def _modelled(self) -> tuple[list[Any], list[Note]]:
        return modelled(self.picture, self.axes)
