"""Programs and files of a release keep working. record.py made the folder of each release."""

import json
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import napari_fwsb as fwsb

HERE = Path(__file__).parent
record = SimpleNamespace(**runpy.run_path(HERE / "record.py"))


@pytest.fixture(scope="module", params=["7d683d2"])
def release(request):
    folder = HERE / request.param
    return SimpleNamespace(
        folder=folder,
        inputs=dict(np.load(folder / "inputs.npz")),
        results=dict(np.load(folder / "results.npz")),
        **json.loads((folder / "interface.json").read_text()),
    )


@pytest.fixture
def plugin(npe2pm):
    """napari's plugins, empty but for what `sample_run` registers."""


def assert_same(image, expected):
    """As far as another processor's rounding allows, which may move the last iteration."""
    assert (image.shape, image.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(image, expected, rtol=0, atol=2e-3 * np.ptp(np.abs(expected)))


def test_signatures_accept_the_same_calls(release):
    for name, old in release.signatures.items():
        now = record.parameters(getattr(fwsb, name))
        for place, (parameter, kind, default) in enumerate(old):
            (found,) = [one for one in now if one[0] == parameter]
            assert found[1] == kind, (name, parameter)
            assert default in (None, found[2]), (name, parameter)
            assert kind != "POSITIONAL_OR_KEYWORD" or now[place] is found, (name, parameter)
        added = [one for one in now if one[0] not in [parameter for parameter, *_ in old]]
        assert all(default is not None for *_, default in added), name


@pytest.mark.usefixtures("plugin")
def test_no_name_is_gone(release):
    _viewer, run = record.sample_run()
    now = record.interface(run)["names"]
    for kind, names in release.names.items():
        assert set(names) <= set(now[kind]), kind


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", record.CALLS)
def test_the_papers_problem_gives_the_same_image(release, name):
    assert_same(record.CALLS[name](release.inputs).image, release.results[name])


@pytest.mark.usefixtures("plugin")
def test_an_exported_script_gives_the_same_image(release, monkeypatch):
    viewer, _ = record.sample_run()
    viewer.layers.clear()
    monkeypatch.setattr("napari.current_viewer", lambda: viewer)
    names = {}
    exec(release.record["script"], names)
    assert_same(names["result"].image, release.results["script"])
    assert names["run"].layer.metadata["fwsb"]["lam"] == release.record["lam"]


@pytest.mark.parametrize("state", ["finished", "half"])
@pytest.mark.parametrize("name", record.FOLDERS)
def test_a_folder_opens_and_is_finished_as_it_was_begun(release, name, state, tmp_path):
    shutil.unpack_archive(release.folder / f"{name}-{state}.zip", tmp_path)
    chunks = {path: path.stat().st_mtime_ns for path in tmp_path.glob("0/c/*/0/0")}
    assert len(chunks) == 4 if state == "finished" else 0 < len(chunks) < 4
    result = fwsb.deblur(release.inputs["stack"], record.PSF, out=tmp_path, **record.FOLDERS[name])
    assert_same(np.asarray(result.image), release.results[name])
    assert len(set(result.history["slice"])) == 4 - len(chunks)
    assert chunks == {path: path.stat().st_mtime_ns for path in chunks}
