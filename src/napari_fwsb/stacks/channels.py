"""Options that differ from channel to channel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..engine.options import PER_CHANNEL, Options
from .layout import Layout


def counts(options: Options) -> dict[str, int]:
    """The number of values of each option that is given per channel."""
    values = {name: getattr(options, name) for name in PER_CHANNEL}
    return {name: len(value) for name, value in values.items() if isinstance(value, tuple)}


def channel_axis_for(layout: Layout, axis: int | None, given: Mapping[str, int]) -> int | None:
    """`axis`, or else the one stack axis that fits the numbers of values `given`."""
    for name, count in given.items():
        candidates = layout.stack_axes if axis is None else (axis,)
        fitting = [q for q in candidates if layout.length(q) == count]
        if len(fitting) > 1:
            raise ValueError(
                f"{name} has {count} values, one per channel, and the axes {fitting} all have that "
                "length. Name the channels with channel_axis."
            )
        if not fitting:
            found = " or ".join(str(layout.length(q)) for q in candidates) or "no"
            raise ValueError(
                f"{name} has {count} values, one per channel, but an array of shape {layout.shape} "
                f"with image axes {layout.axes} has {found} channels. Give one, or one per channel."
            )
        axis = fitting[0]
    return axis


def of_channel(options: Options, channel: int) -> Options:
    return replace(options, **{name: getattr(options, name)[channel] for name in counts(options)})


def merged(given: Options, settled: Sequence[Options]) -> Options:
    """The options of a stack, from those `given` and those that each channel settled on."""
    first = settled[0]
    own = {name: getattr(given, name) for name in ("initial", "reference", "callback")}
    if not isinstance(given.weights, str | tuple):
        own["weights"] = given.weights
    if len(settled) == 1:
        return replace(first, **own)
    values: dict[str, Any] = {}
    for name in PER_CHANNEL:
        if name not in own:
            found = [getattr(one, name) for one in settled]
            if name == "mu":
                # Only channels with log-exp weights have a μ. The others ignore the one they get.
                spare = next((value for value in found if value is not None), None)
                found = [spare if value is None else value for value in found]
            chosen = name == "lam" and isinstance(given.lam, str) and not given.exact
            apart = chosen or name in counts(given) or any(one != found[0] for one in found)
            values[name] = tuple(found) if apart else found[0]
    return replace(first, **values, **own)
