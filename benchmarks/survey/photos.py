"""Simulated photos: shake, motion and defocus, a camera's noise, 8 bits and JPEG."""

import io
from dataclasses import replace
from functools import partial

import numpy as np
from PIL import Image
from scipy import ndimage, signal

import napari_fwsb as fwsb

from . import srgb, subjects
from .case import Case, Hints
from .draws import Draw
from .scores import Rule
from .verdicts import UNHARMED

NO_BLUR = np.ones((1, 1))


def blurred(draw: Draw, psf: str = "exact") -> Case:
    """`psf` is what the product is given: "exact", "wrong" or "none"."""
    side = draw.one_of("side", [192, 256] if psf == "none" else [128, 160])
    kernel = _blur(draw, side)
    case = _recorded(draw, side, kernel(1.0))
    if psf == "exact":
        return replace(case, given={"psf": kernel(1.0)})
    if psf == "wrong":
        scale = draw.between("width error", 1.08, 1.35) ** draw.one_of("too wide", [1, -1])
        given = {"psf": kernel(scale)}
        return replace(case, given=given, true_psf=kernel(1.0), defects={"wrong PSF"})
    # A kernel is found only up to a shift.
    rule = replace(case.rule, border=12, reach=8, step=0.25)
    return replace(case, rule=rule, true_psf=kernel(1.0))


def noisy(draw: Draw) -> Case:
    side = draw.one_of("side", [128, 160, 192])
    return replace(_recorded(draw, side, NO_BLUR, least_noise=0.01), task="denoise")


def unblurred(draw: Draw) -> Case:
    """To be deblurred though it has only noise, at times with a PSF."""
    case = _recorded(draw, draw.one_of("side", [160, 224]), NO_BLUR)
    if draw.chance("PSF given", 0.25):
        given = {"psf": fwsb.gaussian_psf(draw.between("sigma", 0.8, 3))}
        return replace(case, given=given, defects={"no blur", "wrong PSF"})
    return replace(case, defects={"no blur"})


def clean(draw: Draw) -> Case:
    """A sharp photo with nothing added, which is its own truth."""
    scene = subjects.picture(draw, draw.one_of("side", [160, 256]), draw.chance("colour", 0.4))
    image, task = np.rint(255 * scene).astype(np.uint8), draw.one_of("task", ["deblur", "denoise"])
    return Case(task, image, rule=Rule(image, 255), defects={"no blur"}, target=UNHARMED)


def _blur(draw: Draw, side: int):
    """A function from a factor on the blur's width to its PSF."""
    kind = draw.one_of("blur", ["shake", "shake", "motion", "defocus", "Gaussian"])
    if kind == "shake":
        return partial(_shake, draw.seed(), draw.between("length", 5, side / 5))
    if kind == "motion":
        length, angle = draw.between("length", 3, side / 6), draw.one_of("angle", range(180))
        return lambda scale: fwsb.motion_psf(scale * length, angle)
    if kind == "defocus":
        radius = draw.between("radius", 1.2, 8)
        return lambda scale: fwsb.disc_psf(scale * radius)
    sigma = draw.between("sigma", 0.6, 4)
    return lambda scale: fwsb.gaussian_psf(scale * sigma)


def _shake(seed: int, length: float, scale: float) -> np.ndarray:
    """The trace of a hand whose velocity wanders, centred on its mean."""
    velocity = np.random.default_rng(seed).standard_normal((2000, 2))
    path = np.cumsum(ndimage.gaussian_filter1d(velocity, 150, axis=0), axis=0)
    path = (path - path.mean(0)) * scale * length / np.ptp(path, axis=0).max()
    radius = int(np.abs(path).max()) + 2
    edges = np.arange(-radius - 0.5, radius + 1)
    psf = ndimage.gaussian_filter(np.histogram2d(*path.T, (edges, edges))[0], 0.5)
    return psf / psf.sum()


def _recorded(draw: Draw, side: int, psf: np.ndarray, least_noise: float = 0.002) -> Case:
    scene = subjects.picture(draw, side + max(psf.shape) - 1, draw.chance("colour", 0.25))
    scene = scene[: side + psf.shape[0] - 1, : side + psf.shape[1] - 1]
    truth = scene[tuple(slice(k // 2, k // 2 + side) for k in psf.shape)]
    storage = draw.one_of("storage", ["float", "8 bits", "8 bits", "JPEG"])
    linear = storage != "float" and draw.chance("linear light", 0.5)
    light = srgb.to_light(scene) if linear else scene
    kernel = psf.reshape(psf.shape + (1,) * (scene.ndim - 2))
    light = signal.fftconvolve(light, kernel, "valid", (0, 1)).clip(0)

    kind = draw.one_of("noise", ["Gaussian", "photon", "demosaicked"])
    level = draw.between("noise level", least_noise, 0.1 if psf.size == 1 else 0.05)
    if kind == "photon":
        # White has 1 / level² photons.
        light = draw.rng.poisson(light / level**2) * level**2
    image = srgb.to_stored(light) if linear else light
    if kind != "photon":
        noise = draw.rng.standard_normal(image.shape)
        if kind == "demosaicked":
            noise = ndimage.gaussian_filter(noise, draw.between("grain", 0.5, 1.2), axes=(0, 1))
        image = image + level * noise / noise.std()

    hints = Hints(linear_light=linear and psf.size > 1)
    if storage == "float":
        return Case("deblur", image.astype(np.float32), rule=Rule(truth, 1), hints=hints)
    image = np.rint(255 * image).clip(0, 255).astype(np.uint8)
    if storage == "JPEG":
        file = io.BytesIO()
        Image.fromarray(image).save(file, "JPEG", quality=draw.one_of("quality", range(60, 96)))
        image = np.asarray(Image.open(file))
    return Case("deblur", image, rule=Rule(255 * truth, 255), hints=hints)
