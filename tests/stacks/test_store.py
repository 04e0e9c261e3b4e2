import json
import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr
from ome_zarr_models.v05 import Image

import napari_fwsb as fwsb
from napari_fwsb.blur.deblur import deblur_job
from napari_fwsb.stacks.store import check_folder_name

PSF = fwsb.gaussian_psf(1.0)
QUICK = {"lam": 0.01, "max_iter": 5}


@pytest.fixture
def movie(rng):
    return (fwsb.shepp_logan(48) + rng.normal(0, 0.05, (12, 48, 48))).astype(np.float32)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "sharp.ome.zarr"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("shape", "keywords", "names", "stored"),
    [
        ((9, 8), {}, "yx", lambda a: a),
        ((2, 9, 8), {}, "zyx", lambda a: a),
        ((9, 8, 4), {}, "cyx", lambda a: np.moveaxis(a, 2, 0)),
        ((2, 5, 9, 8), {"channel_axis": 0}, "czyx", lambda a: a),
        ((2, 3, 2, 9, 8), {"channel_axis": 2}, "tczyx", lambda a: a.swapaxes(1, 2)),
        ((2, 2, 2, 1, 9, 8), {}, "tczyx", lambda a: a.reshape(4, 2, 1, 9, 8)),
        ((9, 2, 8), {"axes": (2, 0)}, "zyx", lambda a: a.swapaxes(0, 1)),
    ],
)
def test_the_folder_is_ome_zarr(rng, out, shape, keywords, names, stored):
    image = rng.random(shape)
    expected = fwsb.deblur(image, PSF, spacing=(0.5, 0.5), **QUICK, **keywords).image
    result = fwsb.deblur(image, PSF, spacing=(0.5, 0.5), out=out, **QUICK, **keywords)
    np.testing.assert_array_equal(result.image, expected)
    root = zarr.open_group(out, mode="r")
    assert (root.metadata.zarr_format, root.attrs["ome"]["version"]) == (3, "0.5")
    [scales] = root.attrs["ome"]["multiscales"]
    kinds = {"t": "time", "c": "channel"}
    assert scales["axes"] == [{"name": n, "type": kinds.get(n, "space")} for n in names]
    scale = {"type": "scale", "scale": [1.0] * (len(names) - 2) + [0.5, 0.5]}
    assert scales["datasets"][0]["coordinateTransformations"][0] == scale
    Image.from_zarr(root)
    assert root["0"].metadata.dimension_names == tuple(names)
    np.testing.assert_array_equal(root["0"][:], stored(expected))


def test_a_stopped_job_resumes_at_the_missing_slices_with_the_same_lam(movie, out):
    job = deblur_job(movie, PSF, out=out, max_iter=20, psf_scale=1)
    steps = job.steps()
    while not job.rows:
        next(steps)
    steps.close()
    stopped, whole = job.result(), fwsb.deblur(movie, PSF, max_iter=20, psf_scale=1)
    shown = np.asarray(stopped.image)
    done = {n for n in range(12) if np.array_equal(shown[n], whole.image[n])}
    assert stopped.stop_reason == "stopped"
    assert 0 < len(done) < 12
    np.testing.assert_array_equal(shown[-1], movie[-1])

    resumed = fwsb.deblur(movie, PSF, out=out, max_iter=20, psf_scale=1)
    assert set(resumed.history["slice"]) == set(range(12)) - done
    assert (resumed.lam, resumed.stop_reason) == (whole.lam, "max_iter")
    np.testing.assert_array_equal(resumed.image, whole.image)
    assert not fwsb.deblur(movie, PSF, out=out, **resumed.options).history["slice"].size


