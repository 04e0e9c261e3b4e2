"""Choices that are tried on the image in hand, against known truths."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.data import camera

import napari_fwsb as fwsb
from napari_fwsb.blur import specimens
from napari_fwsb.blur.binning import BinnedProblem, oversampling
from napari_fwsb.blur.deblur import deblur_job
from napari_fwsb.blur.problem import BlurProblem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fine_cells(photons, sigma=4.5, shape=(190, 203)):
    """The image, its PSF and its truth, for pixels far finer than the optics."""
    scene = ndimage.zoom(specimens.cells((70, 70), 3, (0.1, 0.1)), 3, order=3).clip(0)
    psf = fwsb.gaussian_psf(sigma)
    image, truth = specimens.photographed(scene[: shape[0], : shape[1]], psf, photons, seed=1)
    return image, psf, truth


def error(result, truth):
    return float(np.sqrt(np.mean(np.square(result.image - truth))))


def test_oversampling_is_that_of_the_gaussians_pass_band():
    edge = np.sqrt(2 * np.log(100)) / (2 * np.pi * np.array([2.0, 5.0]))
    assert oversampling(fwsb.gaussian_psf((2.0, 5.0))) == pytest.approx(0.5 / edge, rel=0.12)


@pytest.mark.parametrize("factors", [(2, 2), (3, 2), (1, 3)])
def test_a_binned_problem_blurs_as_the_fine_one_does(factors):
    y, x = np.ogrid[:61, :70]
    scene, psf = np.exp(-((y - 28) ** 2 + (x - 37) ** 2) / 60), fwsb.gaussian_psf(3.0)
    blurred = ndimage.convolve(scene, psf)
    problem = BinnedProblem(BlurProblem(blurred, psf), factors)
    np.testing.assert_allclose(problem.present(problem.embed(scene)), scene, atol=0.005)
    np.testing.assert_allclose(
        problem.operator.forward(problem.embed(scene)), problem.data, atol=0.02
    )


def test_fine_pixels_are_binned_and_the_run_repeats():
    image, psf, truth = fine_cells(60)
    result = fwsb.deblur(image, psf)
    assert result.options["binning"] == 3
    assert result.weights.shape == (2, *image.shape)
    unbinned = fwsb.deblur(image, psf, binning=1, strength=1)
    assert error(result, truth) < error(unbinned, truth)
    np.testing.assert_array_equal(fwsb.deblur(image, psf, **result.options).image, result.image)
    assert fwsb.deblur(image, psf, lam=1.0, max_iter=1).options["binning"] is None


def test_the_by_products_of_a_binned_run_lie_on_the_images_pixels():
    image, psf, _ = fine_cells(60)
    job = deblur_job(image, psf, binning=3, lam=1.0, fit="photons", max_iter=30)
    job.wanted = {"residual", "degraded"}
    blurred = ndimage.convolve(job.run().image, psf)[20:-20, 20:-20]
    residual, degraded = (job.extras[name][20:-20, 20:-20] for name in ("residual", "degraded"))
    assert np.abs(degraded - residual - blurred).mean() < 0.01 * np.ptp(blurred)


def test_binned_tiles_agree_with_the_whole():
    import dask.array as da

    image, psf, truth = fine_cells(60, sigma=3.0)
    image, truth = np.tile(image, (2, 2)), np.tile(truth, (2, 2))
    whole = fwsb.deblur(image, psf, binning=2)
    tiled = fwsb.deblur(da.from_array(image, 191), psf, **whole.options)
    assert error(tiled, truth) == pytest.approx(error(whole, truth), rel=0.1)


def test_held_out_rows_make_up_for_noise_that_was_understated(rng):
    truth, psf = camera()[100:260, 200:360] / 255, fwsb.gaussian_psf(1.5)
    image = ndimage.convolve(truth, psf) + rng.normal(0, 0.05, truth.shape)
    known = {"fit": "gaussian", "prior": "natural", "robust": False, "noise": 0.012}
    tried, untried = (
        fwsb.deblur(image, psf, **known),
        fwsb.deblur(image, psf, tv="isotropic", **known),
    )
    assert any("Held-out rows asked" in note for note in tried.notes)
    assert error(tried, truth) < 0.7 * error(untried, truth)


def test_sparse_spots_under_line_noise_get_the_photon_fit(rng):
    scene, psf = np.zeros((160, 160)), fwsb.gaussian_psf(1.2)
    scene.flat[rng.integers(scene.size, size=60)] = 1
    image, truth = specimens.photographed(ndimage.gaussian_filter(scene, 0.8), psf, 300, seed=2)
    image = image + 50 * ndimage.gaussian_filter1d(rng.normal(0, 1, scene.shape), 3)
    result = fwsb.deblur(image, psf)
    assert result.options["fit"] == "photons"
    assert error(result, truth) < error(fwsb.deblur(image, psf, fit="gaussian"), truth)


def test_a_sharp_image_is_only_denoised_under_any_psf():
    image, psf = camera()[::2, ::2], fwsb.gaussian_psf(2.0)
    with pytest.warns(UserWarning, match="sharper than the PSF allows"):
        result = fwsb.deblur(image, psf)
    assert fwsb.psnr(result, image) > 35
    np.testing.assert_array_equal(fwsb.deblur(image, psf, **result.options).image, result.image)


def test_smoothed_noise_does_not_narrow_a_true_psf(rng):
    psf, grain = fwsb.disc_psf(4), ndimage.gaussian_filter(rng.normal(0, 0.06, (192, 192)), 0.8)
    image = ndimage.convolve(camera()[64:256, 160:352] / 255, psf) + grain
    assert fwsb.deblur(image, psf).options["psf_scale"] == 1


def test_smoothed_noise_under_a_blur_is_not_amplified():
    """The finest bands hold a tenth of this noise, and the PSF passes the rest."""
    rng, psf = np.random.default_rng(2), fwsb.motion_psf(11, 30)
    truth = camera()[80:240, 160:320] / 255
    noise = ndimage.gaussian_filter(rng.standard_normal(truth.shape), 1.0)
    image = ndimage.convolve(truth, psf) + 0.035 * noise / noise.std()
    result = fwsb.deblur(image, psf)
    assert result.options["noise"] > 0.025
    assert fwsb.psnr(result.image, truth) > fwsb.psnr(image, truth) + 1
