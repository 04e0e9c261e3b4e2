"""The trajectory of a ParaVision spiral, radial, UTE or ZTE scan, from its traj file."""

import re
from pathlib import Path

import numpy as np

from ....compute.arrays import Array
from ...containers import limits
from .folder import Parameters


def kind_of(given: Parameters, folder: Path) -> str | None:
    """None for a Cartesian scan. A method may have any name, so its parameters count too."""
    names = f"{given.text('Method')} {given.text('PULPROG')}"
    if given.get("PVM_SpiralSize") is not None or "spiral" in names.lower():
        return "spiral"
    if given.get("NPro") is not None or re.search(r"(?i:radial)|UTE|ZTE", names):
        return "radial"
    return "non-Cartesian" if (folder / "traj").is_file() else None


def read(file: Path, given: Parameters, kind: str, samples: int) -> tuple[Array, int]:
    """(shot, sample, (z,) y, x) in cycles per pixel, and how many samples of a readout precede it.

    `samples` is the length of a readout.
    """
    scan = f"its method {given.text('Method')} is {kind}, not Cartesian"
    if not file.is_file() or not file.stat().st_size:
        raise ValueError(
            f"{scan}, and its trajectory is missing. Copy the file traj from the scanner into "
            "the scan's folder, or use the scanner's own image."
        )
    ndim, size = given.count("ACQ_dim"), file.stat().st_size
    counts = (name for name in ("PVM_SpiralNbOfInterleaves", "NPro") if given.get(name))
    name = next(counts, None)
    shots = given.count(name) if name else max(1, int(given.numbers("ACQ_size")[1:].prod()))
    length, rest = divmod(size, 8 * ndim * shots)
    # A spiral's file may leave out what is sampled before the gradients start and as they rewind.
    before, after = (int(given.numbers(f"PVM_Spiral{end}Size", 0)[0]) for end in ("Pre", "Post"))
    first = 0 if length == samples else before
    if rest or first < 0 or samples not in (length, before + length + after):
        raise ValueError(
            f"{scan}, and its file traj does not hold {shots} shots of {samples} samples in "
            f"{ndim} dimensions. Copy it again, or use the scanner's own image."
        )
    limits.check_fits((size,), 2)
    order = ">" if given.text("BYTORDA") == "big" else "<"
    points = np.fromfile(file, f"{order}f8").reshape(shots, length, ndim)[..., ::-1]
    if not 0 < np.abs(points).max() < 1:
        raise ValueError(
            f"{scan}, and its file traj is empty or damaged. Copy it again, or use the scanner's "
            "own image."
        )
    if kind == "spiral" and first == 0 and length > 1:
        # The receiver's filter is still rising at the first sample, which is the centre of k-space.
        points, first = points[:, 1:], 1
    return points.astype(np.float32), first
