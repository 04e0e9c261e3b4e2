import numpy as np
import pytest
import tifffile

import napari_fwsb as fwsb
from napari_fwsb.batch.settings import Settings


@pytest.fixture
def panel(display, qtbot, tmp_path, blurred):
    from napari_fwsb.viewer.widgets.folder import FolderPanel

    tifffile.imwrite(tmp_path / "a.tif", blurred)
    qtbot.addWidget(panel := FolderPanel())
    panel.suggest(tmp_path / "a.tif")
    return panel


def test_runs_a_folder_and_names_a_bad_file(panel, qtbot, tmp_path, blurred):
    (tmp_path / "<b>.tif").touch()
    panel.start(Settings("denoise", options={"lam": 0.01}))
    qtbot.waitUntil(lambda: not panel.running, timeout=60_000)
    _, words, faults = panel.report()
    assert "1 done, 1 failed" in words
    assert "<b>.tif" in str(faults[0])
    expected = fwsb.denoise(blurred, lam=0.01).image
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "results" / "a.ome.tif"), expected)


def test_stops(panel, qtbot, tmp_path):
    panel.start(Settings("denoise", options={"lam": 0.01, "tol": 0, "max_iter": 10**9}))
    qtbot.waitUntil(lambda: panel.run.message.startswith("a.tif"), timeout=60_000)
    panel.stop()
    qtbot.waitUntil(lambda: not panel.running, timeout=60_000)
    assert "1 left" in panel.report()[1]
    assert not list((tmp_path / "results").glob("*.tif"))


def test_subfolders_and_a_folder_in_use(panel, qtbot, tmp_path):
    from napari_fwsb.batch.workspace import workspace

    def finished():
        panel.start(Settings("denoise", options={"lam": 0.01, "max_iter": 2}))
        qtbot.waitUntil(lambda: not panel.running, timeout=60_000)
        return panel.report()

    (tmp_path / "day").mkdir()
    (tmp_path / "a.tif").rename(tmp_path / "day" / "a.tif")
    panel.subfolders.value = True
    with workspace(tmp_path / "results", ""):
        assert "Another run is writing to" in str(finished()[2][0])
    assert "1 done" in finished()[1]
    assert (tmp_path / "results" / "day" / "a.ome.tif").is_file()
