"""A region previews the whole image's result."""

import dask.array as da
import numpy as np
import pytest
from scipy.ndimage import convolve
from skimage import data

import napari_fwsb as fwsb
from napari_fwsb.blur.specimens import cells, photographed

PSF = fwsb.gaussian_psf(1.5)
SKY = np.s_[4:52, 70:118]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def photo(rng):
    scene = data.camera()[40:168, 200:328] / 255
    return convolve(scene, PSF) + rng.normal(0, 0.01, scene.shape)


def assert_previews(part, expected):
    inner = (..., slice(8, -8), slice(8, -8))
    assert np.std((part.image - expected)[inner]) < 0.15 * expected.std()


@pytest.mark.parametrize("psf", [PSF, None, "auto"], ids=["given", "denoising", "found"])
def test_a_region_takes_the_choices_of_the_whole(model, photo, psf):
    whole = fwsb.denoise(photo) if psf is None else fwsb.deblur(photo, psf)
    run = fwsb.deblur_layer(model, model.add_image(photo), psf, region=SKY)
    part = run.wait()
    for name in ("lam", "noise", "fit", "prior", "psf_scale"):
        assert part.options[name] == whole.options[name]
    np.testing.assert_array_equal(part.psf, whole.psf)
    assert_previews(part, whole.image[SKY])
    assert run.adjust(strength=2).wait().lam == pytest.approx(2 * whole.lam)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_region_of_one_channel_takes_that_channels_choices(model, wrap):
    stack = np.stack([photographed(cells((96, 96)), PSF, peak)[0] for peak in (2000, 60)])
    whole = fwsb.deblur(stack, PSF, channel_axis=0)
    region = np.s_[1:2, 20:70, 30:80]
    layer = model.add_image(wrap(stack))
    part = fwsb.deblur_layer(model, layer, PSF, region=region, channel_axis=0).wait()
    assert part.lam == pytest.approx(whole.lam[1])
    assert_previews(part, whole.image[region])


def test_a_huge_layer_is_only_sampled(model, photo):
    read = []

    def tile(block_id):
        read.append(block_id)
        return np.tile(photo, (2, 2))

    huge = da.map_blocks(tile, chunks=((256,) * 200,) * 2, meta=np.empty((0, 0)))
    layer = model.add_image([huge, da.zeros((200, 200))], contrast_limits=(0, 1))
    part = fwsb.deblur_layer(model, layer, PSF, region=SKY).wait()
    assert part.options["noise"] == pytest.approx(0.01, rel=0.4)
    assert len(set(read)) < 0.02 * 200**2


def test_a_region_that_is_stopped_at_once_keeps_its_input(model, photo):
    run = fwsb.deblur_layer(model, model.add_image(photo), PSF, region=SKY)
    run.stop()
    assert (run.wait().stop_reason, run.wait().image.shape) == ("stopped", (48, 48))
