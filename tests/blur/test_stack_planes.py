"""Light from beyond a stack, planes of zeros, and a lamp that flickers."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

import napari_fwsb as fwsb
from napari_fwsb.blur import beyond
from napari_fwsb.blur.camera.planes import empty_planes, flicker_of
from napari_fwsb.blur.tiles import TileMaker
from napari_fwsb.stacks.layout import Layout

OPTICS = {"na": 1.3, "wavelength": 0.5, "immersion_index": 1.515, "spacing": (0.3, 0.12, 0.12)}
SHAPE, BASELINE = (24, 48, 48), 100.0
#: With these, nothing is left to try.
SETTLED = {"fit": "photons", "gain": 1.0, "baseline": BASELINE, "read_noise": 1.0, "psf_scale": 1.0}
GAINS = 1 + 0.05 * np.random.default_rng(5).standard_normal(SHAPE[0])


@pytest.fixture(scope="module")
def psf():
    return fwsb.microscope_psf(**OPTICS, size=(47, 41, 41))


def specimen(psf, thick, seed=0):
    """The scene and its blurred light. A `thick` one goes on far beyond the stack."""
    blobs = gaussian_filter(np.random.default_rng(seed).standard_normal((72, 88, 88)), (1, 2, 2))
    scene = 3000 * np.maximum(blobs / blobs.std() - 1, 0)
    if not thick:
        scene[:30] = scene[42:] = 0
    inside = np.s_[24:48, 20:68, 20:68]
    return scene[inside] + BASELINE, np.maximum(fftconvolve(scene, psf, "same")[inside], 0)


def recorded(light, gains=1.0):
    counts = np.random.default_rng(1).poisson(light * np.reshape(gains, (-1, 1, 1)))
    return (counts + BASELINE).astype(np.float32)


def test_light_from_beyond_leaves_no_sheets(psf, monkeypatch):
    truth, light = specimen(psf, thick=True)
    result = fwsb.deblur(recorded(light), psf, **SETTLED).image
    assert result[[0, -1]].mean() < 1.5 * result[[5, -6]].mean()
    monkeypatch.setattr(beyond, "LEAST_BEYOND", 2)
    without = fwsb.deblur(recorded(light), psf, **SETTLED).image
    assert fwsb.psnr(result, truth) > fwsb.psnr(without, truth) + 0.3


def test_a_plane_of_zeros_is_filled_in_and_one_at_the_end_stays_empty(psf):
    truth, light = specimen(psf, thick=False)
    stack = recorded(light)
    whole = fwsb.deblur(stack, psf, **SETTLED).image
    stack[[11, -1]] = 0
    with pytest.warns(UserWarning, match="Planes of zeros, with 4,608 pixels"):
        result = fwsb.deblur(stack, psf, **SETTLED).image
    assert not result[-1].any()
    assert fwsb.psnr(result[:-1], truth[:-1]) > fwsb.psnr(whole[:-1], truth[:-1]) - 0.5


def test_planes_that_caught_no_photon_are_measured():
    rate = 3 * np.exp(-0.5 * (np.arange(30) - 15) ** 2 / 4)
    stack = np.random.default_rng(0).poisson(rate[:, None, None], (30, 32, 32))
    assert not stack[0].any()
    assert empty_planes(stack) is None


@pytest.mark.parametrize("thick", [False, True])
def test_the_lamps_gains_are_found(psf, thick):
    light = specimen(psf, thick)[1]
    assert flicker_of(recorded(light), psf) is None
    found = flicker_of(recorded(light, GAINS), psf)
    assert np.std(found.gains / GAINS) < 0.5 * GAINS.std()


@pytest.mark.parametrize("layers", [[12], [5, 11, 12, 19], range(0, 24, 3), range(24)])
@pytest.mark.parametrize("step", [0.15, 0.4, 1.0])
@pytest.mark.parametrize("ground", [50.0, 3000.0])
def test_thin_layers_are_no_flicker(layers, step, ground):
    optics = OPTICS | {"spacing": (step, 0.12, 0.12)}
    psf, rng = (
        fwsb.microscope_psf(**optics, mode="confocal", size=(9, 9, 9)),
        np.random.default_rng(2),
    )
    scene = np.full((32, 56, 56), ground)
    for z in layers:
        scene[z + 4] += rng.uniform(200, 900) * np.linspace(0.5, 1, 56)
    assert flicker_of(recorded(fftconvolve(scene, psf, "valid")), psf) is None


def test_flicker_costs_little_and_is_told(psf):
    truth, light = specimen(psf, thick=False)
    steady, result = (fwsb.deblur(recorded(light, gains), psf, **SETTLED) for gains in (1, GAINS))
    assert fwsb.psnr(result.image, truth) > fwsb.psnr(steady.image, truth) - 0.2
    assert ["flickers" in " ".join(one.notes) for one in (steady, result)] == [False, True]


def test_tiles_share_the_gains(psf):
    stack = recorded(specimen(psf, thick=False)[1], GAINS)
    layout = Layout(SHAPE, (0, 1, 2), tile=(12, 24, 24), halo=(4, 4, 4))
    make, whole = TileMaker([psf], SHAPE, False, None, (stack, layout)), flicker_of(stack, psf)
    for piece in map(layout.piece, range(layout.count)):
        window = tuple(slice(*ends) for ends in piece.window)
        tile = make(stack[window].copy(), piece).corrected(True, None)
        np.testing.assert_allclose(tile.data, whole.undone(stack)[window], rtol=1e-6)
