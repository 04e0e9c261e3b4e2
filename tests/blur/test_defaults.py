"""The call with no option, on images that do not obey the paper's model."""

import warnings

import numpy as np
import pytest
from scipy import ndimage
from skimage import data as photos
from skimage.restoration import richardson_lucy

import napari_fwsb as fwsb
from napari_fwsb.blur.camera.transfer import to_light, to_stored
from napari_fwsb.blur.specimens import cells, photographed

PSF = fwsb.gaussian_psf(1.8)
INSIDE = np.s_[24:-24, 24:-24]


def score(image, truth, where=INSIDE):
    return 10 * np.log10(np.ptp(truth) ** 2 / np.mean(np.square(image - truth)[where]))


@pytest.fixture(scope="module")
def field():
    image, truth = photographed(cells((192, 192), 3), PSF, 150)
    return image, truth, score(fwsb.deblur(image, PSF).image, truth)


@pytest.mark.parametrize("peak", [15, 400])
def test_fluorescence_beats_richardson_lucy_at_its_best(peak):
    image, truth = photographed(cells((160, 160), 1), PSF, peak)
    result = fwsb.deblur(image, PSF)
    light = (image - 100.0).clip(0)
    peer = max(
        score(richardson_lucy(light, PSF, n, clip=False) + 100, truth) for n in (5, 10, 20, 40, 80)
    )
    assert score(result.image, truth) > peer + 0.3
    assert result.notes == ("Photon noise.",)
    assert result.options["gain"] == pytest.approx(2, rel=0.25)
    assert result.image.min() >= result.options["baseline"] > 97
    assert set(result.history["stage"]) == {1, 2}


def test_a_widefield_stack_loses_its_haze():
    voxel, shape = (0.3, 0.1, 0.1), (16, 96, 96)
    psf = fwsb.microscope_psf(1.2, 0.52, voxel, size=(31, 49, 49))
    image, truth = photographed(cells(shape, 2, voxel), psf, 300)
    result = fwsb.deblur(image, psf, spacing=voxel).image
    empty = ndimage.maximum_filter(truth, 5) < 102
    assert (result - 100)[empty].mean() < 0.35 * (image - 100.0)[empty].mean()
    assert score(result, truth, ...) > score(image, truth, ...) + 3


def hot(image):
    image[[40, 77, 130], [50, 140, 99]] = 60_000
    return image


def bordered(image):
    image[:14] = image[:, -20:] = 0
    return image


@pytest.mark.parametrize(("spoil", "words"), [(hot, "3 hot pixels"), (bordered, "zero border")])
def test_flaws_stay_out_of_the_fit(field, spoil, words):
    image, truth, clean = field
    with pytest.warns(UserWarning, match=words):
        result = fwsb.deblur(spoil(image.copy()), PSF)
    assert score(result.image, truth) > clean - 0.7


def test_saturation_is_a_lower_bound(field):
    image, truth, _ = field
    full = image >= 300
    with pytest.warns(UserWarning, match=f"{full.sum()} saturated"):
        result = fwsb.deblur(image.clip(0, 300), PSF).image
    trusting = fwsb.deblur(image.clip(0, 300), PSF, robust=False).image
    assert score(result, truth, full) > score(trusting, truth, full) + 1


def test_a_dark_ground_of_zeros_is_data(rng):
    scene = ndimage.convolve(np.pad(cells((96, 96), 1), 24), PSF)
    assert fwsb.deblur(rng.poisson(60 * scene), PSF).notes == ("Photon noise.",)


def test_a_psf_on_the_baseline_is_cleaned(field):
    image, truth, clean = field
    with pytest.warns(UserWarning, match="baseline"):
        result = fwsb.deblur(image, 100 + 2000 * np.pad(PSF, 8) / PSF.max())
    assert score(result.image, truth) > clean - 0.7


@pytest.mark.parametrize(("factor", "words"), [(1.5, "too wide"), (0.55, "too narrow")])
def test_a_psf_of_the_wrong_width_does_no_harm(field, factor, words):
    image, truth, _ = field
    with pytest.warns(UserWarning, match=words):
        result = fwsb.deblur(image, fwsb.gaussian_psf(1.8 * factor))
    assert score(result.image, truth) > score(image, truth)


def test_a_psf_saved_as_a_picture_is_made_grey(field):
    picture = np.dstack([PSF, PSF, PSF, np.ones_like(PSF)])
    np.testing.assert_allclose(
        *(fwsb.deblur(field[0], psf, lam=1.0, max_iter=5).image for psf in (picture, PSF)), 1e-5
    )


def test_a_symmetric_psf_of_even_size_warns_of_its_shift(field):
    with pytest.warns(UserWarning, match="half a pixel"):
        fwsb.deblur(field[0], np.ones((4, 4)), lam=1.0, max_iter=1)


@pytest.mark.parametrize("transfer", ["linear", "srgb"])
def test_a_photo_is_deblurred_the_way_it_was_blurred(rng, transfer):
    truth, psf = photos.astronaut()[40:200, 140:300] / 255, fwsb.motion_psf(11, 30)
    there, back = (to_light, to_stored) if transfer == "srgb" else (np.array, np.array)
    blurred = 255 * back(ndimage.convolve(there(truth), psf[..., None]))
    image = np.rint(blurred + rng.normal(0, 1.5, truth.shape)).clip(0, 255).astype(np.uint8)
    result = fwsb.deblur(image, psf)
    assert result.options["transfer"] == transfer
    assert score(result.image / 255, truth) > score(image / 255, truth) + 5


