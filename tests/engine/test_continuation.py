"""Log-exp weights, and exact data."""

import numpy as np
import pytest
from scipy import ndimage

import napari_fwsb as fwsb
from napari_fwsb.engine.weights import logexp

EXACT = {"weights": "logexp", "tv": "anisotropic", "real": True, "bounds": (0, 1), "noise": 0}


def recovered(truth, lines, angle=0, **options):
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth), norm="ortho")).astype("c8")
    mask = fwsb.radial_mask(truth.shape, lines, angle)
    return fwsb.psnr(fwsb.reconstruct(kspace * mask, mask, **EXACT, **options), truth)


@pytest.mark.parametrize("lines", [10, 8])
def test_phantom_from_few_lines(lines):
    assert recovered(fwsb.shepp_logan(256), lines) > 50


@pytest.mark.parametrize("angle", [0, 9])
def test_phantom_from_seven_lines(angle):
    assert recovered(fwsb.shepp_logan(256), 7, angle, max_iter=20000) > 40


@pytest.mark.parametrize("seed", [0, 1])
def test_other_shapes_from_seven_lines(seed):
    rng, (y, x), truth = np.random.default_rng(seed), np.ogrid[:256, :256], np.zeros((256, 256))
    for cy, cx, ry, rx in rng.uniform([40, 40, 8, 8], [216, 216, 45, 45], (8, 4)):
        truth[((y - cy) / ry) ** 2 + ((x - cx) / rx) ** 2 < 1] = rng.uniform(0.1, 1)
    assert recovered(truth, 7, rng.uniform(0, 25), max_iter=20000) > 40


def test_exact_data_are_fitted():
    psf = fwsb.gaussian_psf(1)
    blurred = ndimage.convolve(fwsb.shepp_logan(48), psf, mode="wrap")
    result = fwsb.deblur(blurred, psf, boundary="periodic", noise=0)
    np.testing.assert_allclose(ndimage.convolve(result.image, psf, mode="wrap"), blurred, atol=1e-3)
    again = fwsb.deblur(blurred, psf, **result.options)
    np.testing.assert_array_equal(again.image, result.image)


def test_weights_taken_once_follow_the_papers_formula(rng):
    image = fwsb.shepp_logan(32) + 0.02 * rng.standard_normal((32, 32))
    once = fwsb.denoise(image, lam=0.05, weights="logexp", mu=0.2, reweight=False)
    steps = [np.diff(image, axis=q, append=np.take(image, [-1], q)) for q in (0, 1)]
    np.testing.assert_allclose(once.weights, 2 / (1 + np.exp(np.abs(steps) / 0.2)), atol=1e-9)
    given = fwsb.denoise(image, lam=0.05, weights=once.weights)
    np.testing.assert_allclose(given.image, once.image, atol=1e-9)


def test_weights_of_a_large_image_have_no_seams(rng):
    u = rng.random((900, 700))
    steps = np.stack([np.diff(u, axis=a, append=u.take([-1], a)) for a in (0, 1)])
    np.testing.assert_allclose(logexp(u, 0.2), 2 / (1 + np.exp(np.abs(steps) / 0.2)), atol=1e-9)
