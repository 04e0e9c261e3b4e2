"""Cheap tests of a reconstruction against its samples. Each gives a note, passed or failed."""

from collections.abc import Iterator

import numpy as np

from ...compute.arrays import squared_norm
from ...engine.notes import Note
from ...engine.plan import Plan
from ..problem import CoilProblem, ScanProblem

#: The residual may be this many times the noise, or this part of the samples: no model is exact.
MOST_NOISE, MOST_SIGNAL = 3.0, 0.2
#: Coil maps may leave this part of the calibration lines' energy, beyond twice their noise.
MOST_UNEXPLAINED = 0.1


def checks(plan: Plan, scan: ScanProblem, fit: float | None) -> Iterator[Note]:
    """`fit` is the data term's value; None for a run that was cut short."""
    noise = plan.model.noise
    if not noise or not scan.data.any():
        return
    if fit is not None:
        yield _residual(scan, fit, noise, plan.smoothing.damping)
    if isinstance(scan, CoilProblem) and scan.lines is not None:
        left, whole = scan.lines.energies(scan.still_maps)
        part = max(left - 2 * noise**2 * scan.lines.noise_gain, 0) / (whole or 1)
        words = f"The coil maps explain {1 - part:.1%} of the signal in the calibration lines."
        remedy = "Check the coil axis, the order of the lines, and any maps that you gave."
        yield Note.of_check("coil maps", part / MOST_UNEXPLAINED, words, remedy)


def _residual(scan: ScanProblem, fit: float, noise: float, damping: float) -> Note:
    weights = np.broadcast_to(np.square(scan.noise_profile), scan.data.shape)
    of_noise = noise * float(weights.sum(where=scan.data != 0, dtype=float)) ** 0.5
    of_signal = scan.units[1] * squared_norm(scan.scaled_data()) ** 0.5
    misfit = (2 * fit) ** 0.5
    # More smoothing leaves more of a residual.
    allowed = max(1.0, damping) ** 0.5 * max(MOST_NOISE * of_noise, MOST_SIGNAL * of_signal)
    words = f"The residual is {misfit / of_noise:.1f} times the noise."
    remedy = (
        "The image does not explain the samples. Lower the smoothing, or check the coil maps, "
        "any trajectory, and whether the image is real."
    )
    return Note.of_check("residual", misfit / allowed, words, remedy, "unexplained samples")
