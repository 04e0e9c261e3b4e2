"""Whole runs on large planes with no option given, against Richardson-Lucy at its best score."""

from functools import partial
from itertools import islice

import numpy as np

import napari_fwsb as fwsb
from napari_fwsb.blur import specimens

from . import scenes
from .defaults import BASELINE, LUCY, SHIFT, _ours, _row
from .meters import in_turns, once, peak_mb
from .peers import best_iterate, richardson_lucy
from .quality import CAMERA


def shaken_photo(quick=False):
    """The image, its PSF and the truth: 8-bit colour photos with noise of 2 levels."""
    from scipy.signal import oaconvolve

    psf, shape = fwsb.motion_psf(21, 30), (300, 400) if quick else (3000, 4000)
    scene = scenes.colour_mosaic(tuple(np.add(shape, psf.shape) - 1)).astype("f")
    image = oaconvolve(scene, psf[..., None].astype("f"), "valid", (0, 1))
    image += 2 * np.random.default_rng(0).standard_normal(image.shape, "f")
    truth = scene[tuple(slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, shape, strict=True))]
    return np.rint(image).clip(0, 255).astype(np.uint8), psf, truth


def fine_confocal(quick=False):
    """The image, its PSF and the truth, with four pixels to one of Nyquist's λ/(4 NA)."""
    na, wavelength = 1.4, 0.52
    psf = fwsb.microscope_psf(na, wavelength, (wavelength / (16 * na),) * 2, mode="confocal")
    scene = specimens.cells((256, 256) if quick else (2048, 2048), 7)
    image, truth = specimens.photographed(scene, psf, 50, seed=7, **CAMERA)
    return image, psf, truth


def _lucy(image, psf, baseline, shift):
    """Its iterates. A photo's colours are solved one by one."""
    if image.ndim == 2:
        return richardson_lucy(image, psf, baseline, shift)
    each = (richardson_lucy(colour, psf, baseline, shift) for colour in np.moveaxis(image, -1, 0))
    return zip(*each, strict=True)


def _as_image(iterate):
    return np.stack(iterate, -1) if isinstance(iterate, tuple) else iterate


def _race(problem, case, baseline, shifts, part, repeats):
    """The peer's shift and its number of steps are chosen on a `part` of the image."""
    image, psf, truth = case

    def score(result, where=...):
        return fwsb.psnr(_as_image(result) - baseline, truth[where] - baseline)

    (_, steps), shift = max(
        (best_iterate(_lucy(image[part], psf, baseline, one), partial(score, where=part)), one)
        for one in shifts
    )

    def lucy(steps=steps):
        return next(islice(_lucy(image, psf, baseline, shift), steps - 1, None))

    words = f"{steps} steps" + f", data shifted by {shift:g}" * bool(shift)
    peer = _row(problem, LUCY, score(lucy()), words, peak_mb=peak_mb(partial(lucy, 2)))
    ours = _ours(problem, partial(fwsb.deblur, image, psf), score)
    return in_turns([ours, peer | {"run": partial(once, lucy)}], repeats)


def photo(quick=False):
    case = shaken_photo(quick)
    problem = "Colour photo of {}×{}, 21-pixel motion".format(*case[0].shape)
    # Every photo of the mosaic is twice in that part.
    return _race(problem, case, 0.0, (0.0, 64.0), np.s_[:600, :2000], 1)


def confocal(quick=False):
    case = fine_confocal(quick)
    problem = "Confocal {}×{}, pixels four times too fine, 50 photons".format(*case[0].shape)
    return _race(problem, case, BASELINE, (0.0, SHIFT), np.s_[:, :], 1 if quick else 3)
