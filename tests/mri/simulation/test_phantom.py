import numpy as np
import pytest
from skimage.data import shepp_logan_phantom

from napari_fwsb.mri.simulation.phantom import shepp_logan


def test_it_matches_scikit_images_picture():
    # That picture has 8 bits.
    assert np.mean(np.abs(shepp_logan(400) - shepp_logan_phantom()) > 0.005) < 1e-4


@pytest.mark.parametrize("n", [127, 256])
def test_it_has_exactly_six_levels(n):
    assert shepp_logan(n).shape == (n, n)
    assert np.unique(shepp_logan(n)).tolist() == [0, 0.1, 0.2, 0.3, 0.4, 1]


@pytest.mark.parametrize("n", [0, 2.5, "big", 10**6])
def test_a_bad_side_is_refused(n):
    with pytest.raises(ValueError, match="whole number"):
        shepp_logan(n)
