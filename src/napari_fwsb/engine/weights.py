"""The paper's log-exp weights."""

import numpy as np

from ..compute.arrays import Array
from ..compute.threads import in_slabs
from .tv import difference

#: The weights underflow without a floor, and must stay positive.
FLOOR = 1e-4


def logexp(u: Array, mu: float, out: Array | None = None) -> Array:
    """w = 2/(1 + e^(|∂u|/μ)) along each axis: φ′ of the paper, scaled to (0, 1]."""
    out = np.empty((u.ndim, *u.shape), u.real.dtype) if out is None else out

    def fill(slab: slice) -> None:
        # One more plane gives the last difference across planes.
        around = u[slab.start : slab.stop + 1]
        for q, w in enumerate(out[:, slab]):
            np.abs(difference(around, q)[: len(w)], out=w)
            w *= 0.5 / max(mu, 1e-12)
            np.tanh(w, out=w)
            np.maximum(np.subtract(1, w, out=w), FLOOR, out=w)

    in_slabs(fill, u.shape)
    return out