def test_texture_beats_plain_tv_at_any_lam(rng):
    truth = photos.brick()[:160, :160] / 255
    image = ndimage.convolve(truth, PSF) + rng.normal(0, 0.01, truth.shape)
    result = fwsb.deblur(image, PSF)
    plain = (fwsb.deblur(image, PSF, lam=f * result.lam).image for f in (0.25, 0.5, 1, 2, 4))
    assert score(result.image, truth) > max(score(one, truth) for one in plain) + 0.6


def test_a_piecewise_constant_image_keeps_the_papers_method(rng):
    image = ndimage.convolve(fwsb.shepp_logan(160), PSF) + rng.normal(0, 0.004, (160, 160))
    result = fwsb.deblur(image, PSF)
    assert (result.options["prior"], result.options["weights"]) == ("tv", "logexp")
    np.testing.assert_allclose(result.image, fwsb.deblur(image, PSF, tv="isotropic").image)


def test_noise_shared_along_the_line_is_removed(rng):
    truth = 40 * ndimage.gaussian_filter(cells((192, 192), 4), 1) + 3
    noise = ndimage.convolve1d(rng.poisson(truth) - truth, [0.9, 0.45])
    result = fwsb.denoise(truth + noise)
    # The filter's gain falls from 1.35 to 0.5 along the line, and is even across it.
    table = np.array(result.options["spectrum"][0])
    assert table[4:, 0].mean() / table[4:, -1].mean() == pytest.approx(2.5, rel=0.2)
    assert table[3].mean() / table[-1].mean() == pytest.approx(1, abs=0.15)
    peer = max(score(ndimage.gaussian_filter(truth + noise, s), truth) for s in (1, 1.4, 2, 2.8))
    assert score(result.image, truth) > peer


def test_texture_is_not_denoised_as_correlated_noise(rng):
    truth = photos.gravel()[:192, :192] / 255
    image = truth + rng.normal(0, 0.02, truth.shape)
    result = fwsb.denoise(image)
    assert result.options["correlation"] is None
    assert result.options["spectrum"] is None
    assert score(result.image, truth) > score(image, truth)


@pytest.mark.parametrize("shared", [0, 0.6])
def test_a_blurred_texture_is_told_from_correlated_noise(rng, shared):
    truth, psf = photos.gravel()[:256, :256] / 255, fwsb.disc_psf(2.5)
    noise = ndimage.gaussian_filter(rng.normal(size=truth.shape), shared)
    level = 0.01 if shared else 0.002
    found = fwsb.deblur(ndimage.convolve(truth, psf) + level * noise / noise.std(), psf).options
    assert bool(found["correlation"]) == bool(shared)
    assert shared or found["noise"] == pytest.approx(level, rel=0.15)


def test_thin_dark_lines_stay_dark(rng):
    light = np.linspace(300, 900, 192) * np.ones((192, 1))
    light[::16] = 60
    result = fwsb.denoise(rng.poisson(light) + 100.0, fit="photons")
    assert result.image[::16].mean() == pytest.approx(160, abs=15)


def test_a_spot_keeps_its_light():
    scene, places = np.zeros((128, 128)), [(30, 30), (30, 90), (90, 40), (95, 100)]
    scene[tuple(np.transpose(places))] = [1, 0.7, 0.5, 0.4]
    image, truth = photographed(scene, PSF, 800)
    result = fwsb.deblur(image, PSF).image
    for y, x in places:
        around = np.s_[y - 6 : y + 7, x - 6 : x + 7]
        assert (result[around] - 100).sum() == pytest.approx((truth[around] - 100).sum(), rel=0.05)


@pytest.mark.parametrize("psf", [None, PSF])
def test_pure_noise_gives_a_flat_image(rng, psf):
    image = 100 + 2 * rng.poisson(20, (128, 128))
    result = fwsb.denoise(image) if psf is None else fwsb.deblur(image, psf)
    assert result.image.std() < 0.12 * image.std()


@pytest.mark.parametrize("call", ["deblur", "denoise", "stack"])
def test_the_options_of_a_result_repeat_it(field, call):
    image = np.stack([field[0], field[0].T]) if call == "stack" else hot(field[0].copy())
    given = (image,) if call == "denoise" else (image, PSF)
    run = fwsb.denoise if call == "denoise" else fwsb.deblur
    with warnings.catch_warnings(action="ignore"):
        result = run(*given, strength=2)
        np.testing.assert_allclose(run(*given, **result.options).image, result.image, 1e-4)


def test_max_iter_leaves_each_stage_a_share(field):
    stages = fwsb.deblur(field[0], PSF, max_iter=8).history["stage"]
    assert len(stages) == 8
    assert set(stages) == {1, 2}


@pytest.mark.parametrize("psf", [PSF, fwsb.motion_psf(25, 30) + fwsb.motion_psf(25, -30)])
def test_the_compiled_photon_fit_equals_the_reference(field, psf):
    image = field[0][:70, :83].clip(0, 260).astype(float)
    image[5, 7] = np.nan
    given = {"fit": "photons", "prior": "natural", "psf_scale": 1, "max_iter": 12}
    with warnings.catch_warnings(action="ignore"):
        fast, plain = (fwsb.deblur(image, psf, backend=b, **given) for b in ("numba", "numpy"))
    np.testing.assert_allclose(fast.image, plain.image, 1e-6)


def test_a_complex_image_refuses_the_photon_fit():
    with pytest.raises(ValueError, match="fit='photons' does not suit a complex image"):
        fwsb.denoise(np.ones((20, 20), complex), fit="photons")
