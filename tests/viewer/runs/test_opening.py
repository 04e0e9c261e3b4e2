"""A result opens under a telling name, on a plane with light, in a contrast that shows it."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_fwsb as fwsb
from napari_fwsb.viewer.recipes.arguments import Call

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"lam": 1e-3, "max_iter": 2}


def test_repeated_runs_are_named_by_what_differs(model, blurred):
    source = model.add_image(blurred, name="cells")

    def run(sigma=1.0, **changes):
        psf = Call("gaussian_psf", (sigma,))
        return fwsb.deblur_layer(model, source, psf, **QUICK | changes)

    runs = [run(), run(2.0), run(lam=0.5), run(), run(), run(2.0, strength=3)]
    assert [one.layer.name.removeprefix("cells deblurred") for one in runs] == [
        "",
        " (gaussian 2)",
        " (smoothing weight 0.5)",
        " 2",
        " 3",
        " (smoothing × 3)",
    ]
    assert runs[2].adjust(lam=0.25).layer.name == "cells deblurred (smoothing weight 0.25)"
    runs[2].layer.name = "mine"
    assert runs[2].adjust(lam=0.1).layer.name == "mine"
    for one in runs:
        one.wait()


@pytest.fixture
def ball():
    """A small ball in plane 6 of 24, and a PSF that spreads its light as far as the middle."""
    z, y, x = np.ogrid[:24, :32, :32]
    sharp = 1000.0 * ((z - 6) ** 2 + (y - 16) ** 2 + (x - 16) ** 2 <= 5)
    return gaussian_filter(sharp, (3, 1, 1), mode="constant"), fwsb.gaussian_psf((3, 1, 1))


def test_a_volume_opens_on_its_light_and_unsaturated(model, ball):
    image, psf = ball
    run = fwsb.deblur_layer(model, model.add_image(image, scale=(3, 1, 1)), psf, lam=1e-2)
    result = run.wait().image
    assert model.dims.point[0] / 3 == pytest.approx(6, abs=1)
    assert result.max() > 2 * image.max()
    assert run.layer.contrast_limits[1] == pytest.approx(result.max(), rel=0.35)


def test_a_slider_that_the_user_moved_stays(model, ball):
    run = fwsb.deblur_layer(model, model.add_image(ball[0]), ball[1], lam=1e-2)
    model.dims.set_point(0, 20)
    run.wait()
    assert model.dims.point[0] == 20


@pytest.mark.parametrize("region", [None, np.s_[10:40, 10:40]])
def test_a_hot_pixel_does_not_darken_the_result(model, blurred, psf, region):
    image = np.tile(blurred, (5, 5))
    image[100, 100] = 300
    run = fwsb.deblur_layer(model, model.add_image(image), psf, region=region, **QUICK)
    run.wait()
    assert 0.5 * blurred.max() < run.layer.contrast_limits[1] < 3 * blurred.max()
