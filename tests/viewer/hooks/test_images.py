"""Images through our reader, and back from every format that we save."""

import shutil
from pathlib import Path

import h5py
import imageio.v3 as iio
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from napari.layers import Image
from qtpy.QtWidgets import QInputDialog
from scipy.io import savemat

import napari_fwsb as fwsb
from napari_fwsb.viewer.hooks.reader import get_reader
from napari_fwsb.viewer.hooks.writer import save_layer
from napari_fwsb.viewer.layers import opened
from napari_fwsb.viewer.layers.kspace import scan_of

RELEASE = Path(__file__).parents[2] / "release" / "7d683d2"


def layers_in(path):
    return [Image(data, **keywords) for data, keywords, _ in get_reader(str(path))(str(path))]


def place(layer):
    return [*layer.scale, *layer.translate], list(map(str, layer.units)), layer.axis_labels


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.cfl", "a.zarr", "a.tif"])
@pytest.mark.parametrize("scale", [(2, 0.5, 0.25, 0.125), (1, 1, 1, 1)])
def test_a_layer_opens_again_where_it_was(tmp_path, rng, name, scale):
    where = {"scale": scale, "translate": (1, -3, 5, 7), "units": ("s", "um", "um", "um")}
    layer = Image(rng.random((2, 5, 6, 7), np.float32), axis_labels=tuple("tzyx"), **where)
    save_layer(layer, tmp_path / name)
    (back,) = layers_in(tmp_path / name)
    np.testing.assert_array_equal(back.data, layer.data, strict=True)
    assert (place(back), back.name, scan_of(back)) == (place(layer), "a", None)


@pytest.mark.parametrize("name", ["a.zarr", "a.tif", "a.png"])
def test_a_photo_stays_in_colour(tmp_path, rng, name):
    photo = rng.integers(0, 256, (9, 8, 3), np.uint8)
    save_layer(Image(photo, rgb=True), tmp_path / name)
    (back,) = layers_in(tmp_path / name)
    assert back.rgb
    np.testing.assert_array_equal(back.data, photo, strict=True)


def test_mirrors_and_affines_are_saved_as_seen(tmp_path, rng):
    shift = [[1, 0, 10], [0, 2, 0], [0, 0, 1]]
    layer = Image(rng.random((5, 6)), scale=(-2, 3), affine=shift, units="nm")
    save_layer(layer, tmp_path / "a.zarr")
    (back,) = layers_in(tmp_path / "a.zarr")
    np.testing.assert_array_equal(back.data, layer.data[::-1])
    assert back.data_to_world((4, 2)) == pytest.approx(layer.data_to_world((0, 2)))
    with pytest.warns(UserWarning, match="turned"):
        save_layer(Image(layer.data, rotate=30), tmp_path / "a.tif")


def test_nifti_has_a_pictures_x_first(tmp_path, rng):
    picture = fwsb.Picture(rng.random((5, 6, 7)), tuple("zyx"), (3000, 2000, 1000))
    result = fwsb.denoise(picture, lam=0.1, max_iter=2)
    fwsb.save(result, tmp_path / "a.nii")
    volume = nibabel.load(tmp_path / "a.nii")
    np.testing.assert_array_equal(volume.get_fdata(), result.image.T)
    assert volume.header.get_zooms() == (1, 2, 3)


@pytest.mark.parametrize("name", ["a.cfl", "a.zarr"])
def test_a_stack_of_slices_keeps_its_order_and_phase(tmp_path, kspace, name):
    scan = fwsb.Scan(np.stack([kspace, 1j * kspace])[:, 4:-4], axes=(1, 2), spacing=(0.5, 2))
    result = fwsb.reconstruct(scan, lam=1e-3, max_iter=2)
    fwsb.save(result, tmp_path / name)
    (back,) = layers_in(tmp_path / name)
    np.testing.assert_allclose(back.data, abs(result.image), atol=1e-6)
    assert (list(back.scale), back.units[-1]) == ([1, 0.5, 2], "millimeter")
    save_layer(back, tmp_path / "b.cfl")
    stored = np.fromfile(tmp_path / "b.cfl", "<c8").reshape(2, 48, 40).swapaxes(1, 2)
    np.testing.assert_allclose(stored, result.image, atol=1e-6)


def test_a_foreign_nifti_ends_in_z_y_x_and_is_saved_as_it_came(tmp_path, rng):
    values, affine = rng.integers(0, 99, (5, 6, 7, 2), np.int16), np.diag([1, 2, 3, 1.0])
    affine[:3, 3] = 10, 20, 30
    volume = nibabel.Nifti1Image(values, affine)
    volume.header.set_xyzt_units("mm", "sec")
    volume.to_filename(tmp_path / "a.nii.gz")
    (layer,) = layers_in(tmp_path / "a.nii.gz")
    np.testing.assert_array_equal(layer.data, values.T)
    units = ["second", *["millimeter"] * 3]
    assert place(layer) == ([1, 3, 2, 1, 0, 30, 20, 10], units, tuple("tzyx"))
    save_layer(layer, tmp_path / "b.nii")
    again = nibabel.load(tmp_path / "b.nii")
    np.testing.assert_array_equal(again.get_fdata(), values)
    np.testing.assert_array_equal(again.affine, affine)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.cfl", "a.npy"])
