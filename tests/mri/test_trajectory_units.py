import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri.trajectories.units import cycles_per_pixel

SPOKES = (np.arange(64)[:, None] - 32) / 64 * np.exp(1j * np.pi * np.arange(12) / 12)
K = np.stack([SPOKES.real, SPOKES.imag], axis=-1)
FLAT_3D = np.pad(K, [(0, 0), (0, 0), (0, 1)])


@pytest.mark.parametrize(
    ("given", "implied"),
    [
        (K, None),
        (SPOKES, None),
        (K.astype(">f4"), None),
        (2 * np.pi * K, None),
        (64 * K, (64, 64)),
        (64 * SPOKES, (64, 64)),
        (64 * FLAT_3D.astype(np.complex64), (64, 64)),
    ],
)
def test_every_unit_gives_the_same_points(given, implied):
    before = given.copy()
    k, shape = cycles_per_pixel(given)
    np.testing.assert_allclose(k, K, atol=1e-6)
    assert shape == implied
    assert not np.shares_memory(k, given)
    np.testing.assert_array_equal(given, before)
    np.testing.assert_array_equal(cycles_per_pixel(k, shape)[0], k)


def test_one_over_fov_follows_each_side():
    for shape in (None, (64, 32)):
        k, found = cycles_per_pixel(K * [64, 32], shape)
        np.testing.assert_allclose(k, K)
        assert found == (64, 32)
    np.testing.assert_allclose(cycles_per_pixel(64 * K, (128, 128))[0], K / 2)


@pytest.mark.parametrize("per_cell", [1 / 0.512, 2 * np.pi / 0.25])
def test_spokes_per_metre_get_the_size_that_they_resolve(per_cell):
    for shape in (None, (32, 32)):
        k, found = cycles_per_pixel(64 * per_cell * K, shape)
        np.testing.assert_allclose(k, K, atol=1e-12)
        assert found == (shape or (64, 64))


def test_spirals_are_judged_by_their_gaps():
    t = np.linspace(0, 1, 100)
    # Sixteen arms of two turns are 1 apart, and their samples up to 4.
    arms = 32 * t * np.exp(2j * np.pi * (2 * t + np.arange(16)[:, None] / 16))
    assert cycles_per_pixel(arms)[1] == (64, 64)
    assert cycles_per_pixel(arms / 0.25)[1][0] == pytest.approx(64, abs=4)


def test_values_just_past_the_edge_are_not_rescaled():
    np.testing.assert_array_equal(cycles_per_pixel(1.01 * K)[0], 1.01 * K)


def test_a_flat_third_coordinate_stays_only_for_a_volume():
    assert cycles_per_pixel(FLAT_3D, (64, 64, 1))[1] == (64, 64)
    assert cycles_per_pixel(FLAT_3D, (64, 64, 8))[0].shape[-1] == 3


@pytest.mark.parametrize(
    ("given", "shape", "words"),
    [
        (2 * K, None, "cycles per pixel.*radians.*1/FOV"),
        (64 * K, (32, 32), "no known units"),
        (1e6 * K, None, "no known units"),
        (0 * K, None, "zero everywhere"),
        (K * np.nan, None, "NaN"),
        (K.T, None, "last axis"),
        (K, (8, 8, 8), "one size per coordinate"),
        (K, (8.5, 0), "positive integer"),
        ("spiral", None, "not numeric"),
    ],
)
def test_bad_trajectories_are_refused(given, shape, words):
    with pytest.raises(ValueError, match=words):
        cycles_per_pixel(given, shape)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    ("pixel", "spacing", "words"),
    [(4, (4, 4), "pixels of 4 mm"), (0.5, None, "0.5 mm if its unit is 1/m, and 3.14 mm if")],
)
def test_a_unit_of_length_is_told_and_gives_the_pixel_size(tmp_path, stored, pixel, spacing, words):
    samples, k = np.exp(-200 * np.abs(SPOKES) ** 2).astype(complex), K * 1000 / pixel
    if stored:
        np.savez(tmp_path / "scan.npz", kspace=samples, traj=k)
        result = fwsb.reconstruct(fwsb.read_kspace(tmp_path / "scan.npz"), lam=1e-3, max_iter=1)
    else:
        result = fwsb.reconstruct(samples, trajectory=k, lam=1e-3, max_iter=1)
    assert words in " ".join(result.notes)
    assert result.spacing == (spacing and pytest.approx(spacing))
