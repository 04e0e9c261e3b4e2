import json
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import zarr

import napari_fwsb as fwsb

PLACE = {"scale": (2, 3), "translate": (5, -7), "rotate": 20, "shear": [0.2], "units": "um"}


def test_a_layer_gets_the_scripts_result(model, blurred, psf):
    before = blurred.copy()
    run = fwsb.deblur_layer(model, model.add_image(blurred, name="cells").name, psf)
    result = run.wait()
    np.testing.assert_allclose(result.image, fwsb.deblur(blurred, psf).image, atol=1e-6)
    np.testing.assert_array_equal(run.layer.data, result.image)
    np.testing.assert_array_equal(blurred, before)
    assert run.layer.name == "cells deblurred"


def test_the_result_lies_over_its_input_and_looks_like_it(model, blurred):
    affine = [[1, 0.1, 4], [0, 1, 2], [0, 0, 1]]
    source = model.add_image(blurred, colormap="green", affine=affine, **PLACE)
    source.axis_labels = "row", "column"
    run = fwsb.deblur_layer(model, source, fwsb.gaussian_psf(0.5), lam=1e-3)
    assert run.wait().options["spacing"] == (2, 3)
    np.testing.assert_allclose(run.layer.data_to_world((9, 31)), source.data_to_world((9, 31)))
    for name in ("units", "axis_labels", "contrast_limits", "colormap"):
        assert getattr(run.layer, name) == getattr(source, name)


def test_a_region_is_placed_exactly(model, blurred, psf):
    source = model.add_image(blurred, **PLACE)
    run = fwsb.deblur_layer(model, source, psf, region=np.s_[10:40, 4:30], lam=1e-3)
    expected = fwsb.deblur(blurred[10:40, 4:30], psf, lam=1e-3, spacing=(2, 3))
    np.testing.assert_allclose(run.wait().image, expected.image, atol=1e-6)
    np.testing.assert_allclose(run.layer.data_to_world((1, 2)), source.data_to_world((11, 6)))


def test_a_rectangle_takes_the_current_slice_of_a_stack(model, blurred, psf):
    source = model.add_image(np.stack([blurred] * 5), scale=(1, 2, 2))
    model.dims.set_point(0, 3)
    box = model.add_shapes([[19, 9], [61, 51]], shape_type="rectangle")
    run = fwsb.deblur_layer(model, source, psf, region=box, lam=1e-3)
    assert run.wait().image.shape == (1, 21, 21)
    np.testing.assert_allclose(run.layer.data_to_world((0, 0, 0)), (3, 20, 10))


def test_a_photo_keeps_its_type_and_alpha(model, blurred, psf):
    photo = np.dstack([200 * blurred.clip(0, 1)] * 3 + [np.full_like(blurred, 77)]).astype(np.uint8)
    run = fwsb.deblur_layer(model, model.add_image(photo, rgb=True), psf, lam=0.2)
    result = run.show("residual", "weights").wait()
    assert (run.layer.rgb, run.layer.data.dtype, result.image.dtype) == (True, "uint8", "float32")
    assert (run.layer.data[..., 3] == 77).all()
    assert run.extras["residual"].data.shape == (4, 48, 48)
    assert run.extras["weights"].data.shape == (2, 4, 48, 48)


@pytest.mark.parametrize("lazy", [np.asarray, da.from_array, zarr.array])
def test_a_multiscale_layer_is_solved_at_full_resolution(model, blurred, psf, lazy):
    source = model.add_image([lazy(blurred), lazy(blurred[::2, ::2])], multiscale=True)
    run = fwsb.deblur_layer(model, source, psf, lam=1e-3)
    run.wait()
    assert fwsb.psnr(run.layer.data[0], fwsb.deblur(blurred, psf, lam=1e-3)) > 50
    assert run.layer.data[1].shape == (24, 24)


