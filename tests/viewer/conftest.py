import os
import sys
import threading

import numpy as np
import pytest
from scipy.ndimage import convolve

import napari_fwsb as fwsb


@pytest.fixture(autouse=True)
def _no_leaked_threads():
    yield
    workers = [thread for thread in threading.enumerate() if thread.name == "napari-fwsb"]
    for thread in workers:
        thread.join(5)
    assert not [thread for thread in workers if thread.is_alive()]


@pytest.fixture
def model():
    """A viewer without a window."""
    from napari.components import ViewerModel

    viewer = ViewerModel()
    yield viewer
    viewer.layers.clear()


@pytest.fixture
def display():
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        pytest.skip("there is no display: use 'make test'")


@pytest.fixture
def viewer(request, display):
    """A real window."""
    request.getfixturevalue("npe2pm").register(_manifest())
    viewer = request.getfixturevalue("make_napari_viewer")(show=True)
    yield viewer
    viewer.layers.clear()


def _manifest():
    from npe2 import PluginManifest

    return PluginManifest.from_distribution("napari-fwsb")


@pytest.fixture
def dock(viewer):
    """Opens a widget as the Plugins menu does, which hands it the public-only proxy."""
    return lambda name: viewer.window.add_plugin_dock_widget("napari-fwsb", name)[1]


@pytest.fixture
def click(qtbot):
    from qtpy.QtCore import Qt

    def press(button):
        assert button.isEnabled()
        qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    return press


@pytest.fixture
def errors(monkeypatch):
    """The messages of the notifications shown."""
    from napari.utils.notifications import notification_manager

    seen = []
    monkeypatch.setattr(notification_manager, "dispatch", lambda note: seen.append(note.message))
    return seen


@pytest.fixture
def truth():
    return fwsb.shepp_logan(48).astype(np.float32)


@pytest.fixture
def psf():
    return fwsb.gaussian_psf(1.0)


@pytest.fixture
def blurred(truth, psf, rng):
    return (convolve(truth, psf) + rng.normal(0, 0.003, truth.shape)).astype(np.float32)


@pytest.fixture
def kspace(truth):
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth), norm="ortho")).astype(np.complex64)


@pytest.fixture
def endless():
    return {"lam": 1e-3, "tol": 0, "max_iter": 10**9}
