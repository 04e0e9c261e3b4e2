import subprocess
import sys

import nibabel
import numpy as np
import pytest
import tifffile
from typer.testing import CliRunner

import napari_fwsb as fwsb
from napari_fwsb.batch.settings import Made, Settings
from napari_fwsb.cli.commands import application
from napari_fwsb.cli.flags import FLAGS
from napari_fwsb.cli.values import settings_of


def command(*words):
    return CliRunner().invoke(application(), list(map(str, words)), catch_exceptions=False)


def typed(file=None, **given):
    nothing = {flag.name: None for flags in FLAGS["deblur"].values() for flag in flags}
    return settings_of("deblur", file, nothing | given)


def test_flags_override_the_file(tmp_path, rng):
    image = rng.random((5, 20, 24), np.float32)
    tifffile.imwrite(tmp_path / "a.tif", image, imagej=True, metadata={"axes": "ZYX"})
    (tmp_path / "b.png").touch()
    options = {"lam": 1.0, "axes": ("y", "x"), "max_iter": 9}
    Settings("deblur", Made.of("motion_psf", 3, 10), options=options).save(tmp_path / "s.toml")
    flags = ("--settings", tmp_path / "s.toml", "--lam", "0,02", "--angle", "40")
    done = command("deblur", tmp_path, "--out", tmp_path / "out", *flags)
    assert done.exit_code == 1
    assert "b.png failed" in done.stderr
    expected = fwsb.deblur(image, fwsb.motion_psf(3, 40), lam=0.02, max_iter=9).image
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / "a.ome.tif"), expected)


def test_a_movie_s_frames_are_named_by_a_flag(tmp_path, rng):
    movie = (fwsb.shepp_logan(24) + rng.normal(0, 0.1, (5, 24, 24))).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", movie, imagej=True, metadata={"axes": "TYX"})
    flags = ("--time-axis", "t", "--time-weight", "0.5", "--lam", "0.05")
    assert command("denoise", tmp_path / "a.tif", "--out", tmp_path / "out", *flags).exit_code == 0
    expected = fwsb.denoise(movie, time_axis=0, time_weight=0.5, lam=0.05).image
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / "a.ome.tif"), expected)


def test_a_cfl_pair_is_one_scan(tmp_path):
    truth = fwsb.shepp_logan(32)
    fwsb.save(
        np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth), norm="ortho")), tmp_path / "k.cfl"
    )
    done = command("reconstruct", tmp_path, "--out", tmp_path, "--lam", "1e-6")
    assert (done.exit_code, done.stdout.count("->")) == (0, 1)
    np.testing.assert_allclose(nibabel.load(tmp_path / "k.nii.gz").get_fdata(), truth, atol=1e-3)


@pytest.mark.parametrize("text", ["0.3,0.1,0.1", "0,3 0,1 0,1", "(0.3, 0.1, 0.1)", "0,3;0,1;0,1"])
def test_lists_as_people_type_them(text):
    assert typed(voxel=text).voxel == (0.3, 0.1, 0.1)


def test_optics_per_channel():
    psfs = typed(na="1,4", wavelength="461 0.52").psf
    assert [psf.keywords for psf in psfs] == [{"na": 1.4, "wavelength": w} for w in (0.461, 0.52)]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--lam", "10,20"], "one number or two"),
        (["--sigma", "1", "--radius", "2"], "different blurs"),
        (["--strength", "0"], "above 0"),
        (["--format", "gif"], "no format"),
        ([], "no images"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, flags, words):
    done = command("deblur", tmp_path, "--out", tmp_path / "out", *flags)
    assert done.exit_code == 2
    assert words in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_help_loads_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "napari_fwsb", "deblur", "--help"]
    done = subprocess.run(words, capture_output=True, encoding="utf-8", check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"napari", "qtpy", "numba", "dask", "scipy"}


@pytest.mark.parametrize("task", FLAGS)
def test_the_help_is_short_and_the_rest_is_one_flag_away(task):
    short, whole = (command(task, flag).stdout for flag in ("--help", "--help-all"))
    assert len(short.splitlines()) <= 40
    assert "--smoothing" in short
    assert "--theta" not in short
    assert "<" not in short + whole
    assert all(flag.spelling in whole for flags in FLAGS[task].values() for flag in flags)


@pytest.mark.parametrize("flag", ["--smoothing", "--strength"])
def test_smoothing_has_two_spellings(tmp_path, rng, flag):
    image = rng.random((16, 16), np.float32)
    tifffile.imwrite(tmp_path / "a.tif", image)
    command("denoise", tmp_path / "a.tif", "--out", tmp_path / "b.tif", flag, "2")
    expected = fwsb.denoise(image, strength=2).image
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), expected)
