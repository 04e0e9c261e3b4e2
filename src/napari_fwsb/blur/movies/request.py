"""What `time_axis` and `time_weight` ask for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...compute.arrays import Shape, checked_axes
from ...engine.options import Options
from ..picture import Picture

#: Ends the note of a file whose unnamed pages were taken for frames.
NO_FOCUS = " The pages show no focus series, so they are taken for a movie."


@dataclass(frozen=True)
class Timing:
    axis: int
    #: Multiplies how far in time a frame looks.
    weight: float

    def keywords(self) -> dict[str, Any]:
        return {"time_axis": self.axis, "time_weight": self.weight}

    def one_frame(self, shape: Shape) -> Shape:
        return shape[: self.axis] + shape[self.axis + 1 :]

    def in_movie(self, axes: tuple[int, ...]) -> tuple[int, ...]:
        """The axes of `one_frame`, as the movie numbers them."""
        return tuple(q + (q >= self.axis) for q in axes)

    def check_apart(self, axes: tuple[int, ...], channel_axis: int | None) -> None:
        if self.axis in axes or self.axis == channel_axis:
            taken = f"among the image axes {axes}" if self.axis in axes else "the channel axis"
            raise ValueError(
                f"time_axis={self.axis} is {taken}. Name the axis over the frames, or change "
                f"{'axes' if self.axis in axes else 'channel_axis'}."
            )


def timing_of(image: Any, time_axis: Any, options: Options) -> Timing | None:
    """The checked request; None for frame by frame. `image` is an array or a `Picture`."""
    labels = image.axis_labels if isinstance(image, Picture) else ()
    if isinstance(time_axis, str) and time_axis == "auto":
        time_axis = labels.index("t") if "t" in labels else None
    if time_axis is None:
        if options.time_weight is not None:
            raise ValueError("time_weight needs frames. Name their axis with time_axis=.")
        return None
    if not isinstance(time_axis, int | np.integer) or isinstance(time_axis, bool):
        raise ValueError(f"time_axis={time_axis!r} is not allowed. Use one axis, 'auto' or None.")
    shape = np.shape(image.data if isinstance(image, Picture) else image)
    (axis,) = checked_axes(time_axis, len(shape), "time_axis")
    if len(shape) < 2:
        raise ValueError(f"Shape {shape} has no axis beside time. Leave time_axis out.")
    return Timing(axis, options.time_weight if isinstance(options.time_weight, float) else 1.0)


def as_volume(picture: Picture) -> Picture:
    """Pages that were only guessed to be frames are planes, where the user's settings say so."""
    if "z" in picture.axis_labels or not any(note.endswith(NO_FOCUS) for note in picture.notes):
        return picture
    return replace(
        picture,
        axis_labels=tuple("z" if label == "t" else label for label in picture.axis_labels),
        notes=tuple(note for note in picture.notes if not note.endswith(NO_FOCUS)),
    )


def as_movie(picture: Picture, axis: int) -> Picture:
    """Frames that the file took for planes are frames, and their step is unknown."""
    labels, steps = list(picture.axis_labels), list(picture.spacing)
    if labels[axis:][:1] != ["z"] or "t" in labels or len(steps) != len(labels):
        return picture
    labels[axis], steps[axis] = "t", None
    return replace(picture, axis_labels=tuple(labels), spacing=tuple(steps))
