"""The k-space grid of a Siemens measurement, and where its image lies in the patient."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....compute.arrays import Array, Shape
from ....mri.pose import Pose, Vector
from ...containers import limits
from ..ismrmrd.placement import Placed
from .twix import REFLECTED, Lines, Protocol, flagged

SLAB = "sSliceArray.asSlice.0."


class Side(NamedTuple):
    """One direction: k-space points, image voxels, their size in mm or 0, and the step at DC."""

    grid: int
    image: int
    spacing: float
    centre: int


@dataclass(frozen=True)
class Layout:
    """(z,) y and x. `whole` says that every readout fills its line."""

    sides: dict[str, Side]
    whole: bool

    @classmethod
    def of(cls, protocol: Protocol, table: Array, cartesian: bool) -> "Layout":
        """Readouts that are not `cartesian` are listed as they were measured."""
        x, trusted = _readout(protocol, table, cartesian)
        sides = {"x": x}
        for name in "yz" if np.ptp(table["z"]) else "y":
            sides = {name: _phase(protocol, table, name, trusted, cartesian), **sides}
        if max(side.grid for side in sides.values()) > limits.SIDE * (1 if cartesian else 64):
            raise ValueError(
                f"its readouts span a matrix of {tuple(side.grid for side in sides.values())}, "
                f"and the limit is {limits.SIDE:,} a side."
            )
        start = _starts(table, x)
        stop = start + table["length"] - table["pre"] - table["post"]
        return cls(sides, bool(((start <= 0) & (stop >= x.grid)).all()))

    @property
    def shape(self) -> Shape:
        *phases, x = self.sides.values()
        return (*(side.grid for side in phases), x.image)

    def placed(self, lines: Lines, reference: bool = False) -> Placed:
        line, inside = np.zeros(len(lines), np.int64), np.ones(len(lines), bool)
        *phases, (_, x) = self.sides.items()
        for name, side in phases:
            steps, centre = lines.table[name], side.centre
            if reference and len(lines):
                # A separate reference scan counts its own lines, and may count below zero.
                steps = steps.astype(np.int16).astype(np.int64)
                known = (int(lines.table[f"centre_{name}"][0]), centre)
                middle = int(steps.min() + steps.max() + 1) // 2
                centre = next((one for one in known if steps.min() < one < steps.max()), middle)
            index = steps - centre + side.grid // 2
            line, inside = line * side.grid + index, inside & (index >= 0) & (index < side.grid)
        lines = lines[inside]
        return Placed(
            lines,
            line[inside],
            _starts(lines.table, x),
            flagged(lines.table, REFLECTED),
            math.prod(self.shape[:-1]),
            x.grid,
            x.image,
            self.whole and not reference,
        )


def _echoes(table: Array) -> Array:
    """The column of DC in each readout, once a reflected one is flipped."""
    known = (table["centre_x"] > 0) & (table["centre_x"] < table["length"])
    return np.where(known, table["centre_x"], table["length"] // 2)


def _starts(table: Array, x: Side) -> Array:
    skipped = np.where(flagged(table, REFLECTED), table["post"], table["pre"])
    return x.grid // 2 + skipped - (_echoes(table) if x.centre else table["length"] // 2)


def _readout(protocol: Protocol, table: Array, cartesian: bool) -> tuple[Side, bool]:
    """The readout's side, and whether the readouts bear out the protocol's matrix."""
    length = int(table["length"].max())
    if not cartesian:
        return Side(length, length, 0.0, 0), False
    base, view = (
        int(protocol.number("sKSpace.lBaseResolution")),
        protocol.number(SLAB + "dReadoutFOV"),
    )
    width = round(base * (protocol.number("flReadoutOSFactor") or 2))
    echoes = _echoes(table)
    reach = _spanning(int(echoes.max()), int((table["length"] - echoes).max()) - 1)
    # Scanners round the length of an asymmetric echo, and may add a few samples.
    if 0 < base <= width and (length == width if protocol.pulseq else 0.9 < reach / width < 1.1):
        return Side(width, base, view / base, width // 2), not protocol.pulseq
    return Side(reach, reach, view / reach, reach // 2), False


def _phase(protocol: Protocol, table: Array, name: str, trusted: bool, cartesian: bool) -> Side:
    steps = np.unique(table[name])
    first, last, centre = int(steps[0]), int(steps[-1]), int(table[f"centre_{name}"][0])
    if not cartesian:
        return Side(last + 1, last + 1, 0.0, (last + 1) // 2)
    if not first < centre <= last:
        # The sequence left the centre unset. An accelerated scan stops short of the last line.
        centre = (last + int(np.diff(steps)[-1])) // 2
    needed = _spanning(centre - first, last - centre)
    view = protocol.number(SLAB + ("dPhaseFOV" if name == "y" else "dThickness"))
    if not trusted:
        return Side(needed, needed, view / needed, centre)
    if name == "y":
        ratio = view / (protocol.number(SLAB + "dReadoutFOV") or math.inf)
        image = protocol.number("sKSpace.lBaseResolution") * ratio
        extra = protocol.number("sKSpace.dPhaseOversamplingForDialog") or protocol.number(
            "flPhaseOS"
        )
    else:
        image = protocol.number("sKSpace.lImagesPerSlab")
        extra = protocol.number("sKSpace.dSliceOversamplingForDialog") or protocol.number(
            "flSliceOS"
        )
    grid = max(needed, round(image * (1 + extra)))
    return Side(grid, round(grid / (1 + extra)), view * (1 + extra) / grid, centre)


def _spanning(below: int, above: int) -> int:
    """The fewest points, with DC at n // 2, that reach so far to either side."""
    return max(2 * below, 2 * above + 1)


def slice_frames(table: Array) -> tuple[Array, Array, Array | None, bool]:
    """The slices' counters in anatomical order, their positions, and the first one's rotation.

    The rotation's columns are the phase, read and slice directions in the patient. It is None
    if the file gives none. The last value tells whether all the slices share it.
    """
    from scipy.spatial.transform import Rotation

    slices, first = np.unique(table["slice"], return_index=True)
    positions, quaternions = (
        table[name][first].astype(float) for name in ("position", "quaternion")
    )
    if not (
        np.isfinite(positions).all() and np.allclose((quaternions**2).sum(axis=1), 1, atol=0.01)
    ):
        return slices, positions, None, False
    # Siemens puts the quaternion's scalar first.
    rotations = Rotation.from_quat(np.roll(quaternions, -1, axis=1)).as_matrix()
    if not np.allclose(rotations, rotations[0], atol=1e-3):
        return slices, positions, rotations[0], False
    order = np.argsort(positions @ rotations[0][:, 2], kind="stable")
    return slices[order], positions[order], rotations[0], True


def pose(
    protocol: Protocol, positions: Array, rotation: Array, ndim: int, slice_axis: int | None
) -> Pose:
    """Positions and directions are the patient's already, however the patient lies."""
    phase, read, normal = rotation.T
    # The directions suit the scanner's forward FFT. Our inverse one runs each axis the other way.
    directions = tuple(_vector(-one) for one in (normal, phase, read)[-ndim:])
    centres = tuple(map(_vector, positions))
    if ndim == 3:
        return Pose(centres, directions, slice_axis=slice_axis)
    thickness = protocol.number(SLAB + "dThickness") or None
    return Pose(centres, directions, _vector(normal), thickness, slice_axis)


def _vector(values: Array) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])
