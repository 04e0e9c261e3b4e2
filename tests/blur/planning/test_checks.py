"""`Result.checks` passes a sound result, and names what is wrong with others."""

import json
import warnings

import numpy as np
import pytest
from scipy import signal
from skimage.data import camera

import napari_fwsb as fwsb
from napari_fwsb.blur import specimens

PSF = fwsb.gaussian_psf(1.3)


def failed(result):
    return {check.name for check in result.checks if not check.passed}


@pytest.fixture(scope="module")
def cells():
    return specimens.photographed(specimens.cells((96, 96), 4, (0.1, 0.1)), PSF, 200, seed=4)[0]


def test_a_sound_result_passes_in_silence_and_its_file_keeps_the_checks(cells, tmp_path):
    with warnings.catch_warnings(action="error", category=UserWarning):
        result = fwsb.deblur(cells, PSF)
    names = {check.name for check in result.checks}
    assert names == {"residual", "held-out error", "light", "range", "sampling"}
    assert not failed(result)
    assert not {check.text for check in result.checks} & set(result.notes)
    fwsb.save(result, tmp_path / "cells.zarr")
    record = json.loads((tmp_path / "cells.zarr" / "zarr.json").read_text("utf-8"))["attributes"]
    assert record["napari-fwsb"]["saved"]["settings"]["checks"] == [
        one._asdict() for one in result.checks
    ]


def test_a_check_that_fails_is_a_warning():
    with pytest.warns(UserWarning, match=".") as caught:
        result = fwsb.deblur(camera()[::4, ::4], fwsb.gaussian_psf(2.0), psf_scale=1, noise=0.3)
    assert failed(result) & {"range", "residual"}
    assert {one.text for one in result.checks if not one.passed} <= {str(w.message) for w in caught}


def test_a_baseline_that_is_far_too_high_adds_light(cells):
    with pytest.warns(UserWarning, match="."):
        assert "light" in failed(fwsb.deblur(cells, PSF, baseline=float(cells.mean())))


def test_pixels_too_coarse_for_the_optics_are_named(cells):
    with pytest.warns(UserWarning, match="undersampled"):
        result = fwsb.deblur(cells, fwsb.gaussian_psf(0.3), psf_scale=1)
    assert failed(result) == {"sampling"}


def test_light_from_beyond_a_stack_shows_in_its_end_planes(rng):
    psf = fwsb.microscope_psf(1.3, 0.52, (0.25, 0.1, 0.1), size=(41, 25, 25))
    scene = np.zeros((36, 40, 40))
    scene[4, 14:26, 14:26] = 2e4
    image = rng.poisson(signal.fftconvolve(scene, psf, "same")[5:23].clip(0) + 1)
    with pytest.warns(UserWarning, match="."):
        assert "end planes" in failed(fwsb.deblur(image, psf, psf_scale=1, baseline=0))


def test_a_stack_reports_its_worst_slice(cells):
    options = fwsb.deblur(cells, PSF).options | {"axes": (1, 2)}
    sharp = np.where(np.indices(cells.shape).sum(axis=0) // 3 % 2, cells.max(), cells.min())
    assert not failed(fwsb.deblur(np.stack([cells, cells]), PSF, **options))
    with pytest.warns(UserWarning, match="."):
        result = fwsb.deblur(np.stack([cells, sharp, cells]), PSF, **options)
    assert "residual" in failed(result)
    assert len({check.name for check in result.checks}) == len(result.checks)
