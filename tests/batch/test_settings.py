import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.batch.settings import Made, Settings, load

#: As the first version wrote it. Later ones must read this.
FIRST = """\
version = 1
task = "deblur"
voxel = [0.3, 0.1, 0.1]  # µm

[psf]
function = "motion_psf"
length = 7.5

[options]
strength = 2.5
axes = ["y", "x"]
bounds = [0, "none"]
"""


def written(tmp_path, content):
    path = tmp_path / "settings.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize(
    "content",
    [
        FIRST,
        FIRST.encode("utf-8-sig"),
        FIRST.replace("\n", "\r\n").encode("utf-16"),
        FIRST.encode("utf-16-be"),
        FIRST.encode("cp1252"),
        FIRST.replace("2.5", "2,5").replace("7.5", '"7,5"'),
        FIRST.replace('"deblur"', "“deblur”"),
    ],
    ids=["plain", "bom", "windows", "big-endian", "ansi", "commas", "curly"],
)
def test_reads_the_file_however_it_was_saved(tmp_path, content):
    settings = load(written(tmp_path, content))
    assert (settings.task, settings.voxel) == ("deblur", (0.3, 0.1, 0.1))
    assert settings.options == {"strength": 2.5, "axes": ("y", "x"), "bounds": (0, None)}
    np.testing.assert_array_equal(settings.psf.array(), fwsb.motion_psf(7.5))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 2", "version 2.*Upgrade"),
        ("version = 1", "", "no version"),
        ("strength", "strenght", "Did you mean 'strength'"),
        ("length", "lenght", "Did you mean 'length'"),
        ("voxel", "voxels", "Did you mean 'voxel'"),
        ("voxel", "lam", r"below a line that says \[options\]"),
        ("2.5", "-1", "strength=-1 is not allowed"),
        ("7.5", '"long"', "length"),
        ("2.5", "2,500", "Write 2.500 or 2500"),
        ("0.3, 0.1, 0.1", "1,5, 2,5", "commas"),
        ("motion_psf", "save", "is no function"),
        ('"deblur"', '"denoise"', "takes no PSF"),
        ('"deblur"', "deblur", "line 2"),
        ('function = "motion_psf"\nlength = 7.5', 'file = "gone.tif"', "gone.tif"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, words):
    with pytest.raises(ValueError, match=f"settings.toml.*{words}"):
        load(written(tmp_path, FIRST.replace(old, new)))


def test_arrays_travel_beside_the_file(tmp_path, rng):
    streak = rng.random((1, 3))
    options = {"lam": (0.1, 0.2), "channel_axis": None, "correlation": ([[0.1], [0.2]], None)}
    options["spectrum"] = ([[[1.5, 1.0], [1.0, 0.2]], [[2.0]]], None)
    settings = Settings("deblur", [streak, Made.of("disc_psf", 2)], 0.5, options)
    (tmp_path / "first").mkdir()
    settings.save(tmp_path / "first" / "mine.toml")
    again = load((tmp_path / "first").rename(tmp_path / "moved") / "mine.toml")
    np.testing.assert_array_equal(again.psf[0], streak, strict=True)
    assert again.psf[1].keywords == {"radius": 2}
    assert again.fingerprint == settings.fingerprint
    other = Settings("deblur", [streak + 1e-9, settings.psf[1]], 0.5, options)
    assert other.fingerprint != settings.fingerprint
