import numpy as np
import pytest
from scipy.io import loadmat

from napari_fwsb.files import SeveralVariables, looks_like_kspace, read_kspace


@pytest.mark.parametrize(
    ("name", "shape", "coils"),
    [
        ("bart_brain_ksp.cfl", (180, 230), 8),
        ("brain_8coil.hdr", (230, 180), 8),
        ("brain_smallfov", (320, 168), 8),
        ("brain_8coil_poisson.npy", (230, 180), 8),
        ("brain512.mat", (512, 512), None),
        ("radial_cardiac_25.mat", (256, 256), 12),
        ("siemens_phantom_r3.h5", (144, 192), 14),
    ],
)
def test_size_and_coils(data, name, shape, coils):
    scan = read_kspace(data / "mri" / name)
    assert looks_like_kspace(data / "mri" / name)
    assert scan.shape == shape
    assert (None if scan.coil_axis is None else scan.data.shape[scan.coil_axis]) == coils


@pytest.mark.parametrize(
    ("name", "variable"),
    [("t1_sagittal_v4", "d"), ("t1_sagittal_v5", "data"), ("spiral", "data"), ("brain512", "data")],
)
def test_matlabs_own_files_read_as_in_scipy(data, name, variable):
    path = data / "mri" / f"{name}.mat"
    np.testing.assert_array_equal(read_kspace(path).data, loadmat(path)[variable])


def test_the_spirals_field_of_view_holds_its_object(data):
    scan = read_kspace(data / "mri" / "spiral.mat")
    assert (scan.coil_axis, scan.trajectory.shape) == (2, (1182, 60, 2))
    assert 320 <= scan.shape[0] <= 400


def test_scans_are_told_from_images(data):
    with pytest.raises(SeveralVariables) as error:
        read_kspace(data / "mri" / "axial_v73.mat")
    assert error.value.candidates == ["ycart", "ys4", "ys2", "yss"]
    assert read_kspace(data / "mri" / "axial_v73.mat", "ycart").trajectory is None


def test_the_scanners_noise_level_is_that_of_the_background(data, make):
    scan = read_kspace(data / "mri" / "siemens_phantom_r3.h5")
    background = make.to_image(scan.calibration)[:, :, :4] * np.sqrt(144 / 48)
    assert background.std() == pytest.approx(scan.noise, rel=0.2)


def test_photos_are_not_claimed(data):
    assert not any(map(looks_like_kspace, (data / "deblur").iterdir()))
