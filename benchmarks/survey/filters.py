"""The peers for images: Richardson-Lucy, Wiener, total variation and the Gaussian filter."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from scipy import ndimage

import napari_fwsb as fwsb

from ..peers import richardson_lucy
from . import srgb
from .admm import Deconvolution
from .case import Hints
from .scores import Rule, is_colour
from .search import Tuned, best_iterate, best_of, climb


def denoised(image: np.ndarray, rule: Rule) -> Tuned:
    """The better of a Gaussian filter and TV."""
    point = np.ones((1,) * (image.ndim - is_colour(image)))
    return best_of(_smoothed(image, rule), _penalised("TV", image, point, rule, Hints(), 0.03))


def deblurred(image: np.ndarray, psf: np.ndarray, rule: Rule, hints: Hints) -> Tuned:
    """The best of Richardson-Lucy, a Gaussian filter and, for planes, Wiener and TV."""
    if rule.reach:
        rule = rule.fixed_at(next(islice(_lucy_iterates(image, psf, hints, False), 10, None)))
    found = [_lucy(image, psf, rule, hints), _smoothed(image, rule)]
    if psf.ndim == 2:
        found += [_penalised(name, image, psf, rule, hints) for name in ("Wiener", "TV")]
    if hints.linear_light:
        found.append(_penalised("TV", image, psf, rule, replace(hints, linear_light=False)))
    return best_of(*found)


def blind(image: np.ndarray, rule: Rule, hints: Hints) -> Tuned:
    """Deblurring with the Gaussian PSF that suits Richardson-Lucy best, or only denoising."""
    rule, stack = rule.fixed_at(image), image.ndim - is_colour(image) == 3

    def psf(lateral: float, axial: float) -> np.ndarray:
        widths = (axial, lateral, lateral) if stack else (lateral, lateral)
        return fwsb.gaussian_psf(widths, [2 * int(3 * w) + 3 for w in widths], len(widths))

    def attempt(lateral: float, axial: float) -> Tuned:
        # A few hundred iterations under too narrow a PSF gain next to nothing.
        return _lucy(image, psf(lateral, axial), rule, hints, most=30)._replace(interior=True)

    axial = 1.5
    search, lateral = climb(partial(attempt, axial=axial), 1.5, 1.5, 5)
    if stack:
        axial = climb(partial(attempt, lateral), axial, 1.5, 4)[1]
    found = deblurred(image, psf(lateral, axial), rule, hints)
    widths = f"{axial:.2g}, {lateral:.2g}" if stack else f"{lateral:.2g}"
    found = found._replace(
        setting=f"{found.setting}, Gaussian PSF of σ = {widths}",
        interior=found.interior and search.interior,
    )
    return best_of(found, denoised(image, rule))


def _smoothed(image: np.ndarray, rule: Rule) -> Tuned:
    axes = tuple(range(image.ndim - is_colour(image)))

    def attempt(lateral: float, axial: float) -> Tuned:
        widths = (axial, lateral, lateral)[-len(axes) :]
        smooth = ndimage.gaussian_filter(image.astype(np.float32), widths, axes=axes)
        words = ", ".join(f"{width:.2g}" for width in widths[:-1])
        return Tuned(rule(smooth), smooth, f"Gaussian filter, σ = {words}")

    found, lateral = climb(lambda width: attempt(width, width), 1.0, 2**0.5)
    if len(axes) == 3:
        axial = climb(partial(attempt, lateral), lateral, 2**0.5)[1]
        found = climb(partial(attempt, axial=axial), lateral, 2**0.5)[0]
    return found


def _decoded(image: np.ndarray, hints: Hints) -> np.ndarray:
    return srgb.to_light(image / 255).astype(np.float32) if hints.linear_light else image


def _encoded(light: np.ndarray, like: np.ndarray, hints: Hints) -> np.ndarray:
    image = 255 * srgb.to_stored(light) if hints.linear_light else light
    # No 8-bit photo is darker than black, and clipping there can only help.
    return image.clip(0) if like.dtype == np.uint8 else image


def _penalised(name, image, psf, rule, hints, start=2e-3) -> Tuned:
    solver = Deconvolution(_decoded(image, hints), psf)
    solve = solver.total_variation if name == "TV" else solver.wiener

    def attempt(lam: float, iterations: int) -> Tuned:
        result = _encoded(solve(lam, iterations), image, hints)
        return Tuned(rule(result), result, f"{name}, λ = {lam:.2g}")

    # With no blur, ADMM needs fewer iterations. The winner gets more.
    iterations = 25 if psf.size > 1 else 15
    found, lam = climb(partial(attempt, iterations=iterations), start * (1 if name == "TV" else 10))
    return best_of(found, attempt(lam, 3 * iterations)._replace(interior=found.interior))


def _lucy_iterates(image, psf, hints, dark_ends):
    light = _decoded(image, hints)
    iterates = partial(
        richardson_lucy,
        psf=psf.astype(np.float32),
        baseline=hints.baseline,
        shift=hints.shift,
        dark_beyond=int(dark_ends),
    )
    if is_colour(image):
        colours = zip(*map(iterates, np.moveaxis(light, -1, 0)), strict=True)
        return (_encoded(np.stack(one, -1), image, hints) for one in colours)
    return (_encoded(one, image, hints) for one in iterates(light))


def _lucy(image, psf, rule, hints, most=1000) -> Tuned:
    ends = (False, True) if psf.ndim == 3 and hints.dark_ends is None else (bool(hints.dark_ends),)
    runs = (_lucy_iterates(image, psf, hints, dark) for dark in ends)
    return best_of(*(best_iterate(run, rule, "Richardson-Lucy", most) for run in runs))
