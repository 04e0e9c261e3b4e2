"""k-space with everything that its file says about it."""

from dataclasses import dataclass, field
from typing import Any

from ..compute.arrays import Array
from .pose import Pose


@dataclass(frozen=True, eq=False)
class Scan:
    """Measured k-space, ready for `reconstruct`.

    Attributes
    ----------
    data : array
        Complex samples, zero where nothing was measured. Cartesian data have DC at ``n // 2``.
        A large file gives a Dask array, read one slice at a time.
    mask : array of bool or None
        True where measured; broadcasts against `data`. None leaves it to the exact zeros.
    coil_axis : int or None
        The axis of `data` that runs over the coils.
    axes : tuple of int or None
        The axes of `data` that make one image: k-space axes, or the sample axes of a
        trajectory. Every other axis but the coils' is a stack.
    trajectory : array or None
        Cycles per pixel, with the shape of `data` along `axes` plus a last axis of coordinates.
        Stack axes come first if it differs from slice to slice.
    shape : tuple of int or None
        The image's. A Cartesian image is cropped to it about its centre.
    spacing : tuple of float or None
        Voxel size in mm, one per image axis.
    axis_labels : tuple of str or None
        One name per axis of `data`.
    noise : float or None
        Standard deviation of one complex sample, √E|n|², the same in every coil.
    calibration : array or None
        Like `data`, holding the lines measured for the coil maps and zero elsewhere.
    stack_spacing : dict
        Distance in mm between slices, by axis of `data`, where the file gives it.
    guessed : bool
        The file did not say which axis is which, so `coil_axis` and `axes` are guesses.
    name : str
        The file's name without its extension.
    pose : Pose or None
        Where the image lies in the patient.
    time_axis : int or None
        The axis of `data` that runs over cardiac phases.
    doubts : tuple of str
        What the reader had to guess and may have got wrong. `reconstruct` warns of each.
    split_guess : {"interleaved", "blocks"} or None
        The reader made the first axis by splitting unlabelled readouts in this order.
    notes : tuple of str
        What the reader assumed with good reason. They join the result's notes.
    """

    data: Any = field(repr=False)
    mask: Any = field(default=None, repr=False)
    coil_axis: int | None = None
    axes: tuple[int, ...] | None = None
    trajectory: Array | None = field(default=None, repr=False)
    shape: tuple[int, ...] | None = None
    spacing: tuple[float, ...] | None = None
    axis_labels: tuple[str, ...] | None = None
    noise: float | None = None
    calibration: Any = field(default=None, repr=False)
    stack_spacing: dict[int, float] = field(default_factory=dict)
    guessed: bool = False
    name: str = "k-space"
    pose: Pose | None = field(default=None, repr=False)
    time_axis: int | None = None
    doubts: tuple[str, ...] = ()
    split_guess: str | None = None
    notes: tuple[str, ...] = ()
    #: The path and `variable` of a Pulseq scan, by which another sequence can read it again.
    _origin: tuple[str, str | None] | None = field(default=None, repr=False)

    @property
    def field_of_view(self) -> tuple[float, ...] | None:
        """Extent of the image in mm along each of its axes, where the file gives it."""
        if self.shape is None or self.spacing is None:
            return None
        return tuple(n * h for n, h in zip(self.shape, self.spacing, strict=True))