def test_a_run_writes_to_a_folder(model, blurred, psf, tmp_path):
    stack = da.from_array(np.stack([blurred, 2 * blurred]), chunks=(1, 48, 48))
    run = fwsb.deblur_layer(model, model.add_image(stack), psf, lam=1e-3, out=tmp_path / "a.zarr")
    assert run.wait().stop_reason == "converged"
    stored = zarr.open(tmp_path / "a.zarr", mode="r")["0"][:].squeeze()
    np.testing.assert_array_equal(np.asarray(run.layer.data), stored)
    assert fwsb.psnr(stored[0], fwsb.deblur(blurred, psf, lam=1e-3)) > 50


def test_kspace_is_reconstructed_as_in_a_script(model, kspace):
    mask = fwsb.radial_mask(48, 20)
    layer = fwsb.add_kspace(model, kspace * mask)
    run = fwsb.reconstruct_layer(model, layer, lam=1e-3, show=["phase", "zero-filled"])
    image = run.wait().image
    np.testing.assert_allclose(image, fwsb.reconstruct(kspace * mask, lam=1e-3).image, atol=1e-6)
    np.testing.assert_array_equal(run.layer.data, abs(image))
    np.testing.assert_allclose(run.extras["phase"].data, np.angle(image))
    filled = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace * mask), norm="ortho"))
    np.testing.assert_allclose(run.extras["zero-filled"].data, abs(filled), atol=1e-5)
    assert run.layer.contrast_limits[1] == pytest.approx(abs(image).max(), rel=0.1)


def test_a_mask_cannot_add_samples_that_were_never_measured(model, kspace):
    mask = fwsb.radial_mask(48, 20)
    layer = fwsb.add_kspace(model, kspace * mask)
    everything = model.add_labels(np.ones((48, 48), np.uint8))
    result = fwsb.reconstruct_layer(model, layer, mask=everything, lam=1e-3).wait()
    assert fwsb.psnr(result, fwsb.reconstruct(kspace, mask, lam=1e-3)) > 80


def test_a_scan_with_coils_last_is_shown_like_its_image(model, truth):
    from napari_fwsb.mri.simulation.scanner import simulated

    scan = simulated(truth[:, 4:44], coils=4)
    scan = replace(scan, data=np.moveaxis(scan.data, 0, -1), coil_axis=2, axes=(0, 1))
    layer = fwsb.add_kspace(model, replace(scan, spacing=(2.0, 0.5)))
    mask = fwsb.line_mask((48, 40), 0.7)
    run = fwsb.reconstruct_layer(model, layer, mask=mask, lam=1e-4, show="maps")
    assert fwsb.psnr(run.wait(), truth[:, 4:44]) > 30
    assert (layer.data.shape, tuple(run.layer.scale)) == ((48, 40), (2, 0.5))
    assert run.extras["coil maps"].data.shape == (4, 48, 40)


def test_simulated_spokes_match_the_direct_sum(truth):
    from napari_fwsb.mri.simulation.scanner import simulated

    scan = simulated(truth, spokes=3)
    y, x = np.indices(truth.shape) - 24
    k = scan.trajectory[2, 40]
    direct = (truth * np.exp(-2j * np.pi * (k[0] * y + k[1] * x))).sum() / 48
    assert scan.data[2, 40] == pytest.approx(direct, rel=1e-4)


