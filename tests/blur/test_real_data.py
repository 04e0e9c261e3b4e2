"""Real camera shake and a real volume."""

from itertools import product

import numpy as np
import pytest
import tifffile
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter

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
    image = fwsb.deblur(blurred, psf).image
    assert fwsb.psnr(image * (np.vdot(image, truth) / np.vdot(image, image)), truth) >= 28.3


@pytest.mark.filterwarnings("ignore:1 hot pixel", "ignore:.* saturated pixels")
@pytest.mark.parametrize("name", ["confocal_fish", "confocal_mitochondria", "widefield_w2s"])
def test_a_short_exposure_against_the_best_gaussian_filter(name, data):
    pair = np.load(data / "microscopy" / f"pair_{name}.npz")

    def score(image):
        return -10 * np.log10(1 - np.corrcoef(image.ravel(), pair["high"].ravel())[0, 1] ** 2)

    peer = max(score(gaussian_filter(pair["low"] / 1, s)) for s in np.geomspace(0.6, 4, 20))
    assert score(fwsb.denoise(pair["low"]).image) > peer - 0.1


@pytest.mark.parametrize(("name", "least"), [("d600_iso3200_3", 39.5), ("d800_iso6400_2", 32.2)])
def test_a_noisy_photo(name, least, data):
    image, truth = (
        np.asarray(fwsb.read_image(data / "wild_photos" / f"noisy_{name}{end}.png").data)
        for end in ("", "_truth")
    )
    result = fwsb.denoise(image).image
    assert 10 * np.log10(255**2 / np.mean((result - truth) ** 2)) > least
