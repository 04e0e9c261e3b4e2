"""What the methods paragraph says of a scan: its sampling, its coils and its frames."""

import math
from dataclasses import dataclass
from typing import Any

from ..engine.options import Options
from ..jobs.job import Job
from ..jobs.methods import Sentences, counted, figure, sides
from .acquisition import Acquisition
from .coils.compression import GROUP
from .frames.division import Division


@dataclass(frozen=True)
class ScanMethods:
    parts: Division
    #: Whether the noise level is the one that came with the scan.
    stated_noise: bool

    def __call__(self, job: Job, channel: int, plan: Any, asked: Options) -> Sentences:
        """`plan` is a `ScanPlan`."""
        parts, scan = self.parts, self.parts.scan
        count = math.prod(scan.stack) // parts.frames
        kind = "volume" if len(scan.shape) > 2 else "image"
        what = f"The {counted(count, kind)} were" if count > 1 else f"The {kind} was"
        size = f"The {'real-valued' if scan.real else 'complex'} result has a matrix of "
        size += sides(map(int, scan.shape))
        if steps := job.work.options.spacing:
            unit = "mm" if parts.given.spacing else "units"
            size += f" and a voxel size of {sides(steps[-len(scan.shape) :])} {unit}"
        sentences = {
            "task": f"{'The series was' if parts.frames > 1 else what} reconstructed from k-space",
            "layout": f"{size}.",
            "sampling": _sampling(scan, plan.sampled, count > 1),
            "coils": self._coils(plan),
            "noise": "The noise was modelled as complex Gaussian.",
        }
        if noise := plan.model.noise:
            source = "estimated " if asked.noise is None else ""
            origin = ", from the noise scan" if self.stated_noise else ""
            sentences["noise"] = (
                "The noise was modelled as complex Gaussian "
                f"({source}standard deviation {figure(noise)}{origin})."
            )
        if scan.raw and parts.given.noise and scan.coils > 1:
            sentences["coils"] += " The coils were prewhitened with the file's noise scan."
        if any("ghost was corrected" in note for note in parts.given.notes):
            sentences["corrections"] = "The Nyquist ghost of the echo-planar readout was corrected."
        if parts.frames > 1:
            spokes = parts.keywords.get("spokes_per_frame")
            frames = f"{parts.frames} frames" + (f" of {spokes} spokes each" if spokes else "")
            sentences["time"] = (
                f"The {frames} were solved together, with differences along time weighted by "
                f"{figure(plan.smoothing.tv.time_weight)} relative to those in space."
            )
        return sentences

    def _coils(self, plan: Any) -> str:
        scan = self.parts.scan
        if scan.maps is not None:
            return (
                f"The {counted(scan.coils, 'receive coil')} entered a SENSE model with supplied "
                "sensitivity maps."
            )
        if scan.coils == 1:
            return "The data came from one receive coil."
        compressed = ""
        if len(plan.coils) == 1 and plan.coils[0] < scan.coils:
            compressed = f"compressed to {plan.coils[0]} by principal component analysis and "
        elif len(plan.coils) != 1 and scan.coils > GROUP:
            compressed = "compressed by principal component analysis where possible and "
        method = "ESPIRiT" if scan.trajectory is None else "nonlinear inversion (NLINV)"
        maps = "up to two sets of sensitivity maps" if plan.two_sets else "sensitivity maps"
        pooled = "" if self.parts.pooled is None or self.parts.frames == 1 else " from all frames"
        return (
            f"The {scan.coils} receive coils were {compressed}combined in a SENSE model, with "
            f"{maps} estimated{pooled} by {method}."
        )


def _sampling(scan: Acquisition, sampled: float | None, several: bool) -> str:
    if scan.trajectory is not None:
        return (
            "The non-Cartesian samples were density-weighted and fitted through a non-uniform FFT."
        )
    if sampled is None:
        return "The sampling was Cartesian."
    if sampled == 1 and not several:
        return "The sampling was Cartesian and complete."
    part = f"{'about ' if several else ''}{figure(100 * sampled)}%"
    return f"The sampling was Cartesian, and covered {part} of the k-space grid."
