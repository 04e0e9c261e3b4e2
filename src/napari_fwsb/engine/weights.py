"""The paper's log-exp weights."""

import numpy as np

from .arrays import Array
from .tv import difference

#: The weights underflow without a floor, and must stay positive.
FLOOR = 1e-4


def logexp(u: Array, mu: float) -> Array:
    """w = 2/(1 + e^(|∂u|/μ)) along each axis: φ′ of the paper, scaled to (0, 1]."""
    out = np.empty((u.ndim, *u.shape), u.real.dtype)
    for q, w in enumerate(out):
        np.abs(difference(u, q), out=w)
        w *= 0.5 / max(mu, 1e-12)
        np.tanh(w, out=w)
        np.subtract(1, w, out=w)
    return np.maximum(out, FLOOR, out=out)
