"""From a file to a calibrated result, by clicking."""

import nibabel
import numpy as np
import pytest
import tifffile

import napari_fwsb as fwsb
from napari_fwsb.batch.settings import Made, Settings
from napari_fwsb.viewer.widgets.wording import in_labels

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"lam": 0.5, "max_iter": 3}
VOXEL = (0.4, 0.125, 0.125)


@pytest.fixture(autouse=True)
def _napari_reads_tiffs(npe2pm):
    from npe2 import PluginManifest

    npe2pm.register(PluginManifest.from_distribution("napari"))


@pytest.fixture
def dock(dock, qtbot):
    """With the buttons for settings unfolded."""

    def opened(name):
        widget = dock(name)
        widget.advanced.expand(animate=False)
        qtbot.waitUntil(widget.load_button.isVisible)
        qtbot.wait(10)
        return widget

    return opened


def quick(widget):
    widget.options.advanced.set_values({name: str(one) for name, one in QUICK.items()})
    return widget


def test_a_hyperstack_is_a_volume_per_channel_and_saves_calibrated(
    viewer, dock, click, hyperstack, answer, tmp_path
):
    (source,) = viewer.open(hyperstack, plugin="napari")
    widget = quick(dock("Deblur"))
    assert widget.known["Axes"][1:3] == ("volume 6×40×44, 2 channels", "from the file")
    assert not widget.save_button.isEnabled()
    assert widget.axes.boxes[0].text() == "z: 6 planes"
    corner, rim = viewer.add_points([[2, 1, 10, 20]]), viewer.dims.current_step
    click(widget.run_button)
    result = widget.run.wait()
    np.testing.assert_array_equal(
        result.image, fwsb.deblur(fwsb.read_image(hyperstack), **QUICK).image
    )
    assert result.axes == (0, 2, 3)
    for layer in (source, widget.run.layer, corner):
        np.testing.assert_allclose(layer.scale, (0.4, 1, 0.125, 0.125))
        assert str(layer.units[-1]) == "micrometer"
    assert viewer.dims.current_step[1] == rim[1]

    starts = answer(tmp_path / "sharp")
    click(widget.save_button)
    assert starts == [str(tmp_path / "cells_deblurred.ome.tif")]
    saved = fwsb.read_image(tmp_path / "sharp.ome.tif")
    assert dict(zip(saved.axis_labels, saved.spacing, strict=True))["z"] == pytest.approx(0.4)
    before = hyperstack.read_bytes()
    answer(hyperstack)
    click(widget.save_button)
    assert "another name" in widget.notes.error.text()
    assert hyperstack.read_bytes() == before


def test_each_channel_gets_the_psf_of_its_optics(viewer, dock, click, confocal, stack, monkeypatch):
    viewer.open(confocal, plugin="napari")
    widget = quick(dock("Deblur"))
    assert widget.known["Emission"].value == "520 / 610 nm"
    widget.channel.value = 1
    assert (widget.psf.kind, widget.psf["wavelength"].value) == ("Confocal microscope", 610)
    click(widget.run_button)
    image = widget.run.wait().image
    psfs = [fwsb.microscope_psf(1.2, light, VOXEL, mode="confocal") for light in (0.52, 0.61)]
    np.testing.assert_allclose(image, fwsb.deblur(stack, psfs, spacing=VOXEL, **QUICK).image, 1e-5)

    script = widget.run.script()
    widget.psf["wavelength"].value = 700
    click(widget.run_button)
    other = widget.run.wait().image
    assert np.allclose(other[0], image[0], 1e-2)
    assert not np.allclose(other[1], image[1], 1e-3)
    viewer.layers.clear()
    assert widget.psf.kind == "Find it from the image"
    monkeypatch.setattr("napari.current_viewer", lambda: viewer)
    exec(script, names := {})
    np.testing.assert_array_equal(names["result"].image, image)


def test_a_split_channel_is_known_by_its_pixels(model, confocal, stack):
    first, second = model.open(confocal, plugin="napari", channel_axis=0)
    first.name, second.name = "b", "a"
    result = fwsb.deblur_layer(model, second, **QUICK).wait()
    psf = fwsb.microscope_psf(1.2, 0.61, VOXEL, mode="confocal")
    np.testing.assert_allclose(
        result.image, fwsb.deblur(stack[1], psf, spacing=VOXEL, **QUICK).image, 1e-5
    )
    np.testing.assert_allclose(first.scale, VOXEL)


