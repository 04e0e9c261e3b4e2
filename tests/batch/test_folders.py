"""What a run does to the files around it. The solver's own results are tested in test_run.py."""

import csv
import errno
import json
import os
import shutil
import subprocess
import sys
from contextlib import closing

import filelock
import numpy as np
import pytest
import tifffile
from typer.testing import CliRunner

import napari_fwsb as fwsb
from napari_fwsb.batch import record
from napari_fwsb.batch.inputs import gather
from napari_fwsb.batch.run import FolderRun
from napari_fwsb.batch.settings import Settings
from napari_fwsb.cli.commands import application
from napari_fwsb.files.saving.writing import replacing

QUICK, OTHER = (Settings("denoise", options={"lam": lam, "max_iter": 2}) for lam in (0.05, 0.06))


def image(path, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    pixels = np.random.default_rng(seed).random((16, 16), np.float32)
    tifffile.imwrite(path, pixels)
    return pixels


def solved(pixels):
    return fwsb.denoise(pixels, **QUICK.options).image


def run(source, out, settings=QUICK, **more):
    found = FolderRun(source if isinstance(source, list) else [source], out, settings, **more)
    for _ in found.steps():
        pass
    return {report.output: report.status for report in found.reports}


def until(source, out, message, settings=QUICK):
    """The steps of a run that has got as far as `message`."""
    found = FolderRun([source], out, settings)
    steps = found.steps()
    while not found.message.startswith(message):
        next(steps)
    return closing(steps)


def command(*words):
    words = ["denoise", *map(str, words), "--lam", "0.05", "--max-iter", "2"]
    return CliRunner().invoke(application(), words, catch_exceptions=False)


def shown(folder):
    return sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))


@pytest.fixture
def folder(tmp_path):
    image(tmp_path / "in" / "a.tif")
    image(tmp_path / "in" / "b.tif", 1)
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_a_second_run_on_one_folder_is_refused(folder, out):
    with until(folder, out, "b.tif") as steps:
        refused = command(folder, "--out", out)
        assert refused.exit_code == 2
        assert "Another run is writing to" in refused.stderr
        list(steps)
    assert run(folder, out) == {"a.ome.tif": "skipped", "b.ome.tif": "skipped"}


def test_a_disk_without_locks_is_still_written_to(folder, out, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    assert run(folder / "a.tif", out) == {"a.ome.tif": "done"}


HOLDER = """
import sys, pathlib
from napari_fwsb.batch.workspace import workspace
from napari_fwsb.files.saving.writing import replacing
out = pathlib.Path(sys.argv[1])
with workspace(out, "") as work, replacing(work / "a.tif"), replacing(out / "table.csv"):
    print("writing", flush=True)
    sys.stdin.read()
"""


def test_a_killed_run_leaves_no_lock_and_its_parts_are_cleared(folder, out):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, out], **pipes) as holder:
        assert holder.stdout.readline().strip() == b"writing"
        with pytest.raises(ValueError, match="Another run"):
            run(folder, out)
        holder.kill()
    assert len(list(out.rglob("*.part"))) == 2
    (out / f".{'0' * 32}.part").touch()
    (out / ".a.ome.tif.tiles.zarr").mkdir()
    (out / ".notes.part").touch()
    with replacing(out / "saved meanwhile") as file:
        file.write(b"whole")
        assert set(run(folder, out).values()) == {"done"}
    assert (out / "saved meanwhile").read_bytes() == b"whole"
    hidden = {path.name for path in out.glob(".*")} - {".fwsb-lock"}
    assert hidden == {".fwsb-record.json", ".notes.part"}


def test_what_was_finished_before_a_kill_is_skipped(folder, out, tmp_path):
    with until(folder, out, "b.tif"):
        killed = shutil.copytree(out, tmp_path / "killed", ignore=shutil.ignore_patterns("*lock"))
    with (killed / ".fwsb-journal.jsonl").open("ab") as journal:
        journal.write(b'{"entries": [{"sour')
    assert run(folder, killed) == {"a.ome.tif": "skipped", "b.ome.tif": "done"}


@pytest.mark.parametrize("same_time", [False, True])
def test_an_edited_result_is_kept(folder, out, same_time):
    run(folder / "a.tif", out)
    result = out / "a.ome.tif"
    before, edited = result.stat(), result.read_bytes().replace(b"OME", b"ome", 1)
    result.write_bytes(edited)
    os.utime(result, ns=(0, before.st_mtime_ns if same_time else 1))
    settings = OTHER if same_time else QUICK
    assert run(folder / "a.tif", out, settings) == {"a_denoised.ome.tif": "done"}
    assert run(folder / "a.tif", out, settings) == {"a_denoised.ome.tif": "skipped"}
    assert result.read_bytes() == edited


