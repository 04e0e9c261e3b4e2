"""Whole runs on large planes with no option given."""

import io
import subprocess
import tarfile

import numpy as np

import napari_fwsb as fwsb

from . import scenes
from .defaults import ROOT, _apart, _row

RELEASE = "7d683d2"


def photo(quick=False):
    from scipy.signal import oaconvolve

    psf, shape = fwsb.motion_psf(21, 30), (300, 400) if quick else (3000, 4000)
    scene = scenes.colour_mosaic(tuple(np.add(shape, psf.shape) - 1)).astype("f")
    image = oaconvolve(scene, psf[..., None].astype("f"), "valid", (0, 1))
    image += 2 * np.random.default_rng(0).standard_normal(image.shape, "f")
    image = np.rint(image).clip(0, 255).astype(np.uint8)
    truth = scene[tuple(slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, shape, strict=True))]
    problem, rows = f"Colour photo of {shape[0]}×{shape[1]}, 21-pixel motion", []
    for name, source in {"fwsb": None, **_release()}.items():
        result, seconds, memory = _apart(image, psf, source=source)
        rows.append(
            _row(problem, name, fwsb.psnr(result, truth), seconds=[seconds], peak_mb=memory)
        )
    return rows


def _release():
    """The first release's source by its name, if this is a clone."""
    folder = ROOT / "build" / RELEASE
    packed = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True)
    if packed.returncode:
        return {}
    if not folder.is_dir():
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
    return {f"Release {RELEASE}": folder / "src"}