def test_a_region_has_the_optics_of_its_channel(model, confocal):
    (layer,) = model.open(confocal, plugin="napari")
    run = fwsb.deblur_layer(model, layer, region=np.s_[1:, :, 8:, 4:], **QUICK)
    assert run.wait().image.shape == (1, 6, 32, 40)
    psf = fwsb.microscope_psf(1.2, 0.61, VOXEL, mode="confocal")
    np.testing.assert_allclose(run.psf, psf, atol=1e-7)
    np.testing.assert_allclose(run.layer.translate, (1, 0, 1, 0.5))


def test_a_channel_without_optics_alone_gets_the_blur_that_is_found(model, confocal):
    tifffile.tiffcomment(
        confocal, tifffile.tiffcomment(confocal).replace('EmissionWavelength="610.0"', "").encode()
    )
    (layer,) = model.open(confocal, plugin="napari")
    run = fwsb.deblur_layer(model, layer, **QUICK)
    first = run.wait()
    again = run.adjust(lam=1.0).wait()
    psf = fwsb.microscope_psf(1.2, 0.52, VOXEL, mode="confocal")
    assert run.blur is not None
    for result in (first, again):
        assert result.psf[0].max() == pytest.approx(psf.max(), 1e-5)
        assert result.psf[1].max() == pytest.approx(run.blur.psf.max(), 1e-5)


def test_the_layers_own_scale_comes_first(model, hyperstack):
    (layer,) = model.open(hyperstack, plugin="napari", scale=(2, 1, 0.5, 0.5))
    assert fwsb.deblur_layer(model, layer, None, **QUICK).wait().options["spacing"] == (2, 0.5, 0.5)
    np.testing.assert_array_equal(layer.scale, (2, 1, 0.5, 0.5))


@pytest.mark.parametrize("change", ["cropped", "gone", "damaged"])
def test_a_file_that_no_longer_fits_gives_no_metadata(model, hyperstack, change):
    (layer,) = model.open(hyperstack, plugin="napari")
    if change == "cropped":
        layer.data = layer.data[..., ::2, ::2]
    elif change == "gone":
        hyperstack.unlink()
    else:
        hyperstack.write_bytes(b"II*\0 and no more")
    fwsb.deblur_layer(model, layer, fwsb.gaussian_psf(1), **QUICK).wait()
    np.testing.assert_array_equal(layer.scale, 1)


def test_three_typed_sizes_mean_a_volume_and_are_not_inherited(viewer, dock, click, stack):
    other, source = viewer.add_image(stack[1, :4]), viewer.add_image(stack[0, :4])
    widget = quick(dock("Deblur"))
    assert widget.known["Axes"][1:3] == ("40×44, 4 separate planes", "assumed")
    widget.psf.set_values({"kind": "Gaussian", "voxel": "0,3 0,1 0,1"})
    click(widget.run_button)
    assert widget.run.wait().axes == (0, 1, 2)
    for layer in (source, widget.run.layer):
        np.testing.assert_allclose(layer.scale, (0.3, 0.1, 0.1))
        assert (layer.axis_labels, str(layer.units[0])) == (("z", "y", "x"), "micrometer")
    widget.source.value = other
    np.testing.assert_array_equal(other.scale, 1)
    assert widget.psf["voxel"].value == ""
    widget.psf.set_values({"kind": "Light-sheet microscope", "na": 1.0})
    widget.advanced.collapse(animate=False)
    click(widget.run_button)
    assert widget.notes.error.text().startswith("Voxel size (µm):")
    assert widget.advanced.isExpanded()


def test_write_to_returns_and_makes_only_a_calibrated_zarr(viewer, dock, click, stack, tmp_path):
    viewer.add_image(stack[0, 0], scale=(2, 2), units="nm", translate=(10, 20))
    widget = quick(dock("Deblur"))
    for place, shown in (("shape", False), (None, True), ("view", False), (None, True)):
        widget.where["place"].value = place
        assert widget.where["out"].native.isVisible() == shown
    widget.psf["kind"].value = "Gaussian"
    widget.where["out"].value = tmp_path / "res.tif"
    click(widget.run_button)
    assert widget.notes.error.text().startswith("Write to:")
    assert not list(tmp_path.iterdir())
    widget.where["out"].value = tmp_path / "res.zarr"
    click(widget.run_button)
    widget.run.wait()
    saved = fwsb.read_image(tmp_path / "res.zarr")
    np.testing.assert_allclose([saved.spacing, saved.origin], [[0.002, 0.002], [0.01, 0.02]])


def test_errors_name_the_row(viewer, dock, click, qtbot, blurred, errors):
    viewer.add_image(blurred)
    widget = dock("Deblur")
    widget.options.advanced["lam"].value = "-1"
    click(widget.run_button)
    assert widget.notes.error.text().startswith("“Smoothing weight” = -1")
    assert widget.advanced.isExpanded()
    quick(widget).psf.set_values(
        {"kind": "Confocal microscope", "na": 1.4, "immersion": 1.0, "voxel": "0.1"}
    )
    click(widget.run_button)
    qtbot.waitUntil(widget.notes.error.isVisible)
    assert "“Aperture (NA)” = 1.4 is impossible with “Immersion”" in widget.notes.error.text()
    assert not errors


