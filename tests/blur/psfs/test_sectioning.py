"""Spinning discs, light sheets and sections along the axis."""

import numpy as np
import pytest

from napari_fwsb import microscope_psf

LENS = (1.2, 0.52, (0.25, 0.1, 0.1))


def test_a_disc_is_a_confocal_whose_spots_lie_on_a_lattice():
    size, pitch = (33, 21, 21), 2 * 1.22 * 0.52 / 1.2 * 2.5
    one, disc = (
        microscope_psf(*LENS, mode=mode, size=size, pinhole_spacing=5)[:, 10, 10]
        for mode in ("confocal", "spinning-disc")
    )
    # On the axis, the disc is brighter by the light of all spots over that of the middle one.
    spot = microscope_psf(*LENS, size=(33, 241, 241))
    i, j = np.mgrid[-8:9, -8:9]
    y, x = (np.rint(120 + pitch * q / 0.1).astype(int) for q in (i * 0.75**0.5, j + i / 2))
    inside = (np.minimum(y, x) >= 0) & (np.maximum(y, x) < 241)
    gain = spot[:, y[inside], x[inside]].sum(axis=1) / spot[:, 120, 120]
    found = (disc / disc[16]) / (one / one[16])
    np.testing.assert_allclose(found[14:19], gain[14:19], rtol=0.05)
    assert found[:6].mean() == pytest.approx(gain[:6].mean(), rel=0.35)
    assert found[:6].mean() > 5


def test_a_sheet_weighs_the_planes_by_a_gaussian_beam():
    lens, size = (0.5, 0.52, (0.1, 0.2, 0.2)), (41, 15, 15)
    sheet = microscope_psf(*lens, mode="light-sheet", excitation=0.488, sheet_na=0.08, size=size)
    ratio = (sheet / microscope_psf(*lens, size=size))[:, 7, 7]
    waist = 0.488 / (np.pi * 0.08)
    expected = np.exp(-2 * (np.arange(-20, 21) * 0.1 / waist) ** 2)
    np.testing.assert_allclose(ratio / ratio[20], expected, rtol=0.02)


def test_an_xz_section_is_the_middle_of_the_volume():
    volume = microscope_psf(*LENS, mode="confocal")
    middle = volume[:, volume.shape[1] // 2]
    section = microscope_psf(1.2, 0.52, (0.25, 0.1), mode="confocal", plane="xz")
    np.testing.assert_allclose(section, middle / middle.sum(), atol=1e-7)


@pytest.mark.parametrize("bad", [{"plane": "yz"}, {"sheet_na": 0}, {"pinhole_spacing": 0.5}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        microscope_psf(*LENS, **bad)
