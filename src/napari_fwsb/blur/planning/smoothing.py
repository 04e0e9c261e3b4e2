"""Why an image gets its smoothing."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...compute.arrays import Array
from ...compute.blas import one_blas_thread
from ...engine.noise import NoiseModel
from ...engine.options import Options
from ...engine.plan import Smoothing
from ...engine.priors.total_variation import WeightedTV
from ...jobs.line_search import SPARSE, Found, least_risk, shared_out
from ...jobs.planning import (
    Observer,
    Steps,
    kind_of_weights,
    noise_of,
    prior_for,
    rough_lam,
    spread_of,
)
from ...jobs.risk import Sample, Trials
from ..crops import MOST, busiest, crop_shape, representative
from ..noise_models import PoissonGaussian, is_coloured
from ..problem import BlurProblem, Flaws

#: The λ of a search under least squares counts this much on the root of the photons.
ROOT_LAM = 0.5
#: A photo has detail all over, so these few crops stand for it.
PHOTO_CROPS = 6


def automatic_smoothing(
    images: Sequence[BlurProblem],
    model: NoiseModel,
    prefilter: float | None,
    options: Options,
    job: Observer,
    photo: bool = False,
) -> Steps[Smoothing]:
    """The smoothing that the noise calls for, which `held_out` may then raise.

    λ is that of least risk under least squares and TV. But where TV has little say in the result,
    or a search is slow, it follows from the noise, unless the image is piecewise constant. The
    `images` may be the colours of a `photo`.
    """
    first, weights = images[0], kind_of_weights(options)
    photons, noise = isinstance(model, PoissonGaussian), model.noise or noise_of(images)
    volume = first.psf is not None and first.psf.squeeze().ndim > 2
    white = type(model) is NoiseModel and not is_coloured(model.spectrum)
    by_formula = options.prior != "tv" and (not white or prefilter or volume)
    if by_formula and not (weights == "auto" and _is_piecewise_constant(first)):
        lam = lam_from_noise(images, noise)
        mu = (options.mu or 0.1 * spread_of(images)) if weights == "logexp" else None
        return Smoothing(lam, prior_for(options, False), mu)
    level = noise_of(images, None if photons else noise)
    if first.psf is None:
        # Under texture, the finest detail can show far less noise than the photons have.
        level = max(level, 0.5 * noise)
    found = yield from _search(images, level, options, job, photo)
    lam = ROOT_LAM * found.lam if photons else found.lam
    prior = prior_for(options, bool(found.mu) or photons)
    return Smoothing(lam, prior, found.mu)


def _first_lam(image: BlurProblem, noise: float, spread: float) -> float:
    lam = rough_lam(image, noise, spread)
    return min(0.6 * noise, 5 * lam) if image.psf is None else lam


def lam_from_noise(images: Sequence[BlurProblem], noise: float) -> float:
    """A wide blur lets less of the noise through."""
    return min(
        _first_lam(one, noise, one.spread()) * min(1.0, (20 / one.volume) ** 0.5) for one in images
    )


def _search(
    images: Sequence[BlurProblem], noise: float, options: Options, job: Observer, photo: bool
) -> Steps[Found]:
    job.message = "Estimating the noise"
    yield
    first, spread = images[0], spread_of(images)
    with one_blas_thread():
        if isinstance(options.weights, np.ndarray):
            samples = [Sample(first, weighting=_InverseFilter(first))]
        elif photo and first.psf is not None and not options.paper:
            # Its colours share their detail, so the liveliest stands for all.
            liveliest = max(images, key=lambda one: one.data[..., ::4, ::4].std())
            samples = _samples(liveliest, PHOTO_CROPS)
        else:
            samples = shared_out([_samples(one) for one in images])
    # Without blur, edges are known from the start and only noise can pass for one.
    mu = options.mu or (0.03 * spread + noise if first.psf is None else 0.22 * spread)
    trials, start = (
        Trials(samples, WeightedTV(), options, noise, job),
        _first_lam(first, noise, spread),
    )
    # Print is piecewise constant but full of edges. Without a blur, the risk alone can judge.
    page = first.psf is None and not options.paper and _is_mostly_one_level(first, noise)
    sparse = 0.5 if page else SPARSE
    return (yield from least_risk(trials, start, kind_of_weights(options), mu, sparse=sparse))


def _samples(image: BlurProblem, most: int = MOST) -> list[Sample]:
    """Crops that stand for a large image, or else the whole."""
    samples, saturated = [], image.left_out.saturated
    for crop, share in representative(image.scaled_data(), image.reach, most):
        flaws = Flaws(saturated=None if saturated is None else saturated[crop])
        part = BlurProblem(image.image_with_gaps(crop), image.psf, flaws=flaws)
        samples.append(Sample(part, share, _InverseFilter(part), image.relative_noise(crop)))
    return samples or [Sample(image, 1.0, _InverseFilter(image), image.relative_noise(...))]


class _InverseFilter:
    """Undoes the blur's gain up to a factor of 10, beyond which the risk gets too noisy."""

    def __init__(self, image: BlurProblem) -> None:
        from scipy.fft import next_fast_len

        self._image, self._grid = (
            image,
            tuple(next_fast_len(n, real=True) for n in image.data.shape),
        )

    def __call__(self, residual: Array) -> Array:
        from scipy import fft

        if self._image.psf is None:
            return residual
        if np.iscomplexobj(residual):
            return self(residual.real) + 1j * self(residual.imag)
        filtered = fft.irfftn(fft.rfftn(residual, self._grid) * self._inverse, self._grid)
        return filtered[tuple(map(slice, residual.shape))]

    @cached_property
    def _inverse(self) -> Array:
        return 1 / (self._image.gain(self._grid) + 0.01)


def _is_mostly_one_level(problem: BlurProblem, noise: float) -> bool:
    """As a page is, whose marks stand far out of the noise."""
    values = problem.data.flat[:: problem.data.size // 20_000 | 1]
    apart = np.abs(values - np.median(values))
    return bool(np.mean(apart < 3 * noise) > 0.5 and np.mean(apart > 6 * noise) > 0.1)


def _is_piecewise_constant(problem: BlurProblem) -> bool:
    """By the usual slope within the bright parts against that of their edges: 0.3 for cells."""
    from scipy.ndimage import gaussian_filter

    image = problem.filled(problem.data)
    crop = image[busiest(image, crop_shape(image.shape, 150_000, (1,) * image.ndim))].squeeze()
    if min(crop.shape, default=0) < 2 or not np.ptp(crop):
        return True
    crop = gaussian_filter((crop - crop.min()) / np.ptp(crop), 1.5)
    slopes = np.linalg.norm(np.reshape(np.gradient(crop), (-1, *crop.shape)), axis=0)
    low, high = np.quantile(crop, [0.02, 0.999])
    bright = slopes[crop > low + 0.1 * (high - low)]
    usual, steep = np.quantile(bright, [0.3, 0.97]) if bright.size else (0, 1)
    return bool(usual / (steep or 1) < 0.1)
