"""Files that napari's own reader gets wrong, and how files look as they open."""

import sys

import numpy as np
import pytest
import tifffile
from npe2 import PluginManifest
from PIL import Image

import napari_fwsb as fwsb
from napari_fwsb.viewer.hooks.installing import InstallDialog
from napari_fwsb.viewer.hooks.reader import read
from napari_fwsb.viewer.hooks.writer import save_layer
from napari_fwsb.viewer.layers.described import describe
from napari_fwsb.viewer.layers.opened import _colours
from napari_fwsb.viewer.layers.reopened import watch

QUICKLY = {"lam": 0.01, "max_iter": 2}


@pytest.fixture
def opened(npe2pm):
    npe2pm.register(PluginManifest.from_distribution("napari"))
    return lambda viewer, path: viewer.open(path, plugin="napari")[0]


@pytest.fixture
def saved(tmp_path, rng):
    data = rng.random((2, 5, 16, 20), np.float32)
    picture = fwsb.Picture(data, tuple("czyx"), (None, 0.3, 0.1, 0.1), ("DAPI", "GFP"))
    result = fwsb.deblur(picture, fwsb.gaussian_psf(1.0), **QUICKLY)
    fwsb.save(result, tmp_path / "cells.ome.tif")
    return tmp_path / "cells.ome.tif", result.image


def test_our_tiff_comes_back_before_or_after_the_widget(viewer, dock, opened, saved, qtbot):
    path, image = saved
    opened(viewer, path)
    widget = dock("Deblur")
    assert [one.name for one in viewer.layers] == ["cells DAPI", "cells GFP"]
    assert widget.source.value in viewer.layers
    viewer.layers.clear()
    opened(viewer, path)
    qtbot.waitUntil(lambda: len(viewer.layers) == 2)
    assert widget.source.value in viewer.layers
    for layer, channel in zip(viewer.layers, image, strict=True):
        np.testing.assert_array_equal(layer.data, channel)
        assert (layer.axis_labels, tuple(layer.scale)) == (tuple("zyx"), (0.3, 0.1, 0.1))
        assert "already deconvolved" in " ".join(describe(layer).picture.notes)


@pytest.mark.parametrize(
    "change", [{"name": "mine"}, {"scale": (1, 2, 1, 1)}, {"gamma": 2}, {"data": None}], ids=str
)
def test_a_changed_layer_stays(model, opened, saved, change):
    layer = opened(model, saved[0])
    if "data" in change:
        layer.data[1, 4, 3, 3] = 0.5
    else:
        setattr(layer, *next(iter(change.items())))
    watch(model)
    assert list(model.layers) == [layer]


def test_a_result_keeps_its_colour_and_its_script_opens_the_file(model, opened, blurred, tmp_path):
    run = fwsb.deblur_layer(model, model.add_image(blurred, colormap="cyan"), None, **QUICKLY)
    run.wait()
    save_layer(run.layer, tmp_path / "a.ome.tif")
    model.layers.clear()
    opened(model, tmp_path / "a.ome.tif")
    watch(model)
    assert model.layers["a"].colormap.name == "cyan"
    assert "already denoised" in " ".join(describe(model.layers["a"]).picture.notes)
    again = fwsb.deblur_layer(model, "a", None, **QUICKLY)
    image, script = again.wait().image, again.script()
    model.layers.clear()
    names = {"model": model}
    exec(script.replace("napari.current_viewer() or napari.Viewer()", "model"), names)
    np.testing.assert_array_equal(names["result"].image, image)


@pytest.mark.parametrize("kind", ["CMYK", "P", "negative", "16 bits"])
def test_misread_pixels_are_read_again(model, opened, tmp_path, rng, kind):
    path, colours = tmp_path / "scan.tif", rng.integers(0, 256, (12, 14, 3), np.uint8)
    if kind == "negative":
        expected = 255 - colours[..., 0]
        tifffile.imwrite(path, colours[..., 0], photometric="miniswhite", metadata=None)
    elif kind == "16 bits":
        path, expected = tmp_path / "scan.png", colours.astype(np.uint16) * 256 + 7
        fwsb.save(expected, path)
    else:
        stored = Image.fromarray(colours).convert(kind)
        stored.save(path)
        expected = np.array(stored.convert("RGB"))
    opened(model, path)
    watch(model)
    [layer] = model.layers
    np.testing.assert_allclose(layer.data, expected, atol=1)


def test_an_ordinary_tiff_stays(model, opened, blurred, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", blurred)
    layer = opened(model, tmp_path / "a.tif")
    watch(model)
    assert list(model.layers) == [layer]


def test_channels_get_colours_that_stand_apart():
    assert _colours(2, [0.568, 0.517]) == ["magenta", "green"]
    assert _colours(4, [0.46, 0.52, 0.6, 0.68]) == ["blue", "green", "red", "gray"]
    assert len(set(_colours(8, [0.52] * 8))) == 8


def test_a_scan_s_layers_have_named_axes(model, kspace):
    layer = fwsb.add_kspace(model, np.stack([kspace] * 2))
    run = fwsb.reconstruct_layer(model, layer, show="phase", **QUICKLY)
    run.wait()
    assert [one.axis_labels for one in model.layers] == [("image", "y", "x")] * 3


def test_the_pip_command_stays_on_screen(viewer, qapp, click, tmp_path, monkeypatch):
    for name in ("czifile", "pylibCZIrw", "aicspylibczi"):
        monkeypatch.setitem(sys.modules, name, None)
    (tmp_path / "a.czi").write_bytes(b"ZISRAWFILE" + bytes(600))
    assert read(str(tmp_path / "a.czi")) == [(None,)]
    [dialog] = [one for one in qapp.topLevelWidgets() if isinstance(one, InstallDialog)]
    click(dialog.copy_button)
    assert qapp.clipboard().text() == 'pip install "napari-fwsb[formats]"'
    dialog.close()
