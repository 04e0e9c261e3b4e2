"""What users bring to `deblur` and `denoise`, in memory."""

import numpy as np
import pytest
from scipy import ndimage

import napari_fwsb as fwsb
from napari_fwsb.blur.deblur import deblur_job, default_axes
from napari_fwsb.compute import memory

PSF = fwsb.gaussian_psf(1.0)
LOPSIDED = np.array([[0, 1, 0, 0], [1, 2, 3, 0], [0, 2, 9, 3]], float)
QUICK = {"lam": 0.01, "max_iter": 15}
TRUTH = fwsb.shepp_logan(48).astype(np.float64)


@pytest.fixture
def blurred(rng):
    return (ndimage.convolve(TRUTH, PSF) + rng.normal(0, 0.01, TRUTH.shape)).astype(np.float32)


@pytest.mark.parametrize("stack", [(), (2,)])
@pytest.mark.parametrize("form", ["u1", "i8", ">u2", ">f4", "f2", "fortran", "view", "memmap"])
def test_any_array_gives_the_result_of_the_clean_one(rng, tmp_path, form, stack):
    clean = rng.integers(0, 256, (*stack, 17, 13)).astype(np.float32)
    if form == "memmap":
        np.save(tmp_path / "a.npy", clean)
        image = np.load(tmp_path / "a.npy", mmap_mode="r")
    elif form == "view":
        image = np.repeat(clean, 2, -1)[..., ::2]
    else:
        image = np.asfortranarray(clean) if form == "fortran" else clean.astype(form)
    image.flags.writeable = False
    result = fwsb.deblur(image, PSF, **QUICK).image
    assert result.dtype == np.float32
    np.testing.assert_array_equal(result, fwsb.deblur(clean, PSF, **QUICK).image)


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e20, 0), (1, -5)])
def test_a_stack_scales_and_shifts_with_its_data(blurred, scale, offset):
    stack = np.stack([blurred, blurred.T])
    plain, moved = fwsb.deblur(stack, PSF), fwsb.deblur(stack * scale + offset, PSF)
    assert moved.lam == pytest.approx(plain.lam * scale, rel=1e-3)
    assert fwsb.psnr((moved.image - offset) / scale, plain.image) > 50


@pytest.mark.parametrize("shape", [(1, 1), (1, 19), (7, 1), (1, 11, 13), (2, 1, 1), (9, 9, 3)])
@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_constant_of_any_shape_stays(shape, value):
    image = np.full(shape, value)
    for result in (fwsb.deblur(image, PSF), fwsb.denoise(image)):
        assert (result.image.shape, result.image.dtype) == (shape, np.float64)
        np.testing.assert_allclose(result.image, value, atol=1e-6)


def test_missing_pixels_are_filled_in_with_one_warning(blurred):
    stack = np.stack([blurred] * 3)
    stack[0, 24, 24], stack[2, 5, 5:7] = np.nan, np.inf
    with pytest.warns(UserWarning, match="3 of the 6912 values of the image") as caught:
        image = fwsb.deblur(stack, PSF).image
    assert [warning.filename for warning in caught] == [__file__]
    assert fwsb.psnr(image[0], image[1]) > 45
    assert np.isfinite(image).all()


def test_a_missing_frame_does_not_spoil_the_others(blurred):
    stack = np.stack([blurred, blurred * np.nan, blurred * 0])
    with pytest.warns(UserWarning, match="2304 of the"):
        result = fwsb.deblur(stack, PSF)
    np.testing.assert_array_equal(result.image[0], fwsb.deblur(blurred, PSF).image)
    assert not result.image[1:].any()


def test_a_lopsided_psf_follows_the_order_of_axes():
    blurred = ndimage.convolve(TRUTH, LOPSIDED / LOPSIDED.sum())
    result = fwsb.deblur(blurred, LOPSIDED, lam=1e-5)
    assert fwsb.psnr(result, TRUTH) > fwsb.psnr(blurred, TRUTH) + 15
    turned = fwsb.deblur(blurred.T, LOPSIDED.tolist(), axes=(1, 0), lam=1e-5)
    np.testing.assert_array_equal(turned.image.T, result.image)


def test_a_psf_deeper_than_the_stack(rng):
    truth = np.zeros((5, 24, 24))
    truth[1:4, 8:16, 8:16] = 1
    psf = fwsb.gaussian_psf(1.0, size=41, ndim=3)
    blurred = ndimage.gaussian_filter(truth, 1.0, mode="constant")
    assert fwsb.psnr(fwsb.deblur(blurred, psf, lam=1e-4), truth) > fwsb.psnr(blurred, truth) + 5


@pytest.mark.parametrize(
    ("shape", "psf_ndim", "axes"),
    [
        ((9, 3), 2, (0, 1)),
        ((9, 9, 4), 2, (0, 1)),
        ((3, 9, 9), 2, (1, 2)),
        ((2, 9, 9, 9, 3), 3, (1, 2, 3)),
        ((9, 9, 3), None, (0, 1)),
        ((2, 9, 9, 9), None, (1, 2, 3)),
        ((4,), None, (0,)),
    ],
)
def test_default_axes(shape, psf_ndim, axes):
    assert default_axes(shape, psf_ndim) == axes


