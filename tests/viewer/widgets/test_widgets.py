"""Clicks on the real widgets in a real window."""

from xml.etree import ElementTree

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage
from qtpy.QtWidgets import QApplication, QFileDialog
from scipy.ndimage import convolve

import napari_fwsb as fwsb
from napari_fwsb.blur.specimens import cells, photographed
from napari_fwsb.viewer.widgets.deblurring.psf import KINDS

pytestmark = pytest.mark.filterwarnings("error:Private attribute access")
SLOW = 30_000


def typed(widget, **options):
    widget.options.advanced.set_values({name: str(value) for name, value in options.items()})


def test_run_then_drag_the_smoothing(viewer, dock, click, qtbot, blurred, truth):
    widget = dock("Deblur")
    assert not widget.run_button.isEnabled()
    source = viewer.add_image(blurred)
    widget.psf.set_values({"kind": "Gaussian", "sigma": "1"})
    click(widget.run_button)
    first = widget.run.wait()
    assert fwsb.psnr(first, truth) > fwsb.psnr(blurred, truth) + 5
    for _ in range(20):
        qtbot.keyClick(widget.options.strength.slider, Qt.Key.Key_Right)
    assert widget.run.wait().lam == pytest.approx(10 * first.lam)
    assert (len(viewer.layers), widget.source.value) == (2, source)
    assert (widget.progress.value(), widget.status.text().split()[0]) == (100, "Finished")


@pytest.mark.parametrize("ending", ["stop", "close"])
def test_stop_and_closing_the_dock_end_all_its_runs(
    viewer, dock, click, qtbot, blurred, endless, ending
):
    viewer.add_image(blurred)
    widget, runs = dock("Deblur"), []
    typed(widget, **endless)
    for _ in range(2):
        click(widget.run_button)
        runs.append(widget.run)
    qtbot.waitUntil(lambda: all(run.rows for run in runs), timeout=SLOW)
    if ending == "stop":
        click(widget.stop_button)
    else:
        viewer.window.remove_dock_widget(widget)
        del widget
    qtbot.waitUntil(lambda: all(run.done for run in runs), timeout=SLOW)
    assert [run.wait().stop_reason for run in runs] == ["stopped"] * 2


def test_a_typing_error_shows_in_the_widget(viewer, dock, click, blurred):
    viewer.add_image(blurred)
    widget = dock("Deblur")
    widget.psf.set_values({"kind": "Gaussian", "sigma": "wide"})
    click(widget.run_button)
    assert len(viewer.layers) == 1
    assert "Width σ: cannot use 'wide'" in widget.notes.error.text()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ({"kind": "Gaussian", "sigma": "0.2 0.1", "unit": True}, lambda: fwsb.gaussian_psf((2, 1))),
        ({"kind": "Defocus disc", "radius": 2.5}, lambda: fwsb.disc_psf(2.5)),
        ({"kind": "Straight motion", "angle": 30}, lambda: fwsb.motion_psf(15, 30)),
        ({"kind": "Widefield microscope", "na": 1.4}, lambda: fwsb.microscope_psf(1.4, 0.52, 0.1)),
        (
            {"kind": "Confocal microscope", "na": 1.4, "wavelength": 600},
            lambda: fwsb.microscope_psf(1.4, 0.6, 0.1, mode="confocal", excitation=0.488),
        ),
    ],
)
def test_each_psf_can_be_shown(viewer, dock, click, qtbot, blurred, rows, expected):
    source = viewer.add_image(blurred, scale=(100, 100), units="nm")
    widget = dock("Deblur")
    widget.psf.set_values(rows)
    click(widget.psf_button)
    qtbot.waitUntil(lambda: len(viewer.layers) == 2, timeout=SLOW)
    np.testing.assert_allclose(viewer.layers[-1].data, expected(), atol=1e-7)
    assert widget.source.value is source


