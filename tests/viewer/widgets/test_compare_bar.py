"""The bar that compares, clicked and dragged in one window."""

import numpy as np
import pytest
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_fwsb as fwsb


def drag(bar, qtbot, start, end):
    """Between two points of the world."""
    marks, left = bar.marks, Qt.MouseButton.LeftButton
    line = marks.on_screen(np.array([start, end], float), marks.rect().toRectF())
    none = Qt.MouseButton.NoButton
    for kind, point, button, held in (
        (QEvent.Type.MouseButtonPress, line.p1(), left, left),
        (QEvent.Type.MouseMove, line.p2(), none, left),
        (QEvent.Type.MouseButtonRelease, line.p2(), left, none),
    ):
        event = QMouseEvent(kind, point, QPointF(), button, held, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(marks.parent(), event)
        qtbot.wait(20)


def test_comparing_measuring_and_choosing(viewer, dock, click, qtbot, tmp_path, monkeypatch):
    spot = np.exp(-((np.indices((41, 41)) - 20) ** 2).sum(axis=0) / (2 * 3**2))
    source = viewer.add_image(spot.astype(np.float32), name="spot")
    widget = dock("Deblur")
    run = fwsb.deblur_layer(viewer, source, fwsb.gaussian_psf(2), lam=1e-5, max_iter=30)
    run.wait()
    bar, layers = widget.compare_bar, list(viewer.layers)
    qtbot.waitUntil(bar.isVisible)

    qtbot.keyClick(bar.buttons["after"], Qt.Key.Key_K)
    assert bar.buttons["before"].isChecked()
    assert not run.layer.visible

    click(bar.buttons["curtain"])
    centre = viewer.scene.camera.center
    drag(bar, qtbot, (20, bar.views.curtain.edge[0, 1]), (20, 9.5))
    assert viewer.layers[-1].data.shape == (41, 10)
    assert viewer.scene.camera.center == pytest.approx(centre)

    click(bar.profile_button)
    qtbot.wait(50)
    drag(bar, qtbot, (2, 20), (38, 20))
    ((before, after),) = bar.profile.widths
    # A Gaussian of σ = 3 is one of σ = √5 blurred by σ = 2.
    assert (before.fwhm, after.fwhm) == pytest.approx(2.355 * np.sqrt([9, 5]), rel=0.06)

    click(bar.sweep_button)
    assert bar.position.currentText() == "× 1"
    qtbot.waitUntil(lambda: all(one.done for one in run.workbench.runs), timeout=30_000)
    viewer.dims.set_point(0, 2)
    assert bar.position.currentText() == "× 0.5"
    image, path = bar.runs[0].result.image, tmp_path / "row.ome.tif"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    click(widget.save_button)
    np.testing.assert_array_equal(fwsb.read_image(path).data, image)
    assert b"5e-06" in path.read_bytes()
    click(bar.use_button)
    np.testing.assert_array_equal(run.layer.data, image)

    for end in (
        lambda: setattr(viewer.canvas.grid, "enabled", False),
        lambda: viewer.window.remove_dock_widget(widget.parent()),
    ):
        click(bar.buttons["side by side"])
        end()
        qtbot.waitUntil(lambda: bar.views.mode is None)
        assert (list(viewer.layers), viewer.canvas.grid.enabled) == (layers, False)
    assert not viewer.keymap
