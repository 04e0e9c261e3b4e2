"""The card follows the selected result, judges it, and its remedies work."""

import numpy as np
import pytest
from qtpy.QtWidgets import QApplication
from scipy.ndimage import convolve

import napari_fwsb as fwsb
from napari_fwsb.blur.specimens import cells, photographed
from napari_fwsb.viewer.widgets.deblur import DeblurWidget

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def widget(model, qtbot, display):
    """In a viewer without a canvas, which is far quicker to open."""
    widget = DeblurWidget(model)
    qtbot.addWidget(widget)
    widget.show()
    return widget


@pytest.fixture
def photons():
    return photographed(cells((96, 96)), fwsb.gaussian_psf(1.5), 300)[0]


def run(widget, **blur):
    widget.psf.set_values({"kind": "Gaussian"} | blur)
    widget.run_button.click()
    widget.run.wait()
    return widget.run


def buttons(widget):
    return {label: one for row in widget.card.warnings for label, one in row.buttons.items()}


def test_the_card_and_the_slider_follow_the_selected_result(model, widget, photons):
    model.add_image(photons, name="cells")
    assert not widget.card.isVisible()
    good, wide = run(widget, sigma="1.5"), run(widget, sigma="2.4")
    assert widget.card.name.text() == "cells deblurred (gaussian 2.4)"
    assert "warning" in widget.card.verdict.text()

    model.layers.selection.active = good.layer
    assert widget.card.verdict.text() == f"✓ Passed {len(good.result.checks)} checks"
    assert (widget.card.warnings, good.status) == ([], "Finished")
    before = good.result.lam, wide.result.lam
    widget.options.strength.value = 2
    assert (good.wait().lam, wide.wait().lam) == pytest.approx((2 * before[0], before[1]))
    widget.methods_button.click()
    assert QApplication.clipboard().text() == good.result.methods
    model.layers.selection.active = wide.layer
    assert (widget.options.strength.value, wide.done) == (1, True)

    model.add_image(photons[::-1], name="another")
    assert (widget.card.isVisible(), widget.card.warnings, widget.status.text()) == (False, [], "")
    assert not widget.save_button.isEnabled()


def test_a_remedy_solves_the_result_again_and_stays_in_the_rows(model, widget, photons):
    model.add_image(photons)
    wide = run(widget, sigma="2.4")
    assert wide.result.options["psf_scale"] < 0.9
    buttons(widget)["Use as given"].click()
    assert wide.wait().options["psf_scale"] == 1
    assert "Use as given" not in buttons(widget)
    assert run(widget, sigma="2.4").result.options["psf_scale"] == 1


def test_a_ruined_image_is_doubtful_and_leads_to_the_blur(model, widget, truth, rng):
    image = convolve(truth, fwsb.motion_psf(5, 0)) + rng.normal(0, 0.002, truth.shape)
    model.add_image(image)
    widget.psf_width.value = "1"
    ruined = run(widget, kind="Straight motion", length=15, angle=90)
    assert not all(check.passed for check in ruined.result.checks)
    assert "Doubtful" in widget.card.verdict.text()
    assert not widget.advanced.isExpanded()
    buttons(widget)["Blur…"].click()
    assert widget.advanced.isExpanded()


def test_a_remedy_scrolls_to_its_row_and_run_stays_in_reach(model, widget, photons, qtbot):
    photons[10, 10] = 9000
    model.add_image(photons)
    widget.resize(400, 500)
    run(widget, sigma="1.5")
    buttons(widget)["Change…"].click()
    qtbot.waitUntil(widget.footer.isVisible)
    assert not widget.options.advanced["robust"].native.visibleRegion().isEmpty()


def test_an_unfinished_run_can_be_given_more_iterations(model, widget, blurred):
    model.add_image(blurred)
    widget.options.advanced.set_values({"lam": "1e-3", "max_iter": "2"})
    short = run(widget, sigma="1")
    assert "Not checked" in widget.card.verdict.text()
    buttons(widget)["Run longer"].click()
    assert len(short.wait().history["iteration"]) > 2


def test_stopping_the_search_for_the_blur_leaves_no_layer(model, widget, qtbot):
    model.add_image(photographed(cells((256, 256)), fwsb.disc_psf(3), 3000)[0], name="cells")
    data = model.layers[0].data.copy()
    widget.run_button.click()
    search = widget.run
    qtbot.waitUntil(lambda: search.status == "Finding the blur", timeout=30_000)
    widget.stop_button.click()
    search.join()
    assert [layer.name for layer in model.layers] == ["cells"]
    assert widget.status.text() == "Stopped before there was a result."
    np.testing.assert_array_equal(model.layers[0].data, data)
