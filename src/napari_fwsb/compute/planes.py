"""Seeing an array of up to three axes as planes of rows, as the kernels do."""

from collections.abc import Sequence
from typing import TypeVar

from .arrays import Shape

T = TypeVar("T")


class Planes:
    """The order in which a kernel walks three axes of `shape`: planes, rows, pixels.

    The longer of the first two runs across planes, since small planes stay in cache, or with `turn`
    the second in any case. So a 2-D image with a leading axis of length 1 has one row per plane.
    """

    def __init__(self, shape: Shape, turn: bool = False) -> None:
        self.order = (1, 0, 2) if turn or shape[0] < shape[1] else (0, 1, 2)

    def turned(self, per_axis: Sequence[T]) -> tuple[T, ...]:
        """One value per axis, in the kernel's order."""
        return tuple(per_axis[q] for q in self.order)

    def strides(self, shape: Shape) -> tuple[int, ...]:
        """From plane to plane and from row to row, in values of a contiguous array of `shape`."""
        return self.turned((shape[1] * shape[2], shape[2], 1))[:2]