def test_a_killed_job_resumes(movie, out, tmp_path):
    np.save(tmp_path / "movie.npy", movie)
    script = (
        "import os, sys, numpy as np, napari_fwsb as fwsb\n"
        "fwsb.deblur(np.load(sys.argv[1]), fwsb.gaussian_psf(1.0), lam=0.01, max_iter=5,\n"
        "    out=sys.argv[2], callback=lambda s: s.slice >= 8 and os._exit(9))"
    )
    killed = subprocess.run([sys.executable, "-c", script, tmp_path / "movie.npy", out])
    assert killed.returncode == 9
    resumed = fwsb.deblur(movie, PSF, out=out, **QUICK)
    assert 0 < len(set(resumed.history["slice"])) < 12
    np.testing.assert_array_equal(resumed.image, fwsb.deblur(movie, PSF, **QUICK).image)


def flipped(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("where", "damage"),
    [
        ("0/c/1/0", Path.unlink),
        ("0/c/1/0", flipped),
        ("0/c/1/0", lambda path: path.write_bytes(b"")),
        ("0/c/1/0", lambda path: path.write_bytes(path.read_bytes()[:100])),
        ("0/c/1/0", lambda path: path.write_bytes((path.parent / "1").read_bytes())),
        ("0/tiles/c/2/0", lambda path: path.write_bytes(b"junk")),
    ],
)
def test_a_damaged_chunk_is_redone_in_the_first_runs_tiles(rng, out, where, damage):
    image = rng.random((150, 160), np.float32)
    expected = fwsb.deblur(da.from_array(image, 80), PSF, out=out, **QUICK).image.compute()
    damage(out / where)
    resumed = fwsb.deblur(image, PSF, out=out, **QUICK)
    assert set(resumed.history["slice"]) == {2}
    np.testing.assert_array_equal(resumed.image, expected)


def test_other_settings_and_other_data_are_refused(movie, out):
    fwsb.deblur(movie, PSF, out=out, **QUICK)
    before, edited = contents(out), movie.copy()
    edited[3, 7, 7] += 1
    for image, psf, change, message in [
        (movie, PSF, {"lam": 0.02}, r"other settings \(lam=0.01\)"),
        (movie, PSF, {"boundary": "periodic"}, "other settings.*boundary"),
        (movie, PSF, {"weights": np.ones((2, 48, 48))}, "other settings.*weights"),
        (movie, fwsb.gaussian_psf(1.01), {}, "other settings.*psf"),
        (edited, PSF, {}, "other data"),
        (movie[:5], PSF, {}, "other data"),
    ]:
        with pytest.raises(ValueError, match=message):
            fwsb.deblur(image, psf, out=out, **QUICK | change)
    assert contents(out) == before


def test_foreign_files_are_left_alone(movie, tmp_path):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "a.txt").write_text("mine")
    source = zarr.create_array(tmp_path / "raw.zarr", data=movie)
    before = contents(tmp_path)
    for name in ("notes", "notes/a.txt", "raw.zarr"):
        with pytest.raises(ValueError, match="not a result of napari-fwsb"):
            deblur_job(source, PSF, out=tmp_path / name)
    with pytest.raises(ValueError, match="Cannot write"):
        fwsb.deblur(source, PSF, out=tmp_path / "notes" / "a.txt" / "x", **QUICK)
    assert contents(tmp_path) == before


