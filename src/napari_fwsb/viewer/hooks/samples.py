"""Sample data that need no download. Each brings its settings and any true image.

napari fits the view to the first layer, so a PSF never comes first.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...blur.psfs.optics import microscope_psf, size_through_stack
from ...blur.psfs.psf import gaussian_psf, motion_psf
from ...blur.specimens import cells, photographed
from ...mri.scan import Scan
from ...mri.simulation.masks import density_mask, line_mask, radial_mask
from ...mri.simulation.phantom import beating_heart, shepp_logan
from ...mri.simulation.scanner import simulated
from ..layers import kspace
from ..layers.access import value_range
from ..recipes.settings import entry

LayerData = list[tuple[Any, dict[str, Any], str]]


def blurred_phantom() -> LayerData:
    """The paper's T1: a 9×9 Gaussian blur of σ 1.5, with noise."""
    from scipy.ndimage import convolve

    truth, psf = shepp_logan(256).astype(np.float32), gaussian_psf(1.5, 9)
    noise = np.random.default_rng(0).normal(0, 0.005, truth.shape)
    image = (convolve(truth, psf, mode="constant") + noise).astype(np.float32)
    blur = {"kind": "Gaussian", "sigma": "1.5", "size": 9}
    return [
        _hidden("T1", "reference", truth),
        _hidden("T1", "psf", psf),
        _input("T1", image, blur=blur),
    ]


def clock() -> LayerData:
    """A real photo, taken while the camera moved sideways."""
    from skimage import data

    return [_input("clock", data.clock()), _hidden("clock", "psf", motion_psf(36, 2))]


def shaken() -> LayerData:
    """A sharp photo, shaken by simulation along a bent path."""
    from scipy.ndimage import convolve
    from skimage import data

    truth, time = data.astronaut()[:384, 64:448], np.linspace(0, 1, 2000)
    path = 9 * np.sin(4.2 * time - 2), 20 * time - 11 + 3 * np.sin(9 * time)
    psf = np.zeros((27, 27))
    np.add.at(psf, tuple(np.rint(one - one.mean() + 13).astype(int) for one in path), 1 / time.size)
    image = convolve(truth.astype(np.float32), psf[..., None])
    image += np.random.default_rng(0).normal(0, 1, image.shape)
    return [
        _hidden("shaken photo", "truth", truth),
        _input("shaken photo", image.round().clip(0, 255).astype(np.uint8)),
    ]


def fluorescence(name: str = "cells", aberrations: dict[str, float] | None = None) -> LayerData:
    """A simulated widefield z-stack of nuclei, filaments and spots, with photon noise."""
    shape, voxel, na, emission = (16, 128, 128), (0.3, 0.1, 0.1), 1.2, 520
    optics = na, emission / 1000, voxel
    psf = microscope_psf(*optics, size=size_through_stack(*optics, shape), aberrations=aberrations)
    image, truth = photographed(cells(shape, spacing=voxel), psf, peak=500)
    blur = {"kind": "Widefield microscope", "na": na, "wavelength": emission}
    layers = [_hidden(name, "reference", truth), _input(name, image, blur=blur)]
    for data, keywords, _ in layers:
        keywords |= {"scale": voxel, "units": ("µm",) * 3, "axis_labels": ("z", "y", "x")}
        keywords["contrast_limits"] = value_range(data, 1e-4)
    return layers


def aberrated() -> LayerData:
    """The same cells, in a medium that does not match the objective."""
    return fluorescence("aberrated cells", {"spherical": 0.7})


def radial_phantom() -> LayerData:
    """The paper's T2: the phantom, measured on 10 radial lines."""
    truth = shepp_logan(256).astype(np.float32)
    # The whole of k-space stays with the scan, so that any other mask can be tried on it.
    scan = replace(simulated(truth), mask=radial_mask(256, 10))
    options = {"weights": "logexp", "tv": "anisotropic", "real": True, "bounds": (0, 1), "noise": 0}
    return [_hidden("T2", "reference", truth), _kspace("T2", scan, options)]


def coils() -> LayerData:
    """The phantom seen by 8 coils, on a sixth of the grid."""
    truth = shepp_logan(192).astype(np.float32)
    scan, mask = _noisy(simulated(truth, coils=8)), density_mask(192, 1 / 6)
    scan = replace(scan, data=scan.data * mask, axis_labels=("coil", "y", "x"))
    return [_hidden("8 coils", "reference", truth), _kspace("8 coils", scan)]


def spokes() -> LayerData:
    """The phantom seen by 8 coils, on 34 golden-angle spokes."""
    truth = shepp_logan(192).astype(np.float32)
    scan = _noisy(simulated(truth, coils=8, spokes=34))
    scan = replace(scan, axis_labels=("coil", "spoke", "sample"))
    return [_hidden("golden angle", "reference", truth), _kspace("golden angle", scan)]


def cine() -> LayerData:
    """A beating heart seen by 4 coils, on a sixth of the lines, drawn anew in each of 12 frames."""
    truth, mask = beating_heart(128, 12), line_mask(128, 1 / 6, centre=6, frames=12)
    scan, labels = _noisy(simulated(truth, coils=4)), ("time", "coil", "y", "x")
    scan = replace(scan, data=scan.data * mask[:, None], axis_labels=labels, time_axis=0)
    return [_hidden("cine", "reference", truth), _kspace("cine", scan, {"time_axis": 0})]


def _noisy(scan: Scan) -> Scan:
    noise = np.random.default_rng(0).normal(0, 0.003, (2, *scan.data.shape))
    return replace(scan, data=(scan.data + noise[0] + 1j * noise[1]).astype(np.complex64))


def _input(sample: str, image: Any, **settings: Any) -> tuple[Any, dict[str, Any], str]:
    return image, {"name": sample, "metadata": entry(sample, "input", **settings)}, "image"


def _hidden(sample: str, role: str, image: Any) -> tuple[Any, dict[str, Any], str]:
    name = f"{sample} {'PSF' if role == 'psf' else 'truth'}"
    return image, {"name": name, "visible": False, "metadata": entry(sample, role)}, "image"


def _kspace(sample: str, scan: Scan, options: Any = ()) -> tuple[Any, dict[str, Any], str]:
    data, keywords = kspace.layer_data(replace(scan, name=sample))
    keywords["metadata"] |= entry(sample, "input", options=dict(options))
    return data, keywords, "image"
