import os
from types import SimpleNamespace

import dask.array as da
import nibabel
import numpy as np
import pytest

from napari_fwsb.files import save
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
    assert np.diag(volume.affine).tolist() == [0.5, 2, 5, 1]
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
    save(result, tmp_path / "a.cfl")
    peer("bart slice 13 2 10 1 a b")
    np.testing.assert_array_equal(bart.read_cfl(tmp_path / "b").squeeze(), image[1, 2])


def test_a_bare_array_keeps_its_axes(tmp_path, result):
    save(result.image, tmp_path / "a.cfl")
    stored = np.fromfile(tmp_path / "a.cfl", "<c8").reshape(result.image.shape, order="F")
    np.testing.assert_array_equal(stored, result.image)
    save(result.image.real, tmp_path / "a.nii")
    np.testing.assert_array_equal(nibabel.load(tmp_path / "a.nii").get_fdata(), result.image.real)


@pytest.mark.parametrize("name", ["a.cfl", "a.nii.gz"])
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
