import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_fwsb as fwsb
from napari_fwsb.blur.camera.outliers import hot_pixels, saturated

PSF = fwsb.gaussian_psf(2)


def test_denoising_reports_saturation(rng):
    image = rng.poisson(np.linspace(50, 1100, 64) * np.ones((64, 1))).clip(0, 1023)
    with pytest.warns(UserWarning, match=f"{np.sum(image == 1023)} saturated pixels, where"):
        fwsb.denoise(image)


def test_the_top_of_a_few_levels_is_not_saturated(rng):
    image = 500 + rng.binomial(10, 0.5, (128, 128)).astype(float)
    assert np.sum(image == 510) > 8
    assert saturated(image, None) is None
    assert saturated(np.minimum(image + 5 * (image > 505), 510), None) is not None


def test_a_blank_page_is_not_saturated(rng):
    page = np.full((64, 64), 230.0)
    page[20:36] = rng.integers(25, 200, (16, 64))
    assert saturated(page, None) is None


def test_a_steep_slope_at_the_edge_is_not_hot(rng):
    image = rng.normal(size=(64, 64))
    image[0, 20:30] += 40
    image[40, 40] += 40
    assert np.argwhere(hot_pixels(image, None, PSF, lambda _: 1.0)).tolist() == [[40, 40]]


def test_the_sharpest_of_many_real_spots_are_not_hot(rng):
    image = rng.normal(size=(128, 128))
    for number, width in enumerate(np.linspace(0.5, 0.7, 9)):
        spot = gaussian_filter(np.pad([[1.0]], 3), width)
        image[12 * number + 5 :, 50:][:7, :7] += 100 * spot / spot.max()
    image[64, 100] += 400
    assert np.argwhere(hot_pixels(image, None, None, lambda _: 1.0)).tolist() == [[64, 100]]


def test_hot_pixels_are_found_though_the_noise_is_underrated(rng):
    image = rng.normal(0, 10, (64, 64)) + np.linspace(0, 500, 64)
    image[40, 40] = 5000
    assert np.argwhere(hot_pixels(image, None, PSF, lambda _: 1.0)).tolist() == [[40, 40]]
