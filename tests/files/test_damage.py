"""A cut or corrupted file gives a scan or a ValueError that names it, and nothing else."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from napari_fwsb.files import looks_like_kspace, read_kspace

NAMES = "k.cfl k.hdr k.npy k.npz z.npz 4.mat 5.mat z.mat 7.mat fast.h5 raw.h5".split()  # noqa: SIM905
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)


@pytest.fixture(scope="module")
def whole(tmp_path_factory, make):
    folder = tmp_path_factory.mktemp("whole")
    kspace = make.to_kspace(make.with_coils(make.head(16, 16), 2))
    arrays = {"data": kspace[0], "mask": np.ones((16, 16))}
    header = make.xml((16, 16, 1))
    make.write_cfl(folder / "k", kspace.T[None])
    np.save(folder / "k.npy", kspace)
    np.savez(folder / "k.npz", **arrays)
    np.savez_compressed(folder / "z.npz", **arrays)
    savemat(folder / "4.mat", arrays, format="4")
    savemat(folder / "5.mat", {"s": arrays})
    savemat(folder / "z.mat", arrays, do_compression=True)
    make.write_mat73(folder / "7.mat", **arrays)
    make.write_hdf5(folder / "fast.h5", kspace=kspace, ismrmrd_header=np.bytes_(header))
    make.write_ismrmrd(
        folder / "raw.h5", header, [make.readout(kspace[:, y], y) for y in range(16)]
    )
    return folder


def outcome(path, content):
    """The error that `content` causes in place of the file's own, or None."""
    original = path.read_bytes()
    path.write_bytes(content)
    try:
        looks_like_kspace(path)
        np.asarray(read_kspace(path).data)
    except ValueError as error:
        return str(error)
    finally:
        path.write_bytes(original)
    return None


@pytest.mark.parametrize("name", NAMES)
@seeded
@given(share=st.floats(0, 0.45))
def test_a_cut_file_is_refused(whole, name, share):
    content = (whole / name).read_bytes()
    assert name in outcome(whole / name, content[: int(share * len(content))])


@pytest.mark.parametrize("name", NAMES)
@seeded
@given(seed=st.integers(0, 2**32), reach=st.sampled_from([64, 300, 3000, 10**9]))
def test_a_corrupted_file_is_read_or_refused(whole, name, seed, reach):
    rng = np.random.default_rng(seed)
    content = np.fromfile(whole / name, np.uint8)
    content[rng.integers(min(reach, len(content)), size=3)] = rng.integers(256, size=3)
    error = outcome(whole / name, content.tobytes())
    assert error is None or name in error


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("k.hdr", "z.npz")])
def test_a_cut_file_is_still_claimed(whole, tmp_path, name):
    content = (whole / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 2 // 3])
    assert looks_like_kspace(tmp_path / name)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", kspace=np.array([Trap()]))
    for name, words in (("a.npy", "pickled objects"), ("a.npz", "no complex array")):
        assert not looks_like_kspace(tmp_path / name)
        with pytest.raises(ValueError, match=words):
            read_kspace(tmp_path / name)


def test_a_huge_claim_allocates_nothing(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("kspace", (10**4, 32, 640, 640), np.complex64, chunks=True)
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    for name in ("a.h5", "a.npy"):
        assert looks_like_kspace(tmp_path / name)
        with pytest.raises(ValueError, match=f"{name}.*claims shape"):
            read_kspace(tmp_path / name)


def test_what_is_no_scan_at_all(tmp_path):
    (tmp_path / "meas.dat").write_bytes(bytes(100))
    for path, words in ((tmp_path / "meas.dat", "to ISMRMRD"), (tmp_path / "b.h5", "no file")):
        assert not looks_like_kspace(path)
        with pytest.raises(ValueError, match=words):
            read_kspace(path)


def test_damage_that_would_hang_hdf5(whole):
    content = bytearray((whole / "raw.h5").read_bytes())
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    assert "the heap at byte" in outcome(whole / "raw.h5", content)


def test_damage_that_would_abort_hdf5(whole):
    content = bytearray((whole / "raw.h5").read_bytes())
    # A list's type is class 9, then its kind, then a size of 16 bytes.
    content[content.index(b"\x19\0\0\0\x10\0\0\0") + 1] = 0x0B
    assert "damaged" in outcome(whole / "raw.h5", content)


def test_a_readout_that_claims_gigabytes(whole):
    with h5py.File(whole / "raw.h5") as file:
        table = file["dataset/data"]
        at = table.id.get_chunk_info(0).byte_offset + table.dtype.fields["data"][1]
    content = bytearray((whole / "raw.h5").read_bytes())
    content[at + 3] = 0x7F
    assert "length of a readout" in outcome(whole / "raw.h5", content)


def test_a_damaged_float_type(whole):
    content = bytearray((whole / "fast.h5").read_bytes())
    # float32's mantissa has 23 bits, and its exponent a bias of 127.
    content[content.index(b"\x17\x7f\0\0\0") + 1] = 0x10
    assert "damaged" in outcome(whole / "fast.h5", content)