@pytest.mark.parametrize("kind", ["PSF in a layer", "Image of beads", "Marked beads"])
def test_a_measured_psf_sharpens(viewer, dock, click, blurred, truth, psf, kind):
    source = viewer.add_image(blurred)
    widget = dock("Deblur")
    beads = np.zeros((64, 64))
    beads[20, 40] = 1000
    beads = psf if kind == "PSF in a layer" else convolve(beads, psf) + 10
    viewer.add_points([[121, 39]])
    widget.psf["kind"].value = kind
    widget.psf["layer"].value = viewer.add_image(beads, name="measured", translate=(100, 0))
    typed(widget, lam=3e-4)
    click(widget.run_button)
    assert widget.run.recipe.source is source
    assert fwsb.psnr(widget.run.wait(), truth) > fwsb.psnr(blurred, truth) + 5


def test_axes_are_guessed_and_each_channel_has_its_psf(viewer, dock, click, qtbot, rng):
    image = rng.random((2, 6, 20, 20), np.float32)
    viewer.add_image(image, axis_labels=("c", "z", "y", "x"), scale=(1, 3, 1, 1))
    widget = dock("Deblur")
    assert widget.axes.value == (1, 2, 3)
    widget.axes.boxes[1].click()
    widget.psf["kind"].value = "Gaussian"
    widget.channels.value = 0
    widget.channel.value = 1
    widget.psf["sigma"].value = "0.6"
    widget.channel.value = 0
    assert widget.psf["sigma"].value == "1.5"
    typed(widget, lam=0.01, max_iter=10)
    click(widget.run_button)
    result = widget.run.wait().image
    for channel, sigma in enumerate((1.5, 0.6)):
        alone = fwsb.deblur(image[channel, 2], fwsb.gaussian_psf(sigma), lam=0.01, max_iter=10)
        np.testing.assert_allclose(result[channel, 2], alone.image, atol=1e-4)


def test_the_visible_region_is_what_the_canvas_shows(viewer, dock, click, qtbot, rng):
    source = viewer.add_image(rng.random((300, 400), np.float32), scale=(2, 2))
    widget = dock("Deblur")
    qtbot.wait(100)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 200, 500), 5
    viewer.screenshot(flash=False)
    widget.where["place"].value = "view"
    typed(widget, lam=0.01, max_iter=2)
    click(widget.run_button)
    shape = widget.run.wait().image.shape
    corner = source.world_to_data(widget.run.layer.data_to_world((0, 0)))
    np.testing.assert_allclose([corner, corner + shape], source.corner_pixels, atol=2)


def test_the_role_of_an_axis_can_be_changed(viewer, dock, click, truth):
    from napari_fwsb.mri.simulation.scanner import simulated

    layer = fwsb.add_kspace(viewer, simulated(truth, coils=4).data)
    widget = dock("MRI reconstruction")
    assert [widget.known[name][1:3] for name in ("Images", "Coils")] == [
        ("4", "assumed"),
        ("1", "assumed"),
    ]
    widget.axes.form["1"].value = "Coils"
    click(widget.run_button)
    assert "two or three axes" in widget.notes.error.text()
    widget.axes.form.set_values({"0": "Coils", "1": "Image"})
    widget.more["maps"].value = True
    typed(widget, lam=1e-4)
    click(widget.run_button)
    assert fwsb.psnr(widget.run.wait(), truth) > 30
    assert layer.data.shape == (48, 48)
    assert widget.run.extras["coil maps"].data.shape == (4, 48, 48)


@pytest.mark.parametrize(
    "pattern", ["Random lines", "Random points", "Radial lines", "Golden-angle spokes"]
)
def test_any_image_can_be_undersampled(viewer, dock, click, truth, pattern):
    viewer.add_image(truth)
    widget = dock("MRI reconstruction")
    widget.sampling.set_values({"pattern": pattern, "percent": 60})
    widget.more["zero-filled"].value = True
    typed(widget, lam=1e-3)
    click(widget.run_button)
    score = fwsb.psnr(widget.run.wait(), truth)
    assert score > fwsb.psnr(widget.run.extras["zero-filled"].data, truth) + 1


