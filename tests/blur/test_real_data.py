"""Real camera shake and a real volume."""

from itertools import product

import numpy as np
import pytest
import tifffile
from scipy.io import loadmat

import napari_fwsb as fwsb


@pytest.mark.parametrize("name", ["im05_flit01", "im07_flit04"])
@pytest.mark.parametrize("options", [{"lam": 2e-4}, {}])
def test_camera_shake(name, options, data):
    stored = loadmat(data / "deblur" / f"levin_{name}.mat")
    image = fwsb.deblur(stored["y"], stored["f"][::-1, ::-1], **options).image
    error = min(
        np.mean((np.roll(image, shift, (0, 1)) - stored["x"])[15:-15, 15:-15] ** 2)
        for shift in product(range(-5, 6), repeat=2)
    )
    assert -10 * np.log10(error) >= 33.3


def test_hollow_bars(data):
    blurred, psf, truth = (
        tifffile.imread(data / "deblur" / f"bars_{name}.tif").astype("f4")
        for name in ("data", "kernel", "actual")
    )
    image = fwsb.deblur(blurred, psf, bounds=(0, None), lam=3, max_iter=200).image
    assert fwsb.psnr(image * (np.vdot(image, truth) / np.vdot(image, image)), truth) >= 28