def test_a_later_format_is_refused(movie, out):
    fwsb.deblur(movie[0], PSF, out=out, **QUICK)
    metadata = json.loads((out / "zarr.json").read_text())
    metadata["attributes"]["napari-fwsb"]["version"] = 3
    (out / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(ValueError, match="format version 3"):
        fwsb.deblur(movie[0], PSF, out=out, **QUICK)


def test_a_file_managers_litter_leaves_a_folder_empty(movie, out):
    out.mkdir()
    for name in (".DS_Store", "Thumbs.db", "desktop.ini"):
        (out / name).write_text("x")
    assert np.isfinite(fwsb.deblur(movie[0], PSF, out=out, **QUICK).image).all()


def test_only_scripts_may_name_a_folder_like_a_file(movie, tmp_path):
    check_folder_name(tmp_path / "run 1.5")
    with pytest.raises(ValueError, match=r"End the name in \.zarr"):
        check_folder_name(tmp_path / "res.TIF")
    fwsb.deblur(movie[0], PSF, out=tmp_path / "res.tif", **QUICK)
    check_folder_name(tmp_path / "res.tif")


def test_the_folder_has_the_inputs_place_and_a_pyramid(rng, out):
    from napari_builtins.io import magic_imread
    from napari_ome_zarr import napari_get_reader

    data = (rng.random((2, 2, 40, 300)) * [[[[1]], [[100]]]]).astype(np.float32)
    labels, spacing, origin = tuple("zcyx"), (0.5, None, 0.1, 0.1), (3, 0, -2, 7)
    picture = fwsb.Picture(data, labels, spacing, ("DAPI", "GFP"), origin=origin)
    image = np.asarray(fwsb.deblur(picture, PSF, out=out, **QUICK).image).swapaxes(0, 1)
    Image.from_zarr(zarr.open_group(out, mode="r"))

    ((levels, meta, _),) = napari_get_reader(str(out))(str(out))
    assert (meta["axis_labels"], meta["units"]) == (tuple("zyx"), ("micrometer",) * 3)
    assert meta["scale"] == pytest.approx([0.5, 0.1, 0.1])
    datasets = zarr.open_group(out).attrs["ome"]["multiscales"][0]["datasets"]
    shifts = [one["coordinateTransformations"][1]["translation"] for one in datasets]
    np.testing.assert_allclose(shifts, [[0, 3, -2, 7], [0, 3, -1.95, 7.05]])
    assert [name.split()[-1] for name in meta["name"]] == ["DAPI", "GFP"]
    tops = [top for _, top in meta["contrast_limits"]]
    assert tops == pytest.approx(image.max((1, 2, 3)), rel=0.2)
    coarse = image.reshape(2, 2, 20, 2, 150, 2).mean((3, 5))
    for found in (levels, magic_imread(out)):
        assert len(found) == 2
        np.testing.assert_array_equal(found[0], image)
        np.testing.assert_allclose(found[1], coarse, rtol=1e-4, atol=1e-5)


def test_napari_shows_the_magnitude_of_a_complex_folder(rng, out):
    from napari_builtins.io import magic_imread

    kspace = rng.normal(size=(2, 16, 16, 2)) @ [1, 1j]
    scan = fwsb.Scan(kspace, axes=(1, 2), spacing=(2, 2))
    image = np.asarray(fwsb.reconstruct(scan, out=out, **QUICK).image)
    np.testing.assert_allclose(magic_imread(out)[0], abs(image))
    root = zarr.open_group(out, mode="r")
    np.testing.assert_allclose(root["phase/0"], np.angle(image), atol=1e-6)
    assert root.attrs["ome"]["multiscales"][0]["axes"][-1]["unit"] == "millimeter"


@pytest.mark.parametrize("finished", [False, True])
def test_a_folder_never_mixes_two_estimates_of_the_blur(finished, rng, tmp_path, monkeypatch):
    from napari_fwsb.blur.blind.parametric import Blur

    def finding(sigma):
        def search(*_, **__):
            yield
            return Blur("gaussian", (sigma,))

        monkeypatch.setattr("napari_fwsb.blur.finding.searched", search)

    frames, out, given = rng.random((3, 40, 40), "f4"), tmp_path / "a", {"axes": (1, 2), "lam": 0.1}
    finding(1.0)
    first = np.asarray(fwsb.deblur(frames, out=out, **given).image)
    if not finished:
        next(out.glob("0/c/1/0/*")).unlink()
    finding(1.5)
    result = fwsb.deblur(frames, out=out, **given)
    expected = first if finished else fwsb.deblur(frames, **given).image
    np.testing.assert_allclose(result.image, expected, atol=1e-6)
    assert any("The folder was" in note for note in result.notes)
