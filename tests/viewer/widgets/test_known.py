"""What stands above Run: the input, and the table of what is known about it."""

import numpy as np
import pytest
from qtpy import QtWidgets
from qtpy.QtCore import Qt

import napari_fwsb as fwsb
from napari_fwsb.batch.settings import Settings
from napari_fwsb.viewer.hooks.reader import _scenes, read
from napari_fwsb.viewer.widgets.deblurring.psf import BLIND, DENOISE, KINDS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CONTROLS = (
    QtWidgets.QAbstractButton,
    QtWidgets.QComboBox,
    QtWidgets.QLineEdit,
    QtWidgets.QSlider,
    QtWidgets.QAbstractItemView,
)


def table(widget):
    return {fact.name: fact[1:3] for fact in widget.known.facts}


def top_of(part, widget):
    return part.mapTo(widget, part.rect().topLeft()).y()


def assert_little_before_run(widget, qtbot):
    qtbot.waitUntil(lambda: widget.known.height() >= widget.known.table.height() > 0)
    qtbot.wait(30)
    run = top_of(widget.run_button, widget)
    shown = [one for one in widget.findChildren(QtWidgets.QWidget) if one.isVisible()]
    before = [one for one in shown if isinstance(one, CONTROLS) and top_of(one, widget) < run]
    assert widget.source in before
    assert len(before) <= 8
    rows = top_of(widget.known, widget) + widget.known.height() - top_of(widget.source, widget)
    assert rows <= 15 * widget.fontMetrics().height()


def test_a_file_with_metadata_needs_only_run(viewer, dock, qtbot, confocal):
    widget = dock("Deblur")
    for data, keywords, _ in _scenes(confocal):
        viewer.add_image(data, **keywords)
    filed = {"Voxel size": "0.4 × 0.125 × 0.125 µm", "Microscope": "confocal", "Aperture": "1.2 NA"}
    assert table(widget).items() >= {k: (one, "from the file") for k, one in filed.items()}.items()
    assert table(widget)["Pinhole"] == ("1 AU", "assumed")
    assert_little_before_run(widget, qtbot)

    widget._use(Settings("deblur", "auto", (0.5, 0.2, 0.2)))
    assert table(widget)["Voxel size"] == ("0.5 × 0.2 × 0.2 µm", "from settings")
    assert "0.4 × 0.125 × 0.125 µm" in widget.known.alert.text()
    assert widget.known.alert.isVisible()


def test_what_a_bare_stack_lacks_is_a_click_away(viewer, dock, click, qtbot, rng):
    viewer.add_image(rng.random((12, 24, 24)), axis_labels=tuple("zyx"))
    widget = dock("Deblur")
    widget.psf["kind"].value = "Widefield microscope"
    assert table(widget)["Emission"] == ("520 nm", "assumed")
    click(widget.run_button)
    assert widget.notes.error.text().startswith("Aperture (NA):")
    widget.advanced.collapse(animate=False)
    cells = widget.known.table
    for name, typed, shown in (("Aperture", "1.4", "1.4 NA"), ("Emission", "520", "520 nm")):
        item = cells.item(list(table(widget)).index(name), 1)
        ink = item.foreground().color()
        assert ink.red() > ink.blue() + 100
        place = cells.visualItemRect(item).center()
        qtbot.mouseClick(cells.viewport(), Qt.MouseButton.LeftButton, pos=place)
        assert widget.advanced.isExpanded()
        qtbot.keyClicks(widget.focusWidget(), f"{typed}\r")
        assert table(widget)[name] == (shown, "typed")

    widget.psf_width.value = "1.2"
    for kind in KINDS:
        widget.psf["kind"].value = kind
        assert widget._own_options() == ({} if kind == DENOISE else {"psf_scale": 1.2})
        assert widget.psf_width.native.isHidden() == (kind == DENOISE)

    viewer.add_image(rng.integers(0, 255, (40, 40, 3), np.uint8), rgb=True)
    assert (widget.psf.kind, widget.psf["na"].value, widget.psf_width.value) == (BLIND, 0, "")
    assert list(table(widget)) == ["Pixels", "Blur"]
    assert widget.psf["voxel"].native.isHidden()


def test_our_own_results_say_that_they_are_not_raw(viewer, dock, blurred, psf, tmp_path):
    run = fwsb.deblur_layer(viewer, viewer.add_image(blurred), psf, lam=1e-3, max_iter=2)
    result, widget = run.wait(), dock("Deblur")
    assert not widget.known.alert.isVisible()
    widget.source.value = run.layer
    assert "already deblurred" in widget.known.alert.text()
    for name in ("sharp.ome.tif", "sharp.zarr"):
        fwsb.save(result, tmp_path / name)
        ((data, keywords, _),) = read(str(tmp_path / name))
        widget.source.value = viewer.add_image(data, **keywords)
        assert widget.known.alert.text().count("was already de") == 1


def test_a_scan_and_its_deleted_mask(viewer, dock, click, qtbot, kspace):
    fwsb.add_kspace(viewer, fwsb.Scan(kspace, spacing=(2.0, 0.5)))
    widget = dock("MRI reconstruction")
    values = [value for value, _ in table(widget).values()]
    assert values == ["48 × 48", "2 × 0.5 mm", "1", "Cartesian, 100%"]
    assert_little_before_run(widget, qtbot)
    widget.paint()
    widget.launch(lam=1e-3, max_iter=2)
    widget.run.wait()
    viewer.layers.remove(widget.sampling["mask"].value)
    count = len(viewer.layers)
    click(widget.run_button)
    assert widget.notes.error.text().startswith("Mask:")
    assert (len(viewer.layers), table(widget)["Sampling"][1]) == (count, "missing")


def test_no_layer_takes_the_place_of_a_deleted_one(model, qtbot, display):
    from napari_fwsb.viewer.layers.access import MADE
    from napari_fwsb.viewer.widgets.parts.controls import LayerBox

    box = LayerBox(model, lambda _: True)
    qtbot.addWidget(box)
    first, _ = model.add_points(), model.add_points()
    assert box.value is first
    model.layers.remove(first)
    model.add_points(metadata={MADE: True})
    assert box.value is None
    added = model.add_points()
    assert box.value is added
