"""A ParaVision scan as labelled k-space, the way up that the scanner shows it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....compute.arrays import Array
from ....mri.scan import Scan
from ...containers import limits
from ...containers.errors import naming
from ..assembly import coil_entry, stacked
from ..variables import several
from .encoding import Encoding
from .folder import Parameters, samples_file, scan_folder, scans_in
from .geometry import Slices, contradicted


@dataclass(frozen=True)
class Part:
    """One image. `shift` moves it along its phase axes, in parts of their field of view."""

    encoding: Encoding
    repetition: int
    position: int
    reverse: bool
    shift: tuple[float, ...]
    transposed: bool

    def data(self) -> Array:
        with naming(self.encoding.path):
            kspace = self.encoding.kspace(self.repetition, self.position, self.reverse)
        for axis, shift in enumerate(self.shift, 1):
            steps = np.arange(kspace.shape[axis]) - kspace.shape[axis] // 2
            ramp = np.exp(-2j * np.pi * shift * steps).astype(np.complex64)
            kspace *= ramp.reshape(-1, *[1] * (kspace.ndim - axis - 1))
        return self._oriented(kspace)

    def mask(self) -> Array:
        return self._oriented(self.encoding.mask(self.reverse))

    def _oriented(self, array: Array) -> Array:
        return array.swapaxes(-1, -2) if self.transposed else array


def recognises(path: Path, start: bytes) -> bool:
    return bool(scan_folder(path) or scans_in(path))


def read(path: Path, variable: str | None) -> Scan:
    """`variable` numbers a scan of a study, or from 1 a slice package of a scan."""
    folder = scan_folder(path)
    if folder is None:
        numbers = scans_in(path)
        if variable is None and len(numbers) > 1:
            raise several(path, "Bruker scans", numbers)
        if variable not in (None, *numbers):
            raise ValueError(f"it has no scan {variable!r}. Choose from: {', '.join(numbers)}.")
        return read(path / (variable or numbers[0]), None)
    given = Parameters.read(folder / "acqp", folder / "method")
    encoding = Encoding.of(samples_file(path, folder), given)
    ndim, coils, points = len(encoding.matrix), len(encoding.gains), encoding.trajectory
    positions, doubts = _acquisition_order(given, encoding)
    slices = Slices.of(given, positions.shape[1])
    chosen = _chosen(slices, variable)
    positions, slices = positions[:, chosen], slices[chosen]

    view = np.resize(given.numbers("PVM_Fov", 0), ndim)[::-1]
    spacing = view / encoding.matrix
    square = all(np.isclose(*one[-2:]) for one in (encoding.grid, encoding.matrix, spacing))
    transposed = (slices.transposed & (square or slices.transposed.all())).tolist()
    order = [*range(ndim - 2), -1, -2] if all(transposed) else list(range(ndim))
    if points is None:
        grid, names = [encoding.grid[axis] for axis in order], tuple("zyx"[-ndim:])
        # The receiver's frequency makes the read offset. The others are left to the reconstruction.
        offsets = (slices.offsets[:, :0:-1] * [-1, 1])[:, 3 - ndim :]
        shifts = offsets / np.where(view > 0, spacing * encoding.grid, np.inf)[:-1]
    else:
        grid, names, points = list(encoding.grid), ("shot", "sample"), points[..., order]
        transposed, shifts = [False] * len(chosen), np.zeros((len(chosen), 0))
    bipolar = points is None and given.text("EchoAcqMode") == "allEchoes"
    parts = [
        Part(
            encoding,
            repetition,
            position,
            bipolar and echo % 2 == 1,
            tuple(shifts[n]),
            transposed[n],
        )
        for repetition in range(encoding.repetitions)
        for (_, echo, n), position in np.ndenumerate(positions.swapaxes(1, 2))
    ]
    frame = "phase" if given.text("PVM_MovieOnOff") == "On" else "frame"
    frames, count, echoes = positions.shape
    sizes = {"repetition": encoding.repetitions, frame: frames, "echo": echoes, "slice": count}
    stack = {label: n for label, n in sizes.items() if n > 1}
    axis_of = {label: axis for axis, label in enumerate(stack)}
    depth = len(stack)
    shape = (*stack.values(), *coil_entry(coils, coils), *grid)
    limits.check_holds(shape, 8, encoding.path.stat().st_size, limits.EMPTINESS)

    pose = slices.pose(ndim, float(given.numbers("PVM_SliceThick", 0)[0]), axis_of.get("slice"))
    if points is not None and (np.abs(slices.offsets[:, :ndim]) > spacing[::-1] / 2).any():
        pose = None
        doubts.append(
            "This spiral or radial scan was planned off centre, and its offset is not applied. The "
            "image may lie elsewhere than the scanner's: move it with shift."
        )
    if pose is not None and contradicted(pose, folder):
        pose = None
        doubts.append(
            "The method's directions disagree with those of the scanner's own image, so the "
            "result has no orientation. Compare left and right with that image."
        )
    gap = float(np.median(np.diff(slices.offsets[:, 2]))) if count > 1 and slices.parallel else 0
    mask_shape = (*stack.values(), *coil_entry(coils, 1), *grid)
    return Scan(
        stacked([part.data for part in parts], shape, depth, np.dtype(np.complex64)),
        mask=stacked([part.mask for part in parts], mask_shape, depth, np.dtype(bool)),
        coil_axis=depth if coils > 1 else None,
        axes=tuple(range(len(shape) - len(grid), len(shape))),
        trajectory=points,
        shape=tuple(encoding.matrix[axis] for axis in order),
        spacing=tuple(spacing[order].tolist()) if (view > 0).all() else None,
        axis_labels=(*stack, *coil_entry(coils, "coil"), *names),
        stack_spacing={axis_of["slice"]: gap} if gap else {},
        name=folder.name,
        pose=pose,
        time_axis=axis_of.get("phase"),
        doubts=tuple(doubts),
    )


def _acquisition_order(given: Parameters, encoding: Encoding) -> tuple[Array, list[str]]:
    """When each (frame, slice, echo) was measured, and any warnings about that."""
    slices, echoes = given.count("NSLICES"), given.count("ACQ_n_echo_images")
    order = given.numbers("ACQ_obj_order", np.arange(encoding.objects))
    if encoding.objects % (slices * echoes) or len(order) != encoding.objects:
        raise ValueError(
            f"its {encoding.objects} images do not fit its {slices} slices, {echoes} echoes and "
            "their order. Sort it with the method's own tools, and save the array as .npy or .mat."
        )
    positions = np.argsort(order, kind="stable").reshape(-1, slices, echoes)
    doubts = []
    if len(positions) > 1 and slices > 1:
        doubts.append(
            f"The file does not say how its {slices} slices and {len(positions)} frames are "
            "nested. Check that each slice stays the same from frame to frame."
        )
    if given.count("PVM_SpiralNbOfInterleaves") > 1 and encoding.objects > 1:
        doubts.append(
            "The spiral's slices were taken to alternate within each interleave. Compare the "
            "result with the scanner's own image."
        )
    if 2 * len(np.unique(encoding.lines)) <= len(encoding.lines):
        doubts.append("The method measures its lines several times over, and they were averaged.")
    return positions, doubts


def _chosen(slices: Slices, variable: str | None) -> Array:
    """The slices to read; in anatomical order if they are parallel."""
    names = [str(n + 1) for n in range(slices.package.max() + 1)]
    if variable not in (None, *names):
        raise ValueError(f"it has no slice package {variable!r}. Choose from: {', '.join(names)}.")
    chosen = np.flatnonzero([variable in (None, names[n]) for n in slices.package])
    if not slices[chosen].parallel:
        return chosen
    return chosen[np.argsort(slices.offsets[chosen, 2], kind="stable")]
