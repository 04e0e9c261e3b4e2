"""A cut or corrupted file is read whole or gives a ValueError that names it, and nothing else."""

import gzip
import json
import struct
import zlib
from zipfile import ZIP_DEFLATED, ZipFile

import h5py
import nibabel
import numpy as np
import pytest
import zarr
from PIL import Image
from scipy.io import savemat

import napari_fwsb as fwsb
from napari_fwsb.files import looks_like_kspace, read_kspace
from napari_fwsb.files.saving.opening import open_image

NAMES = "k.cfl k.hdr k.npy k.npz z.npz 4.mat 5.mat z.mat 7.mat fast.h5 raw.h5".split()  # noqa: SIM905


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


def samples(path):
    looks_like_kspace(path)
    return read_kspace(path).data


def image(path):
    return open_image(path).image


def pixels(path):
    return fwsb.read_image(path).data


@pytest.mark.parametrize("name", NAMES)
def test_damaged_scans(whole, name, withstands_damage):
    withstands_damage(samples, whole / name, checksum=name in ("k.npz", "z.npz", "z.mat"))


@pytest.mark.parametrize(
    ("name", "part", "read", "checksum"),
    [
        ("a.nii", None, image, False),
        ("a.nii.gz", None, image, True),
        ("a.npy", None, image, False),
        ("a.cfl", "a.hdr", image, False),
        ("a.png", None, pixels, True),
        ("a.ome.zarr", "a.ome.zarr/zarr.json", pixels, False),
        ("a.ome.zarr", "a.ome.zarr/0/zarr.json", pixels, False),
    ],
)
def test_damaged_results(tmp_path, rng, withstands_damage, name, part, read, checksum):
    values = rng.integers(255, size=(12, 16), dtype=np.uint8)
    np.save(tmp_path / name, values) if name == "a.npy" else fwsb.save(values, tmp_path / name)
    withstands_damage(read, tmp_path / name, part and tmp_path / part, checksum)


def test_a_damaged_jpeg(tmp_path, rng, withstands_damage):
    Image.fromarray(rng.integers(255, size=(16, 24, 3), dtype=np.uint8)).save(tmp_path / "a.jpg")
    withstands_damage(pixels, tmp_path / "a.jpg")


@pytest.mark.parametrize("part", ["zarr.json", "c/0/0"])
def test_a_damaged_zarr_array(tmp_path, rng, withstands_damage, part):
    zarr.create_array(tmp_path / "a.zarr", data=rng.random((12, 16)), chunks=(6, 16))
    withstands_damage(pixels, tmp_path / "a.zarr", tmp_path / "a.zarr" / part)


def huge_nifti(path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((900, 900, 900))
    header["vox_offset"] = 352
    content = header.binaryblock + bytes(4)
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)


def huge_npz(path):
    header = {"descr": "<c8", "fortran_order": False, "shape": (30000, 30000)}
    with ZipFile(path, "w", ZIP_DEFLATED) as archive, archive.open("k.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)


def huge_cfl(path):
    path.write_bytes(bytes(64))
    path.with_suffix(".hdr").write_text("# Dimensions\n30000 30000\n")


def huge_matlab(path):
    savemat(path, {"k": np.ones((5, 7), complex)}, format=path.stem)
    sizes = (struct.pack("<2i", *shape) for shape in ((5, 7), (30000, 30000)))
    path.write_bytes(path.read_bytes().replace(*sizes))


def huge_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("image", (3000, 3000, 3000), np.float32, chunks=(1, 64, 64))


def huge_photo(path):
    Image.new("RGB", (7, 5)).save(path)
    content = bytearray(path.read_bytes())
    if path.suffix == ".png":
        struct.pack_into(">2I", content, 16, 9000, 9000)
        struct.pack_into(">I", content, 29, zlib.crc32(content[12:29]))
    else:
        struct.pack_into(">2H", content, content.index(b"\xff\xc0") + 5, 9000, 9000)
    path.write_bytes(content)


def huge_deltavision(path):
    pytest.importorskip("mrc")
    header = bytearray(1024)
    struct.pack_into("<4i", header, 0, 2048, 2048, 10**8, 6)
    struct.pack_into("<h82xh14xh", header, 96, -16224, 1, 1)
    path.write_bytes(header + bytes(64))


def huge_zarr(path):
    zarr.create_array(path, shape=(10**8, 64, 64), chunks=(1, 64, 64), dtype="u2")[0] = 1


def countless_chunks(path):
    zarr.create_array(path, shape=(4000, 4000), chunks=(1, 1), dtype="u1")


def huge_result(path):
    fwsb.save(np.ones((3, 8, 8)), path)
    array = json.loads((path / "0" / "zarr.json").read_text())
    array["shape"][0] = 10**9
    (path / "0" / "zarr.json").write_text(json.dumps(array))


@pytest.mark.parametrize(
    ("name", "write", "read"),
    [
        ("a.nii", huge_nifti, image),
        ("a.nii.gz", huge_nifti, image),
        ("a.npz", huge_npz, samples),
        ("a.cfl", huge_cfl, samples),
        ("4.mat", huge_matlab, samples),
        ("5.mat", huge_matlab, samples),
        ("a.h5", huge_hdf5, image),
        ("a.png", huge_photo, pixels),
        ("a.jpg", huge_photo, pixels),
        ("a.dv", huge_deltavision, pixels),
        ("a.zarr", huge_zarr, pixels),
        ("a.zarr", countless_chunks, pixels),
        ("a.ome.zarr", huge_result, pixels),
    ],
)
def test_a_header_that_claims_gigabytes(tmp_path, name, write, read, capped):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=f"{name}: .*damaged"), capped():
        read(tmp_path / name)


def test_a_blank_image_is_no_false_claim(tmp_path):
    Image.new("1", (4000, 4000)).save(tmp_path / "a.png")
    zarr.create_array(tmp_path / "a.zarr", shape=(4000, 4000), dtype="u1")
    for name in ("a.png", "a.zarr"):
        assert pixels(tmp_path / name).shape == (4000, 4000)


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


@pytest.mark.parametrize("kind", ["cartesian", "epi"])
def test_an_ismrmrd_matrix_that_claims_gigabytes(tmp_path, make, capped, kind):
    path = np.linspace(-1, 1, 16)[:, None] ** 3 if kind == "epi" else None
    lines = [make.readout(np.ones(16), y, trajectory=path) for y in range(4)]
    make.write_ismrmrd(tmp_path / "a.h5", make.xml((16000, 16000, 1), centre=2, kind=kind), lines)
    with pytest.raises(ValueError, match=r"a\.h5: (?!.*memory)"), capped():
        read_kspace(tmp_path / "a.h5")
