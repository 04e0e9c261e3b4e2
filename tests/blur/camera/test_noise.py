"""The noise estimate against the noise that was added."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data as photos

import napari_fwsb as fwsb
from napari_fwsb.blur.problem import BlurProblem


@pytest.mark.parametrize("noise", [0.002, 0.1])
@pytest.mark.parametrize("psf", [fwsb.gaussian_psf(1.2), fwsb.motion_psf(15, 20)])
def test_white_noise_under_a_blurred_texture(psf, noise, rng):
    image = ndimage.convolve(photos.gravel() / 255, psf) + noise * rng.standard_normal((512, 512))
    assert BlurProblem(image, psf).noise() == pytest.approx(noise, rel=0.1)


def test_blank_borders_and_holes_do_not_count(rng):
    image = np.pad(fwsb.shepp_logan(128) + 0.01 * rng.standard_normal((128, 128)), 60)
    image[100:130, 100:130] = np.nan
    assert BlurProblem(image, None).noise() == pytest.approx(0.01, rel=0.1)


def test_noise_that_the_camera_smoothed_is_seen_in_the_blurs_zeros(rng):
    psf = fwsb.motion_psf(15)
    noise = ndimage.gaussian_filter(0.03 * rng.standard_normal((512, 512)), 0.8)
    image = ndimage.convolve(photos.camera() / 255, psf) + noise
    # What counts is the level at the frequencies that the blur passes, before the smoothing.
    assert BlurProblem(image, psf).noise() == pytest.approx(0.03, rel=0.3)


@pytest.mark.parametrize("peak", [30, 1000])
def test_counted_photons_come_near_the_best_lam(peak, rng):
    stars = (photos.hubble_deep_field()[:300, :300].mean(axis=2) / 255 - 0.05).clip(0)
    truth, psf = peak * stars + 1, fwsb.gaussian_psf(1.5)
    counts = rng.poisson(ndimage.convolve(truth, psf))
    result = fwsb.deblur(counts, psf)
    assert result.options["noise"] == pytest.approx(truth.mean() ** 0.5, rel=0.15)
    others = [fwsb.deblur(counts, psf, lam=result.lam * k) for k in (0.25, 0.5, 2, 4)]
    assert fwsb.psnr(result, truth) > max(fwsb.psnr(one, truth) for one in others) - 0.7


def test_edges_are_not_taken_for_photon_noise(rng):
    image = fwsb.shepp_logan(256) + 0.002 * rng.standard_normal((256, 256))
    assert BlurProblem(image, None).noise() == pytest.approx(0.002, rel=0.1)
