"""Where the slices of a ParaVision scan lie, and which way up the scanner shows them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....compute.arrays import Array
from ....mri.pose import Pose
from .folder import Parameters

#: ParaVision's subject axes point right and to the front, where DICOM's point left and back.
TO_DICOM = np.array([-1.0, -1.0, 1.0])


@dataclass(frozen=True)
class Slices:
    """Per slice: its package, and its read, phase and slice `directions` and `offsets` in mm."""

    package: Array
    directions: Array
    offsets: Array

    @classmethod
    def of(cls, given: Parameters, count: int) -> "Slices":
        """Directions are zero where the method has no geometry."""
        sizes = given.numbers("PVM_SPackArrNSlices", count).astype(int)
        rotations = given.numbers("PVM_SPackArrGradOrient", ())
        if sizes.sum() != count or sizes.min() < 1 or rotations.size != 9 * len(sizes):
            sizes, rotations = np.array([count]), np.zeros(9)
        package = np.repeat(np.arange(len(sizes)), sizes)

        def each(name: str) -> Array:
            return np.resize(given.numbers(f"PVM_SPackArr{name}", 0), len(sizes))[package]

        within = np.concatenate([np.arange(n) - (n - 1) / 2 for n in sizes])
        depth = each("SliceOffset") + within * each("SliceDistance")
        if len(stated := given.numbers("ACQ_slice_offset", ())) == count:
            depth = stated
        offsets = np.stack([each("ReadOffset"), each("Phase1Offset"), depth], axis=1)
        return cls(package, rotations.reshape(-1, 3, 3)[package] * TO_DICOM, offsets)

    def __getitem__(self, which: Array) -> "Slices":
        return replace(self, **{name: value[which] for name, value in vars(self).items()})

    @property
    def parallel(self) -> bool:
        return bool(np.allclose(self.directions, self.directions[0], atol=1e-3))

    @property
    def transposed(self) -> Array:
        """The scanner shows head to foot, or else back to front, down the screen."""
        read, phase = np.abs(self.directions[:, :2]).argmax(axis=2).T
        return read > phase

    @property
    def centres(self) -> Array:
        return np.einsum("si,sij->sj", self.offsets, self.directions)

    def pose(self, ndim: int, thickness: float, slice_axis: int | None) -> Pose | None:
        if not self.directions.any():
            return None
        read, phase, normal = self.directions[0]
        # In the plane, an inverse FFT runs against the gradients.
        plane = (-read, -phase) if self.transposed[0] else (-phase, -read)
        centres = tuple(tuple(one) for one in self.centres.tolist())
        directions = tuple(tuple(one.tolist()) for one in (normal, *plane))
        if ndim == 3:
            return Pose(centres, directions, slice_axis=slice_axis, parallel=self.parallel)
        depth = thickness or None
        return Pose(centres, directions[1:], directions[0], depth, slice_axis, self.parallel)


def contradicted(pose: Pose, folder: Path) -> bool:
    """Whether the scanner's own image, if it is there, has its rows and columns another way."""
    try:
        shown = Parameters.read(folder / "pdata" / "1" / "visu_pars")
        frames = shown.numbers("VisuCoreOrientation").reshape(-1, 3, 3)[:, :2]
    except ValueError:
        return False
    # Each of our two directions has to be one of a frame's two.
    matches = (frames @ np.array(pose.directions[-2:]).T).max(axis=1) > 0.999
    return not matches.all(axis=1).any()
