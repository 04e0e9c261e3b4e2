"""A file that opens as one layer per channel is still run and saved as one."""

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.batch.settings import Made, Settings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VOXEL = (0.4, 0.125, 0.125)


@pytest.fixture
def widget(viewer, dock, confocal):
    from napari_fwsb.viewer.hooks.reader import _scenes

    for data, keywords, _ in _scenes(confocal):
        viewer.add_image(data, **keywords)
    widget = dock("Deblur")
    widget.options.advanced.set_values({"max_iter": "3", "lam": "0.5"})
    return widget


def images(widget):
    return [run.wait().image for run in widget.runs.newest]


def expected(stack, na):
    psfs = [fwsb.microscope_psf(na, light, VOXEL, mode="confocal") for light in (0.52, 0.61)]
    return fwsb.deblur(stack, psfs, spacing=VOXEL, lam=0.5, max_iter=3).image


def test_one_press_runs_and_saves_all(viewer, widget, click, stack, answer, tmp_path):
    assert widget.known["Emission"][1:3] == ("520 / 610 nm", "from the file")
    click(widget.run_button)
    np.testing.assert_allclose(images(widget), expected(stack, 1.2), 1e-5)
    assert [one.colormap.name for one in viewer.layers if one.visible] == ["green", "red"]
    widget.workbench.show(widget.runs.newest[0])
    assert [one.visible for one in viewer.layers] == [False, False, True, True]

    starts = answer(tmp_path / "sharp.ome.tif")
    click(widget.save_button)
    assert starts == [str(tmp_path / "confocal_deblurred.ome.tif")]
    saved = fwsb.read_image(tmp_path / "sharp.ome.tif")
    assert (saved.axis_labels, saved.spacing[1:]) == (tuple("czyx"), pytest.approx(VOXEL))
    np.testing.assert_array_equal(saved.data, images(widget))


def test_a_changed_aperture_leaves_each_its_own_light(widget, click, stack):
    widget.psf["na"].value = 1.0
    click(widget.run_button)
    np.testing.assert_allclose(images(widget), expected(stack, 1.0), 1e-5)


def test_one_channel_alone(widget, click, stack, answer, tmp_path):
    widget.top["all"].value = False
    click(widget.run_button)
    np.testing.assert_allclose(images(widget), expected(stack, 1.2)[1:], 1e-5)
    answer(tmp_path / "one.ome.tif")
    click(widget.save_button)
    assert fwsb.read_image(tmp_path / "one.ome.tif").axis_labels == tuple("zyx")


def test_smoothing_and_stop_act_on_all(viewer, widget, click):
    widget.options.advanced["lam"].value = ""
    widget.psf.set_values({"kind": "None: denoise only"})
    click(widget.run_button)
    before = [run.wait().lam for run in widget.runs.newest]
    widget.options.strength.slider.setValue(20)
    assert [run.wait().lam for run in widget.runs.newest] == pytest.approx(np.multiply(before, 10))

    widget.options.advanced.set_values({"lam": "0.5", "tol": "0", "max_iter": "1e9"})
    click(widget.run_button)
    runs = widget.runs.newest
    assert [run.worker is None for run in runs] == [False, True]
    click(widget.stop_button)
    for run in runs:
        run.join()
    assert [run.status for run in runs] == ["Stopped"] * 2
    assert runs[1].layer not in viewer.layers


def test_loaded_settings_give_each_channel_its_own(widget, click, stack, answer, tmp_path):
    psfs = [Made("gaussian_psf", {"sigma": sigma}) for sigma in (1, 2)]
    options = {"lam": (0.5, 2.0), "max_iter": 3}
    Settings("deblur", psfs, options=options).save(tmp_path / "a.toml")
    answer(tmp_path / "a.toml")
    widget.load_settings()
    click(widget.run_button)
    psfs = [fwsb.gaussian_psf(sigma, ndim=3) for sigma in (1, 2)]
    truth = fwsb.deblur(stack, psfs, spacing=VOXEL, **options).image
    np.testing.assert_allclose(images(widget), truth, 1e-5)
