"""Scanners' own files, dropped on napari."""

import npe2
import pytest
from napari.errors import ReaderPluginError

from napari_fwsb.viewer.hooks.reader import read


@pytest.mark.parametrize(
    "name", ["a.dat", "fid", "rawdata.job0", "acqp", "method", "P1.7", "a.lab"]
)
def test_napari_offers_us_the_file(viewer, tmp_path, name):
    readers = npe2.PluginManager.instance().iter_compatible_readers([tmp_path / name])
    assert "napari-fwsb" in [reader.plugin_name for reader in readers]


def test_another_dat_file_gets_a_plain_message(viewer, tmp_path):
    (tmp_path / "table.dat").write_text("1 2 3\n")
    with pytest.raises(ReaderPluginError, match="not Siemens raw data"):
        viewer.open(tmp_path / "table.dat", plugin=None)


def test_the_files_of_one_bruker_scan_make_one_layer(data):
    pytest.importorskip("brukerapi")
    folder = data / "scanners" / "bruker_flash"
    ((image, keywords, _),) = read([str(folder / name) for name in ("acqp", "fid", "method")])
    assert (image.shape, keywords["name"]) == ((3, 128, 128), "bruker_flash")
