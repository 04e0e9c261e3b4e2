"""Which axes of a layer lie in space, and so are solved together."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ...blur.axes import FEWEST_PLANES
from ...blur.picture import Picture, blurred_axes

SPACE = ("z", "y", "x")


def axes_in_space(picture: Picture, count: int | None = None) -> tuple[int, ...]:
    """The `count` axes most likely to be blurred; by default all that seem to lie in space."""
    labels, shape = picture.axis_labels, picture.data.shape
    named = blurred_axes(picture)
    if len(named) >= max(2, count or 0):
        if count or len(named) == 3 or (depth := _unnamed_depth(picture, named)) is None:
            return named[-count:] if count else named
        return ordered(picture, (depth, *named))
    if count is None:
        plane = axes_in_space(picture, min(2, len(shape)))
        depth = labels.index("z") if "z" in labels else _unnamed_depth(picture, plane)
        return ordered(picture, {*plane, depth} - {None})  # type: ignore[arg-type]
    # ImageJ often calls the planes of a stack frames, so time comes before the channels.
    ranks = {"t": 1, "c": 2, "rgb": 4}
    likely = sorted(
        range(len(shape)),
        key=lambda q: (ranks.get(labels[q], 0), labels[q] not in SPACE and bool(named), -q),
    )
    return ordered(picture, likely[:count])


def ordered(picture: Picture, axes: Collection[int]) -> tuple[int, ...]:
    """`axes` as z, y, x if they are all named so, and else as they lie in the array."""
    named = tuple(axis for axis in blurred_axes(picture) if axis in axes)
    return named if len(named) == len(axes) else tuple(sorted(axes))


def with_sizes(picture: Picture, axes: tuple[int, ...], sizes: Sequence[float]) -> Picture:
    """`picture` with a voxel size for z y x, for y x, or one for both. Its axes get those names."""
    labels, steps = list(picture.axis_labels), list(picture.spacing)
    given = dict(zip(SPACE[::-1], (tuple(sizes) * 2)[::-1][: max(2, len(sizes))], strict=False))
    if not all(labels[axis] in SPACE for axis in axes):
        for axis, name in zip(axes[::-1], SPACE[::-1], strict=False):
            labels = [
                name if q == axis else "" if one == name else one for q, one in enumerate(labels)
            ]
    if len(sizes) == 2 == len(axes):
        given = {labels[axis]: size for axis, size in zip(axes, sizes, strict=True)}
    spare = [q for q, label in enumerate(labels) if not label]
    if "z" in given and "z" not in labels and spare:
        labels[spare[-1]] = "z"
    steps = [given.get(label, step) for label, step in zip(labels, steps, strict=True)]
    return replace(picture, axis_labels=tuple(labels), spacing=tuple(steps))


def _unnamed_depth(picture: Picture, plane: Collection[int]) -> int | None:
    """The last unnamed axis, if it has a step or many planes. A stack of photos is a movie."""
    labels, shape = picture.axis_labels, picture.data.shape
    spare = [q for q, label in enumerate(labels) if not label and q not in plane and shape[q] > 1]
    if not spare or "rgb" in labels:
        return None
    return spare[-1] if picture.spacing[spare[-1]] or shape[spare[-1]] >= FEWEST_PLANES else None
