import csv
import os

import numpy as np
import pytest
import tifffile
from scipy.ndimage import convolve

import napari_fwsb as fwsb
from napari_fwsb.batch.run import FolderRun
from napari_fwsb.batch.settings import Made, Settings
from napari_fwsb.batch.work import Task, work
from napari_fwsb.files import read_image
from napari_fwsb.files.containers import limits

QUICK = Settings("denoise", options={"lam": 0.05})


@pytest.fixture
def folder(tmp_path, rng):
    folder = tmp_path / "in"
    folder.mkdir()
    for name, noise in (("a.tif", 0.02), ("b.tif", 0.1)):
        image = convolve(fwsb.shepp_logan(48), fwsb.gaussian_psf(1.5))
        tifffile.imwrite(folder / name, np.float32(image + rng.normal(0, noise, image.shape)))
    return folder


def run(paths, out, settings=QUICK, **more):
    found = FolderRun(paths, out, settings, **more)
    for _ in found.steps():
        pass
    return {report.output: report.status for report in found.reports}


def table(out):
    assert (out / "fwsb-results.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (out / "fwsb-results.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def test_a_second_run_redoes_only_what_changed(folder, tmp_path):
    out = tmp_path / "out"
    assert run([folder], out) == {"a.ome.tif": "done", "b.ome.tif": "done"}
    assert set(run([folder], out).values()) == {"skipped"}
    os.utime(folder / "a.tif", (1, 1))
    assert run([folder], out) == {"a.ome.tif": "done", "b.ome.tif": "skipped"}
    (out / "b.ome.tif").unlink()
    moved = folder.rename(tmp_path / "moved")
    assert run([moved], out) == {"a.ome.tif": "skipped", "b.ome.tif": "done"}
    other = Settings("denoise", options={"lam": 0.06})
    assert run([moved], out, other) == {"a.ome.tif": "done", "b.ome.tif": "done"}


def test_nothing_of_the_users_is_overwritten(folder):
    image = tifffile.imread(folder / "a.tif")
    tifffile.imwrite(folder / "b.tiff", image)
    (folder / "a.tif").rename(folder / "a.ome.tif")
    (folder / "._b.tif").write_bytes(b"resource fork")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    names = ["a_denoised.ome.tif", "b.ome.tif", "b_tiff.ome.tif"]
    assert run([folder], folder) == dict.fromkeys(names, "done")
    assert run([folder], folder) == dict.fromkeys(names, "skipped")
    assert run(sorted(folder.glob("[ab]*")), folder) == dict.fromkeys(names, "skipped")

    tifffile.imwrite(folder / "b.ome.tif", image[:40])
    before[folder / "b.ome.tif"] = (folder / "b.ome.tif").read_bytes()
    assert len(run([folder], folder)) == 4
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_bad_file_is_named_and_passed_over(folder, tmp_path):
    (folder / "=1+1.tif").write_bytes(b"II*\0 cut")
    image = tifffile.imread(folder / "a.tif")
    image[3, 3] = np.nan
    tifffile.imwrite(folder / "a.tif", image)
    assert list(run([folder], tmp_path / "out").values()) == ["failed", "done", "done"]
    rows = table(tmp_path / "out")
    assert "=1+1.tif" in rows["'=1+1.tif"]["error"]
    assert "NaN" in rows["a.tif"]["warnings"]
    assert (rows["b.tif"]["warnings"], rows["b.tif"]["lam"]) == ("", "0.05")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_held_settings_outlast_a_stop(folder, tmp_path):
    out, settings = tmp_path / "out", Settings("deblur", options={"max_iter": 20})
    first = FolderRun([folder], out, settings, hold=True)
    steps = first.steps()
    while not first.message.startswith("b.tif"):
        next(steps)
    steps.close()
    assert table(out)["b.tif"]["status"] == "unfinished"
    assert not [path for path in out.iterdir() if path.name.startswith(("b.", ".b."))]
    assert run([folder], out, settings, hold=True) == {"a.ome.tif": "skipped", "b.ome.tif": "done"}

    a, b = (tifffile.imread(folder / name) for name in ("a.tif", "b.tif"))
    lead = fwsb.deblur(a, max_iter=20)
    expected = fwsb.deblur(b, lead.psf, **lead.options).image
    np.testing.assert_allclose(tifffile.imread(out / "b.ome.tif"), expected, atol=1e-5)
    assert table(out)["b.tif"]["held_from"] == "a.tif"


def test_every_scene_is_done(tmp_path, rng):
    scenes = rng.random((2, 20, 24), np.float32)
    with tifffile.TiffWriter(tmp_path / "plate.ome.tif", ome=True) as file:
        for name, scene in zip(("left", "../right"), scenes, strict=True):
            file.write(scene, metadata={"Name": name})
    names = list(run([tmp_path / "plate.ome.tif"], tmp_path / "out"))
    assert names == ["plate_1_left.ome.tif", "plate_2_right.ome.tif"]
    expected = fwsb.denoise(scenes[1], lam=0.05).image
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / names[1]), expected)