@pytest.mark.parametrize("kept", [0, 40, 1000])
def test_a_cut_file_is_named(tmp_path, rng, name, kept):
    path, image = tmp_path / name, rng.random((30, 30))
    np.save(path, image) if name == "a.npy" else fwsb.save(image, path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ValueError, match=f"Cannot read {name}"):
        layers_in(path)


def test_a_folder_of_format_1_opens(tmp_path):
    shutil.unpack_archive(RELEASE / "given-finished.zip", tmp_path / "old.zarr")
    (layer,) = layers_in(tmp_path / "old.zarr")
    np.testing.assert_array_equal(layer.data, np.load(RELEASE / "results.npz")["given"])


def test_large_folders_open_as_pyramids(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(opened, "LARGEST_SIDE", 100)
    fwsb.save(rng.random((300, 41, 3)), tmp_path / "a.zarr")
    assert [one.shape for one in layers_in(tmp_path / "a.zarr")[0].data] == [
        (300, 41, 3),
        (150, 21, 3),
    ]
    fwsb.save(rng.random((1, 300, 41)), tmp_path / "foreign.zarr")
    del zarr.open_group(tmp_path / "foreign.zarr").attrs["napari-fwsb"]
    assert layers_in(tmp_path / "foreign.zarr")[0].level_shapes.tolist() == [[300, 41], [150, 21]]


def test_real_arrays_are_images_and_complex_ones_are_scans(tmp_path, kspace, rng):
    image = rng.integers(0, 999, (5, 6, 7), np.uint16)
    np.save(tmp_path / "a.npy", image)
    np.savez(tmp_path / "a.npz", image=image, step=[1, 2])
    savemat(tmp_path / "a.mat", {"image": image, "step": 2})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["raw/image"] = image
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(layers_in(path)[0].data, image, strict=path.suffix != ".mat")
    np.save(tmp_path / "scan.npy", kspace)
    assert scan_of(layers_in(tmp_path / "scan.npy")[0]).shape == (48, 48)


def test_a_folder_of_photos_goes_to_naparis_reader(tmp_path):
    for n in range(2):
        iio.imwrite(tmp_path / f"{n}.png", np.full((5, 6), n, np.uint8))
    assert get_reader(str(tmp_path))(str(tmp_path))[0][0].shape == (2, 5, 6)


@pytest.mark.parametrize(("answer", "scenes"), [("second", [1]), ("All scenes", [0, 1]), (0, [])])
def test_the_chosen_scene_opens_by_channel(viewer, tmp_path, rng, monkeypatch, answer, scenes):
    data, path = rng.random((2, 5, 2, 6, 7), np.float32), tmp_path / "two.ome.tif"
    channels = {"Name": ["DAPI", "Cy5"], "EmissionWavelength": [450, 670]}
    with tifffile.TiffWriter(path) as tiff:
        for name, one in zip(("first", "second"), data, strict=True):
            about = {"axes": "ZCYX", "Name": name, "PhysicalSizeX": 0.2, "Channel": channels}
            tiff.write(one, metadata=about)
    monkeypatch.setattr(QInputDialog, "getItem", lambda *_: (answer, bool(answer)))
    found = [one for one in get_reader(str(path))(str(path)) if one[0] is not None]
    files = [{"path": str(path), "scene": s, "channel": c} for s in scenes for c in range(2)]
    assert [keywords["metadata"]["fwsb_file"] for _, keywords, _ in found] == files
    for (pixels, keywords, _), file in zip(found, files, strict=True):
        layer, c = viewer.add_image(pixels, **keywords), file["channel"]
        np.testing.assert_array_equal(layer.data, data[file["scene"], :, c])
        assert layer.name.endswith(channels["Name"][c])
        assert (layer.colormap.name, layer.scale[-1]) == (("blue", "magenta")[c], 0.2)


def test_napari_routes_files_and_folders_to_us(viewer, tmp_path, truth):
    layer = viewer.add_image(truth, scale=(2, 2), units="um")
    assert layer.save(str(tmp_path / "a.ome.tif"))
    assert fwsb.read_image(tmp_path / "a.ome.tif").spacing == (2, 2)
    for name in ("a.zarr", "a.nii.gz", "a.cfl"):
        save_layer(layer, tmp_path / name)
        (back,) = viewer.open(tmp_path / name, plugin="napari-fwsb")
        assert place(back)[:2] == place(layer)[:2]
