"""Philips list/data, written here as the format's own header describes it."""

import dask.array as da
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.batch.inputs import gather
from napari_fwsb.files import looks_like_kspace
from napari_fwsb.files.containers import limits
from napari_fwsb.mri.simulation.undersampling import full_image

COLUMNS = "mix dyn card echo loca chan extr1 extr2 ky kz n.a. aver sign rf grad enc rtop rr"


def write(folder, kspace, outer="echo", first=None, averages=(1,), settings=None, **constant):
    """`kspace` is (outer, coil, z, y, x), and its first line has ky = `first`."""
    *_, nz, ny, nx = kspace.shape
    first = -(ny // 2) if first is None else first
    given = {"kx_range": f"{-(nx // 2)} {(nx - 1) // 2}", "ky_range": f"{first} {first + ny - 1}"}
    lines = ["# === DATA DESCRIPTION FILE ==="]
    lines += [f".  0  0  0  {name}  : {one}" for name, one in (given | (settings or {})).items()]
    lines += ["# === START OF DATA VECTOR INDEX ===", f"# typ {COLUMNS} size offset"]
    lines.append(f"  NOI {'0 ' * 18} 80 0")
    content = bytes(80)
    for average, gain in enumerate(averages):
        for n, coil, z, y in reversed(list(np.ndindex(kspace.shape[:-1]))):
            row = {outer: n, "chan": 3 * coil + 1, "kz": z - nz // 2, "ky": y + first, **constant}
            numbers = " ".join(str((row | {"aver": average}).get(q, 0)) for q in COLUMNS.split())
            lines.append(f"  STD {numbers} {8 * nx} {len(content)}")
            content += (gain * kspace[n, coil, z, y]).astype("<c8").tobytes()
    (folder / "a.list").write_text("\r\n".join([*lines, "# === END OF DATA VECTOR INDEX ==="]))
    (folder / "a.data").write_bytes(content)
    return folder / "a.data"


@pytest.fixture
def kspace(rng):
    return rng.integers(1, 999, (2, 3, 1, 9, 16, 2)) @ [1, 1j]


@pytest.mark.parametrize(("outer", "label"), [("echo", "echo"), ("card", "phase")])
def test_either_file_gives_the_sorted_and_averaged_readouts(tmp_path, kspace, outer, label):
    path = write(tmp_path, kspace, outer, averages=(1, 3), settings={"kx_oversample_factor": 2})
    both = [path.with_suffix(".list"), path]
    for scan in map(fwsb.read_kspace, both):
        np.testing.assert_allclose(scan.data, 2 * kspace[:, :, 0])
        assert (scan.axis_labels, scan.shape) == ((label, "coil", "y", "x"), (9, 8))
        assert (scan.time_axis, scan.doubts) == (0 if outer == "card" else None, ())
    found = gather([*both, tmp_path], "reconstruct")
    assert (list(found.inputs), found.others) == ([path], [])


def test_a_volume_with_half_scan_and_a_partial_echo(tmp_path, rng, monkeypatch):
    kspace = rng.integers(1, 999, (2, 1, 4, 6, 10)) + 0j
    monkeypatch.setattr(limits, "LAZY_BYTES", 2**12)
    scan = fwsb.read_kspace(write(tmp_path, kspace, first=-2, settings={"kx_range": "-3 6"}))
    expected = np.pad(kspace[:, 0], ((0, 0), (0, 0), (1, 0), (3, 0)))
    assert isinstance(scan.data, da.Array)
    np.testing.assert_array_equal(scan.data, expected)
    np.testing.assert_array_equal(scan.mask, expected != 0)


def test_an_image_range_from_the_edge_moves_the_image_by_half(tmp_path):
    given = {"Y-resolution": 32, "Y_range": "-32 -1"}
    scan = fwsb.read_kspace(write(tmp_path, np.ones((1, 1, 1, 8, 16)), settings=given))
    assert np.unravel_index(full_image(scan).argmax(), (8, 16)) == (0, 8)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"first": 0}, "radial or spiral"),
        ({"grad": 1}, "EPI"),
        ({"settings": {"Y-direction SENSE factor": 2}}, "SENSE"),
    ],
)
def test_what_is_not_corrected_is_named(tmp_path, kspace, changes, words):
    (doubt,) = fwsb.read_kspace(write(tmp_path, kspace, **changes)).doubts
    assert words in doubt


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (" 128 80\n", " 128 9000000000000\n", "truncated: a.list lists"),
        (" 128 80\n", " 128 -8\n", "damaged"),
        (" 128 80\n", " 128\n", "damaged"),
        ("-4 4", "-4 4000000000", "damaged"),
        ("-8 7", "-800 799", "1600 samples"),
        ("# === END OF DATA VECTOR INDEX", "", "truncated"),
        ("kx_range", "t_range", "spec2nii"),
    ],
)
def test_a_table_that_cannot_be_true_is_refused(tmp_path, kspace, old, new, words):
    table = write(tmp_path, kspace).with_suffix(".list")
    table.write_text(table.read_text().replace(old, new))
    with pytest.raises(ValueError, match=words):
        fwsb.read_kspace(table)


@pytest.mark.parametrize(("kept", "lost"), [("a.list", "a.data"), ("a.data", "a.list")])
def test_the_missing_file_is_named(tmp_path, kspace, kept, lost):
    write(tmp_path, kspace).with_name(lost).unlink()
    assert looks_like_kspace(tmp_path / kept) == (kept == "a.list")
    with pytest.raises(ValueError, match=f"needs {lost}"):
        fwsb.read_kspace(tmp_path / kept)


def test_the_real_scan_is_its_ismrmrd_copy(data):
    files = [data / "wild_scans" / f"philips_dixon.{end}" for end in ("data", "h5")]
    if not all(file.is_file() for file in files):
        pytest.skip("wild_scans/philips_dixon is absent")
    ours, theirs = (full_image(fwsb.read_kspace(file)) for file in files)
    assert ours.shape == theirs.shape == (2, 137, 188)
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.9999


@pytest.mark.parametrize("part", ["a.list", "a.data"])
def test_damaged_files(tmp_path, kspace, part, withstands_damage):
    path = write(tmp_path, kspace[:, :2, :, :4])
    withstands_damage(lambda path: fwsb.read_kspace(path).data, path, tmp_path / part)


def test_a_list_that_claims_gigabytes(tmp_path, kspace, capped):
    path = write(tmp_path, kspace, settings={"ky_range": "-16000 16000", "kx_range": "16000 16015"})
    with pytest.raises(ValueError, match=r"a\.data: its header claims shape"), capped():
        fwsb.read_kspace(path)
