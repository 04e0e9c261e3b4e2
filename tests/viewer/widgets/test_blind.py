"""Run with nothing typed."""

import numpy as np
import pytest
from scipy.ndimage import convolve
from skimage import data

import napari_fwsb as fwsb

SCENE = data.camera()[80:230, 160:310] / 255


def photo(psf, rng):
    return (convolve(SCENE, psf) + rng.normal(0, 0.003, SCENE.shape)).astype("f4")


def test_the_numbers_found_appear_in_the_rows_of_that_image_alone(viewer, dock, click, rng):
    viewer.add_image(photo(fwsb.disc_psf(3.5), rng), name="photo")
    widget = dock("Deblur")
    assert widget.psf.kind == "Find it from the image"
    click(widget.run_button)
    widget.run.wait()
    assert widget.psf.kind == "Defocus disc"
    assert widget.psf["radius"].value == pytest.approx(3.5, abs=0.1)
    assert widget.kernel.isVisible()
    assert widget.known["Radius"].source == "fitted"
    assert "psf=fwsb.disc_psf(3." in widget.run.script()
    assert widget.settings({}).psf == "auto"
    widget.psf["radius"].value = 4
    assert widget.settings({}).psf.keywords == {"radius": 4}
    viewer.add_image(SCENE)
    assert widget.psf.kind == "Find it from the image"
    assert not widget.kernel.isVisible()


def test_a_free_kernel_becomes_a_layer(viewer, dock, click):
    viewer.open_sample("napari-fwsb", "shaken")
    widget = dock("Deblur")
    click(widget.run_button)
    result = widget.run.wait()
    assert widget.card.assumed.text().startswith("Camera shake over")
    widget.psf_button.click()
    np.testing.assert_array_equal(viewer.layers["shaken photo PSF"].data, widget.run.blur.psf)
    np.testing.assert_allclose(widget.run.blur.psf, result.psf)


def test_the_slider_a_sweep_and_the_script_keep_the_kernel(model, rng, monkeypatch):
    hook = np.zeros((9, 9))
    hook[1:7, 3], hook[6, 3:9] = 1, 1
    layer = model.add_image(photo(hook / hook.sum(), rng), name="photo")
    expected = fwsb.deblur(layer.data, strength=2).image
    run = fwsb.deblur_layer(model, layer)
    run.wait()
    monkeypatch.setattr("napari_fwsb.blur.blind.slices.search", None)
    np.testing.assert_allclose(run.adjust(strength=2).wait().image, expected, atol=1e-3)
    assert len(fwsb.compare(run, psf_scale=[0.8, 1.0]).wait()) == 2
    monkeypatch.setattr("napari.current_viewer", lambda: model)
    exec(run.script(), names := {})
    np.testing.assert_allclose(names["result"].image, expected, atol=1e-3)


def test_fitted_optics_reach_the_rows_the_script_and_the_settings(viewer, dock, click, tmp_path):
    from napari_fwsb.batch.settings import Settings
    from napari_fwsb.blur import specimens

    voxel = (0.25, 0.1, 0.1)
    psf = fwsb.microscope_psf(1.4, 0.52, voxel, size=(31, 79, 79), aberrations={"spherical": 0.7})
    image = specimens.photographed(specimens.cells((16, 40, 40), 4, voxel), psf, 800)[0]
    viewer.add_image(image, scale=voxel, units=["µm"] * 3, axis_labels=tuple("zyx"))
    widget = dock("Deblur")
    widget.psf.set_values({"kind": "Widefield microscope", "na": 1.4})
    click(widget.run_button)
    with pytest.warns(UserWarning, match="spherical aberration"):
        modes = widget.run.wait().optics[0]["aberrations"]
    assert modes["spherical"] == pytest.approx(0.7, abs=0.25)
    assert f"spherical {modes['spherical']}" in widget.psf["aberrations"].value
    sources = [widget.known[name].source for name in ("Aperture", "Emission", "Aberrations")]
    assert sources == ["typed", "assumed", "fitted"]
    assert f"aberrations={modes}" in widget.run.script()
    widget.settings({}).save(tmp_path / "fitted.toml")
    assert Settings.load(tmp_path / "fitted.toml").psf.keywords["aberrations"] == modes
