"""MATLAB and NumPy files: which array is k-space, and what its axes are."""

import pickle

import numpy as np
import pytest
from scipy.io import savemat

from napari_fwsb.files import SeveralVariables, looks_like_kspace, read_kspace


@pytest.fixture(params=["v5", "v5 compressed", "v7.3", "npz", "npz compressed"])
def write(request, tmp_path, make):
    def writer(**arrays):
        path = tmp_path / ("f.npz" if "npz" in request.param else "f.mat")
        packed = "compressed" in request.param
        if "npz" in request.param:
            (np.savez_compressed if packed else np.savez)(path, **arrays)
        elif request.param == "v7.3":
            make.write_mat73(path, **arrays)
        else:
            savemat(path, arrays, do_compression=packed)
        return path

    return writer


@pytest.fixture
def guess(tmp_path):
    def read(array):
        np.save(tmp_path / "f.npy", array)
        return read_kspace(tmp_path / "f.npy")

    return read


def test_the_only_plausible_array_and_its_mask(write, make, kspace, rng):
    mask = rng.random((48, 40)) < 0.5
    mask[16:32, 12:28] = True
    image = make.to_image(kspace)
    path = write(a=image, b=kspace * mask, c=mask, d=abs(image[0]) > 0.1, te=np.array([[2j]]))
    scan = read_kspace(path)
    assert looks_like_kspace(path)
    np.testing.assert_array_equal(scan.data, kspace * mask)
    np.testing.assert_array_equal(scan.mask, mask[None])
    assert (scan.axis_labels, scan.guessed) == (("coil", "y", "x"), True)


def test_several_candidates_are_listed(write, kspace):
    path = write(a=kspace[0], b=kspace[1], c=abs(kspace))
    with pytest.raises(SeveralVariables, match=path.name) as error:
        read_kspace(path)
    assert pickle.loads(pickle.dumps(error.value)).candidates == ["a", "b"]
    np.testing.assert_array_equal(read_kspace(path, "b").data, kspace[1])
    with pytest.raises(ValueError, match=r"no numeric variable 'z'.*a \(48, 40\)"):
        read_kspace(path, "z")
    with pytest.raises(ValueError, match="is real"):
        read_kspace(path, "c")


def test_real_arrays_are_left_to_other_readers(write, make, tmp_path):
    np.save(tmp_path / "f.npy", make.head())
    other = make.write_hdf5(tmp_path / "f.h5", image=make.head())
    for path in (write(image=make.head()), tmp_path / "f.npy", other):
        assert not looks_like_kspace(path)
        with pytest.raises(ValueError, match="no complex array"):
            read_kspace(path)


@pytest.mark.parametrize("form", ["complex", "last", "first", "by columns", "by rows", "1/cm"])
def test_a_trajectory_beside_the_samples(write, make, form):
    samples, k = make.radial(make.with_coils(make.head(32, 32)))
    pairs = np.stack([k.real, k.imag], axis=-1)
    stored = {
        "complex": k,
        "last": 2 * np.pi * pairs,
        "first": 32 * np.stack([k.real, k.imag, 0 * k.real]),
        "by columns": pairs.reshape(-1, 2, order="F"),
        "by rows": k.ravel(),
        "1/cm": 2.7 * pairs,
    }[form]
    scan = read_kspace(write(a=stored, b=np.moveaxis(samples, 0, -1), w=abs(k)))
    assert (scan.axes, scan.coil_axis, scan.shape, scan.mask) == ((0, 1), 2, (32, 32), None)
    np.testing.assert_allclose(scan.trajectory @ [1, 1j], k, atol=1e-9)


def test_a_mask_of_the_object_is_no_sampling_mask(write, make, kspace):
    assert read_kspace(write(data=kspace, mask=make.head() != 0)).mask is None


def test_a_named_mask_undersamples_full_data(write, kspace):
    lines = np.arange(40) % 3 == 0
    np.testing.assert_array_equal(read_kspace(write(data=kspace, mask=lines)).mask[0, 0], lines)


def test_version_4_and_structs(tmp_path, kspace):
    savemat(tmp_path / "4.mat", {"note": "text", "d": kspace[0]}, format="4")
    np.testing.assert_array_equal(read_kspace(tmp_path / "4.mat").data, kspace[0])
    nested = {"c": np.array([1, "a"], object), "s": {"n": "x", "e": [], "in": {"d": kspace}}}
    for packed in (False, True):
        savemat(tmp_path / "5.mat", nested, do_compression=packed)
        np.testing.assert_array_equal(read_kspace(tmp_path / "5.mat").data, kspace)
        assert read_kspace(tmp_path / "5.mat", "s.in.d").coil_axis == 0


@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_coils_on_any_axis(guess, kspace, position, scale):
    array = np.asfortranarray(np.moveaxis(kspace * scale, 0, position).astype(">c8"))
    scan = guess(array)
    assert scan.coil_axis == position
    np.testing.assert_array_equal(scan.data, array)


@pytest.mark.parametrize("kind", ["different", "shifted", "scaled", "many"])
def test_slices_are_not_coils(guess, make, kind):
    images = {
        "different": [make.head(seed=i) for i in range(4)],
        "shifted": [np.roll(make.head(), i, 0) for i in range(8)],
        "scaled": [make.head() * (1 + 1j * i) for i in range(8)],
        "many": [make.head(seed=i) for i in range(60)],
    }[kind]
    scan = guess(make.to_kspace(np.stack(images)))
    assert (scan.coil_axis, scan.axes) == (None, (1, 2))


def test_slices_with_coils_and_volumes(guess, make):
    images = make.with_coils(np.stack([make.head(seed=i) for i in range(16)]))
    assert guess(make.to_kspace(images)).axis_labels == ("coil", "slice", "y", "x")
    assert guess(make.to_kspace(images).swapaxes(0, 1)).coil_axis == 1
    assert guess(make.to_kspace(images, (1, 2, 3))).axis_labels == ("coil", "z", "y", "x")


def test_coils_without_a_centre(guess, kspace):
    kspace[:, 1::2] = 0
    assert guess(kspace).coil_axis == 0
