"""Finding a blur that is known to the test."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from scipy.io import loadmat
from scipy.signal import correlate, fftconvolve
from skimage import data as photos

import napari_fwsb as fwsb
from napari_fwsb.blur.blind.search import _light
from napari_fwsb.blur.blind.slices import finished
from napari_fwsb.blur.blind.widths import widths
from napari_fwsb.blur.deblur import deblur_job
from napari_fwsb.blur.specimens import cells, photographed

TRUTH = photos.camera()[60:290, 140:370] / 255
TIME, HOOK = np.linspace(0, 1, 500), np.zeros((17, 17))
PATH = [np.rint(8 + one - one.mean()).astype(int) for one in (6 * np.sin(4 * TIME - 1), 12 * TIME)]
np.add.at(HOOK, tuple(PATH), 1 / len(TIME))


def blurred(psf, truth=TRUTH):
    noise = np.random.default_rng(0).normal(0, 0.004, truth.shape)
    return (ndimage.convolve(truth, psf) + noise).astype("f4")


def likeness(found, psf):
    found, psf = (ndimage.gaussian_filter(np.pad(one, 3), 0.7) for one in (found, psf))
    return correlate(found, psf).max() / np.linalg.norm(found) / np.linalg.norm(psf)


def aligned_psnr(image, truth, steps=range(-3, 4)):
    errors = (ndimage.shift(image, s, order=1) - truth for s in product(steps, repeat=2))
    return -10 * np.log10(min(np.mean(error[15:-15, 15:-15] ** 2) for error in errors))


@pytest.mark.parametrize(
    ("psf", "words"),
    [
        (fwsb.disc_psf(4.3), "Defocus with a radius of 4.3"),
        (fwsb.motion_psf(14, 60), "Straight motion of 1"),
        (fwsb.gaussian_psf(2), "Gaussian blur"),
    ],
)
def test_a_simple_blur_comes_within_a_decibel_of_the_true_psf(psf, words):
    image = blurred(psf)
    result = fwsb.deblur(image)
    assert result.notes[0].startswith(words)
    assert fwsb.psnr(result, TRUTH) > fwsb.psnr(fwsb.deblur(image, psf), TRUTH) - 1


def test_a_pattern_is_not_taken_for_shake():
    image = blurred(fwsb.disc_psf(2.5), photos.brick()[128:384, 128:384] / 255)
    assert likeness(fwsb.estimate_psf(image), fwsb.disc_psf(2.5)) > 0.98


def test_a_kernel_does_not_grow_to_fit_a_texture():
    truth = photos.gravel()[128:384, 128:384] / 255
    image = blurred(HOOK, truth)
    assert aligned_psnr(fwsb.deblur(image).image, truth) > aligned_psnr(image, truth)


def test_shake_gets_a_free_kernel_and_the_result_repeats():
    image = blurred(HOOK)
    result = fwsb.deblur(image)
    assert likeness(result.psf, HOOK) > 0.95
    assert aligned_psnr(result.image, TRUTH) > aligned_psnr(image, TRUTH) + 5
    np.testing.assert_allclose(fwsb.estimate_psf(image), result.psf)
    again = fwsb.deblur(image, result.psf, **result.options)
    np.testing.assert_allclose(again.image, result.image, atol=1e-4)


def test_colours_and_slices_share_one_kernel_despite_lamps_and_gaps():
    scene = photos.astronaut()[20:240, 120:340] / 300
    scene[30:200:60, 20:200:70] = 200
    image = blurred(HOOK[..., None], scene).clip(0, 1)
    movie = np.stack([image, image])
    movie[:, 100, 100] = np.nan
    assert likeness(fwsb.estimate_psf(movie), HOOK) > 0.9


def test_a_large_photo_is_judged_where_it_shows_something():
    scene = np.full((900, 1100), 0.5)
    scene[500:850, 700:1050] = photos.camera()[50:400, 100:450] / 255
    psf = fwsb.motion_psf(19, -20)
    assert likeness(fwsb.estimate_psf(blurred(psf, scene), "motion"), psf) > 0.97


@pytest.mark.parametrize("name", ["coins", "brick", "noise", "flat"])
def test_a_sharp_image_comes_back(name, rng):
    made = {"noise": rng.normal(100, 5, (90, 90)), "flat": np.full((64, 64), 7.0)}
    image = made[name] if name in made else getattr(photos, name)()[:240, :240]
    result = fwsb.deblur(image)
    assert (result.notes[0], result.psf.shape) == ("No blur found.", (1, 1))
    assert np.sqrt(np.mean((result.image - image) ** 2)) < 255 * 10 ** (-30 / 20)


def test_a_kind_that_does_not_explain_the_image_is_warned_of():
    with pytest.warns(UserWarning, match="explains the image only poorly"):
        fwsb.estimate_psf(TRUTH, "motion")


@pytest.mark.parametrize(
    ("shape", "sigmas"), [((200, 200), (2, 2)), ((32, 96, 96), (2.5, 1.5, 1.5))]
)
def test_fluorescence_gets_a_width_per_axis(shape, sigmas):
    image, truth = photographed(cells(shape, 4), fwsb.gaussian_psf(sigmas), 300)
    job = deblur_job(image, "auto")
    result = job.run()
    assert job.found.kind == "gaussian"
    assert job.found.numbers == pytest.approx(sigmas, rel=0.3)
    assert fwsb.psnr(result, truth) > fwsb.psnr(image, truth) + 2


def test_a_typed_width_is_refined():
    result = fwsb.deblur(blurred(fwsb.disc_psf(4)), fwsb.disc_psf(4.4), psf_scale="fit")
    assert 4.4 * result.options["psf_scale"] == pytest.approx(4, rel=0.04)


def test_a_search_that_is_stopped_has_shown_a_sharper_image_and_returns_the_input():
    image = blurred(HOOK)
    job = deblur_job(image, "auto")
    steps = job.steps()
    while job.revision < 100:
        next(steps)
    steps.close()
    assert np.diff(job.preview()).std() > 1.2 * np.diff(ndimage.convolve(TRUTH, HOOK)).std()
    result = job.result()
    assert (result.stop_reason, result.psf) == ("stopped", None)
    np.testing.assert_allclose(result.image, image, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fwsb.deblur(np.ones((20, 200))), "Give the PSF"),
        (lambda: fwsb.deblur(TRUTH, "blind"), "Use 'auto'"),
        (lambda: fwsb.deblur(TRUTH + 0j), "complex"),
        (lambda: fwsb.estimate_psf(TRUTH, "box"), "'shake'"),
        (lambda: fwsb.estimate_psf(TRUTH, size=1), "at least 3"),
        (lambda: fwsb.estimate_psf(np.ones((9, 40, 40)), "shake"), "only 'gaussian'"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("name", ["im05_flit01", "im07_flit04"])
def test_real_shake(name, data):
    stored = loadmat(data / "deblur" / f"levin_{name}.mat")
    assert aligned_psnr(fwsb.deblur(stored["y"]).image, stored["x"], np.arange(-4, 4.1, 0.5)) > 32


def test_a_grey_photo_of_photons_on_a_dark_ground_is_no_fluorescence(rng):
    truth = TRUTH[:160, :160] ** 3
    image = rng.poisson(4000 * ndimage.convolve(truth, HOOK)) / 4000
    assert _light([image]) == (True, True)
    result = fwsb.deblur(image)
    assert likeness(result.psf, HOOK) > 0.9
    assert result.options["fit"] == "gaussian"


def test_a_microscope_has_no_shake():
    picture = fwsb.Picture(blurred(HOOK), ("y", "x"), (0.2, 0.2))
    job = deblur_job(picture, "auto")
    list(job.plan())
    assert job.found.kind in ("gaussian", "none")


def test_a_photo_that_is_partly_out_of_focus_has_no_shake():
    truth = TRUTH[:150, :150]
    near = np.hypot(*(np.indices(truth.shape) - 70)) < 40
    image = np.where(near, truth, ndimage.convolve(truth, fwsb.disc_psf(4)))
    assert fwsb.estimate_psf(blurred(np.ones((1, 1)), image)).size == 1


def test_a_shake_longer_than_a_sixth_of_the_image():
    truth, hook = photos.astronaut()[:330, 90:420, 1] / 255, np.zeros((71, 71))
    path = (14 * np.sin(4 * TIME - 1), 60 * TIME)
    np.add.at(hook, tuple(np.rint(35 + one - one.mean()).astype(int) for one in path), 1 / 500)
    image = fftconvolve(np.pad(truth, 35, "symmetric"), hook, "valid").astype("f4")
    assert likeness(fwsb.estimate_psf(image, "shake"), hook) > 0.8


def test_a_smear_whose_kernel_is_not_found_is_warned_of():
    image = blurred(fwsb.motion_psf(31, 20), TRUTH[:128, :128])
    with pytest.warns(UserWarning, match="looks smeared|explains the image only poorly"):
        fwsb.estimate_psf(image, size=5)


def test_gaps_do_not_hide_the_width_of_fluorescence():
    image = photographed(cells((128, 128), 4), fwsb.gaussian_psf(2), 300)[0].astype("f4")
    image[::20, ::20] = np.nan
    found = finished(widths([image], None, forced=False))
    assert found.numbers == pytest.approx((2, 2), rel=0.25)
