"""Saving a large result, which happens on a thread."""

import threading

import numpy as np
import pytest
import tifffile

from napari_fwsb.viewer.widgets import saving

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def widget(viewer, dock, click, blurred, monkeypatch):
    """With a result that counts as large."""
    monkeypatch.setattr(saving, "MOST_AT_ONCE", blurred.size - 1)
    viewer.add_image(blurred)
    widget = dock("Deblur")
    widget.psf["kind"].value = "Gaussian"
    widget.options.advanced.set_values({"lam": "0.01", "max_iter": "2"})
    click(widget.run_button)
    widget.run.wait()
    return widget


@pytest.fixture
def told(widget):
    """What the user is told, and whether on the window's thread."""
    seen = []
    main = threading.main_thread()
    widget.saver.told.connect(lambda text: seen.append((text, threading.current_thread() is main)))
    return seen


def test_the_window_goes_on_meanwhile(widget, told, click, answer, qtbot, tmp_path, monkeypatch):
    allowed, save_layer = threading.Event(), saving.save_layer
    monkeypatch.setattr(
        saving, "save_layer", lambda *given: allowed.wait(20) and save_layer(*given)
    )
    answer(tmp_path / "a.tif")
    click(widget.save_button)
    assert told == [("Saving a.tif…", True)]
    allowed.set()
    qtbot.waitUntil(lambda: len(told) == 2, timeout=20_000)
    assert told[1] == ("Saved a.tif", True)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), widget.run.wait().image)


def test_a_failure_is_shown(widget, told, click, answer, qtbot, tmp_path):
    answer(tmp_path / "missing" / "a.tif")
    click(widget.save_button)
    qtbot.waitUntil(lambda: len(told) == 2, timeout=20_000)
    assert told[1] == ("Not saved.", True)
    assert "Choose a folder that exists" in widget.notes.error.text()
