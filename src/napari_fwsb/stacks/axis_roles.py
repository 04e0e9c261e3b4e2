"""Which axes of an array are time, channel and space, as the OME formats ask."""

from collections.abc import Sequence

#: The role that an axis's label stands for.
ROLES = {
    **dict.fromkeys(("t", "time", "frame", "repetition", "phase"), "t"),
    **dict.fromkeys(("c", "ch", "channel", "channels", "rgb", "contrast", "echo"), "c"),
    **dict.fromkeys(("z", "slice", "plane", "depth"), "z"),
    "y": "y",
    "x": "x",
}
SPACE = ("z", "y", "x")


def role(label: object) -> str | None:
    return ROLES.get(str(label).strip().lower())


def may_be_colour(shape: Sequence[int], axis: int = -1) -> bool:
    """Whether `axis` has the length of RGB or RGBA."""
    return shape[axis] in (3, 4)


def assigned(
    ndim: int, axes: Sequence[int], labels: Sequence[str] | None, channel_axis: int | None
) -> dict[str, list[int]]:
    """The array's axes under "t", "c" and the names of space, in that order.

    `axes` are the two or three of one image, and each gets a name to itself. Labels decide where
    they can. Other axes keep their order, and share "t" if there are too many.
    """
    kinds = [role(label) for label in labels or [""] * ndim]
    if channel_axis is not None and kinds[channel_axis] is None:
        kinds[channel_axis] = "c"
    space = [q for q in sorted(axes) if kinds[q] not in ("t", "c")]
    rest = [q for q in range(ndim) if q not in space]
    time, channel = ([q for q in rest if kinds[q] == kind] for kind in "tc")
    unknown = [q for q in rest if q not in time + channel]
    if unknown and len(space) == 2:
        named = [q for q in unknown if kinds[q]]
        if named or time or not channel or unknown[-1] > channel[-1] or len(rest) > 2:
            space.insert(0, (named or unknown)[-1])
            unknown.remove(space[0])
    if not channel and unknown and len(time + unknown) > 1:
        channel = [unknown.pop()]
    groups = {"t": sorted(time + unknown), "c": channel}
    if len(space) < 2 or any(len(group) > 1 and {*group} & {*axes} for group in groups.values()):
        plain = ["" if q in axes else kind or "" for q, kind in enumerate(kinds)]
        return assigned(ndim, axes, plain, None)
    given = [kinds[q] for q in space]
    if len({*given} - {None}) < len(given) - given.count(None):
        given = [None] * len(space)
    free = [name for name in SPACE if name not in given]
    names = [kind or free.pop() for kind in reversed(given)][::-1]
    groups |= {name: [q] for name, q in zip(names, space, strict=True)}
    return {name: group for name, group in groups.items() if group}
