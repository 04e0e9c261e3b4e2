"""The mask that is stored beside k-space in a file of unlabelled arrays."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ..containers.stored import Stored
from . import guessing
from .guessing import placements

MASK_NAME = re.compile(r"mask|sampl|pattern|omega", re.IGNORECASE)


def mask(data: Any, axes: Sequence[int], others: Mapping[str, Stored]) -> Array | None:
    """The two-valued array that marks the measured samples, shaped to broadcast against them.

    A mask of the object has the same shape, so a candidate must either match the zeros of the
    data, or be named as a mask and hold the centre of k-space in a pattern of samples.
    """
    region = tuple(guessing.middle(n, n if a in axes else 1) for a, n in enumerate(data.shape))
    found = []
    for name, item in others.items():
        ways = placements(item.shape, data.shape) if item.shape and not item.large else []
        ways = [way for way in ways if set(way) & set(axes)]
        if not ways or (item.dtype.kind == "c" and not MASK_NAME.search(name)):
            continue
        values = item[()]
        kept = values != 0
        if not kept.any() or (values[kept] != values[kept][0]).any():
            continue
        measured = data[region] != 0
        for way in ways:
            sizes = [n if axis in way else 1 for axis, n in enumerate(data.shape)]
            placed = kept.transpose(np.argsort(way)).reshape(sizes)
            sample = np.broadcast_to(placed, data.shape)[region]
            if (sample == measured).mean() > 0.98 and not (measured & ~sample).any():
                return placed
            if MASK_NAME.search(name) and measured.mean() > 0.98 and _is_sampling(placed, axes):
                found.append(placed)
    return found[0] if len(found) == 1 else None


def _is_sampling(kept: Array, axes: Sequence[int]) -> bool:
    """Lines cross a sampling pattern's edge many times, and an object's about twice."""
    edges = (np.diff(kept, axis=a).sum(axis=a).mean() for a in axes if kept.shape[a] > 1)
    return bool(max(edges, default=0) > 5)
