"""Noise that a camera has smoothed, and the colours of a photo taken together."""

import io
import json

import dask.array as da
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data as photos

import napari_fwsb as fwsb
from napari_fwsb.blur.specimens import cells

pytestmark = pytest.mark.filterwarnings("ignore:.* saturated pixel")


def gain(result, image, truth):
    return 10 * np.log10(np.mean((image - truth) ** 2) / np.mean((result - truth) ** 2))


def grain(shape, width, level, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    noise = ndimage.gaussian_filter(noise, width, axes=(0, 1))
    return level * noise / noise.std()


@pytest.fixture(scope="module")
def photo():
    """Fine grain in the brightness and blotches in the colours, after JPEG."""
    truth = 20 + 0.8 * photos.astronaut()[20:180, 100:292]
    noisy = truth + grain((160, 192, 1), 0.7, 5) + grain(truth.shape, 1.5, 6, 1)
    file = io.BytesIO()
    Image.fromarray(noisy.round().clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=95)
    image = np.asarray(Image.open(file))
    return image, truth, fwsb.denoise(image)


def test_a_cameras_noise_and_its_blotches_go(photo):
    image, truth, result = photo
    assert gain(result.image, image, truth) > 2.5
    assert gain(*(np.diff(one / 1) for one in (result.image, image, truth))) > 4
    assert result.axes == (0, 1)


def test_colours_together_beat_each_alone(photo):
    image, truth, result = photo
    alone = np.dstack([fwsb.denoise(image[..., c]).image for c in range(3)])
    assert gain(result.image, alone, truth) > 0.5


def test_the_spectrum_repeats_the_run_from_json(photo):
    image, _, result = photo
    again = fwsb.denoise(image, **json.loads(json.dumps(result.options)))
    np.testing.assert_array_equal(again.image, result.image)


def test_a_given_noise_level_is_white(photo):
    assert fwsb.denoise(photo[0], noise=4).options["spectrum"] is None


@pytest.mark.parametrize("option", ["strength", "damping"])
def test_more_smoothing_reaches_the_colours_too(photo, option):
    image, _, result = photo
    more = fwsb.denoise(image, **{option: 4}).image
    before, after = (np.abs(np.diff(one - image)).mean() for one in (result.image, more))
    assert after > 1.05 * before


def test_alpha_gaps_and_other_types_change_little(photo):
    image, _, result = photo
    rgba = np.dstack([image / 255, np.linspace(0, 1, 192) * np.ones((160, 1))])
    rgba[50, 60, 1] = np.nan
    with pytest.warns(UserWarning, match="NaN"):
        found = fwsb.denoise(rgba).image
    np.testing.assert_array_equal(found[..., 3], rgba[..., 3])
    assert np.std(255 * found[..., :3] - result.image) < 0.3


@pytest.mark.parametrize("stored", [False, True])
def test_tiles_take_the_colours_together(photo, stored, tmp_path):
    image, truth, result = photo
    rgba = da.from_array(np.dstack([image, image[..., 0]]), (80, 192, 1))
    tiled = fwsb.denoise(rgba, out=tmp_path / "a.zarr" if stored else None)
    found = np.asarray(tiled.image)
    np.testing.assert_array_equal(found[..., 3], image[..., 0])
    assert gain(found[..., :3], result.image, truth) > -0.5
    again = fwsb.denoise(rgba, **result.options).image[..., :3]
    assert np.std(np.asarray(again) - result.image) < 0.4


def test_the_residual_holds_the_colours_noise(photo):
    image = photo[0]
    job = fwsb.blur.deblur.deblur_job(image, None)
    job.wanted.add("residual")
    np.testing.assert_allclose(job.run().image + job.extras["residual"], image, atol=1e-2)


def test_grain_in_a_grey_photo_goes():
    truth = photos.camera()[:192, 160:352] / 1
    image = truth + grain(truth.shape, 0.8, 8)
    assert gain(fwsb.denoise(image).image, image, truth) > 3


def small_print():
    strokes = np.random.default_rng(0).random((80, 80)) < 0.2
    return np.kron(230 - 200 * strokes, np.ones((2, 2))).astype(np.uint8)


@pytest.mark.parametrize("scene", [photos.grass, photos.coffee, small_print])
def test_a_clean_picture_comes_to_no_harm(scene):
    image = scene()[:160, :160]
    assert np.mean((fwsb.denoise(image).image - image) ** 2) < 255**2 / 10**3.5


def test_fluorescent_labels_stay_apart(rng):
    truth = np.dstack([peak * cells((128, 128), peak) for peak in (20, 200, 2000)])
    image = rng.poisson(truth) + 100.0
    result = fwsb.denoise(image)
    assert result.options["spectrum"] is None
    np.testing.assert_allclose(result.image[..., 0], fwsb.denoise(image[..., 0]).image)


def test_flat_colours_stay_apart_under_white_noise(rng):
    truth = np.kron(rng.random((4, 4, 3)), np.ones((32, 32, 1)))
    image = truth + rng.normal(0, 0.03, truth.shape)
    assert gain(fwsb.denoise(image).image, fwsb.denoise(image, noise=0.03).image, truth) > -0.5


@pytest.mark.parametrize("spectrum", [3, [1, 2], [[1, 2]], [[[-1]]], [[[1]]] * 3, [[[]]], "pink"])
def test_a_spectrum_is_a_list_of_tables(spectrum):
    with pytest.raises(ValueError, match=r"spectrum=.* one or two tables"):
        fwsb.denoise(np.ones((9, 9)), spectrum=spectrum)


@pytest.mark.parametrize("shape", [(40, 33, 3), (3, 20, 24, 3), (5, 30), (50,)])
def test_the_compiled_bank_equals_the_reference_under_a_spectrum(rng, shape):
    image, table = rng.normal(size=shape), [[1.5, 1, 0.5], [1, 0.6, 0.2]]
    given = {"noise": 1, "spectrum": [table, table], "lam": 0.5, "prior": "natural", "max_iter": 4}
    fast, plain = (fwsb.denoise(image, backend=b, **given).image for b in ("numba", "numpy"))
    np.testing.assert_allclose(fast, plain, atol=1e-3)


def test_print_keeps_its_edges(rng):
    page = Image.new("L", (160, 160), 230)
    for top in range(0, 160, 30):
        ImageDraw.Draw(page).text(
            (0, top), "Sphinx of black quartz", 25, ImageFont.load_default(22)
        )
    truth = np.asarray(page, float)
    image = truth + rng.normal(0, 6, truth.shape)
    assert gain(fwsb.denoise(image).image, image, truth) > 5


def test_small_print_is_not_taken_for_correlated_noise(rng):
    page = Image.new("L", (192, 192), 230)
    for top in range(0, 192, 12):
        words = "".join(rng.choice(list("abcdefghiklmnopqrstuvwxyzMTE   "), 60))
        ImageDraw.Draw(page).text((0, top), words, 25, ImageFont.load_default(10))
    truth = np.asarray(page, float)
    image = truth + rng.normal(0, 16, truth.shape)
    assert gain(fwsb.denoise(image).image, image, truth) > 0


def test_a_thin_object_in_a_masked_image_keeps_its_level(rng):
    truth = np.zeros((96, 96))
    truth[:50, :60], truth[53:55, 20:80] = 200, 20
    image = np.where(truth > 0, truth + rng.normal(0, 3, truth.shape), 0)
    with pytest.warns(UserWarning, match="zero border"):
        result = fwsb.denoise(image).image
    assert np.abs(result - truth)[52:].max() < 15
    assert gain(result, image, truth) > 3
