"""How a ParaVision scan's readouts are stored, and where in k-space each belongs."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....compute.arrays import Array, Shape
from ...containers import limits
from . import trains, trajectory
from .folder import Parameters

WORDS = {"GO_32BIT_SGN_INT": "i4", "GO_16BIT_SGN_INT": "i2", "GO_32BIT_FLOAT": "f4"}
#: The most of a file that is read to check its order.
CHECKED_BYTES = 2**28


@dataclass(frozen=True)
class Encoding:
    """Shapes are (z,) y, x. It holds no open handle, so it can go to another process.

    `lines` has the flat place in the grid of each line, in the order measured. The scanner takes
    `train` of them from each of its `objects` (slices, echoes, frames) in turn. With a
    `trajectory`, the grid is its shots by its samples.
    """

    path: Path
    word: np.dtype[Any]
    block: int
    samples: int
    gains: Array
    echo: int
    lines: Array
    train: int
    objects: int
    repetitions: int
    grid: Shape
    matrix: Shape
    trajectory: Array | None

    @classmethod
    def of(cls, path: Path, given: Parameters) -> "Encoding":
        ndim = _dimensions(given)
        matrix = given.numbers("PVM_Matrix")[:ndim]
        grid = np.rint(matrix * np.resize(given.numbers("PVM_AntiAlias", 1), len(matrix)))
        if len(matrix) < ndim or not 1 <= matrix.min() <= grid.max() <= limits.SIDE:
            raise ValueError(f"its matrix of {matrix.tolist()} is damaged. Copy the scan again.")
        coils = min(given.count("PVM_EncNReceivers"), limits.COILS)
        word, samples, block = _storage(path, given, coils)
        points = None
        if kind := trajectory.kind_of(given, path.parent):
            points, first = trajectory.read(path.parent / "traj", given, kind, samples)
            shape = points.shape[:2]
            lines, echo = np.arange(shape[0]), shape[1] // 2 + first
        else:
            lines, shape = _lines(given, grid, samples, path.stat().st_size)
            echo = _echo(given, samples, shape[-1])
        job = path.name != "fid"
        gains = given.numbers("PVM_EncChanScaling", ())
        found = cls(
            path,
            word,
            block,
            samples,
            gains if len(gains) == coils and gains.all() else np.ones(coils),
            echo,
            lines,
            trains.stated(given, job),
            given.count("NI"),
            given.count("NR"),
            shape,
            tuple(map(int, matrix[::-1])),
            points,
        )
        found._check_size()
        return found._with_train_shown() if job and points is None else found

    def _with_train_shown(self) -> "Encoding":
        shape = (len(self.lines) * self.objects, self.block)
        if self.objects == 1 or math.prod(shape) * self.word.itemsize > CHECKED_BYTES:
            return self
        words = np.memmap(self.path, self.word, "r", shape=shape)
        energies = np.einsum("ij,ij->i", words, words, dtype=np.float64)
        return replace(self, train=trains.shown(energies, self.objects, self.train))

    def _check_size(self) -> None:
        readouts = len(self.lines) * self.objects * self.repetitions
        needed, held = readouts * self.block * self.word.itemsize, self.path.stat().st_size
        if held < needed:
            raise ValueError(
                f"it is truncated: {self.path.name} should hold {needed:,} bytes, and holds "
                f"{held:,}. If the scan was not stopped early, copy it again."
            )
        if held > needed or len(self.lines) % self.train:
            raise ValueError(
                f"{self.path.name} holds {held:,} bytes where the parameters describe {needed:,}, "
                "so its method stores navigators, self-gated lines or an order of its own. Sort "
                "it with the method's own tools, and save the array as .npy or .mat."
            )

    def _columns(self, reverse: bool) -> tuple[slice, slice]:
        """The columns that a readout fills, and its samples that go there."""
        # A reversed readout retraces the one before it, and starts one step beyond its end.
        echo = self.echo - reverse
        start = self.grid[-1] // 2 - echo
        first, last = max(start, 0), min(start + self.samples, self.grid[-1])
        return slice(first, last), slice(first - start, last - start)

    def mask(self, reverse: bool) -> Array:
        measured = np.zeros((math.prod(self.grid[:-1]), self.grid[-1]), bool)
        measured[self.lines, self._columns(reverse)[0]] = True
        return measured.reshape(self.grid)

    def kspace(self, repetition: int, position: int, reverse: bool) -> Array:
        """(coil, *grid) of the object at this `position` in the acquisition order."""
        coils = len(self.gains)
        limits.check_fits((coils, *self.grid), 24)
        shape = (
            self.repetitions,
            len(self.lines) // self.train,
            self.objects,
            self.train,
            self.block,
        )
        words = np.memmap(self.path, self.word, "r", shape=shape)[repetition, :, position]
        words = np.array(words[..., : 2 * coils * self.samples], np.float32)
        readouts = words.view(np.complex64).reshape(len(self.lines), coils, self.samples)
        columns, kept = self._columns(reverse)
        readouts = readouts[..., :: -1 if reverse else 1][..., kept]
        total = np.zeros((math.prod(self.grid[:-1]), coils, self.grid[-1]), np.complex64)
        hits = np.bincount(self.lines, minlength=len(total))
        if hits.max() == 1:
            total[self.lines, :, columns] = readouts
        else:
            np.add.at(total[..., columns], self.lines, readouts)
        total *= (self.gains / np.maximum(hits, 1)[:, None]).astype(np.float32)[..., None]
        return total.swapaxes(0, 1).reshape(coils, *self.grid)


def _dimensions(given: Parameters) -> int:
    method, ndim = given.text("Method"), given.count("ACQ_dim")
    names = f"{method} {given.text('PULPROG')}"
    if ndim not in (2, 3) or "Spectroscopic" in given.text("ACQ_dim_desc"):
        raise ValueError(
            f"its method {method} measures spectra or profiles, not an image. For spectroscopy, "
            "convert it with spec2nii."
        )
    if given.get("PVM_EpiNShots") is not None or re.search(r"EPI|Epi|(?<![A-Za-z])epi", names):
        raise ValueError(
            f"its method {method} is EPI, whose ramp sampling and ghost correction are not "
            "supported. Use the scanner's own image."
        )
    return ndim


def _storage(path: Path, given: Parameters, coils: int) -> tuple[np.dtype[Any], int, int]:
    """The type of a number, the samples of one coil's readout, and the numbers in a block."""
    short = given.text("ACQ_word_size") == "_16_BIT"
    code = WORDS.get(given.text("GO_raw_data_format"), "i2" if short else "i4")
    job = path.name != "fid"
    if job and "STORE_64bit_float" in given.first_record("ACQ_ScanPipeJobSettings"):
        code = "f8"
    word = np.dtype((">" if given.text("BYTORDA") == "big" else "<") + code)
    stated = given.first_record("ACQ_jobs") if job else []
    numbers = int(stated[0] if stated and stated[0] else given.numbers("ACQ_size")[0])
    if numbers < 2:
        raise ValueError("its parameters give its readouts no length. Copy the scan again.")
    block = numbers * coils
    if not job and given.text("GO_block_size") != "continuous":
        block += -block % (1024 // word.itemsize)
    return word, numbers // 2, block


def _lines(given: Parameters, grid: Array, samples: int, held: int) -> tuple[Array, Shape]:
    """Each line's flat place, and the shape that holds them all. `grid` is x, y (, z)."""
    if samples > 2 * grid[0]:
        raise ValueError(
            f"its readouts of {samples} samples are not lines of its matrix of {grid[0]:.0f}, so "
            f"its method {given.text('Method')} may be spiral or EPI. Use the scanner's own image."
        )
    steps = _steps(given, len(grid), held)[::-1]
    sides = [
        int(max(n, -2 * s.min(), 2 * s.max() + 1)) for n, s in zip(grid[:0:-1], steps, strict=True)
    ]
    places = [s + n // 2 for s, n in zip(steps, sides, strict=True)]
    return np.ravel_multi_index(places, sides), (*sides, int(grid[0]))


def _steps(given: Parameters, ndim: int, held: int) -> list[Array]:
    """Each line's step along y (and z), from 0 at the centre, in the order measured."""
    listed = [given.numbers(f"PVM_EncGenSteps{axis}", ()) for axis in range(1, ndim)]
    # ParaVision 360 lists every line, since its patterns need not be a product of two lists.
    if not (len(listed[0]) and len(listed[0]) == len(listed[-1]) and ndim == 3):
        listed = []
        for axis in range(1, ndim):
            steps = given.numbers(f"PVM_EncSteps{axis}", ())
            if not len(steps):
                count = int(np.clip(given.numbers("ACQ_size")[axis], 1, limits.SIDE))
                steps = np.arange(count) - count // 2
            listed.append(steps)
        limits.check_holds([len(steps) for steps in listed], 1, held)
        listed = [steps.ravel() for steps in np.meshgrid(*listed)]
    if max(np.abs(steps).max() for steps in listed) > limits.SIDE:
        raise ValueError("its encoding steps are damaged. Copy the scan again.")
    return [np.floor(steps).astype(np.int64) for steps in listed]


def _echo(given: Parameters, samples: int, width: int) -> int:
    """The sample at the centre of k-space."""
    percent = float(np.clip(given.numbers("PVM_EchoPosition", 50)[0], 0, 100))
    if percent == 50 and width // 2 < samples < width and given.numbers("PVM_EncPft", 1)[0] > 1:
        return samples - (width + 1) // 2
    return int(samples * percent / 100)
