"""Deconvolution, denoising and compressed sensing MRI, by weighted total variation.

Each name loads on first use, so importing the package loads neither numba, napari nor Qt.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .blur.deblur import deblur, denoise, estimate_psf
    from .blur.picture import Picture
    from .blur.psfs.beads import bead_psf
    from .blur.psfs.optics import microscope_psf
    from .blur.psfs.psf import disc_psf, gaussian_psf, motion_psf
    from .files import read_image, read_kspace, save
    from .jobs.result import Result
    from .jobs.scores import psnr
    from .jobs.solve import iterate, solve
    from .mri.reconstruct import reconstruct
    from .mri.scan import Scan
    from .mri.simulation.masks import density_mask, line_mask, radial_mask, regular_mask
    from .mri.simulation.phantom import shepp_logan
    from .mri.trajectories.spokes import radial_trajectory
    from .viewer.api import add_kspace, compare, deblur_layer, reconstruct_layer

__all__ = [
    "Picture",
    "Result",
    "Scan",
    "add_kspace",
    "bead_psf",
    "compare",
    "deblur",
    "deblur_layer",
    "denoise",
    "density_mask",
    "disc_psf",
    "estimate_psf",
    "gaussian_psf",
    "iterate",
    "line_mask",
    "microscope_psf",
    "motion_psf",
    "psnr",
    "radial_mask",
    "radial_trajectory",
    "read_image",
    "read_kspace",
    "reconstruct",
    "reconstruct_layer",
    "regular_mask",
    "save",
    "shepp_logan",
    "solve",
]

_HOMES = {
    "blur.psfs.beads": ["bead_psf"],
    "blur.deblur": ["deblur", "denoise", "estimate_psf"],
    "blur.picture": ["Picture"],
    "blur.psfs.optics": ["microscope_psf"],
    "blur.psfs.psf": ["disc_psf", "gaussian_psf", "motion_psf"],
    "jobs.result": ["Result"],
    "jobs.scores": ["psnr"],
    "jobs.solve": ["iterate", "solve"],
    "files": ["read_image", "read_kspace", "save"],
    "mri.simulation.masks": ["density_mask", "line_mask", "radial_mask", "regular_mask"],
    "mri.simulation.phantom": ["shepp_logan"],
    "mri.reconstruct": ["reconstruct"],
    "mri.scan": ["Scan"],
    "mri.trajectories.spokes": ["radial_trajectory"],
    "viewer.api": ["add_kspace", "compare", "deblur_layer", "reconstruct_layer"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
