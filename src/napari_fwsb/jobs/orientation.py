"""Where the voxels of a result lie in the patient."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compute.arrays import Array


@dataclass(frozen=True, eq=False)
class Orientation:
    """An affine as NIfTI has it, and the axes of the image that it is for.

    Attributes
    ----------
    affine : array
        4 × 4, from three indices to mm towards the patient's right, front and head.
    axes : tuple
        The image's axis for each of the three. None stands for the depth of a single slice.
    regular : bool
        False if the slices are not evenly spaced or not parallel. `affine` is then the first's.
    space : int
        NIfTI's code for the frame of reference. 1 is the scanner's.
    """

    affine: Array
    axes: tuple[int | None, ...]
    regular: bool = True
    space: int = 1

    def stretched(self, axis: int, factor: float, about: float) -> "Orientation":
        """With voxels `factor` times as far apart along `axis`. The index `about` stays put."""
        if axis not in self.axes:
            return self
        change, column = np.eye(4), self.axes.index(axis)
        change[column, [column, 3]] = factor, about * (1 - factor)
        return replace(self, affine=self.affine @ change)

    def as_json(self) -> dict[str, Any]:
        return {**vars(self), "affine": self.affine.tolist()}

    @classmethod
    def of_json(cls, fields: dict[str, Any] | None) -> "Orientation | None":
        if fields is None:
            return None
        affine = np.array(fields["affine"], float).reshape(4, 4)
        return cls(affine, tuple(fields["axes"]), fields["regular"], fields["space"])
