"""The Convergence dock agrees with the canvas, and fits a laptop."""

import numpy as np
import pytest

import napari_fwsb as fwsb


def test_the_selected_row_is_the_image_on_show(viewer, dock, blurred, psf):
    widget = dock("Convergence")
    run = fwsb.deblur_layer(viewer, viewer.add_image(blurred), psf, lam=1e-3, max_iter=5)
    run.wait()
    widget.actions_by_name["Sweep the smoothing λ"].trigger()
    sweep = run.workbench.runs[1:]
    sweep[-1].wait()
    assert widget.table.selected() == [sweep[round(viewer.dims.point[0])]]
    viewer.dims.set_point(0, 4)
    assert widget.table.selected() == [sweep[4]]
    viewer.window.remove_dock_widget(widget.parent())
    assert dock("Convergence").table.selected() == [sweep[4]]


@pytest.mark.parametrize("name", ["Deblur", "MRI reconstruction"])
@pytest.mark.parametrize("from_menu", [False, True])
def test_the_window_fits_a_laptop(viewer, dock, click, qtbot, truth, name, from_menu):
    viewer.add_image(truth)
    widget = dock(name)
    # Its controls are the tallest.
    viewer.add_labels(np.ones(truth.shape, np.uint8))
    window = widget.window()
    window.resize(1366, 700)
    dock("Convergence") if from_menu else click(widget.plot_button)
    qtbot.wait(250)
    # A title bar and a task bar take the rest of 768 pixels.
    assert window.height() <= 700
    assert window.width() <= 1366
