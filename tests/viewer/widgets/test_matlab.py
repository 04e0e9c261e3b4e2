"""MATLAB keeps rows and columns first, and napari last."""

import numpy as np
import pytest
from scipy.io import savemat

import napari_fwsb as fwsb
from napari_fwsb.files.saving.opening import open_image


@pytest.mark.parametrize(
    ("shape", "order"),
    [
        ((24, 20, 6), (2, 0, 1)),
        ((20, 20, 50), (2, 0, 1)),
        ((24, 20, 1, 6), (3, 0, 1, 2)),
        ((24, 20, 2, 6), (3, 2, 0, 1)),
        ((24, 20, 3, 6), (3, 0, 1, 2)),
        ((24, 20, 3), (0, 1, 2)),
        ((6, 24, 20), (0, 1, 2)),
        ((50, 20, 20), (0, 1, 2)),
    ],
)
def test_pages_come_first(tmp_path, rng, shape, order):
    savemat(tmp_path / "medicine.mat", {"image": (image := rng.random(shape))})
    item = open_image(tmp_path / "medicine.mat")
    np.testing.assert_array_equal(item.image, image.transpose(order).squeeze())
    assert "t" not in item.axis_labels


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_cine_with_time_last_is_undersampled_as_frames(viewer, dock, click, tmp_path):
    frames = fwsb.shepp_logan(32) * np.linspace(1, 1.2, 6)[:, None, None]
    savemat(tmp_path / "heart_cine.mat", {"image": np.moveaxis(frames, 0, -1)})
    viewer.open(tmp_path / "heart_cine.mat", plugin="napari-fwsb")
    widget = dock("MRI reconstruction")
    assert widget.sampling.frames == 6
    widget.sampling["percent"].value = 60
    widget.options.advanced.set_values({"max_iter": "30"})
    click(widget.run_button)
    assert np.corrcoef(np.abs(widget.run.wait().image).ravel(), frames.ravel())[0, 1] > 0.95
