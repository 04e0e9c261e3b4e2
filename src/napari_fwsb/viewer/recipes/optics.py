"""What a file's optics say of each channel's PSF."""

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
    def notes(self) -> list[Note]:
        return self._modelled[1]

    def complete(self, psf: Any) -> list[Any]:
        """Each channel's `Claim`, and `psf` for those that have none."""
        return [psf if one is None else one for one in self._modelled[0]]

    @cached_property
    def _modelled(self) -> tuple[list[Any], list[Note]]:
        return modelled(self.picture, self.axes)
