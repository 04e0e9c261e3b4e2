"""Where each ISMRMRD readout goes: on a Cartesian grid, or in a list beside its trajectory."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....compute.arrays import Array, Shape
from ....mri.trajectories.units import EDGE, RADIANS, RESCALED, converted
from ...containers import limits
from . import encoding
from .encoding import Axis, Encoding
from .readouts import REVERSED, Readouts, flagged


@dataclass(frozen=True)
class Placed:
    """The readouts of one image, each with its line of the result and its first column.

    Lines are `width` long as measured, and `columns` long without the readout's oversampling.
    Readouts that share a line are averaged. One that lies between the columns has a matrix among
    the `resamplers`, which takes it onto them once it is flipped.
    """

    lines: Readouts
    line: Array
    start: Array
    flip: Array
    count: int
    width: int
    columns: int
    whole: bool
    resamplers: list[Array | None] | None = None

    @property
    def lengths(self) -> Array:
        """How many columns each readout fills."""
        table = self.lines.table
        kept = _kept(table) if "pre" in (table.dtype.names or ()) else table["length"]
        if self.resamplers is None:
            return kept
        pairs = zip(kept, self.resamplers, strict=True)
        return np.array([n if matrix is None else matrix.shape[1] for n, matrix in pairs], int)

    def only(self, chosen: Array) -> "Placed":
        """With the readouts at which `chosen` is true."""
        return replace(
            self,
            lines=self.lines[chosen],
            line=self.line[chosen],
            start=self.start[chosen],
            flip=self.flip[chosen],
            resamplers=self.resamplers and [self.resamplers[i] for i in np.flatnonzero(chosen)],
        )

    @property
    def repeats(self) -> float:
        """How many readouts a typical line averages."""
        return (
            float(np.median(np.unique(self.line, return_counts=True)[1])) if len(self.line) else 1
        )

    def mask(self) -> Array:
        """(line, column), with a single column if all readouts are `whole`."""
        measured = np.zeros((self.count, 1 if self.whole else self.columns), bool)
        if self.whole:
            measured[self.line] = True
            return measured
        # Where each column lies among the samples as measured.
        at = (np.arange(self.columns) - self.columns // 2) * self.width / self.columns
        at += self.width // 2
        stop = self.start + self.lengths
        for line, first, last in zip(self.line, self.start, stop, strict=True):
            measured[line] |= (first - 0.5 <= at) & (at < last - 0.5)
        return measured

    def filled(self, coils: int, mixing: Array | None) -> Array:
        """(coil, line, column): averaged, whitened and without oversampling."""
        used, slots = np.unique(self.line, return_inverse=True)
        limits.check_fits((coils, len(used) + self.count, self.width), 8)
        total = np.zeros((coils, len(used), self.width), np.complex64)
        hits = np.zeros((len(used), self.width), np.float32)
        matrices = self.resamplers or [None] * len(slots)
        for slot, start, flip, matrix, samples in zip(
            slots, self.start, self.flip, matrices, self.lines.samples(), strict=True
        ):
            samples = samples[:, ::-1] if flip else samples
            samples = samples if matrix is None else samples @ matrix
            first, last = np.clip([start, start + samples.shape[1]], 0, self.width)
            total[:, slot, first:last] += samples[:, first - start : last - start]
            hits[slot, first:last] += 1
        total /= np.maximum(hits, 1)
        result = np.zeros((coils, self.count, self.columns), np.complex64)
        for first in range(0, len(used), 1024):
            block = encoding.narrowed(total[:, first : first + 1024], -1, self.columns)
            block = block if mixing is None else np.tensordot(mixing, block, 1)
            result[:, used[first : first + 1024]] = block
        if not self.whole:
            result[:, ~self.mask()] = 0
        return result


def _kept(table: Array) -> Array:
    return table["length"] - table["pre"] - table["post"]


def _starts(table: Array, width: int) -> Array:
    """The column of each readout's first kept sample, once reversed ones are flipped.

    Their centres must count along the flipped readout, as `centres.flipped` leaves them.
    """
    skipped = np.where(flagged(table, REVERSED), table["post"], table["pre"])
    # Writers that do not know the echo's position leave it at 0.
    centre = np.where(table["centre"] > 0, table["centre"] - skipped, _kept(table) // 2)
    return width // 2 - centre


def _centre(axis: Axis, steps: Array, name: str) -> int:
    """The encoding step at the centre of k-space, once all `steps` are known to fit."""
    centre, half = axis.centre, axis.encoded // 2
    if centre is None or (centre == 0 and axis.encoded - half <= steps.max() < axis.encoded):
        centre = half
    if steps.min() - centre + half < -1 or steps.max() - centre + half > axis.encoded:
        raise ValueError(
            f"its encoding steps along {name} run from {steps.min()} to {steps.max()} about "
            f"{centre}, which does not fit its matrix of {axis.encoded}. Export it again."
        )
    return centre


@dataclass(frozen=True)
class Grid:
    """Cartesian k-space: (z,) y, x."""

    described: Encoding
    centres: dict[str, int]
    whole: bool

    @classmethod
    def of(cls, described: Encoding, lines: Readouts) -> "Grid":
        table, x = lines.table, described.x
        if described.z.encoded <= 1 and np.ptp(table["z"]):
            raise ValueError("its readouts are 3-D but its matrix is 2-D. Export it again.")
        if (table["centre"] >= table["length"]).any():
            raise ValueError("a readout has its centre beyond its end. Export it again.")
        names = "zy" if described.z.encoded > 1 else "y"
        centres = {name: _centre(getattr(described, name), table[name], name) for name in names}
        start = _starts(table, x.grid)
        return cls(
            described, centres, bool(((start <= 0) & (start + _kept(table) >= x.grid)).all())
        )

    @property
    def labels(self) -> tuple[str, ...]:
        return (*self.centres, "x")

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(getattr(self.described, name) for name in self.labels)

    @property
    def shape(self) -> Shape:
        return (*(axis.grid for axis in self.axes[:-1]), self.described.x.recon)

    @property
    def mask_shape(self) -> Shape:
        return (*self.shape[:-1], 1) if self.whole else self.shape

    @property
    def image_shape(self) -> Shape:
        return tuple(axis.recon for axis in self.axes)

    @property
    def spacing(self) -> tuple[float, ...] | None:
        return encoding.spacing(self.axes)

    def trajectory(self, stack: Shape) -> None:
        return None

    def placed(self, images: list[Readouts]) -> list[Placed]:
        return [self._placed(lines, self.centres, self.whole) for lines in images]

    def placed_calibration(self, images: list[Readouts], encodings: list[Encoding]) -> list[Placed]:
        found = []
        for lines in images:
            centres = dict(self.centres)
            for name in centres if len(lines) else ():
                own, steps = encodings[lines.table["encoding"][0]], lines.table[name]
                if own is not self.described:
                    axis = getattr(own, name)
                    centres[name] = axis.encoded // 2 if axis.centre is None else axis.centre
                # A separate reference scan may count its lines from 0.
                if not steps.min() <= centres[name] <= steps.max():
                    centres[name] = int(steps.min() + steps.max() + 1) // 2
            found.append(self._placed(lines, centres, whole=False))
        return found

    def _placed(self, lines: Readouts, centres: dict[str, int], whole: bool) -> Placed:
        line, inside = np.zeros(len(lines), np.int64), np.ones(len(lines), bool)
        for (name, centre), n in zip(centres.items(), self.shape, strict=False):
            index = lines.table[name] - centre + n // 2
            line, inside = line * n + index, inside & (index >= 0) & (index < n)
        lines, x = lines[inside], self.described.x
        start, flip = _starts(lines.table, x.grid), flagged(lines.table, REVERSED)
        count = math.prod(self.shape[:-1])
        return Placed(lines, line[inside], start, flip, count, x.grid, x.recon, whole)


@dataclass(frozen=True)
class Spokes:
    """Non-Cartesian k-space: readout, sample. Images with fewer of either are padded."""

    coordinates: Array
    slots: list[Array]
    image_shape: Shape
    spacing: tuple[float, ...] | None
    whole: bool
    notes: tuple[str, ...]
    labels = ("readout", "sample")

    @classmethod
    def of(cls, described: Encoding, images: list[Readouts]) -> "Spokes":
        table = np.concatenate([lines.table for lines in images])
        if table["dimensions"].min() < 2:
            raise ValueError(
                f"it is a {described.trajectory} scan with no trajectory stored in its readouts. "
                "Export it with its trajectory."
            )
        axes = (described.z, described.y, described.x)[described.z.encoded <= 1 :]
        # In a 2-D scan, a third number is a density weight.
        stored = min(len(axes), int(table["dimensions"].min()))
        paths, slots, steps = zip(*(_distinct(lines, stored) for lines in images), strict=True)
        size = (len(images), max(map(len, paths)), int(_kept(table).max()), len(axes))
        limits.check_fits(size, 24)
        k = np.zeros(size)
        for i, own in enumerate(paths):
            for j, path in enumerate(own):
                k[i, j, : len(path), :stored] = path
        stacked_planes = len(axes) == 3 and np.ptp(table["z"]) and not k[..., 2].any()
        used = 2 if stacked_planes else len(axes)
        k[..., :used], notes = _converted(k[..., :used], axes[::-1][:used])
        if stacked_planes:
            centre = _centre(described.z, table["z"], "z")
            for i, own_steps in enumerate(steps):
                k[i, : len(own_steps), :, 2] = (own_steps[:, None] - centre) / described.z.grid
            # Samples cannot be cropped as a grid can, so the oversampled slices stay.
            z = axes[0]
            axes = (z._replace(recon=z.grid, recon_fov=z.spacing * z.grid), *axes[1:])
        spacing = tuple(axis.recon_fov / axis.recon for axis in axes)
        return cls(
            np.ascontiguousarray(k[..., ::-1]),
            list(slots),
            tuple(axis.recon for axis in axes),
            spacing if all(spacing) else None,
            whole=not np.ptp(_kept(table)),
            notes=notes,
        )

    @property
    def shape(self) -> Shape:
        return self.coordinates.shape[1:3]

    @property
    def mask_shape(self) -> Shape:
        return (self.shape[0], 1) if self.whole else self.shape

    def trajectory(self, stack: Shape) -> Array:
        k = self.coordinates
        return k[0].copy() if (k == k[0]).all() else k.reshape(stack + k.shape[1:])

    def placed(self, images: list[Readouts]) -> list[Placed]:
        count, width = self.shape
        # A reversed readout stays as it is, because its trajectory runs backwards too.
        return [
            Placed(lines, slots, 0 * slots, slots < 0, count, width, width, self.whole)
            for lines, slots in zip(images, self.slots, strict=True)
        ]


def _distinct(lines: Readouts, stored: int) -> tuple[list[Array], Array, Array]:
    """The different paths of an image, each readout's among them, and each path's step along z."""
    known: dict[tuple[int, int, bytes], int] = {}
    paths: list[Array] = []
    slots, steps = [], []
    for head, path in zip(lines.table, lines.trajectories(), strict=True):
        path = path[:, :stored]
        slots.append(known.setdefault((head["y"], head["z"], path.tobytes()), len(paths)))
        if slots[-1] == len(paths):
            paths.append(path)
            steps.append(head["z"])
    return paths, np.array(slots, np.int64), np.array(steps, np.int64)


def _converted(k: Array, axes: tuple[Axis, ...]) -> tuple[Array, tuple[str, ...]]:
    """Cycles per pixel, and any note. Units of 1/FOV may refer to the oversampled field of view."""
    shape = [axis.recon for axis in axes]
    if np.abs(k).max() > max(RADIANS[1], EDGE * max(shape)):
        shape = [max(n, round(n * axes[0].encoded / axes[0].recon)) for n in shape]
    points, _, _, rescaled = converted(k, shape)
    k = np.pad(points, [(0, 0)] * (k.ndim - 1) + [(0, k.shape[-1] - points.shape[-1])])
    # A normalised trajectory ends at the edge of the encoded matrix, inside that of a finer image.
    shares = np.array([_encoded_share(axis) for axis in axes])
    if axes[1].encoded_fov * axes[0].encoded != axes[0].encoded_fov * axes[1].encoded:
        shares[1] = shares[0]  # The matrix along y may be the number of spokes.
    reach = np.abs(k).reshape(-1, len(axes)).max(axis=0)
    reach[:2] = np.linalg.norm(k[..., :2], axis=-1).max()
    # The header gives the pixel size.
    return k * np.where(reach > (1 + shares) / 4, shares, 1), (RESCALED,) if rescaled else ()


def _encoded_share(axis: Axis) -> float:
    """The part of the image's k-space that the encoded matrix spans."""
    return min(1.0, axis.encoded / axis.grid)
