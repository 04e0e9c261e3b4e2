"""Where the slices of an ISMRMRD file lie in the patient."""

import numpy as np

from ....compute.arrays import Array
from ....mri.pose import Pose, Vector
from .encoding import Encoding
from .readouts import Readouts

#: Of a direction's components. Converters round them, some to three digits.
ROUNDING = 5e-3


def _heads(lines: Readouts) -> Array:
    """The first readout of each slice, in the order of their numbers."""
    return lines.table[np.unique(lines.table["slice"], return_index=True)[1]]


def _depths(heads: Array) -> Array:
    return (heads["position"].astype(float) * heads["slice_dir"]).sum(axis=-1)


def slice_order(lines: Readouts) -> Array:
    """The slices' numbers, from one side of the stack to the other."""
    heads = _heads(lines)
    depths = _depths(heads)
    # Some scanners number interleaved slices in the order of their measurement.
    if len(np.unique(depths)) == len(depths) and not (np.diff(depths) < 0).all():
        heads = heads[np.argsort(depths)]
    return heads["slice"]


def slice_step(lines: Readouts, described: Encoding) -> float:
    """The usual distance in mm between neighbouring slices, or 0."""
    return float(np.median(np.diff(np.sort(_depths(_heads(lines)))))) or described.z.recon_fov


def pose(lines: Readouts, described: Encoding, slice_axis: int | None) -> Pose | None:
    """None if the file gives no directions."""
    heads = _heads(lines)
    heads = heads[np.searchsorted(heads["slice"], slice_order(lines))]
    frames = np.stack([heads[name] for name in ("slice_dir", "phase_dir", "read_dir")], axis=1)
    frame = frames[0].astype(float)
    if not np.allclose(frame @ frame.T, np.eye(3), atol=ROUNDING):
        return None
    parallel = np.allclose(frames, frame, atol=ROUNDING)
    frame /= np.linalg.norm(frame, axis=1, keepdims=True)
    # Converters pass on Siemens' directions, which suit a forward FFT. Ours is an inverse one.
    directions = _vectors(-frame if "siemens" in described.vendor else frame)
    centres = _vectors(heads["position"])
    if described.z.encoded > 1:
        return Pose(centres, directions, slice_axis=slice_axis, parallel=parallel)
    normal, thickness = _vectors(frame)[0], described.z.recon_fov or None
    return Pose(centres, directions[1:], normal, thickness, slice_axis, parallel)


def _vectors(rows: Array) -> tuple[Vector, ...]:
    return tuple((x, y, z) for x, y, z in rows.tolist())
