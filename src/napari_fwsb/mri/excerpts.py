"""Central crops and safe scaling, for the heuristics that inspect k-space."""

import numpy as np

from ..compute.arrays import Array


def normalised(array: Array) -> Array:
    """`array` at a scale whose squares neither overflow nor vanish, and free of NaN."""
    with np.errstate(all="ignore"):
        array = np.where(np.isfinite(np.abs(array)), array, 0)
        return np.nan_to_num(array / (np.abs(array).max() or 1), posinf=0, neginf=0)


def middle(n: int, width: int) -> slice:
    """Up to `width` of `n` indices, with `n // 2` at their centre."""
    width = min(n, width)
    return slice(n // 2 - width // 2, n // 2 - width // 2 + width)