def test_painting_the_mask(viewer, dock, click, kspace, truth):
    fwsb.add_kspace(viewer, fwsb.Scan(kspace, mask=fwsb.radial_mask(48, 6)))
    widget = dock("MRI reconstruction")
    typed(widget, lam=1e-3)
    click(widget.paint_button)
    click(widget.run_button)
    before, mask = fwsb.psnr(widget.run.wait(), truth), viewer.layers[-1]
    assert (viewer.layers.selection.active, mask.mode) == (mask, "paint")
    np.testing.assert_array_equal(mask.data, fwsb.radial_mask(48, 6))
    mask.brush_size = 40
    mask.paint((24, 24), 1)
    assert fwsb.psnr(widget.run.wait(), truth) > before + 5


def test_a_samples_settings_do_not_outlive_it(viewer, dock, kspace):
    widget = dock("MRI reconstruction")
    viewer.open_sample("napari-fwsb", "t2")
    assert widget.options.values()["noise"] == 0
    fwsb.add_kspace(viewer, kspace)
    assert (widget.options.values(), widget.more["real"].value) == ({}, False)


def test_a_samples_settings_can_be_taken_back(viewer, dock, click):
    widget = dock("MRI reconstruction")
    viewer.open_sample("napari-fwsb", "t2")
    widget.options.load({"lam": 0.01, "max_iter": 2})
    click(widget.run_button)
    options = widget.run.wait().options
    assert (options["tv"], options["noise"], options["bounds"]) == ("isotropic", None, None)
    assert widget.run.scores == {}


def test_run_gives_the_image_of_the_bare_call(viewer, dock, click):
    psf = fwsb.gaussian_psf(1.5)
    image = photographed(cells((96, 96)), psf, 300)[0]
    viewer.add_image(image)
    widget = dock("Deblur")
    widget.psf["kind"].value = "Gaussian"
    click(widget.run_button)
    np.testing.assert_array_equal(widget.run.wait().image, fwsb.deblur(image, psf).image)
    assert (widget.card.assumed.text(), widget.card.warnings) == ("Photon noise.", [])

    chosen = {"fit": "photons", "prior": "tv", "transfer": "linear", "robust": False}
    widget.options.advanced.set_values(chosen)
    typed(widget, gain=2, baseline=100, max_iter=20)
    click(widget.run_button)
    expected = fwsb.deblur(image, psf, gain=2, baseline=100, max_iter=20, **chosen)
    np.testing.assert_array_equal(widget.run.wait().image, expected.image)


def test_a_scan_has_no_camera(dock):
    rows = dock("MRI reconstruction").options.advanced.controls
    assert "prior" in rows
    assert not rows.keys() & {"fit", "transfer", "robust", "gain", "baseline"}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_is_wrong_stands_out_and_outlasts_the_slider(viewer, dock, click, qtbot):
    image = photographed(cells((96, 96)), fwsb.gaussian_psf(1.5), 300)[0]
    image[10, 10] = image[50, 80] = 9000
    viewer.add_image(image)
    widget = dock("Deblur")
    widget.psf.set_values({"kind": "Gaussian", "sigma": "2.4"})
    qtbot.wait(50)
    width = widget.width()
    click(widget.run_button)
    for position in (0, 5):
        widget.options.strength.slider.setValue(position)
        widget.run.wait()
        assert widget.card.assumed.text() == "Photon noise."
        wrong, hot = (one.label for one in widget.card.warnings)
        assert hot.text() == "2 hot pixels left out."
        assert "The PSF looks too wide" in wrong.text()
    qtbot.wait(50)
    assert widget.width() == width
    assert wrong.height() >= wrong.heightForWidth(wrong.width()) > wrong.fontMetrics().height()
    for theme, pale in (("dark", True), ("light", False)):
        viewer.theme = theme
        qtbot.wait(10)
        ink = widget.card.warnings[0].label.palette().windowText().color()
        assert (ink.red() > ink.blue() + 100, ink.lightness() > 127) == (True, pale)


