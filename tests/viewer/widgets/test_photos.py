"""Photos that napari's own reader has opened, which ignores their orientation and profile."""

import numpy as np
import pytest
from npe2 import PluginManifest
from PIL import Image, ImageCms, ImageOps
from skimage import data

import napari_fwsb as fwsb
from napari_fwsb.viewer.hooks.writer import save_layer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
GENTLY = {"lam": 1e-6, "max_iter": 2}


@pytest.fixture
def drop(npe2pm, tmp_path):
    """Opens a phone's photo in a viewer, and returns its layer and its upright pixels."""
    npe2pm.register(PluginManifest.from_distribution("napari"))

    def open_in(viewer, orientation, width=48, mode="RGB", name="phone.jpg"):
        exif, path = Image.Exif(), tmp_path / name
        exif[0x112] = orientation
        photo = Image.fromarray(data.astronaut()[100:132, 180 : 180 + width]).convert(mode)
        photo.save(path, exif=exif, icc_profile=PROFILE, dpi=(300, 300))
        with path.open("rb") as file, Image.open(file) as stored:
            return viewer.open(path, plugin="napari")[0], np.array(ImageOps.exif_transpose(stored))

    return open_in


def assert_holds(path, upright):
    with Image.open(path) as saved:
        assert abs(np.array(saved, float) - upright).mean() < 3
        assert saved.info.get("icc_profile") == (PROFILE if upright.ndim == 3 else None)
        assert saved.info["dpi"] == pytest.approx((300, 300), abs=0.02)


def test_the_save_button_turns_a_photo_upright(viewer, drop, dock, click, answer, tmp_path):
    layer, upright = drop(viewer, 6)
    widget = dock("Deblur")
    widget.psf["kind"].value = "Gaussian"
    widget.psf["sigma"].value = 0.1
    widget.options.advanced.set_values({"lam": "1e-6", "max_iter": "2"})
    click(widget.run_button)
    assert any("upright" in note for note in widget.run.wait().notes)
    for name in ("a.png", "a.jpg", "a.tif"):
        answer(tmp_path / name)
        click(widget.save_button)
        assert_holds(tmp_path / name, upright)
    assert layer.data.shape == (32, 48, 3)


@pytest.mark.parametrize(
    "photo", [(1,), (3,), (7, 48, "L"), (8, 32), (6, 48, "RGB", "scan.tif")], ids=str
)
def test_a_scripts_result_is_saved_upright(model, drop, tmp_path, photo):
    layer, upright = drop(model, *photo)
    fwsb.save(fwsb.deblur_layer(model, layer, None, **GENTLY).wait(), tmp_path / "a.png")
    assert_holds(tmp_path / "a.png", upright)


@pytest.mark.parametrize("orientation", [3, 6])
def test_a_photo_is_not_turned_twice(model, drop, tmp_path, orientation):
    layer, upright = drop(model, orientation)
    layer.data = upright
    fwsb.save(fwsb.deblur_layer(model, layer, None, **GENTLY).wait(), tmp_path / "a.png")
    assert_holds(tmp_path / "a.png", upright)


def test_the_result_of_a_result_is_saved_upright(model, drop, tmp_path):
    layer, upright = drop(model, 6)
    for _ in range(2):
        run = fwsb.deblur_layer(model, layer, None, **GENTLY)
        run.wait()
        layer = run.layer
    save_layer(layer, tmp_path / "a.png")
    assert_holds(tmp_path / "a.png", upright)


@pytest.mark.parametrize(("mode", "words"), [("CMYK", "as RGBA"), ("P", "palette")])
def test_colours_that_napari_misreads_get_a_warning(model, drop, mode, words):
    layer, _ = drop(model, 1, mode=mode, name="scan.tif")
    notes = fwsb.deblur_layer(model, layer, None, **GENTLY).wait().notes
    assert any(words in note for note in notes)
