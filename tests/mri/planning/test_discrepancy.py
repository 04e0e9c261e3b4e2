"""Which scans get their λ from the noise, and what that costs."""

import numpy as np
from skimage.data import camera

import napari_fwsb as fwsb
from napari_fwsb.mri.planning import planner


def scanned(truth, rng):
    n = len(truth)
    place = np.add.outer(1j * np.linspace(-1, 1, n), np.linspace(-1, 1, n))
    maps = 1 / (place - 2 * np.exp(2j * np.pi * np.arange(8) / 8)[:, None, None])
    maps /= np.linalg.norm(maps, axis=0)
    shifted = np.fft.ifftshift(maps * truth, (1, 2))
    kspace = np.fft.fftshift(np.fft.fft2(shifted, norm="ortho"), (1, 2))
    kspace += rng.normal(0, 0.02, (*kspace.shape, 2)) @ [1, 1j]
    return (kspace * fwsb.line_mask(n, 0.4, 12)).astype("F"), {"coil_axis": 0, "maps": maps}


def test_texture_needs_no_search_and_loses_nothing_by_it(rng, monkeypatch):
    truth = camera()[300:492:2, 160:352:2] / 255
    kspace, given = scanned(truth, rng)
    with monkeypatch.context() as patch:
        patch.setattr(planner, "least_risk", None)
        quick = fwsb.reconstruct(kspace, **given)
    monkeypatch.setattr("napari_fwsb.mri.planning.discrepancy.TEXTURED", np.inf)
    searched = fwsb.reconstruct(kspace, **given)
    assert 0.5 < quick.lam / searched.lam < 2
    assert fwsb.psnr(quick.image, truth) > fwsb.psnr(searched.image, truth) - 0.15


def test_flat_shapes_still_get_sharp_edges(rng):
    kspace, given = scanned(fwsb.shepp_logan(160), rng)
    assert fwsb.reconstruct(kspace, **given).options["weights"] == "logexp"
