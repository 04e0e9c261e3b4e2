import dask.array as da
import numpy as np
import pytest

from napari_fwsb import Scan, read_kspace
from napari_fwsb.mri.splitting import split_readouts


@pytest.mark.parametrize("wrap", [np.asarray, da.asarray])
@pytest.mark.parametrize("interleaved", [True, False])
def test_readouts_and_all_that_describes_them_are_dealt_out(rng, wrap, interleaved):
    data, mask = rng.normal(size=(4, 2, 12, 16)) + 0j, rng.random((12, 1)) > 0.5
    scan = Scan(
        wrap(data),
        mask,
        coil_axis=1,
        axes=(2, 3),
        shape=(12, 16),
        spacing=(1.0, 2.0),
        axis_labels=("slice", "coil", "y", "x"),
        stack_spacing={0: 5.0},
    )
    split = split_readouts(scan, 3, "phase", interleaved)
    second = slice(1, None, 3) if interleaved else slice(4, 8)
    np.testing.assert_array_equal(split.data[1], data[:, :, second])
    np.testing.assert_array_equal(split.mask[1, 0, 0], mask[second])
    assert (split.coil_axis, split.axes, split.time_axis) == (2, (3, 4), 0)
    assert (split.shape, split.spacing, split.stack_spacing) == ((4, 16), (3, 2), {1: 5})


def test_spokes_take_their_trajectory_along(rng):
    trajectory = rng.random((12, 8, 2)) - 0.5
    scan = Scan(np.ones((2, 12, 8), complex), coil_axis=0, trajectory=trajectory, shape=(8, 8))
    split = split_readouts(scan, 2)
    np.testing.assert_array_equal(split.trajectory[1], trajectory[1::2])
    assert (split.data.shape, split.shape) == ((2, 2, 6, 8), (8, 8))


@pytest.mark.parametrize(
    ("arguments", "words"), [((5,), "fit: 2, 3, 4, 6"), ((0,), "count"), ((2, "coil"), "label")]
)
def test_a_split_that_cannot_be_made_says_what_can(arguments, words):
    with pytest.raises(ValueError, match=words):
        split_readouts(Scan(np.ones((12, 8), complex)), *arguments)


def test_read_kspace_takes_a_split_in_words(tmp_path, rng):
    data = rng.normal(size=(96, 40)) + 1j
    np.save(tmp_path / "scan.npy", data)
    for split, second in ((2, data[1::2]), ("2 Slices in blocks", data[48:])):
        np.testing.assert_array_equal(
            read_kspace(tmp_path / "scan.npy", split=split).data[1], second
        )
    with pytest.raises(ValueError, match="like '3 echoes'"):
        read_kspace(tmp_path / "scan.npy", split="three")
