import numpy as np
import pytest

from napari_fwsb.files import read_kspace


def test_the_header_crops(tmp_path, make):
    images = np.stack([make.with_coils(make.head(32, 40, seed)) for seed in range(3)])
    kspace = make.to_kspace(np.pad(images, [(0, 0), (0, 0), (16, 16), (0, 0)]))
    header = make.xml((64, 40, 1), (32, 32, 1))
    scan = read_kspace(make.write_hdf5(tmp_path / "f.h5", kspace=kspace, ismrmrd_header=header))
    assert (scan.shape, scan.spacing, scan.stack_spacing) == ((32, 32), (2, 2), {0: 2})
    assert (scan.coil_axis, scan.axes, scan.guessed) == (1, (2, 3), False)
    np.testing.assert_allclose(make.to_image(scan.data), images, atol=1e-5)


def test_three_axes_are_slices_and_no_header_means_no_crop(tmp_path, make, kspace):
    mask = np.arange(40) % 2 == 0
    kspace[..., :4] = 0
    scan = read_kspace(make.write_hdf5(tmp_path / "f.h5", kspace=kspace * mask, mask=1.0 * mask))
    assert (scan.coil_axis, scan.shape, scan.axis_labels[0]) == (None, (48, 40), "slice")
    np.testing.assert_array_equal(np.broadcast_to(scan.mask, kspace.shape), kspace * mask != 0)


def test_a_wider_recon_space_pads(tmp_path, make, kspace):
    header = make.xml((48, 40, 1), (48, 48, 1), recon_fov=(96, 80, 2))
    path = make.write_hdf5(tmp_path / "f.h5", kspace=kspace[None], ismrmrd_header=header)
    scan = read_kspace(path)
    np.testing.assert_array_equal(scan.data[..., 4:44], kspace)
    assert (scan.coil_axis, scan.field_of_view, scan.mask.sum()) == (0, (96, 80), 48 * 40)


def test_gaps_in_the_readout_survive(tmp_path, make, kspace, rng):
    kspace *= rng.random((48, 40)) < 0.5
    header = make.xml((48, 40, 1), (24, 40, 1))
    scan = read_kspace(make.write_hdf5(tmp_path / "f.h5", kspace=kspace, ismrmrd_header=header))
    np.testing.assert_array_equal(scan.data, kspace)
    assert scan.shape == (24, 40)


def test_another_layout_under_the_same_name(tmp_path, make, kspace):
    scan = read_kspace(make.write_hdf5(tmp_path / "f.h5", kspace=kspace.T))
    assert (scan.axes, scan.coil_axis, scan.guessed) == ((0, 1), 2, True)


def test_a_mask_that_does_not_fit(tmp_path, make, kspace):
    with pytest.raises(ValueError, match=r"\(7,\).*\(4, 48, 40\)"):
        read_kspace(make.write_hdf5(tmp_path / "f.h5", kspace=kspace, mask=np.ones(7)))
