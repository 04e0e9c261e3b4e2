"""Bad input to `reconstruct` is refused before any work starts."""

import dask.array as da
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri.reconstruct import reconstruct_job


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"mask": np.zeros((24, 32))}, r"\(24, 32\) is empty.*\(4, 24, 32\)"),
        ({"mask": np.ones((24, 30))}, r"\(24, 30\) does not fit.*\(4, 24, 32\)"),
        ({"mask": np.full((24, 32), np.nan)}, "NaN"),
        ({"mask": "radial"}, "not numeric"),
        ({"coil_axis": 3}, "coil_axis=3"),
        ({"coil_axis": (0, 1)}, "one axis"),
        ({"coil_axis": 1, "axes": (1, 2)}, "Choose one"),
        ({"axes": (1, 1)}, "distinct"),
        ({"maps": np.ones((4, 20, 32)), "coil_axis": 0}, r"maps of shape \(4, 20, 32\)"),
        ({"maps": np.ones((24, 32, 4))}, "coil_axis"),
        ({"maps": np.zeros((4, 24, 32)), "coil_axis": 0}, "all zero"),
        ({"shape": (48, 32)}, "larger than the k-space"),
        ({"shape": (24.5, 32)}, "positive integers"),
        ({"real": "yes"}, "True or False"),
        ({"bounds": (0, 1)}, "real=True"),
        ({"lam": -1}, "lam=-1"),
        ({"coilaxis": 0}, "Did you mean 'coil_axis'"),
        ({"trajectory": np.full((24, 32, 2), 0.3)}, "shape="),
        ({"trajectory": np.full((24, 32, 2), 900.0), "shape": (32, 32)}, "cycles per pixel"),
        ({"trajectory": np.full((9, 32, 2), 0.3), "shape": (32, 32)}, "does not fit"),
        ({"mask": np.arange(32) % 2 == 0, "coil_axis": 0}, "calibration region.*maps="),
    ],
)
def test_bad_arguments(sim, given, message):
    kspace = sim.kspace(sim.coil_maps(4, (24, 32)) * sim.head(24, 32))
    with pytest.raises(ValueError, match=message):
        reconstruct_job(kspace, **given)


@pytest.mark.parametrize(
    ("kspace", "message"),
    [
        ([], "empty"),
        ([["a"]], "not numeric"),
        ("a.h5", "read_kspace"),
        ([np.nan] * 4, "Every value"),
    ],
)
def test_unusable_data(kspace, message):
    with pytest.raises(ValueError, match=message):
        reconstruct_job(kspace)


@pytest.mark.parametrize("axes", [(0, 1), 1])
def test_dc_in_the_corner(sim, axes):
    kspace = np.fft.ifftshift(sim.kspace(fwsb.shepp_logan(64)), axes)
    with pytest.raises(ValueError, match=r"corner.*fftshift"):
        reconstruct_job(kspace)
    with pytest.raises(ValueError, match=r"corner.*fftshift"):
        fwsb.reconstruct(da.from_array(kspace), lam=1).image.compute()


def test_an_image_is_not_taken_for_kspace(sim):
    image = fwsb.shepp_logan(64)
    for form in (image, (255 * image).astype("u1"), image - 0.1, image + 0j):
        with pytest.raises(ValueError, match="magnitude image"):
            reconstruct_job(form)
    with pytest.warns(UserWarning, match="complex image"):
        fwsb.reconstruct(image * 1j, lam=1, max_iter=1)
    with pytest.warns(UserWarning, match="phase is lost"):
        fwsb.reconstruct(abs(sim.kspace(sim.head(64, 64))), lam=1, max_iter=1)


def test_a_job_too_large_for_memory_is_refused(sim):
    with pytest.raises(ValueError, match="GB of memory"):
        reconstruct_job(np.ones((4, 8), "F"), trajectory=sim.spokes(4, 8), shape=(10**5, 10**5))