def test_a_widefield_psf_reaches_through_the_stack(viewer, dock):
    source = viewer.add_image(np.zeros((30, 60, 400)), scale=(0.3, 0.1, 0.1), rgb=False)
    widget = dock("Deblur")
    widget.psf.set_values({"kind": "Widefield microscope", "na": 1.4})
    assert widget.psf.psf(source, (0, 1, 2)).value.shape == (59, 119, 129)
    widget.psf["kind"].value = "Confocal microscope"
    assert "size" not in widget.psf.psf(source, (0, 1, 2)).keywords


def test_each_stage_has_its_own_curve(viewer, dock):
    psf = fwsb.gaussian_psf(1.5)
    run = fwsb.deblur_layer(
        viewer, viewer.add_image(photographed(cells((96, 96)), psf, 300)[0]), psf
    )
    plot = dock("Convergence").plot
    history = run.wait().history
    for stage, curves in enumerate((plot.curves, plot.second_curves), 1):
        assert len(curves[run].yData) > 1
        np.testing.assert_array_equal(
            curves[run].yData, history["objective"][history["stage"] == stage]
        )
    assert "second stage" in plot.getAxis("bottom").labelText
    viewer.layers.remove(run.layer)
    assert (plot.listDataItems(), plot.getAxis("bottom").labelText) == ([], "Iteration")


def test_the_dock_plots_lists_compares_and_exports(
    viewer, dock, click, qtbot, blurred, truth, psf, tmp_path, monkeypatch
):
    run = fwsb.deblur_layer(viewer, viewer.add_image(blurred), psf, lam=1e-3, reference=truth)
    widget = dock("Convergence")
    history = run.wait().history
    for quantity, column in (("Objective", "objective"), ("PSNR (dB)", "psnr")):
        widget.quantity.value = quantity
        np.testing.assert_array_equal(widget.plot.curves[run].yData, history[column])

    widget.actions_by_name["Sweep the smoothing λ"].trigger()
    runs = run.workbench.runs
    qtbot.waitUntil(lambda: all(one.done for one in runs), timeout=SLOW)
    assert widget.table.rowCount() == len(widget.plot.curves) == 8
    viewer.dims.set_point(0, 5)
    assert widget.table.selected() == [runs[6]]
    cell = widget.table.visualItemRect(widget.table.item(0, 0)).center()
    qtbot.mouseClick(widget.table.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    assert (viewer.layers.selection.active, runs[1].layer.visible) == (run.layer, False)
    click(widget.flip_button)
    assert not run.layer.visible
    click(widget.grid_button)
    assert viewer.canvas.grid.enabled

    widget.actions_by_name["Copy as script"].trigger()
    assert QApplication.clipboard().text() == run.script()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    for action in ("Plot as PNG…", "Plot as SVG…", "Table as CSV…"):
        widget.actions_by_name[action].trigger()
    assert QImage(str(tmp_path / "out.png")).width() >= widget.plot.width()
    assert "Iteration" in "".join(ElementTree.parse(tmp_path / "out.svg").getroot().itertext())
    assert len((tmp_path / "out.csv").read_text("utf-8").splitlines()) == 9
    viewer.theme = "light"
    assert widget.plot.backgroundBrush().color().lightness() > 200


def test_all_docks_fit_a_small_screen(viewer, dock, click, qtbot, rng):
    viewer.add_image(rng.random((2, 3, 5, 8, 8)), name="a very long name " * 20)
    widgets = [dock("Deblur"), dock("MRI reconstruction")]
    click(widgets[0].plot_button)
    for kind in KINDS:
        widgets[0].psf["kind"].value = kind
        for widget in widgets:
            widget.advanced.expand(animate=False)
            qtbot.wait(10)
            area = widget.scroll_area
            assert area.widget().width() <= area.viewport().width() < 450
    assert widgets[0].window().minimumSizeHint().height() < 950
