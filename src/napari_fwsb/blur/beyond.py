"""Light from further beyond a stack than the unknown's thin margin reaches.

Left out of the model, it gathers in the end planes. It is far out of focus and therefore smooth, so
a solve on coarse voxels with the PSF's full reach finds it at a small part of the cost.
"""

from collections.abc import Iterator

import numpy as np

from ..compute.arrays import Array, Shape, aligned, loaded
from .binning import binned, binned_psf
from .operators.operator import Blur
from .poisson import Poisson, poisson_step

#: The voxels in a coarse one, along an axis that keeps at least FEWEST.
FACTORS, FEWEST = (2, 4, 4), 8
#: Richardson-Lucy steps with momentum: up to a first look, and in all.
STEPS = (15, 50)
#: A PSF with less of its light beyond the margin's planes needs no more than the margin.
LEAST_BEYOND = 0.2
#: The far light counts from the first of these parts of all light on, and in full from the second.
#: Less is no surer than the coarse solve. A ramp keeps neighbouring tiles alike.
SHARES = (0.04, 0.1)


def allow_for_light_beyond(fit: Poisson, backend: str) -> None:
    """Give `fit` its background, if it is of a stack whose PSF reaches far past the margin."""
    fine = fit.problem.operator
    if not (isinstance(fine, Blur) and fine.open_ended and fine.psf.ndim == 3):
        return
    distance = np.abs(np.arange(len(fine.psf)) - len(fine.psf) // 2)
    if fine.psf.sum(axis=(1, 2))[distance > max(fine.padding[0])].sum() < LEAST_BEYOND:
        return
    sizes = zip(FACTORS, fine.observed, strict=True)
    factors = tuple(max(1, min(factor, n // FEWEST)) for factor, n in sizes)
    counts = binned(fit.problem.data, factors, fine.measured).astype(fine.dtype)
    seen = np.isfinite(counts)
    counts = loaded(np.where(seen, (counts - fit.baseline) / fit.gain, 0).astype(fine.dtype))
    psf = binned_psf(fine.psf, factors).astype(fine.dtype)
    coarse = Blur(
        psf,
        counts.shape,
        fine.dtype,
        [(min(k // 2, n),) * 2 for k, n in zip(psf.shape, counts.shape, strict=True)],
        None if seen.all() else seen,
        None if fine.saturated is None else binned(fine.saturated, factors) > 0,
        open_ended=True,
    )
    near = max(fine.padding[0]) // factors[0]
    inside = slice(max(0, coarse.window[0].start - near), coarse.window[0].stop + near)
    for light in _scenes(coarse, counts, fit.read, backend):
        light[inside] = 0
        far = np.maximum(coarse.blurred(light), 0)
        weight = float(np.interp(far.mean() / max(counts.mean(), 1e-2), SHARES, (0, 1)))
        if not weight:
            return
    far *= weight
    fit.add_background(lambda: _enlarged(far, factors, fine.observed), float(far.mean()))


def _scenes(operator: Blur, counts: Array, read: float, backend: str) -> Iterator[Array]:
    """The light after each number of STEPS."""
    step = poisson_step(operator, counts, read, backend)
    root, ahead, new = (aligned(operator.shape, operator.dtype) for _ in range(3))
    root[...] = ahead[...] = max(float(counts.mean()), 1e-2) ** 0.5
    for n in range(STEPS[-1]):
        step(ahead, new)
        np.subtract(new, root, out=ahead)
        ahead *= n / (n + 3)
        ahead += new
        root, new = new, root
        if n + 1 in STEPS:
            yield root * root


def _enlarged(values: Array, factors: Shape, shape: Shape) -> Array:
    """Linear between the centres of the bins, and beyond the outer ones."""
    for axis in (2, 1, 0):
        last = values.shape[axis] - 1
        where = (np.arange(shape[axis]) + 0.5) / factors[axis] - 0.5
        below = np.clip(np.floor(where).astype(int), 0, max(last - 1, 0))
        above = values.take(np.minimum(below + 1, last), axis)
        values = values.take(below, axis)
        above -= values
        above *= (where - below).astype(values.dtype).reshape(-1, *[1] * (2 - axis))
        values += above
    return values
