"""A frame round a picture is left out of the search and of the fit."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data as photos

import napari_fwsb as fwsb
from napari_fwsb.blur.blind.pyramid import usable
from napari_fwsb.blur.frames import frame_of

TRUTH = (photos.camera()[80:200, 180:310] / 300).astype("f4")
PSF = fwsb.disc_psf(3)
BLURRED = ndimage.convolve(TRUTH, PSF) + np.random.default_rng(0).normal(0, 0.004, TRUTH.shape)
ROWS, COLUMNS = np.indices(TRUTH.shape)
SIDES = (np.abs(ROWS - 59.5) > 50) | (np.abs(COLUMNS - 64.5) > 55)


@pytest.mark.parametrize(
    ("outside", "level", "noise"),
    [
        (SIDES, 1.0, 0),
        (SIDES, 0.95, 0.005),
        (ROWS < 8 + 0.04 * COLUMNS, 1.0, 0),
        (np.hypot(ROWS - 60, COLUMNS - 65) > 68, -2.0, 0),
    ],
    ids=["white", "scanned", "askew", "round"],
)
def test_a_frame_is_found(outside, level, noise, rng):
    image = np.where(outside, level + noise * rng.normal(size=TRUTH.shape), BLURRED)
    frame = frame_of(image)
    assert frame[outside].all()
    assert not frame[~ndimage.binary_dilation(outside, iterations=2)].any()
    assert np.isnan(usable([image])[outside]).all()


@pytest.mark.parametrize("scene", [TRUTH, np.where(SIDES, 1, TRUTH), np.where(SIDES, 0.2, 0.9)])
def test_what_was_blurred_with_the_scene_is_no_frame(scene):
    assert frame_of(ndimage.convolve(scene, PSF)) is None


def test_a_thin_bar_is_no_frame(rng):
    scene = np.full(TRUTH.shape, 0.9)
    scene[12:15] = rng.uniform(0.1, 0.3, (3, TRUTH.shape[1]))
    scene[15:] -= 0.2 * TRUTH[15:]
    assert frame_of(scene) is None


def test_a_flat_shape_on_a_flat_ground_is_no_frame():
    assert frame_of(np.where(SIDES, 0.2, 0.9)) is None


def test_the_picture_comes_out_as_without_its_frame():
    inside = np.s_[14:-14, 14:-14]
    with pytest.warns(UserWarning, match="A frame of"):
        framed = fwsb.deblur(np.where(SIDES, 1, BLURRED), PSF).image
    assert (framed[SIDES] == 1).all()
    plain = fwsb.deblur(BLURRED, PSF).image
    assert fwsb.psnr(framed[inside], TRUTH[inside]) > fwsb.psnr(plain[inside], TRUTH[inside]) - 0.5
