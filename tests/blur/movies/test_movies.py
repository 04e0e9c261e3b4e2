"""Frames that draw on their neighbours."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage.data import astronaut

import napari_fwsb as fwsb


def drifting(speed, frames=10, side=40):
    spots = np.random.default_rng(0).random((100, 100)) < 0.01
    scene = ndimage.gaussian_filter(spots.astype(np.float32), 1.5)
    scene = 2 + 40 * scene / scene.max()
    return np.array([ndimage.shift(scene, (0, -speed * t))[:side, :side] for t in range(frames)])


def recorded(light):
    rng = np.random.default_rng(1)
    return (rng.poisson(light.clip(0)) + rng.normal(0, 1.5, light.shape)).astype(np.float32)


def gain(result, alone, truth):
    return fwsb.psnr(result, truth) - fwsb.psnr(alone, truth)


@pytest.mark.parametrize(("speed", "least"), [(0.05, 3), (2.5, -0.2)])
def test_a_slow_movie_gains_and_a_fast_one_does_not_lose(speed, least):
    truth = drifting(speed)
    movie = recorded(truth)
    result = fwsb.denoise(movie, time_axis=0)
    assert gain(result, fwsb.denoise(movie, axes=(1, 2)), truth) > least
    assert np.array_equal(fwsb.denoise(movie, **result.options).image, result.image)


def test_deblurring_gains_along_any_axis():
    truth, psf = drifting(0.05, 8), fwsb.gaussian_psf(1.2)
    movie = np.moveaxis(recorded(ndimage.convolve(truth, psf[None])), 0, -1)
    result, alone = fwsb.deblur(movie, psf, time_axis=-1), fwsb.deblur(movie, psf, axes=(0, 1))
    assert result.options["axes"] == (0, 1)
    assert gain(result, alone, np.moveaxis(truth, 0, -1)) > 2


@pytest.mark.parametrize(("speed", "least"), [(0, 2), (4, -0.2)])
def test_a_video_keeps_its_colours_together(rng, speed, least):
    scene = astronaut()[::2, ::2]
    truth = np.array([scene[30:94, 80 + speed * t : 144 + speed * t] for t in range(5)], float)
    video = (truth + rng.normal(0, 15, truth.shape)).clip(0, 255).astype(np.uint8)
    assert gain(fwsb.denoise(video, time_axis=0), fwsb.denoise(video, axes=(1, 2)), truth) > least


def test_volumes_gain():
    depth = np.hanning(8)[1:-1, None, None].astype(np.float32)
    truth = drifting(0, 6, 24)[:, None] * depth
    picture = fwsb.Picture(recorded(truth), ("t", "z", "y", "x"), (None,) * 4)
    assert gain(fwsb.denoise(picture, time_axis="auto"), fwsb.denoise(picture), truth) > 2


def test_a_flash_of_one_frame_keeps_its_height_and_its_frame():
    truth = drifting(0)
    cell = np.hypot(*(np.indices(truth.shape[1:]) - 20)) < 5
    truth[5, cell] += 6
    movie = recorded(truth)
    raw, trace = (one[:, cell].mean(1) for one in (movie, fwsb.denoise(movie, time_axis=0).image))
    rest = raw[:4].mean()
    assert trace[5] - rest == pytest.approx(raw[5] - rest, rel=0.15)
    assert np.abs(trace[[4, 6]] - rest).max() < 0.6


def test_chunks_and_folders_leave_no_seams(tmp_path):
    movie = recorded(drifting(0.05, 8, 24))
    whole = fwsb.denoise(movie, time_axis=0, time_weight=0.3)
    chunked = da.from_array(movie, (3, 24, 24))
    for out in (None, tmp_path / "movie.zarr", tmp_path / "movie.zarr"):
        result = fwsb.denoise(chunked, **whole.options | {"out": out})
        np.testing.assert_allclose(result.image, whole.image, atol=1e-3)


def test_a_weight_of_zero_is_frame_by_frame():
    movie = recorded(drifting(0, 5, 24))
    apart = fwsb.denoise(movie, time_axis=0, time_weight=0)
    assert np.array_equal(apart.image, fwsb.denoise(movie, axes=(1, 2)).image)


def test_missing_values_and_a_blank_frame_do_not_spread():
    truth = drifting(0, 7, 24) + 20
    movie = recorded(truth)
    movie[2, 5:9, 5:9], movie[4] = np.nan, 0
    with pytest.warns(UserWarning, match="NaN"):
        image = fwsb.denoise(movie, time_axis=0).image
    assert np.isfinite(image).all()
    assert np.abs(np.delete(image - truth, 4, 0).mean((1, 2))).max() < 0.5


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"time_axis": 0, "axes": (0, 1, 2)}, "among the image axes"),
        ({"time_axis": 0, "channel_axis": 0}, "the channel axis"),
        ({"time_axis": 3}, "time_axis"),
        ({"time_axis": True}, "not allowed"),
        ({"time_weight": 1}, "needs frames"),
    ],
)
def test_bad_requests_are_refused(keywords, words):
    with pytest.raises(ValueError, match=words):
        fwsb.denoise(np.zeros((6, 20, 20)), **keywords)


def test_the_shared_flashes_keep_their_height(data):
    with np.load(data.parent / "cases/movies/flashes.npz") as stored:
        movie, cells = stored["image"][5:22], stored["cells"]
    image = fwsb.denoise(movie, time_axis=0).image
    for cell in cells:
        raw, trace = (one[:, cell].mean(1) - movie[:9, cell].mean() for one in (movie, image))
        assert trace[10] == pytest.approx(raw[10], rel=0.15)
        assert abs(trace[9]) < 1
