import json
import os
from types import SimpleNamespace

import dask.array as da
import imageio.v3 as iio
import nibabel
import numpy as np
import pytest
import tifffile
import zarr

import napari_fwsb as fwsb
from napari_fwsb.files import save
from napari_fwsb.files.saving import ome_tiff
from napari_fwsb.files.scans import bart


@pytest.fixture
def result(rng):
    image = (rng.normal(size=(2, 3, 6, 5, 2)) @ [1, 1j]).astype(np.complex64)
    labels = ("repetition", "slice", "y", "x")
    return SimpleNamespace(image=image, axes=(2, 3), spacing=(1, 5, 0.5, 2), axis_labels=labels)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti_has_space_first_and_the_voxel_size(tmp_path, result, name):
    save(result, tmp_path / name)
    volume = nibabel.load(tmp_path / name)
    np.testing.assert_array_equal(volume.get_fdata(), abs(result.image).transpose(2, 3, 1, 0))
    assert volume.header.get_zooms() == (0.5, 2, 5, 1)
    assert volume.header["sform_code"] == volume.header["qform_code"] == 0
    assert volume.header.get_xyzt_units()[0] == "mm"
    assert os.listdir(tmp_path) == [name]


def test_time_is_not_depth(tmp_path, result):
    result.image, result.axes, result.spacing = result.image[:, 0], (1, 2), None
    result.axis_labels = ("repetition", "y", "x")
    save(result, tmp_path / "a.nii")
    assert nibabel.load(tmp_path / "a.nii").shape == (6, 5, 1, 2)


@pytest.mark.parametrize("lazy", [False, True])
def test_bart_reads_our_cfl(tmp_path, peer, result, lazy):
    image = result.image
    result.image = da.from_array(image, (1, 1, 6, 5)) if lazy else image
    # Enough to pass the 4 kB that BART reads of a header.
    result.options, result.notes = {"lam": 1}, ["# Dimensions\n2 2"] * 500
    save(result, tmp_path / "a.cfl")
    peer("bart slice 13 2 10 1 a b")
    np.testing.assert_array_equal(bart.read_cfl(tmp_path / "b").squeeze(), image[1, 2])
    assert (bart.is_image(tmp_path / "a"), bart.is_image(tmp_path / "b")) == (True, False)


def test_a_bare_array_keeps_its_axes(tmp_path, result):
    save(result.image, tmp_path / "a.cfl")
    stored = np.fromfile(tmp_path / "a.cfl", "<c8").reshape(result.image.shape, order="F")
    np.testing.assert_array_equal(stored, result.image)
    save(result.image.real, tmp_path / "a.nii")
    np.testing.assert_array_equal(nibabel.load(tmp_path / "a.nii").get_fdata(), result.image.real)