def test_colours_get_a_lam_each_and_alpha_is_untouched(blurred, rng):
    rgba = np.dstack([blurred, 0.5 * blurred, 0.8 * blurred.T, rng.random((48, 48), np.float32)])
    result = fwsb.deblur(rgba, PSF, bounds=(0, 0.9))
    np.testing.assert_array_equal(result.image[..., 3], rgba[..., 3])
    assert len(result.lam) == 3
    green = fwsb.deblur(rgba[..., 1], PSF, bounds=(0, 0.9))
    np.testing.assert_array_equal(result.image[..., 1], green.image)
    np.testing.assert_array_equal(fwsb.deblur(rgba, PSF, **result.options).image, result.image)
    four = fwsb.deblur(rgba, PSF, channel_axis=-1, **QUICK)
    np.testing.assert_array_equal(four.image[..., 3], fwsb.deblur(rgba[..., 3], PSF, **QUICK).image)


def test_unlike_channels_are_found_and_time_shares_one_lam(blurred):
    fading = np.linspace(1, 0.5, 3)[:, None, None, None]
    movie = (fading * np.stack([blurred, 200 * blurred])).astype(np.float32)
    result = fwsb.deblur(movie, PSF)
    assert result.lam[1] == pytest.approx(200 * result.lam[0], rel=0.01)
    assert result.options["channel_axis"] == 1
    np.testing.assert_array_equal(fwsb.deblur(movie, PSF, **result.options).image, result.image)
    assert isinstance(fwsb.deblur(movie[:, 0], PSF, max_iter=1).lam, float)
    assert isinstance(fwsb.deblur(movie[0], PSF, channel_axis=None, max_iter=1).lam, float)
    long = np.geomspace(1, 0.01, 20)[:, None, None] * blurred
    assert isinstance(fwsb.deblur(long, PSF, max_iter=1).lam, float)


def test_a_psf_and_weights_per_channel(blurred):
    psfs, stack = [PSF, LOPSIDED], np.stack([[blurred] * 2] * 3)
    result = fwsb.deblur(stack, psfs, weights=("logexp", "uniform"), **QUICK)
    for c, weights in enumerate(("logexp", "uniform")):
        single = fwsb.deblur(blurred, psfs[c], weights=weights, **QUICK)
        np.testing.assert_array_equal(result.image[2, c], single.image)
        np.testing.assert_array_equal(result.weights[:, 2, c], single.weights)
    np.testing.assert_array_equal(fwsb.deblur(stack, psfs, **result.options).image, result.image)


def test_denoising_repeats_from_its_options_and_knows_its_geometry(blurred):
    stack = np.stack([blurred, blurred.T])
    result = fwsb.denoise(stack, axes=(1, 2), spacing=(5, 1, 2))
    assert (result.axes, result.spacing, result.options["spacing"]) == ((1, 2), (5, 1, 2), (1, 2))
    np.testing.assert_array_equal(fwsb.denoise(stack, **result.options).image, result.image)


def test_a_job_stopped_at_once_gives_the_input(blurred):
    stack = np.stack([blurred, blurred.T])
    result = deblur_job(stack, PSF).result()
    assert result.stop_reason == "stopped"
    np.testing.assert_array_equal(result.image, stack)


@pytest.mark.parametrize(
    ("image", "psf", "options", "message"),
    [
        (np.ones((0, 5)), PSF, {}, "image is empty"),
        ([], PSF, {}, "image is empty"),
        ("cells.tif", PSF, {}, "not numeric"),
        (TRUTH * np.nan, PSF, {}, "Every value"),
        (TRUTH, None, {}, "PSF is None"),
        (TRUTH, [[1, -1]], {}, "PSF sums to zero"),
        (TRUTH, PSF * np.nan, {}, "PSF holds NaN"),
        (TRUTH, np.ones((3, 3, 3)), {}, "PSF has 3 axes"),
        (np.ones((48, 48, 3)), np.ones((3, 3, 3)), {}, "PSF has 3 axes.*colour"),
        (TRUTH, [PSF, PSF], {}, "PSF list has 2 values"),
        (np.ones((2, 9, 9)), [PSF, PSF[0]], {}, "PSFs have shapes"),
        (np.ones((2, 2, 9, 9)), [PSF, PSF], {}, "channel_axis"),
        (TRUTH, PSF, {"axes": (0,)}, "PSF has 2"),
        (TRUTH, PSF, {"axes": (0, 2)}, "axes="),
        (TRUTH, PSF, {"channel_axis": 0}, "not among the image axes"),
        (TRUTH, PSF, {"boundary": "wrap"}, "'unknown' or 'periodic'"),
        (TRUTH, PSF, {"boundry": "periodic"}, "Did you mean 'boundary'"),
        (TRUTH, PSF, {"lam": -1}, "lam=-1"),
        (np.ones((2, 9, 9)), PSF, {"spacing": (1,)}, "spacing"),
        (np.ones((2, 9, 9)), PSF, {"beta": 5}, "beta|β"),
    ],
)
def test_bad_input_is_named(image, psf, options, message):
    with pytest.raises(ValueError, match=message):
        fwsb.deblur(image, psf, **options)


def test_an_image_too_large_for_memory_is_tiled_or_refused(monkeypatch, rng):
    image = rng.random((1200, 1200), np.float32)
    whole = fwsb.deblur(image, PSF, lam=0.01, max_iter=3, tol=0)
    monkeypatch.setattr(memory, "available", lambda: 70 << 20)
    result = fwsb.deblur(image, PSF, lam=0.01, max_iter=3, tol=0)
    assert isinstance(result.image, np.ndarray)
    assert result.history["slice"].max() > 0
    assert fwsb.psnr(result, whole) > 50
    with pytest.raises(ValueError, match=r"needs about 40 GB.*out="):
        fwsb.deblur(np.broadcast_to(np.float32(1), (100_000, 100_000)), PSF)
