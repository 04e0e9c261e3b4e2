"""Where a scan's image lies in the patient."""

from dataclasses import dataclass, replace

#: In DICOM's patient coordinates, in mm: towards the left, the back and the head.
Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Pose:
    """The position and orientation of a `Scan`'s image.

    Attributes
    ----------
    centres : tuple of vectors
        Where the image's voxel ``n // 2`` lies: one position, or one per slice.
    directions : tuple of vectors
        For each image axis, the unit vector along which its index grows.
    normal : vector or None
        Of a 2-D image, the unit vector of the slice direction.
    thickness : float or None
        Of a 2-D image, the slice's thickness.
    slice_axis : int or None
        The axis of the scan's `data` along which `centres` run.
    parallel : bool
        False if the slices are turned against each other. The directions are then the first's.
    """

    centres: tuple[Vector, ...]
    directions: tuple[Vector, ...]
    normal: Vector | None = None
    thickness: float | None = None
    slice_axis: int | None = None
    parallel: bool = True

    def reordered(self, order: list[int]) -> "Pose | None":
        """For the image's axes in another order. None if they are not all there."""
        if sorted(order) != list(range(len(self.directions))):
            return None
        return replace(self, directions=tuple(self.directions[axis] for axis in order))