@pytest.mark.parametrize("name", ["a.cfl", "a.nii.gz", "a.tif"])
def test_a_failed_save_keeps_the_old_file(tmp_path, result, name, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    save(np.ones((2, 2)), tmp_path / name)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ValueError, match="No space left"):
        save(result, tmp_path / name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_bad_targets(tmp_path, result):
    with pytest.raises(ValueError, match=r"\.nii, \.nii\.gz or \.cfl"):
        save(result, tmp_path / "a.bmp")
    with pytest.raises(ValueError, match="folder that exists"):
        save(result, tmp_path / "absent" / "a.nii")
    with pytest.raises(ValueError, match=r"one plane .* Save it as \.tif"):
        save(result, tmp_path / "a.png")
    with pytest.raises(ValueError, match=r"Save it as \.zarr"):
        save(np.ones((2,) * 6), tmp_path / "a.tif")
    assert not os.listdir(tmp_path)


SIZES = {"t": 2, "c": 3, "z": 4, "y": 9, "x": 7, "rgb": 3}
STEPS = {"t": 1.5, "z": 0.3, "y": 0.1, "x": 0.2}
PLACES = {"t": 4.0, "z": -2.0, "y": 10.0, "x": 20.0}
NAMES = ("<α> & β", 'say "b"', "a &amp; b")


def picture_of(rng, labels, dtype=np.float32):
    return fwsb.Picture(
        (200 * rng.random([SIZES[label] for label in labels])).astype(dtype),
        tuple(labels),
        tuple(map(STEPS.get, labels)),
        NAMES if "c" in labels else (),
        origin=tuple(PLACES.get(label, 0.0) for label in labels),
    )


@pytest.mark.parametrize("name", ["a.ome.tif", "a.zarr"])
@pytest.mark.parametrize(
    "labels", ["yx", "zx", "tyx", "zcyx", "cztyx", "yxc", "xyz", ["t", "y", "x", "rgb"]]
)
def test_a_picture_comes_back_whole(tmp_path, rng, labels, name):
    picture = picture_of(rng, labels, np.uint16)
    save(picture, tmp_path / name)
    back = fwsb.read_image(tmp_path / name)
    # OME-Zarr has no colour but channels.
    found = [label if label in labels else "rgb" for label in back.axis_labels]
    order = [found.index(label) for label in labels]
    np.testing.assert_array_equal(back.data.transpose(order), picture.data, strict=True)
    assert [back.spacing[q] for q in order] == pytest.approx(picture.spacing)
    assert [back.origin[q] for q in order] == pytest.approx(picture.origin)
    assert "rgb" in labels or back.channel_names == picture.channel_names


def test_ome_tiff_is_valid_and_holds_the_settings(tmp_path, rng):
    import ome_types

    picture = picture_of(rng, "zcyx")
    result = fwsb.deblur(picture, fwsb.gaussian_psf(0.5), lam=0.25, max_iter=2)
    save(result, tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert (tiff.series[0].axes, tiff.is_bigtiff) == ("ZCYX", False)
        np.testing.assert_array_equal(tiff.asarray(), result.image)
        ome = ome_types.from_xml(tiff.ome_metadata)
    pixels = ome.images[0].pixels
    assert (pixels.physical_size_z, pixels.physical_size_x) == (0.3, 0.2)
    assert tuple(channel.name for channel in pixels.channels) == NAMES
    record = json.loads(ome.structured_annotations.map_annotations[0].value["record"])
    assert (record["version"], record["settings"]["options"]["lam"]) == (1, 0.25)


def test_a_scan_keeps_its_look_and_its_millimetres(tmp_path, rng):
    kspace = rng.normal(size=(12, 16, 2)) @ [1, 1j]
    scan = fwsb.Scan(kspace, spacing=(2, 1), axis_labels=("x", "y"))
    result = fwsb.reconstruct(scan, lam=0.01, max_iter=2)
    save(result, tmp_path / "a.tif")
    back = fwsb.read_image(tmp_path / "a.tif")
    np.testing.assert_array_equal(back.data, abs(result.image))
    assert back.spacing == (2000, 1000)


def test_a_lazy_image_is_streamed_with_each_chunk_computed_once(tmp_path, rng, monkeypatch):
    values, seen = rng.random((5, 2, 9, 7), np.float32), []

    def note(block, block_id=None):
        seen.append(block_id)
        return block

    lazy = da.from_array(values, (3, 1, 4, 5)).map_blocks(note, meta=values[:0, :0, :0, :0])
    monkeypatch.setattr(ome_tiff, "BIG", 100)
    save(lazy, tmp_path / "a.tif")
    assert len(seen) == len(set(seen)) == lazy.npartitions
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.is_bigtiff
        np.testing.assert_array_equal(tiff.asarray(), values)


@pytest.mark.parametrize(
    ("shape", "dtype", "top"),
    [((9, 8, 3), "u1", 255), ((9, 8, 4), "u1", 255), ((9, 8), "u1", 1), ((9, 8), "u2", 200)],
)
def test_a_photos_result_is_the_same_png(tmp_path, rng, shape, dtype, top):
    photo = rng.integers(0, top + 1, shape).astype(dtype)
    save(fwsb.denoise(photo, lam=1e-6, max_iter=2), tmp_path / "a.png")
    np.testing.assert_array_equal(iio.imread(tmp_path / "a.png"), photo, strict=True)


def test_png_takes_its_depth_from_the_values_of_a_bare_array(tmp_path, rng):
    colours = rng.integers(0, 65536, (6, 5, 3))
    save(colours.astype(float), tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes()[24] == 16
    # Pillow keeps the upper byte.
    np.testing.assert_array_equal(iio.imread(tmp_path / "a.png"), colours >> 8)
    save(np.array([[-0.1, 0.2], [1, 1.1]]), tmp_path / "a.png")
    assert iio.imread(tmp_path / "a.png").tolist() == [[0, 51], [255, 255]]
    with pytest.warns(UserWarning, match="scaled"):
        save(np.array([[0, 1e-6], [0, 5e-6]]), tmp_path / "a.png")
    assert iio.imread(tmp_path / "a.png").tolist() == [[0, 13107], [0, 65535]]


def test_a_saved_folder_replaces_only_its_own_kind(tmp_path, rng):
    from ome_zarr_models.v05 import Image

    image, folder = rng.random((3, 20, 301)), tmp_path / "a.zarr"
    save(np.ones((5, 5)), folder)
    save(image, folder)
    Image.from_zarr(zarr.open_group(folder, mode="r"))
    with pytest.raises(ZeroDivisionError):
        save(da.from_array(image).map_blocks(lambda _: 1 / 0, meta=image), folder)
    np.testing.assert_array_equal(zarr.open_array(folder / "0"), image)
    assert os.listdir(tmp_path) == ["a.zarr"]
    with pytest.raises(ValueError, match="no run to resume"):
        fwsb.denoise(image, lam=0.1, out=folder)
    zarr.create_array(tmp_path / "raw.zarr", data=image)
    with pytest.raises(ValueError, match="left alone"):
        save(image, tmp_path / "raw.zarr")
