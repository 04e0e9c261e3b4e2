"""Unnamed pages of a TIFF: planes or frames."""

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter, shift

import napari_fwsb as fwsb

SPOTS = 4000.0 * (np.random.default_rng(0).random((64, 64)) < 0.01)
CELLS, TIMES = gaussian_filter(SPOTS, 2), np.arange(24)
PAGES = {
    "focus": ("z", [gaussian_filter(SPOTS, 1.5 + 0.5 * abs(z - 11)) for z in TIMES]),
    "half a focus": ("z", [gaussian_filter(SPOTS, 1.5 + 0.3 * z) for z in TIMES]),
    "sections": ("z", [CELLS * np.exp(-(((z - 11) / 3) ** 2)) for z in TIMES]),
    "drift": ("t", [shift(CELLS, (0, 0.5 * t), mode="grid-wrap") for t in TIMES]),
    "bleaching": ("t", [CELLS * np.exp(-t / 20) for t in TIMES]),
    "calcium": ("t", [CELLS * (t >= 9) * np.exp((9 - t) / 4) for t in TIMES]),
    "one flash": ("t", [CELLS * (t == 9) for t in TIMES]),
}


def opened(folder, name):
    counts = np.random.default_rng(1).poisson(np.clip(PAGES[name][1], 0, None) + 5)
    tifffile.imwrite(folder / "pages.tif", counts.astype(np.uint16), metadata=None)
    return fwsb.read_image(folder / "pages.tif")


@pytest.mark.parametrize("name", PAGES)
def test_only_a_focus_series_is_depth(tmp_path, name):
    picture = opened(tmp_path, name)
    assert picture.axis_labels == (PAGES[name][0], "y", "x")
    assert f"along {PAGES[name][0]}" in picture.notes[0]


def test_the_users_word_beats_the_guess(tmp_path):
    quick = {"lam": 1.0, "max_iter": 1}
    volume = fwsb.deblur(opened(tmp_path, "drift"), fwsb.gaussian_psf(1, ndim=3), **quick)
    assert (volume.axes, volume.axis_labels[0]) == ((0, 1, 2), "z")
    movie = fwsb.denoise(opened(tmp_path, "focus"), time_axis=0, time_weight=0, **quick)
    assert (movie.axes, movie.axis_labels[0]) == ((1, 2), "t")
