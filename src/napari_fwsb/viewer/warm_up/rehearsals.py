"""Tiny runs on made-up data, which need the same modules and kernels as a user's runs.

As a program, this module compiles the kernels of one rehearsal into numba's cache.
"""

import os
import sys
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from ...jobs.job import Job

#: Enough for a run to reach its second stage.
ITERATIONS = 4


class Rehearsal(NamedTuple):
    #: One of `IMAGES` or `SCANS`.
    kind: str
    #: "float32" or "float64".
    precision: str

    def job(self) -> Job:
        return (_scan_job if self.kind in SCANS else _image_job)(*self)

    def steps(self) -> Generator[None, None, None]:
        from ...compute.partner import partner_of
        from ...compute.passes import SMALLEST, parts_for

        yield
        job = self.job()
        yield from job.steps()
        job.result()
        if parts_for(SMALLEST) > 1:
            partner_of(os.getpid())


#: Between them, these reach each way to convolve, both kinds of weights, and each size of block.
IMAGES = ("gaussian", "sharp edges", "microscope", "motion", "denoising", "z-stack")
SCANS = ("coils", "one coil", "cine", "spokes")
#: Where the automatic choice would not reach the kernel that is meant.
OPTIONS: dict[str, dict[str, Any]] = {
    "sharp edges": {"fit": "gaussian", "weights": "logexp", "prior": "natural"},
    "denoising": {"fit": "gaussian", "weights": "uniform", "prior": "natural"},
}


def _image_job(kind: str, precision: str) -> Job:
    from ...blur.deblur import deblur_job
    from ...blur.psfs.optics import microscope_psf
    from ...blur.psfs.psf import gaussian_psf, motion_psf
    from ...blur.specimens import cells, photographed

    psf: Any = None
    if kind == "z-stack":
        psf = microscope_psf(1.2, 0.5, (0.3, 0.1, 0.1), size=(11, 25, 25))
    elif kind == "microscope":
        psf = microscope_psf(1.2, 0.5, (0.1, 0.1), size=(41, 41))
    elif kind == "motion":
        psf = motion_psf(15, 30)
    elif kind != "denoising":
        psf = gaussian_psf(1.5)
    scene = cells((8, 48, 48) if kind == "z-stack" else (96, 96))
    if kind in ("z-stack", "microscope"):
        image = photographed(scene, psf, peak=500)[0]
    else:
        # Bright all over, as a photo is.
        image = photographed(scene + 0.5, psf, peak=5e3, read_noise=50)[0]
    return deblur_job(image.astype(precision), psf, max_iter=ITERATIONS, **OPTIONS.get(kind, {}))


def _scan_job(kind: str, precision: str) -> Job:
    from dataclasses import replace

    from ...mri.reconstruct import reconstruct_job
    from ...mri.simulation.masks import line_mask
    from ...mri.simulation.phantom import beating_heart
    from ...mri.simulation.scanner import simulated

    frames = beating_heart(48, 4)
    coils, spokes = 1 if kind == "one coil" else 4, 24 if kind == "spokes" else None
    scan = simulated(frames if kind == "cine" else frames[0], coils, spokes)
    data = scan.data + np.random.default_rng(0).normal(0, 0.003, scan.data.shape)
    if not spokes:
        data = data * line_mask(48, 0.6, centre=16)
    scan = replace(scan, data=data.astype(np.result_type(precision, np.complex64)))
    return reconstruct_job(scan, time_axis=0 if kind == "cine" else None, max_iter=ITERATIONS)


if __name__ == "__main__":
    for _ in Rehearsal(*sys.argv[1:]).steps():
        pass
