"""The automatic λ and weights, against the best that the truth allows."""

from itertools import islice

import numpy as np
import pytest
from scipy import ndimage
from skimage import data as photos

import napari_fwsb as fwsb
from napari_fwsb.mri.reconstruct import reconstruct_job

PSFS = {"none": None, "gaussian": fwsb.gaussian_psf(1.5), "motion": fwsb.motion_psf(9, 30)}


def restorer(truth, psf, noise):
    blurred = truth if psf is None else ndimage.convolve(truth, psf)
    image = (blurred + noise * np.random.default_rng(5).standard_normal(truth.shape)).astype("f4")

    def restore(scale=1, offset=0, **options):
        given = image * np.float32(scale) + np.float32(offset)
        return fwsb.denoise(given, **options) if psf is None else fwsb.deblur(given, psf, **options)

    return restore


def best_plain(restore, truth, lam):
    return max(fwsb.psnr(restore(lam=lam * 2**k), truth) for k in np.arange(-3, 2.1, 0.5))


@pytest.mark.parametrize("noise", [0.02, 0.08])
@pytest.mark.parametrize("psf", PSFS)
def test_photo_comes_near_the_best_lam(psf, noise):
    truth = photos.coins()[20:180, 20:220] / 255
    restore = restorer(truth, PSFS[psf], noise)
    result = restore()
    # The photo's own grain adds to the coarse bands, and the finest holds the noise that was added.
    finest = np.ravel(result.options["spectrum"] or 1)[-1]
    assert finest * result.options["noise"] == pytest.approx(noise, rel=0.15)
    assert fwsb.psnr(result, truth) > best_plain(restore, truth, result.lam) - 0.5


@pytest.mark.parametrize("psf", PSFS)
def test_flat_regions_get_sharp_edges(psf):
    truth = fwsb.shepp_logan(200)
    restore = restorer(truth, PSFS[psf], 0.01)
    result = restore()
    assert result.options["weights"] == "logexp"
    assert fwsb.psnr(result, truth) > best_plain(restore, truth, result.lam) + 3
    np.testing.assert_array_equal(restore(**result.options).image, result.image)


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e20, 0), (500, 100), (1, -3)])
def test_units_do_not_matter(scale, offset):
    restore = restorer(photos.camera()[100:200, 200:320] / 255, PSFS["gaussian"], 0.02)
    plain, moved = restore(), restore(scale, offset)
    assert moved.lam / scale == pytest.approx(plain.lam, rel=1e-3)
    np.testing.assert_allclose((moved.image - offset) / scale, plain.image, atol=3e-3)


def test_strength_multiplies_the_automatic_lam():
    restore = restorer(photos.camera()[100:200, 200:320] / 255, None, 0.05)
    assert restore(strength=3).lam == pytest.approx(3 * restore().lam)


def test_a_few_objects_on_an_empty_background_are_not_missed():
    truth = np.zeros((900, 900))
    truth[620:780, 100:260] = photos.gravel()[:160, :160] / 255
    restore = restorer(truth, None, 0.05)
    result = restore(weights="uniform")
    assert fwsb.psnr(result, truth) > best_plain(restore, truth, result.lam) - 1


def test_a_run_stopped_in_the_search_keeps_the_picture_that_it_showed():
    truth, mask = fwsb.shepp_logan(64), fwsb.density_mask(64, 0.35)
    noisy = truth + 0.01 * np.random.default_rng(0).standard_normal(truth.shape)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(noisy), norm="ortho")) * mask
    job = reconstruct_job(kspace)
    for _ in islice(job.steps(), 25):
        pass
    assert not job.rows
    shown, result = job.preview(), job.result()
    np.testing.assert_array_equal(result.image, shown)
    assert result.stop_reason == "stopped"
    zero_filled = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace), norm="ortho"))
    assert np.linalg.norm(shown - truth) < 0.9 * np.linalg.norm(zero_filled - truth)
