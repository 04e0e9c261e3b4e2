"""What saved files claim about their voxel size and their time axis."""

import nibabel
import numpy as np
import ome_types
import pytest
import zarr

import napari_fwsb as fwsb
from napari_fwsb.files.saving.opening import open_image

QUICK = {"lam": 0.1, "max_iter": 1}


def steps_in(path):
    pixels = ome_types.from_tiff(path).images[0].pixels
    sizes = (pixels.physical_size_z, pixels.physical_size_y, pixels.physical_size_x)
    return (pixels.time_increment, *sizes)


@pytest.mark.parametrize("origin", [None, (2, 3, 4, 5)])
@pytest.mark.parametrize("steps", [(None,) * 4, (2, None, None, None), (None, None, 1, 1)])
def test_an_unknown_step_stays_unknown(tmp_path, rng, steps, origin):
    picture = fwsb.Picture(rng.random((2, 3, 8, 9)), tuple("tzyx"), steps, origin=origin)
    result = fwsb.denoise(picture, **QUICK)
    for name in ("a.tif", "a.zarr", "a.nii", "a.cfl"):
        fwsb.save(result, tmp_path / name)
        opened = open_image if name in ("a.nii", "a.cfl") else fwsb.read_image
        assert opened(tmp_path / name).spacing == steps
    assert steps_in(tmp_path / "a.tif") == steps
    axes = zarr.open_group(tmp_path / "a.zarr").attrs["ome"]["multiscales"][0]["axes"]
    assert ["unit" in axis for axis in axes] == [step is not None for step in steps]
    units = nibabel.load(tmp_path / "a.nii").header.get_xyzt_units()
    assert units == ("unknown", "sec" if steps[0] else "unknown")


def test_an_unknown_step_stays_unknown_when_a_file_is_converted(tmp_path, rng):
    picture = fwsb.Picture(rng.random((3, 8, 9)), tuple("zyx"), (None,) * 3)
    fwsb.denoise(picture, out=tmp_path / "run.zarr", **QUICK)
    nibabel.save(nibabel.Nifti1Image(picture.data, None), tmp_path / "other.nii")
    for name in ("run.zarr", "other.nii"):
        fwsb.save(open_image(tmp_path / name), tmp_path / "a.tif")
        assert steps_in(tmp_path / "a.tif") == (None,) * 4


@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1)])
def test_a_typed_step_of_one_counts(tmp_path, rng, spacing):
    result = fwsb.denoise(rng.random((5, 8, 9)), axes=(0, 1, 2), spacing=spacing, **QUICK)
    fwsb.save(result, tmp_path / "a.tif")
    assert steps_in(tmp_path / "a.tif") == (None, *spacing)


@pytest.mark.parametrize(
    ("labels", "stored"),
    [("ctzyx", "xyztc"), ("tczyx", "xyztc"), ("ctyx", "xy.tc"), ("zcyx", "xyz.c"), ("tx", "x..t")],
)
def test_niftis_fourth_dimension_is_time(tmp_path, rng, labels, stored):
    sizes = {"c": 2, "t": 3, "z": 4, "y": 5, "x": 6, ".": 1}
    data = rng.random([sizes[q] for q in labels])
    steps = tuple({"c": None, "t": 2.5}.get(q, 500) for q in labels)
    fwsb.save(fwsb.Picture(data, tuple(labels), steps), tmp_path / "a.nii")
    volume = nibabel.load(tmp_path / "a.nii")
    assert volume.shape == tuple(sizes[q] for q in stored)
    expected = np.einsum(f"{labels}->{stored.replace('.', '')}", data)
    np.testing.assert_array_equal(volume.get_fdata().squeeze(), expected)
    zooms, units = volume.header.get_zooms(), volume.header.get_xyzt_units()
    timed = (2.5, "sec") if "t" in labels else (1, "unknown")
    assert (zooms[0], units[0], zooms[3], units[1]) == (0.5, "mm", *timed)
    np.testing.assert_array_equal(open_image(tmp_path / "a.nii").image, data)


def test_the_frames_of_an_array_are_saved_as_time(tmp_path, rng):
    result = fwsb.denoise(rng.random((5, 8, 9)), time_axis=0, **QUICK)
    fwsb.save(result, tmp_path / "a.nii")
    fwsb.save(result, tmp_path / "a.tif")
    assert nibabel.load(tmp_path / "a.nii").shape == (8, 9, 1, 5)
    assert fwsb.read_image(tmp_path / "a.tif").axis_labels == ("t", "y", "x")
