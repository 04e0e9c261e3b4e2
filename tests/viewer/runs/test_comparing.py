"""Before, after, side by side, the curtain, profiles, and choosing from a sweep."""

import numpy as np
import pytest
from napari.layers import Image

import napari_fwsb as fwsb
from napari_fwsb.viewer.api import deblur_in_turn
from napari_fwsb.viewer.runs import comparison
from napari_fwsb.viewer.runs.comparing.profiles import profile, unit_of, widths

QUICK = {"lam": 1e-3, "max_iter": 3}


def state(viewer):
    grid = viewer.canvas.grid
    layers = [
        (one, one.visible, tuple(one.contrast_limits), one.blending, id(one.data))
        for one in viewer.layers
    ]
    selected = set(viewer.layers.selection)
    return layers, selected, grid.enabled, grid.stride, viewer.dims.order, {*viewer.canvas.overlays}


def visible(viewer):
    return [one for one in viewer.layers if one.visible]


@pytest.fixture
def runs(model, blurred, psf):
    """Two channels of unlike brightness, over a layer that has nothing to do with them."""
    model.add_image(blurred, name="other", visible=False)
    channels = model.add_image(np.stack([blurred, 50 * blurred]), channel_axis=0)
    runs = deblur_in_turn(model, [(one, {"psf": psf, **QUICK}) for one in channels])
    runs[-1].wait()
    return runs


def test_each_view_shows_all_channels_and_leaves_no_trace(model, runs):
    views, start = runs[0].workbench.views, state(model)
    sources, results = [run.recipe.source for run in runs], [run.layer for run in runs]
    limits = [tuple(one.contrast_limits) for one in sources + results]

    runs[1].workbench.flip(runs[1])
    assert visible(model) == sources
    runs[1].workbench.flip(runs[1])
    assert set(results) <= set(visible(model))
    assert not sources[1].visible

    runs[0].workbench.grid([runs[0]])
    cells = [
        model.canvas.grid.position(model.layers.index(x), model.layers) for x in sources + results
    ]
    assert cells == [(0, 0), (0, 0), (0, 1), (0, 1)]
    assert [tuple(one.contrast_limits) for one in sources + results] == limits

    views.show("curtain", runs)
    views.curtain.move_to(9.4)
    for source, cropped in zip(sources, visible(model)[-2:], strict=True):
        np.testing.assert_array_equal(cropped.data, source.data[:, :10])
        assert cropped.contrast_limits == source.contrast_limits
    views.end()
    assert state(model) == start


@pytest.mark.parametrize("mode", ["side by side", "curtain"])
def test_deleting_a_layer_ends_a_comparison(model, runs, mode):
    layers, *_ = state(model)
    runs[0].workbench.views.show(mode, runs)
    model.layers.remove(runs[1].layer)
    assert state(model)[0] == layers[:-1]
    assert not model.canvas.grid.enabled


def test_before_a_scan_is_its_zero_filled_image(model, kspace):
    mask = fwsb.radial_mask(48, 12)
    run = fwsb.reconstruct_layer(model, fwsb.add_kspace(model, kspace), mask=mask, **QUICK)
    start = state(model)[0][:1], len(model.layers)
    run.workbench.flip(run)
    run.wait()
    expected = abs(np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace * mask), norm="ortho")))
    np.testing.assert_allclose(visible(model)[-1].data, expected, atol=1e-4)
    run.workbench.views.show("curtain", [run])
    run.workbench.views.end()
    assert (state(model)[0][:1], len(model.layers)) == start
    assert run.layer.visible


def test_a_volume_is_seen_from_the_side(model, rng):
    source = model.add_image(rng.random((8, 10, 12), np.float32), scale=(3, 1, 1))
    run = fwsb.deblur_layer(model, source, None, axes=(0, 1, 2), **QUICK)
    run.wait()
    views, start = run.workbench.views, state(model)
    views.show("curtain", [run])
    views.turn(run)
    assert (model.dims.displayed, views.mode) == ((0, 2), "curtain")
    views.end()
    assert state(model) == start


@pytest.mark.parametrize("sign", [1, -1])
def test_a_profile_gives_the_width_of_a_gaussian_in_the_images_unit(sign):
    squares = ((np.indices((61, 61)) - 30) ** 2).sum(axis=0)
    layers = [
        Image(5 + sign * np.exp(-squares / (2 * sigma**2)), scale=(0.1, 0.1), units="um")
        for sigma in (5, 3)
    ]
    found = widths(*(profile(one, (-1, 0), (7, 6), (-2, -1)) for one in layers))
    fwhm = 0.1 * np.sqrt(8 * np.log(2)) * np.array([5, 3])
    assert [one.fwhm for one in found] == pytest.approx(fwhm, rel=0.02)
    assert unit_of(layers[0], (-2, -1)) == "µm"


def test_an_edge_has_no_width():
    x = np.arange(50.0)
    edge = x, np.tanh(x - 25) + 0.02 * np.sin(3 * x)
    assert widths(edge, edge) == [None, None]


def test_a_position_of_a_sweep_becomes_the_result_of_all_channels(model, runs):
    layers = list(model.layers)
    sweep = comparison.sweep_smoothing(runs[1])
    assert comparison.at_slider(sweep.runs[0]).label == "Smoothing × 1"
    sweep.wait()
    model.dims.set_point(0, 4)
    chosen = comparison.at_slider(sweep.runs[0])
    assert chosen.label == "Smoothing × 2"
    images = [one.data[4] for one in sweep.layers]
    comparison.use(chosen)
    assert list(model.layers) == layers
    for run, image in zip(runs, images, strict=True):
        assert run.wait().lam == pytest.approx(2e-3)
        assert run.layer.metadata["fwsb"]["lam"] == pytest.approx(2e-3)
        np.testing.assert_array_equal(run.layer.data, image)
        assert run.layer.visible