@pytest.mark.parametrize("stopped", [False, True])
def test_a_file_saved_under_a_claimed_name_is_kept(folder, out, stopped):
    with until(folder, out, "b.tif") as steps:
        (out / "b.ome.tif").write_bytes(b"mine")
        if not stopped:
            list(steps)
    assert run(folder, out)["b_denoised.ome.tif"] == ("done" if stopped else "skipped")
    assert (out / "b.ome.tif").read_bytes() == b"mine"


@pytest.mark.parametrize("format", ["ome.tif", "ome.zarr", "cfl"])
def test_a_copied_result_is_still_ours(folder, out, tmp_path, format):
    source, name = folder / "a.tif", f"a.{format}"
    run(source, out, format=format)
    copy = shutil.copytree(out, tmp_path / "copy", copy_function=shutil.copy)
    assert run(source, copy, format=format) == {name: "skipped"}
    assert run(source, copy, OTHER, format=format) == {name: "done"}
    assert shown(copy) == shown(out)


def test_a_record_of_version_1_opens(folder, out):
    run(folder, out)
    file = out / ".fwsb-record.json"
    stored = json.loads(file.read_text()) | {"version": 1}
    for entry in stored["entries"]:
        del entry["digest"], entry["members"]
    file.write_text(json.dumps(stored))
    os.utime(out / "b.ome.tif", (1, 1))
    assert run(folder, out) == {"a.ome.tif": "skipped", "b_denoised.ome.tif": "done"}
    assert run(folder, out, OTHER) == {"a.ome.tif": "done", "b_denoised.ome.tif": "done"}
    file.write_text(json.dumps(stored | {"version": record.VERSION + 1}))
    with pytest.raises(ValueError, match="newer napari-fwsb"):
        run(folder, out)


@pytest.mark.parametrize("start", ["x" * 250, "x" + "細" * 83], ids=["ascii", "multi-byte"])
def test_names_of_255_bytes(tmp_path, out, start):
    inputs = [image(tmp_path / "in" / f"{start}{n}.tif", n) for n in range(2)]
    done = run(tmp_path / "in", out)
    for name, pixels in zip(done, inputs, strict=True):
        assert name.startswith(start[:70])
        assert len(name.encode()) <= 255
        np.testing.assert_array_equal(tifffile.imread(out / name), solved(pixels))
    assert run(tmp_path / "in", out) == dict.fromkeys(done, "skipped")


def test_out_may_name_the_one_result(folder, out):
    for name in ("a.tif", "b.tif", "a.tif"):
        assert command(folder / name, "--out", out / "y.tif").exit_code == 0
        expected = solved(tifffile.imread(folder / name))
        np.testing.assert_array_equal(tifffile.imread(out / "y.tif"), expected)
    assert shown(out) == ["y.tif"]
    with until(folder / "a.tif", out / "z.tif", "a.tif"):
        assert run(folder / "a.tif", out / "y.tif") == {"y.tif": "skipped"}


def test_out_never_replaces_a_file_of_the_users(folder):
    before = (folder / "a.tif").read_bytes()
    done = command(folder / "a.tif", "--out", folder / "a.tif")
    assert "-> a_denoised.tif" in done.stdout
    assert "a.tif is another file, and was kept" in done.stdout
    assert (folder / "a.tif").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("y.tif", [], "names one file, but there are 2 images"),
        ("y.tif", ["--format", "png"], "no name for the format"),
        ("y.czi", [], "Cannot save y.czi"),
        ("y" * 256 + ".tif", [], "Shorten it"),
        ("y" * 256, [], "Cannot write to the folder"),
    ],
    ids=["several", "two formats", "no writer", "long file", "long folder"],
)
def test_an_out_that_cannot_be_is_refused(folder, tmp_path, name, flags, words):
    done = command(folder, "--out", tmp_path / name, *flags)
    assert (done.exit_code, shown(tmp_path)) == (2, ["in"])
    assert words in done.stderr


def test_a_folder_may_be_named_like_a_file(folder, tmp_path):
    assert set(run(folder, f"{tmp_path}/y.tif/").values()) == {"done"}
    assert set(run(folder, tmp_path / "y.tif").values()) == {"skipped"}