def test_a_lazy_file_leaves_no_tiles_behind(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LAZY_BYTES", 10)
    run([folder / "a.tif"], tmp_path / "out")
    expected = fwsb.denoise(read_image(folder / "a.tif"), lam=0.05).image.compute()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / "a.ome.tif"), expected)
    assert not [path for path in (tmp_path / "out").iterdir() if path.is_dir()]


def test_optics_need_a_voxel_size(folder, tmp_path):
    optics, out = Made("microscope_psf", {"na": 1.2, "wavelength": 0.5}), tmp_path / "out"
    run([folder / "a.tif"], out, Settings("deblur", optics))
    assert "needs voxel" in table(out)["a.tif"]["error"]
    run([folder / "a.tif"], out, Settings("deblur", optics, 0.08, {"lam": 0.01}))
    image, psf = tifffile.imread(folder / "a.tif"), fwsb.microscope_psf(1.2, 0.5, (0.08, 0.08))
    result = read_image(out / "a.ome.tif")
    np.testing.assert_allclose(result.data, fwsb.deblur(image, psf, lam=0.01).image, atol=1e-5)
    assert result.spacing == pytest.approx((0.08, 0.08))


def test_a_cluster_gives_the_same_files(folder, tmp_path):
    distributed = pytest.importorskip("distributed")
    (folder / "c.tif").touch()
    settings = Settings("denoise", options={"prior": "tv"})
    here = run([folder], tmp_path / "here", settings, hold=True)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:
        more = {"hold": True, "scheduler": cluster.scheduler_address}
        assert run([folder], tmp_path / "there", settings, **more) == here
    both = [tifffile.imread(tmp_path / out / "b.ome.tif") for out in ("here", "there")]
    np.testing.assert_allclose(*both, atol=1e-6)


@pytest.mark.parametrize(
    ("shape", "ending", "words"),
    [((5, 16, 16), "png", "PNG holds one plane"), ((2, 2, 2, 2, 16, 16), "tif", "one axis each")],
)
def test_a_format_that_cannot_hold_the_result_fails_at_once(tmp_path, make, shape, ending, words):
    np.save(tmp_path / "k.npy", np.broadcast_to(make.to_kspace(make.head(16, 16)), shape))
    settings = Settings("reconstruct", options={"axes": (-2, -1), "coil_axis": None})
    steps = work(Task(tmp_path / "k.npy", 0, tmp_path / f"a.{ending}", settings))
    assert next(steps)[1] == "Reading"
    with pytest.raises(StopIteration) as end:
        next(steps)
    assert words in end.value.value.cells["error"]


def test_the_trajectory_file_is_no_input(tmp_path, make):
    samples, k = make.radial(make.head(32, 32), 50)
    np.save(tmp_path / "scan.npy", samples)
    np.save(tmp_path / "path.npy", k)
    options = {"trajectory_file": str(tmp_path / "path.npy"), "lam": 1e-3, "max_iter": 2}
    done = run([tmp_path], tmp_path / "out", Settings("reconstruct", options=options))
    assert done == {"scan.nii.gz": "done"}


def test_the_table_says_what_was_checked(folder, tmp_path):
    run([folder / "a.tif"], tmp_path / "out", Settings("denoise"))
    assert "Residual passed: The residual is" in table(tmp_path / "out")["a.tif"]["checks"]