def test_a_users_words_stay_in_an_error():
    message = "'lam=1' isn't in /data/lam/mu.tif. Give out= a new folder, or lower lam."
    assert in_labels(ValueError(message)) == (
        "'lam=1' isn't in /data/lam/mu.tif. Give “Write to” a new folder, "
        "or lower “Smoothing weight”."
    )


@pytest.mark.parametrize(
    "rows",
    [
        {"kind": "Gaussian", "sigma": "0.5 0.2 0.2", "unit": True, "voxel": "0.5 0.2 0.2"},
        {"kind": "Straight motion", "length": 4, "angle": 30},
        {"kind": "Spinning-disc microscope", "na": 1.4, "pinhole_spacing": 4, "immersion": 1.512},
        {"kind": "None: denoise only"},
    ],
)
def test_settings_repeat_a_run_on_a_folder_and_in_the_widget(
    viewer, dock, click, qtbot, hyperstack, answer, tmp_path, rows
):
    viewer.open(hyperstack, plugin="napari")
    widget = quick(dock("Deblur"))
    widget.psf.set_values(rows)
    click(widget.run_button)
    expected = widget.run.wait().image
    answer(tmp_path / "mine.toml")
    click(widget.store_button)
    viewer.layers.clear()
    widget.options.load({})
    widget.psf.set_values(widget.psf.defaults)
    click(widget.load_button)
    viewer.open(hyperstack, plugin="napari")
    click(widget.run_button)
    np.testing.assert_array_equal(widget.run.wait().image, expected)

    click(widget.folder_button)
    click(widget.folder_dialog.controls.run_button)
    qtbot.waitUntil(lambda: not widget.folder.running, timeout=30_000)
    saved = fwsb.read_image(tmp_path / "results" / "cells.ome.tif")
    order = [saved.axis_labels.index(name) for name in "zcyx"]
    np.testing.assert_allclose(saved.data.transpose(order), expected, rtol=1e-4)


def test_settings_without_a_row_stay_in_force(viewer, dock, click, blurred, answer, tmp_path):
    options = {"strength": 1.5, "psf_scale": 1.1, "max_iter": 5}
    Settings("deblur", fwsb.disc_psf(2), options=options).save(tmp_path / "a.toml")
    viewer.add_image(blurred)
    widget = dock("Deblur")
    answer(tmp_path / "a.toml")
    click(widget.load_button)
    click(widget.run_button)
    expected = fwsb.deblur(blurred, fwsb.disc_psf(2), **options).image
    np.testing.assert_allclose(widget.run.wait().image, expected, atol=1e-6)


def test_a_scan_saves_as_nifti_and_has_settings(viewer, dock, click, kspace, answer, tmp_path):
    import nibabel

    fwsb.add_kspace(viewer, fwsb.Scan(kspace, spacing=(2.0, 0.5)))
    widget = quick(dock("MRI reconstruction"))
    widget.sampling["pattern"].value = "Radial lines"
    click(widget.run_button)
    expected = widget.run.wait().image
    answer(tmp_path / "brain.nii.gz")
    click(widget.save_button)
    assert sorted(nibabel.load(tmp_path / "brain.nii.gz").header.get_zooms()[:2]) == [0.5, 2]
    answer(tmp_path / "a.toml")
    click(widget.store_button)
    click(widget.load_button)
    click(widget.run_button)
    np.testing.assert_array_equal(widget.run.wait().image, expected)
    Settings("deblur", Made("disc_psf", {"radius": 2})).save(tmp_path / "a.toml")
    click(widget.load_button)
    assert "other widget" in widget.notes.error.text()


def test_a_file_without_a_voxel_size_is_saved_without_one(
    viewer, dock, click, answer, tmp_path, rng
):
    tifffile.imwrite(tmp_path / "plain.tif", rng.random((32, 32), np.float32))
    viewer.open(tmp_path / "plain.tif", plugin="napari")
    widget = quick(dock("Deblur"))
    click(widget.run_button)
    widget.run.wait()
    for name in ("a.ome.tif", "a.zarr", "a.nii"):
        answer(tmp_path / name)
        click(widget.save_button)
    for name in ("a.ome.tif", "a.zarr"):
        assert fwsb.read_image(tmp_path / name).spacing == (None, None)
    assert nibabel.load(tmp_path / "a.nii").header.get_xyzt_units() == ("unknown", "unknown")
