"""Which rehearsals a widget's input needs, the likeliest first."""

from typing import Any

import numpy as np

from ...compute.arrays import working_dtype
from ...mri.scan import Scan
from ...mri.scan_axes import time_axis
from .rehearsals import IMAGES, SCANS, Rehearsal


def for_image(layer: Any, axes: int, microscope: bool, denoising: bool) -> list[Rehearsal]:
    """`axes` counts those that are blurred, and the flags tell the kind of blur."""
    first = "microscope" if microscope else "denoising" if denoising else "gaussian"
    return _in_order("z-stack" if axes > 2 else first, IMAGES, layer)


def for_scan(layer: Any, scan: Scan | None) -> list[Rehearsal]:
    """Without a `scan`, any `layer` is an image whose k-space is simulated."""
    if scan is None:
        return _in_order("coils" if layer is None else "one coil", SCANS, layer)
    first = "one coil" if scan.coil_axis is None else "coils"
    if time_axis(scan) is not None:
        first = "cine"
    elif scan.trajectory is not None:
        first = "spokes"
    return _in_order(first, SCANS, scan.data)


def _in_order(first: str, kinds: tuple[str, ...], data: Any) -> list[Rehearsal]:
    precision = np.finfo(working_dtype(getattr(data, "dtype", np.float32))).dtype.name
    return [Rehearsal(kind, precision) for kind in dict.fromkeys((first, *kinds))]