def test_the_record_is_versioned_and_plain(model, blurred, psf):
    run = fwsb.deblur_layer(model, model.add_image(blurred, name="a"), psf, tv="anisotropic")
    result = run.wait()
    record = json.loads(json.dumps(run.layer.metadata["fwsb"]))
    assert (record["version"], record["input"], record["lam"]) == (1, "a", result.lam)
    assert record["arguments"]["tv"] == "'anisotropic'"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda v: fwsb.deblur_layer(v, "nothing", None), "no layer named 'nothing'.*'image'"),
        (lambda v: fwsb.deblur_layer(v, "image", None, lamb=1), "Did you mean 'lam'"),
        (lambda v: fwsb.deblur_layer(v, "image", np.ones((3, 3, 3))), "PSF has 3 axes"),
        (lambda v: fwsb.deblur_layer(v, "image", None, region=np.s_[9:2, :]), "region="),
        (lambda v: fwsb.deblur_layer(v, "image", None, show="phase"), "Cannot show 'phase'"),
        (lambda v: fwsb.deblur_layer(v, "image", None, show="error"), "needs a true image"),
        (lambda v: fwsb.deblur_layer(v, "k-space", None), "is k-space"),
        (lambda v: fwsb.deblur_layer(v, np.ones((8, 8)), None), "layer of type Image"),
        (lambda v: fwsb.deblur_layer("image", v, None), "napari's viewer"),
        (lambda v: fwsb.reconstruct_layer(v, "image"), "an image, not k-space"),
        (lambda v: fwsb.reconstruct_layer(v, "image", simulate={"coils": 0}), "simulate="),
        (lambda v: fwsb.reconstruct_layer(v, "k-space", mask=np.ones((5, 7))), r"\(5, 7\)"),
        (lambda v: fwsb.reconstruct_layer(v, "k-space", follow=True), "Labels"),
        (lambda v: fwsb.add_kspace(v, ["a", "b"]), "not numeric"),
    ],
)
def test_bad_input_is_refused_before_any_layer_is_added(model, blurred, kspace, call, message):
    model.add_image(blurred, name="image")
    fwsb.add_kspace(model, kspace)
    with pytest.raises(ValueError, match=message):
        call(model)
    assert len(model.layers) == 2


def test_an_additive_channel_is_replaced_and_not_doubled(model, blurred, psf):
    red, green = model.add_image(np.stack([blurred, blurred]), channel_axis=0, blending="additive")
    run = fwsb.deblur_layer(model, green, psf, lam=1e-3)
    run.wait()
    assert [layer.visible for layer in (red, green, run.layer)] == [True, False, True]
    run.workbench.flip(run)
    assert [layer.visible for layer in (red, green, run.layer)] == [True, True, False]


def test_the_contrast_widens_for_a_far_brighter_result(model):
    from scipy.ndimage import gaussian_filter

    spots = np.zeros((48, 48))
    spots[8::16, 8::16] = 100
    source = model.add_image(gaussian_filter(spots, 2))
    run = fwsb.deblur_layer(model, source, fwsb.gaussian_psf(2), lam=1e-4, bounds=(0, None))
    peak = run.wait().image.max()
    assert peak > 2 * source.contrast_limits[1]
    assert run.layer.contrast_limits[1] == pytest.approx(peak, rel=0.15)


def test_missing_pixels_are_counted_once(model, blurred, psf):
    blurred[3, 4:7] = np.nan
    with pytest.warns(UserWarning, match="3 of the") as caught:
        result = fwsb.deblur_layer(model, model.add_image(blurred), psf, lam=1e-3).wait()
    assert sum("NaN" in str(one.message) for one in caught) == 1
    assert np.isfinite(result.image).all()


@pytest.mark.parametrize("spokes", [None, 40])
@pytest.mark.parametrize("lazy", [False, True])
def test_the_slices_of_a_scan_go_on_a_slider(model, truth, spokes, lazy):
    from napari_fwsb.mri.simulation.scanner import simulated

    slices = np.stack([truth, truth.T])
    scan = replace(simulated(slices, spokes=spokes), stack_spacing={0: 5.0})
    layer = fwsb.add_kspace(model, replace(scan, data=da.asarray(scan.data)) if lazy else scan)
    run = fwsb.reconstruct_layer(model, layer, lam=1e-4)
    assert fwsb.psnr(run.wait(), slices) > 25
    assert (run.layer.data.shape, run.layer.scale[0]) == ((2, 48, 48), 5)
