"""Programs and files of a release keep working. record.py made the folder of each release.

A call that means the paper's problem keeps its result. Any other call may give a better image, so
no default image is compared. It must honour the values that it is given, so the options that a
release recorded must give about the image that they gave then.
"""

import csv
import json
import os
import runpy
import shutil
import tomllib
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import napari_fwsb as fwsb

HERE = Path(__file__).parent
record = SimpleNamespace(**runpy.run_path(HERE / "record.py"))


RELEASES = ["7d683d2", "a26d645"]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@cache
def recorded(commit):
    folder = HERE / commit
    return SimpleNamespace(
        folder=folder,
        inputs=dict(np.load(folder / "inputs.npz")),
        results=dict(np.load(folder / "results.npz")),
        **json.loads((folder / "interface.json").read_text()),
    )


def each_result(names):
    """Runs a test for each of `names` with each release that recorded a result of that name."""
    pairs = [(one, name) for one in RELEASES for name in names if name in recorded(one).results]
    return pytest.mark.parametrize(("release", "name"), pairs, indirect=["release"])


#: The first release had no command, folder runs or saved files.
since_second = pytest.mark.parametrize("release", RELEASES[1:], indirect=True)


@pytest.fixture(params=RELEASES)
def release(request):
    return recorded(request.param)


@pytest.fixture
def plugin(npe2pm):
    """napari's plugins, empty but for what `new_viewer` registers."""


