import subprocess
import sys

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from napari_fwsb.blur.psfs.psf import disc_psf, gaussian_psf, motion_psf


def moments(psf):
    """The centroid, from n // 2, and the covariance."""
    pixels = np.indices(psf.shape).reshape(psf.ndim, -1) - np.array(psf.shape)[:, None] // 2
    return pixels @ psf.ravel(), np.cov(pixels, aweights=psf.ravel(), ddof=0)


def test_gaussian_matches_matlab():
    # fspecial("gaussian", 3, 0.5), MATLAB's default filter.
    expected = [[0.0113, 0.0838, 0.0113], [0.0838, 0.6193, 0.0838], [0.0113, 0.0838, 0.0113]]
    np.testing.assert_allclose(gaussian_psf(0.5, 3), expected, atol=5e-5)


def test_gaussian_is_the_impulse_response_of_scipys_filter():
    impulse = np.pad([[1.0]], 4)
    expected = gaussian_filter(impulse, 1.5, radius=4, mode="constant")
    np.testing.assert_allclose(gaussian_psf(1.5, 9), expected, atol=1e-15)


def test_gaussian_widths_may_be_physical_and_differ_by_axis():
    centroid, covariance = moments(gaussian_psf((0.9, 0.2, 0.15), spacing=(0.3, 0.1, 0.1)))
    np.testing.assert_allclose(centroid, 0, atol=1e-12)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), [3, 2, 1.5], rtol=1e-3)


def test_an_even_gaussian_peaks_at_half_its_length():
    assert np.unravel_index(gaussian_psf(1, (8, 6)).argmax(), (8, 6)) == (4, 3)


def test_gaussian_axes():
    assert gaussian_psf(1, ndim=3).shape == (9, 9, 9)
    assert gaussian_psf(1, ndim=1).shape == (9,)
    assert gaussian_psf((0, 1)).shape == (1, 9)
    np.testing.assert_array_equal(gaussian_psf(0, 3), np.pad([[1]], 1))


@pytest.mark.parametrize("radius", [0.3, 0.6, 1.5, 3, 7.3])
def test_disc_holds_the_area_that_each_pixel_covers(radius):
    psf = disc_psf(radius)
    n = len(psf)
    fine = (np.arange((n + 2) * 100) + 0.5) / 100 - (n + 2) / 2
    area = (np.hypot(fine[:, None], fine) <= radius).reshape(n + 2, 100, n + 2, 100).sum((1, 3))
    np.testing.assert_allclose(np.pad(psf, 1), area / area.sum(), atol=5e-3 * psf.max())


def test_a_level_streak_has_partly_covered_ends():
    np.testing.assert_allclose(motion_psf(4), [[0.125, 0.25, 0.25, 0.25, 0.125]])
    np.testing.assert_allclose(motion_psf(37), np.full((1, 37), 1 / 37))
    np.testing.assert_allclose(motion_psf(0, 30).max(), 1)


@pytest.mark.parametrize("angle", [0, 10, 45, 60, 90, 135, -20, 400])
def test_a_streak_has_the_moments_of_a_line(angle):
    psf = motion_psf(30.5, angle)
    centroid, covariance = moments(psf)
    along = np.array([-np.sin(np.radians(angle)), np.cos(np.radians(angle))])
    assert psf.sum() == pytest.approx(1)
    assert psf.min() >= 0
    np.testing.assert_allclose(centroid, 0, atol=1e-9)
    np.testing.assert_allclose(covariance, 30.5**2 / 12 * np.outer(along, along), atol=0.3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gaussian_psf(-1), "sigma cannot be -1"),
        (lambda: gaussian_psf("wide"), "sigma cannot"),
        (lambda: gaussian_psf(()), "sigma has 0 values"),
        (lambda: gaussian_psf((1, 1), ndim=3), "sigma has 2 values"),
        (lambda: gaussian_psf((1, 1, 1), size=(5, 5)), "size has 2 values"),
        (lambda: gaussian_psf(1, 4.5), "whole"),
        (lambda: gaussian_psf(1, 0), "size cannot"),
        (lambda: gaussian_psf(1, ndim=0), "ndim"),
        (lambda: gaussian_psf(1, spacing=0), "spacing cannot"),
        (lambda: gaussian_psf(200, spacing=1e-3), "units"),
        (lambda: disc_psf(np.nan), "radius cannot"),
        (lambda: disc_psf(1e6), "too large"),
        (lambda: motion_psf(5, np.inf), "angle cannot"),
        (lambda: motion_psf(1e6, 30), "too large"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_psfs_masks_and_the_phantom_load_only_numpy():
    code = (
        "import sys; from napari_fwsb import gaussian_psf, radial_mask, shepp_logan; "
        "print(sorted({'scipy', 'numba', 'dask'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
