import h5py
import numpy as np
import pytest

from napari_fwsb.files import looks_like_kspace, read_kspace

NOISE = bytes(range(1, 256)) * 8


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"P12345.7": NOISE}, "GE P-file.*ge_to_ismrmrd"),
        ({"knee": bytes(34) + b"GE_MED_NMR" + NOISE}, "GE P-file"),
        ({"a.raw": NOISE, "a.lab": NOISE}, "Philips.*philips_to_ismrmrd"),
        ({"a.sin": b"01 00 00: scan_name"}, "Philips.*philips_to_ismrmrd"),
        ({"a.mrd": b"yardl\x01\0\0\0" + NOISE}, "MRD 2.*mrd_to_ismrmrd"),
        ({"a.h5": b'{"yardl":{"version":1}}'}, "MRD 2"),
    ],
)
def test_a_foreign_format_gets_its_name_and_converter(tmp_path, files, words):
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    for name in files:
        assert looks_like_kspace(tmp_path / name)
        with pytest.raises(ValueError, match=words) as error:
            read_kspace(tmp_path / name)
        assert "damaged" not in str(error.value)


def test_mrd_2_in_hdf5_is_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Mrd/$yardl_schema"] = "{}"
    with pytest.raises(ValueError, match="MRD 2"):
        read_kspace(tmp_path / "a.h5")


def test_a_scan_archive_is_named_unless_it_holds_kspace(tmp_path):
    path = tmp_path / "ScanArchive_1.h5"
    with h5py.File(path, "w") as file:
        file["Data/Acquisition"] = np.zeros((64, 64), np.uint8)
    assert looks_like_kspace(path)
    with pytest.raises(ValueError, match=r"GE ScanArchive.*ge_to_ismrmrd"):
        read_kspace(path)
    with h5py.File(path, "w") as file:
        file["samples"] = np.ones((48, 64), complex)
    assert read_kspace(path).data.shape == (48, 64)


@pytest.mark.parametrize("content", [NOISE, b"1.0 2.0\n" * 99, b"\0\0\0\0\1\0\0\0" + bytes(999)])
def test_other_dat_and_raw_files_are_no_scans(tmp_path, content):
    for name in ("table.dat", "photo.raw"):
        (tmp_path / name).write_bytes(content)
        assert not looks_like_kspace(tmp_path / name)
    with pytest.raises(ValueError, match="not Siemens raw data"):
        read_kspace(tmp_path / "table.dat")
