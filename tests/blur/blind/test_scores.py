"""The evidence for a PSF: its phase, the grain of the noise, and the width of the edges."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data as photos

import napari_fwsb as fwsb
from napari_fwsb.blur.blind.grain import grain_of
from napari_fwsb.blur.blind.phase import Phase
from napari_fwsb.blur.blind.pyramid import Pyramid
from napari_fwsb.blur.blind.scores import Scorer

SCENE = (photos.camera()[60:290, 140:370] / 255).astype("f4")
CORNER = np.zeros((13, 13))
CORNER[2:11, 4], CORNER[10, 4:12] = 1 / 16, 1 / 16


def grainy(rng, width):
    noise = ndimage.gaussian_filter(rng.normal(size=SCENE.shape), width)
    return (noise / noise.std()).astype("f4")


def test_only_the_true_kernel_gains_by_its_phase(rng):
    shaken = Phase((ndimage.convolve(SCENE, CORNER) + 0.02 * grainy(rng, 0.8))[None])
    assert shaken.gain(CORNER, free=True) > 0.02
    assert shaken.gain(CORNER[::-1, ::-1]) < 0
    soft = Phase(ndimage.gaussian_filter(SCENE, 1.5)[None])
    assert soft.gain(CORNER) < 0.005
    assert soft.gain(fwsb.gaussian_psf(1.0)) == pytest.approx(0, abs=0.002)


def test_the_grain_is_that_which_was_added(rng):
    density = grain_of((SCENE + 0.05 * grainy(rng, 0.9))[None])
    frequency = np.array([0.15, 0.3])
    expected = 0.05**2 * 4 * np.pi * 0.9**2 * np.exp(-np.square(2 * np.pi * 0.9 * frequency))
    np.testing.assert_allclose(density(frequency), expected, rtol=0.3)


def test_grain_is_no_evidence_of_a_blur(rng):
    scorer = Scorer(Pyramid([SCENE + 0.1 * grainy(rng, 0.9)]))
    assert min(scorer.deviance(fwsb.gaussian_psf(width)) for width in (0.6, 0.9, 1.3)) > -0.05


@pytest.mark.parametrize("width", [1.5, 3.0])
def test_the_width_of_edges(width):
    disc = (np.hypot(*(np.indices((200, 200)) - 100)) < 60).astype("f4")
    found = Pyramid([ndimage.gaussian_filter(disc, width)]).edge_width()
    assert found == pytest.approx(width, rel=0.2)
