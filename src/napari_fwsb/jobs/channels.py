"""Options and plans that differ from channel to channel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.options import PER_CHANNEL, Options
from ..engine.plan import Plan


def counts(options: Options) -> dict[str, int]:
    """The number of values of each option that is given per channel."""
    values = {name: getattr(options, name) for name in PER_CHANNEL}
    return {name: len(value) for name, value in values.items() if isinstance(value, tuple)}


def of_channel(options: Options, channel: int) -> Options:
    return replace(options, **{name: getattr(options, name)[channel] for name in counts(options)})


def as_asked(plans: Sequence[Plan], options: Options, channel: int) -> Plan:
    """One channel's plan at the `strength` and the `damping` that were asked for."""
    return plans[channel].scaled(options.strength, of_channel(options, channel).damping)


def chosen(plans: Sequence[Plan], options: Options) -> dict[str, Any]:
    """The keywords that repeat `plans` at the smoothing of `options`, per channel if need be."""
    each = [as_asked(plans, options, channel).keywords() for channel in range(len(plans))]
    keywords = {}
    for name in dict.fromkeys(name for one in each for name in one):
        values = [one.get(name) for one in each]
        if name == "mu":
            # Only channels with log-exp weights have a μ. The others ignore the one they get.
            spare = next(filter(None, values), None)
            values = [value or spare for value in values]
        own = name == "lam" and plans[0].smoothing.automatic
        apart = own or name in counts(options) or any(one != values[0] for one in values)
        if any(value is not None for value in values):
            keywords[name] = tuple(values) if apart and len(plans) > 1 else values[0]
    if isinstance(options.weights, np.ndarray):
        del keywords["weights"]
    scalable = any(one.smoothing.automatic or one.smoothing.prior != "tv" for one in plans)
    return keywords | ({"strength": 1.0} if scalable else {})