def ome_set(folder, planes, companion=False):
    """One file for each plane of `planes`, whose axes are position, z, y and x."""
    folder.mkdir()
    head = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
    images = "".join(
        f'<Image ID="Image:{p}" Name="P{p}"><Pixels ID="Pixels:{p}" DimensionOrder="XYZCT" '
        f'Type="float" SizeX="16" SizeY="16" SizeZ="{len(stack)}" SizeC="1" SizeT="1">'
        f'<Channel ID="Channel:{p}" SamplesPerPixel="1"/>'
        + "".join(
            f'<TiffData IFD="0" FirstZ="{z}" PlaneCount="1">'
            f'<UUID FileName="p{p}z{z}.ome.tif">urn:uuid:{p}{z}</UUID></TiffData>'
            for z in range(len(stack))
        )
        + "</Pixels></Image>"
        for p, stack in enumerate(planes)
    )
    if companion:
        (folder / "all.companion.ome").write_text(f'{head} UUID="urn:uuid:c">{images}</OME>')
        images = '<BinaryOnly MetadataFile="all.companion.ome" UUID="urn:uuid:c"/>'
    for p, z in np.ndindex(planes.shape[:2]):
        xml = f'{head} UUID="urn:uuid:{p}{z}">{images}</OME>'
        tifffile.imwrite(folder / f"p{p}z{z}.ome.tif", planes[p, z], description=xml, metadata=None)
    return folder


@pytest.mark.parametrize(("positions", "companion"), [(1, False), (4, False), (2, True)])
def test_a_multi_file_ome_tiff_is_solved_once(tmp_path, out, rng, positions, companion):
    planes = rng.random((positions, 3, 16, 16), np.float32)
    folder = ome_set(tmp_path / "in", planes, companion)
    settings = Settings("denoise", options=QUICK.options | {"axes": ("y", "x")})
    done = run(folder, out, settings)
    for name, stack in zip(done, planes, strict=True):
        assert np.corrcoef(tifffile.imread(out / name).ravel(), stack.ravel())[0, 1] > 0.9
    assert run(sorted(folder.glob("*.tif")), out, settings) == dict.fromkeys(done, "skipped")
    os.utime(folder / "p0z2.ome.tif", (4e9, 4e9))
    assert run(folder, out, settings) == dict.fromkeys(done, "done")


def test_a_renamed_copy_stands_for_no_other_file(tmp_path, rng):
    folder = ome_set(tmp_path / "in", rng.random((1, 1, 16, 16), np.float32))
    shutil.copy(folder / "p0z0.ome.tif", folder / "copy.ome.tif")
    assert len(gather([folder], "denoise").inputs) == 2


def test_subfolders_are_mirrored(folder):
    pixels = image(folder / "day 1" / "well" / "a.tif", 2)
    fwsb.save(pixels, folder / "day 1" / "z.ome.zarr")
    image(folder / "day 1" / "z.ome.zarr" / "thumbnail.tif")
    image(folder / "5" / "pdata" / "preview.tif")
    (folder / "5" / "acqp").touch()
    image(folder / ".trash" / "c.tif")
    if os.name != "nt":
        (folder / "day 1" / "up").symlink_to(folder.parent)
    assert list(run(folder, folder / "flat")) == ["a.ome.tif", "b.ome.tif"]

    out = folder / "results"
    image(out / "mine.tif")
    names = ["a.ome.tif", "b.ome.tif", "day 1/z.ome.tif", "day 1/well/a.ome.tif"]
    assert command(folder, "--out", out, "--subfolders").exit_code == 0
    assert run(folder, out, subfolders=True) == dict.fromkeys(names, "skipped")
    np.testing.assert_array_equal(tifffile.imread(out / names[3]), solved(pixels))
    with (out / "fwsb-results.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["output"] for row in csv.DictReader(file)] == names


def test_subfolders_in_place_and_after_a_move(tmp_path):
    for day in ("1", "2"):
        image(tmp_path / "in" / day / "a.tif", int(day))
        os.utime(tmp_path / "in" / day / "a.tif", (1, 1))
    names = ["1/a.ome.tif", "2/a.ome.tif"]
    assert list(run(tmp_path / "in", tmp_path / "in", subfolders=True)) == names
    moved = (tmp_path / "in").rename(tmp_path / "moved")
    assert run(moved, moved, subfolders=True) == dict.fromkeys(names, "skipped")


def test_several_folders_keep_their_names(tmp_path, out):
    folders = [tmp_path / "1", tmp_path / "2"]
    for one in folders:
        image(one / "a.tif")
    assert list(run(folders, out, subfolders=True)) == ["1/a.ome.tif", "2/a.ome.tif"]


def test_a_result_adds_to_the_record_without_rewriting_it(folder, out):
    with until(folder, out, "b.tif"):
        assert json.loads((out / ".fwsb-record.json").read_text())["entries"] == []
        assert record.Record(out).entries["a.ome.tif"].status == "done"
