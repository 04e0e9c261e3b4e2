"""Axes that a file does not name: guesses in doubt say so, and a trajectory settles them."""

import numpy as np
import pytest
from scipy.io import savemat

import napari_fwsb as fwsb
from napari_fwsb.files import SeveralVariables
from napari_fwsb.files.scans.companions import with_trajectory


@pytest.fixture
def scan_of(tmp_path):
    def read(array):
        np.save(tmp_path / "k.npy", array)
        return fwsb.read_kspace(tmp_path / "k.npy")

    return read


def echoes(image):
    field = np.linspace(-1, 1, image.shape[-1])
    return np.stack([image * 0.8**n * np.exp(1j * n * field) for n in range(3)])


def test_echoes_of_one_coil_stay_apart(scan_of, make):
    scan = scan_of(make.to_kspace(echoes(make.head())))
    assert scan.coil_axis is None
    assert "coil_axis=0" in scan.doubts[0]


def test_coils_beside_echoes_are_sure(scan_of, make):
    scan = scan_of(make.to_kspace(echoes(make.with_coils(make.head()))))
    assert (scan.coil_axis, scan.doubts) == (1, ())


def test_a_few_partitions_are_told_from_slices(scan_of, make):
    z = np.arange(6)[:, None, None] - 3
    volume = make.head() * np.exp(-(z**2) / 2) + 0.1 * np.stack(
        [make.head(seed=n) for n in range(6)]
    )
    assert scan_of(make.to_kspace(volume)).axes == (1, 2)
    scan = scan_of(make.to_kspace(volume, (0, 1, 2)))
    assert scan.axes == (0, 1, 2)
    assert "axes=(1, 2)" in scan.doubts[0]


@pytest.mark.parametrize("name", ["t.npy", "t.mat", "t.h5", "t.cfl"])
def test_a_trajectory_from_a_second_file(tmp_path, scan_of, make, name):
    samples, k = make.radial(make.with_coils(make.head(48, 48)), 60)
    real = np.stack([k.real, k.imag])
    np.save(tmp_path / "t.npy", k.T)
    savemat(tmp_path / "t.mat", {"k": k, "w": abs(k)})
    make.write_hdf5(tmp_path / "t.h5", k=real)
    make.write_cfl(tmp_path / "t", 48 * np.stack([*real, 0 * k.real]))
    scan = with_trajectory(scan_of(samples), tmp_path / name)
    assert (scan.coil_axis, scan.axes, scan.shape, scan.doubts) == (0, (1, 2), (48, 48), ())
    np.testing.assert_allclose(scan.trajectory @ [1, 1j], k, atol=1e-6)


def test_a_trajectory_in_a_script_finds_the_coils(scan_of, make):
    samples, k = make.radial(make.with_coils(make.head(48, 48)), 60)
    result = fwsb.reconstruct(scan_of(samples), trajectory=k, shape=(48, 48), lam=1e-3, max_iter=2)
    assert (result.image.shape, result.options["coil_axis"]) == ((48, 48), 0)


def test_a_trajectory_that_does_not_fit(scan_of, kspace):
    with pytest.raises(ValueError, match="does not fit"):
        with_trajectory(scan_of(kspace), np.ones((7, 9, 2)))


def test_candidates_come_with_their_shapes(tmp_path, kspace):
    np.savez(tmp_path / "k.npz", a=kspace, b=kspace[0])
    with pytest.raises(SeveralVariables, match="4 × 48 × 40") as caught:
        fwsb.read_kspace(tmp_path / "k.npz")
    assert caught.value.shapes == {"a": (4, 48, 40), "b": (48, 40)}


@pytest.mark.parametrize(("frames", "time_axis"), [(2, None), (5, 2)])
def test_barts_time_dimension(tmp_path, make, kspace, frames, time_axis):
    series = np.stack([kspace[0]] * frames, -1).reshape(48, 40, *[1] * 8, frames)
    assert fwsb.read_kspace(make.write_cfl(tmp_path / "k", series)).time_axis == time_axis
