"""Deblurring by what a file says."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_fwsb as fwsb
from napari_fwsb.blur.deblur import deblur_job
from napari_fwsb.blur.picture import TRANSMITTED, psf_keywords

GREEN = {"na": 1.2, "wavelength": 0.52, "mode": "confocal"}
RED = GREEN | {"wavelength": 0.65}
STEPS = {"t": 2.0, "c": None, "z": 0.3, "y": 0.1, "x": 0.1}
SIZES = {"t": 3, "c": 2, "z": 3, "y": 36, "x": 40}
QUICK = {"lam": 0.1, "max_iter": 3}


def picture(labels, optics=(GREEN, RED), **fields):
    data = np.random.default_rng(0).poisson(50, [SIZES[q] for q in labels]).astype(np.float32)
    steps = tuple(STEPS[q] for q in labels)
    return fwsb.Picture(data, tuple(labels), steps, ("a{}", "b"), optics, **fields)


@pytest.mark.parametrize(
    ("labels", "axes"),
    [("zcyx", (0, 2, 3)), ("yczx", (2, 0, 3)), ("tyxc", (1, 2)), ("czx", (1, 2))],
)
def test_each_channel_gets_its_psf_along_the_axes_in_space(labels, axes):
    given = picture(labels, origin=(1.0,) * len(labels))
    result = fwsb.deblur(given, **QUICK)
    psfs = [fwsb.microscope_psf(**psf_keywords(given, c)) for c in range(2)]
    voxel = [given.spacing[q] for q in axes]
    by_hand = fwsb.deblur(
        given.data, psfs, axes=axes, channel_axis=labels.index("c"), spacing=voxel, **QUICK
    )
    np.testing.assert_array_equal(result.image, by_hand.image)
    assert psfs[0].max() > psfs[1].max()
    assert result.spacing == tuple(STEPS[q] or 1 for q in labels)
    assert result.units == tuple({"t": "s", "c": None}.get(q, "µm") for q in labels)
    assert (result.origin, result.channel_names) == (given.origin, ("a{}", "b"))
    assert "a{}: confocal PSF from the file's optics (NA 1.2, 520 nm)." in result.notes


def test_a_widefield_psf_reaches_through_the_stack_and_is_called_a_guess():
    given = fwsb.Picture(np.ones((30, 8, 8)), tuple("zyx"), (0.3, 0.1, 0.1))
    job = deblur_job(replace(given, optics=({"na": 1.2, "wavelength": 0.5},)), "auto")
    assert "widefield is a guess" in str(job.notes[-1])
    assert len(job.run().psf) == 59


def test_without_optics_a_thin_stack_is_a_volume_and_time_is_not():
    result = fwsb.deblur(picture("tzyx", ()), **QUICK)
    assert (result.axes, result.psf.ndim, result.axis_labels) == ((1, 2, 3), 3, tuple("tzyx"))
    assert fwsb.estimate_psf(picture("zyx")).ndim == 3
    assert fwsb.denoise(picture("tyx"), **QUICK).axes == (1, 2)


def test_what_is_given_wins():
    given = picture("tzyx")
    result = fwsb.deblur(given, spacing=(0.5, 0.2, 0.2), **QUICK)
    assert result.spacing == (2, 0.5, 0.2, 0.2)
    np.testing.assert_allclose(result.psf, fwsb.microscope_psf(spacing=(0.5, 0.2, 0.2), **GREEN))
    assert fwsb.deblur(given, fwsb.gaussian_psf(1), **QUICK).axes == (2, 3)
    assert fwsb.denoise(given, axes=(0, 2, 3), **QUICK).axes == (0, 2, 3)
    with pytest.raises(ValueError, match="2 in space, where the PSF has 3"):
        fwsb.deblur(picture("cyx"), fwsb.gaussian_psf(1, ndim=3))


def test_transmitted_light_is_only_denoised():
    result = fwsb.deblur(picture("cyx", unmodelled=("", TRANSMITTED)), **QUICK)
    assert result.psf[0].size > 1 == result.psf[1].size


def test_a_channel_without_a_model_is_searched_alone(rng):
    spots = 4e4 * (rng.random((96, 96)) > 0.995)
    data = rng.poisson([5 + gaussian_filter(spots, width) for width in (1, 2.5)]).astype(float)
    given = replace(picture("cyx", unmodelled=("", "optically sectioned")), data=data)
    result = fwsb.deblur(given, **QUICK)
    np.testing.assert_allclose(result.psf[0], fwsb.microscope_psf(spacing=0.1, **GREEN))
    np.testing.assert_allclose(result.psf[1], fwsb.estimate_psf(data[1]))
    assert "b: optically sectioned, so the blur is found from the image." in result.notes
