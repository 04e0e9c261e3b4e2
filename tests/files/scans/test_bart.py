import numpy as np
import pytest

from napari_fwsb.files import SeveralVariables, looks_like_kspace, read_kspace
from napari_fwsb.files.scans import bart


@pytest.mark.parametrize("name", ["a.b.cfl", "a.b.hdr", "a.b"])
def test_either_file_or_the_stem_opens(tmp_path, make, kspace, name):
    make.write_cfl(tmp_path / "a.b", kspace.T[None])
    scan = read_kspace(tmp_path / name)
    np.testing.assert_array_equal(scan.data, kspace.T)
    assert (scan.axes, scan.coil_axis, scan.guessed, scan.name) == ((0, 1), 2, False, "a.b")
    assert looks_like_kspace(tmp_path / name)
    assert bart.read_cfl(tmp_path / name).shape == (1, 40, 48, 4)


@pytest.mark.parametrize(
    ("text", "codec"),
    [
        ("# Dimensions\r\n48 40 1 \r\n", "utf-8-sig"),
        ("# Dimensions\n48 40\n", "utf-16"),
        ("# Command\nfft 3 été b\n\n#dimensions\n\n 48\t40\n# Creator\nBART 1", "cp1252"),
    ],
)
def test_headers_as_editors_save_them(tmp_path, make, kspace, text, codec):
    path = make.write_cfl(tmp_path / "k", kspace[0])
    path.with_suffix(".hdr").write_bytes(text.encode(codec))
    np.testing.assert_array_equal(read_kspace(path).data, kspace[0])


def test_time_and_slices_are_labelled(tmp_path, make, kspace):
    array = kspace.T[:, :, None, :, *[None] * 10] * np.ones((3, 1, 1, 2))
    scan = read_kspace(make.write_cfl(tmp_path / "k", array))
    assert scan.axis_labels == ("x", "y", "coil", "repetition", "slice")
    assert scan.data.shape == (40, 48, 4, 3, 2)


def test_slices_on_a_spatial_dimension_stay_slices(tmp_path, make):
    slices = make.to_kspace(np.stack([make.head(seed=i) for i in range(10)]))
    scan = read_kspace(make.write_cfl(tmp_path / "k", slices.T))
    assert (scan.axes, scan.axis_labels[2], scan.guessed) == ((0, 1), "slice", True)


@pytest.mark.parametrize(
    ("header", "words"),
    [
        (None, "k.hdr is missing"),
        ("# Dimensions\n48 40 99999999999\n", "claims shape"),
        ("# Dimensions\n48 4", "truncated or belongs to another"),
        ("# Dimensions\n48 -40\n", "positive whole numbers"),
        ("48 40", "no '# Dimensions'"),
    ],
)
def test_bad_headers(tmp_path, make, kspace, header, words):
    path = make.write_cfl(tmp_path / "k", kspace[0])
    path.with_suffix(".hdr").unlink()
    if header:
        path.with_suffix(".hdr").write_text(header)
    assert looks_like_kspace(path)
    with pytest.raises(ValueError, match=f"k.cfl.*{words}"):
        read_kspace(path)


def test_an_analyze_header_is_not_ours(tmp_path):
    (tmp_path / "brain.hdr").write_bytes(b"\x5c\x01" + bytes(346))
    assert not looks_like_kspace(tmp_path / "brain.hdr")


def test_barts_phantoms(tmp_path, peer, make):
    peer("bart phantom -x 48 -s 4 -k k")
    peer("bart fft -i -u 3 k image")
    scan = read_kspace(tmp_path / "k")
    truth = bart.read_cfl(tmp_path / "image").squeeze()
    np.testing.assert_allclose(make.to_image(scan.data, scan.axes), truth, atol=1e-4 * truth.std())
    peer("bart phantom -x 16 -3 -k volume")
    assert read_kspace(tmp_path / "volume").axes == (0, 1, 2)


def test_barts_trajectory_gives_barts_samples(tmp_path, peer):
    peer("bart traj -r -x 32 -y 21 star")
    peer("bart phantom -x 32 image")
    peer("bart nufft -s star image k")
    scan = read_kspace(tmp_path / "k")
    assert (scan.shape, scan.axes, scan.trajectory.shape) == ((32, 32), (0, 1), (32, 21, 2))
    waves = np.exp(-2j * np.pi * scan.trajectory[..., None] * (np.arange(32) - 16))
    image = bart.read_cfl(tmp_path / "image").squeeze()
    expected = np.einsum("ab,spa,spb->sp", image, waves[..., 0, :], waves[..., 1, :])
    np.testing.assert_allclose(scan.data, expected, atol=1e-3 * abs(expected).max())
    with pytest.raises(ValueError, match="is a trajectory"):
        read_kspace(tmp_path / "star")


def test_finding_the_trajectory(tmp_path, make):
    samples, k = make.radial(make.with_coils(make.head(32, 32)))
    path = make.write_cfl(tmp_path / "ksp", np.moveaxis(samples, 0, -1)[None])
    stored = 32 * np.stack([k.real, k.imag, 0 * k.real])
    make.write_cfl(tmp_path / "star", stored)
    with pytest.raises(ValueError, match="non-Cartesian"):
        read_kspace(path)
    given = read_kspace(path, variable="star")
    np.testing.assert_allclose(given.trajectory @ [1, 1j], k, atol=1e-6)
    make.write_cfl(tmp_path / "traj1", stored)
    np.testing.assert_array_equal(read_kspace(path).trajectory, given.trajectory)
    make.write_cfl(tmp_path / "traj2", stored)
    with pytest.raises(SeveralVariables) as error:
        read_kspace(path)
    assert error.value.candidates == ["traj1", "traj2"]
    make.write_cfl(tmp_path / "short", stored[:, :9])
    with pytest.raises(ValueError, match="3 × samples × readouts"):
        read_kspace(path, variable="short")


def test_a_trajectory_per_metre_gives_the_pixel_size(tmp_path, make):
    samples, k = make.radial(make.head(32, 32))
    make.write_cfl(tmp_path / "traj", np.stack([k.real, k.imag, 0 * k.real]) / 0.008)
    scan = read_kspace(make.write_cfl(tmp_path / "ksp", samples[None]))
    assert (scan.shape, scan.spacing) == ((32, 32), pytest.approx((8, 8)))
    assert "1/m" in scan.notes[0]


def test_a_trajectory_that_changes_with_time(tmp_path, make):
    samples, k = make.radial(make.head(32, 32))

    def frames(array):
        return np.moveaxis(array.reshape(-1, 32, 10, 3)[..., *[None] * 7], 3, -1)

    make.write_cfl(tmp_path / "traj", frames(32 * np.stack([k.real, k.imag, 0 * k.real])))
    scan = read_kspace(make.write_cfl(tmp_path / "ksp", frames(samples)))
    assert scan.axis_labels == ("sample", "readout", "repetition")
    np.testing.assert_allclose(scan.trajectory[1] @ [1, 1j], k[:, 1::3], atol=1e-6)