def assert_same(image, expected):
    """As far as another processor's rounding allows, which may move the last iteration."""
    assert (image.shape, image.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(image, expected, rtol=0, atol=2e-3 * np.ptp(np.abs(expected)))


def assert_about_the_same(image, expected):
    """Leaves room for a better solver, but not for ignoring the recorded smoothing."""
    assert (image.shape, image.dtype) == (expected.shape, expected.dtype)
    assert np.std(image - expected) + abs(np.mean(image - expected)) < 0.03 * np.std(expected)


def assert_honoured(result, options):
    """None stands for an option that the release did not use, which a later one may fill in."""
    used = record.plain(result.options)
    given = {name: value for name, value in options.items() if value is not None}
    assert {name: used[name] for name in given} == given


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


@since_second
@pytest.mark.parametrize("task", ["deblur", "denoise", "reconstruct"])
def test_no_flag_is_gone(release, task):
    assert set(release.flags[task]) <= set(record.flags(task))


@each_result(record.CALLS)
def test_the_papers_problem_gives_the_same_image(release, name):
    assert_same(record.CALLS[name](release.inputs).image, release.results[name])


@each_result(record.AUTOMATIC)
def test_recorded_options_keep_their_meaning(release, name):
    result = record.automatic(name, release.inputs, **release.options[name])
    assert_honoured(result, release.options[name])
    assert_about_the_same(result.image, release.results[name])


def run_script(script, monkeypatch):
    viewer, names = record.new_viewer(), {}
    monkeypatch.setattr("napari.current_viewer", lambda: viewer)
    exec(script, names)
    return names["run"], names["result"]


@pytest.mark.usefixtures("plugin")
def test_an_exported_script_repeats_its_run(release, monkeypatch):
    run, result = run_script(release.record["script"], monkeypatch)
    has_second_stage = "prior" in release.record["arguments"]
    compare = assert_about_the_same if has_second_stage else assert_same
    compare(result.image, release.results["script"])
    assert run.layer.metadata["fwsb"]["lam"] == release.record["lam"]


@since_second
@pytest.mark.usefixtures("plugin")
def test_an_exported_script_keeps_its_smoothing_and_its_psf_scale(release, monkeypatch):
    _, result = run_script(release.photo_script, monkeypatch)
    assert_about_the_same(result.image, release.results["photo script"])


def unpacked_zarr(release, name, folder):
    """The time at which each slice was written."""
    shutil.unpack_archive(release.folder / f"{name}.zip", folder)
    for path in folder.glob("0/c/*/0/0"):
        os.utime(path, (1e9, 1e9))
    return times_of(folder.glob("0/c/*/0/0"))


def times_of(paths):
    return {path: path.stat().st_mtime_ns for path in paths}


def deblurred_into(folder, release, name):
    return fwsb.deblur(release.inputs["stack"], record.PSF, out=folder, **record.FOLDERS[name])


@each_result(record.FOLDERS)
def test_a_finished_ome_zarr_folder_opens_and_is_not_solved_again(release, name, tmp_path):
    written = unpacked_zarr(release, f"{name}-finished", tmp_path)
    assert len(written) == 4
    result = deblurred_into(tmp_path, release, name)
    np.testing.assert_array_equal(np.asarray(result.image), release.results[name])
    assert len(result.history["slice"]) == 0
    assert times_of(written) == written


@each_result(record.FOLDERS)
def test_a_half_written_ome_zarr_folder_is_never_a_mixture(release, name, tmp_path):
    written = unpacked_zarr(release, f"{name}-half", tmp_path / "begun")
    assert 0 < len(written) < 4
    result = deblurred_into(tmp_path / "begun", release, name)
    image, solved = np.asarray(result.image), len(set(result.history["slice"]))
    finished_as_begun = times_of(written) == written
    if finished_as_begun or "lam" in record.FOLDERS[name]:
        assert_same(image, release.results[name])
    if finished_as_begun:
        assert solved == 4 - len(written)
    else:
        fresh = deblurred_into(tmp_path / "fresh", release, name)
        assert solved == 4
        assert_same(image, np.asarray(fresh.image))
        assert set(result.notes) - set(fresh.notes), "A note must say that it was recomputed."


@pytest.fixture
def runs(release, tmp_path):
    """The inputs and outputs of the release's folder runs, as if they had been moved here."""
    shutil.unpack_archive(release.folder / "runs.zip", tmp_path)
    for name, time in release.times.items():
        os.utime(tmp_path / name, ns=(time, time))
    return tmp_path


def table_in(folder):
    with open(folder / "fwsb-results.csv", encoding="utf-8-sig", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def pixels(path):
    return np.asarray(fwsb.read_image(path).data)


@since_second
@pytest.mark.parametrize("name", record.RUNS)
def test_a_folder_run_skips_what_the_release_finished(runs, name):
    before = table_in(runs / name)
    outputs = times_of(runs / name / row["output"] for row in before.values())
    assert record.folder_run(name, runs).count("is up to date") == len(outputs) > 0
    assert times_of(outputs) == outputs
    after = table_in(runs / name)
    assert after.keys() == before.keys()
    for file, row in before.items():
        del row["folder"]
        assert row.items() <= after[file].items()


@since_second
def test_a_resumed_run_gives_a_new_file_the_choices_that_the_release_held(runs):
    shutil.copy(runs / "images" / "b.ome.tif", runs / "images" / "c.ome.tif")
    record.folder_run("held", runs)
    table = table_in(runs / "held")
    for column in ("held_from", "lam", "fit", "prior", "gain", "baseline"):
        assert table["c.ome.tif"][column] == table["b.ome.tif"][column] != ""
    assert_about_the_same(pixels(runs / "held" / "c.ome.tif"), pixels(runs / "held" / "b.ome.tif"))


@since_second
def test_a_settings_file_with_held_choices_keeps_its_meaning(runs):
    settings, again = runs / "held" / "fwsb-held.toml", runs / "again"
    record.command("deblur", runs / "images", "--out", again, "--settings", settings)
    held = tomllib.loads(settings.read_text(encoding="utf-8"))["options"]
    assert {"lam", "fit", "prior", "gain", "damping"} <= held.keys()
    for name in ("a.ome.tif", "b.ome.tif"):
        used = record.record_in(again / name)["settings"]["options"]
        assert {option: used[option] for option in held} == held
        assert_about_the_same(pixels(again / name), pixels(runs / "held" / name))


@each_result(record.SAVED)
@pytest.mark.usefixtures("plugin")
def test_a_saved_file_opens_as_it_did(release, name, tmp_path):
    shutil.unpack_archive(release.folder / "saved.zip", tmp_path)
    values, facts = record.opened(tmp_path / name)
    np.testing.assert_array_equal(values, release.results[name])
    assert facts == release.opened[name]


def keys_in(stored, parents=()):
    """The path to each key of nested dicts."""
    for key, value in stored.items():
        yield (*parents, key)
        if isinstance(value, dict):
            yield from keys_in(value, (*parents, key))


@since_second
def test_the_record_in_a_saved_file_keeps_its_place_and_its_keys(release, tmp_path):
    shutil.unpack_archive(release.folder / "saved.zip", tmp_path / "then")
    record.save_files(release.inputs, tmp_path)
    for name in record.SAVED:
        then, now = record.record_in(tmp_path / "then" / name), record.record_in(tmp_path / name)
        assert now["settings"]["lam"] == then["settings"]["lam"], name
        assert set(keys_in(then)) <= set(keys_in(now)), name
