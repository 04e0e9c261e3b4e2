"""Philips list/data: complex readouts in a .data file, and their table in a .list file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...compute.arrays import Array, Shape
from ...mri.scan import Scan
from ..containers import limits
from ..containers.errors import naming
from .assembly import coil_entry, stacked

SUFFIXES = (".list", ".data")
#: The table's columns that tell images apart, outermost first, with the names of their axes.
STACK = {
    "mix": "mix",
    "extr2": "extra 2",
    "extr1": "extra 1",
    "dyn": "repetition",
    "card": "phase",
    "echo": "echo",
    "loca": "slice",
}
SAMPLE = np.dtype("<c8")
#: A line of the header: three indices, a name, and its values.
SETTING = re.compile(r"\.\s+(\d+)\s+(\d+)\s+(\d+)\s+(.*?)\s*:(.*)")
DAMAGED = "its Philips .list file is truncated or damaged. Export the scan again."


def pair(path: Path) -> tuple[Path, Path]:
    """The .list and the .data file of the scan that `path` is one of."""

    def beside(suffix: str) -> Path:
        spellings = (path.with_suffix(one) for one in (path.suffix, suffix, suffix.upper()))
        found = (one for one in spellings if one.suffix.lower() == suffix and one.is_file())
        return next(found, path.with_suffix(suffix))

    return beside(".list"), beside(".data")


def main_file(path: Path) -> Path:
    """The .data file if `path` is its table, so that a pair counts once; else `path`."""
    samples = pair(path)[1] if path.suffix.lower() == ".list" else path
    return samples if samples.is_file() else path


def recognises(path: Path, start: bytes) -> bool:
    return path.suffix.lower() in SUFFIXES and path.is_file()


def shows_kspace(path: Path) -> bool:
    """Other programs use these endings too."""
    table, samples = pair(path)
    if not table.is_file():
        return False
    with table.open("rb") as file:
        return samples.is_file() or bool(re.search(rb"DATA DESCRIPTION|Gyroscan", file.read(4096)))


@dataclass(frozen=True)
class Listing:
    """A .list file: its `settings` by name and indices, and a table of the image's readouts."""

    settings: dict[str, dict[tuple[int, ...], list[str]]]
    columns: dict[str, Array]
    #: Of all readouts, such as NOI for noise and PHX for phase correction.
    types: set[str]

    @classmethod
    def read(cls, path: Path) -> "Listing":
        limits.check_fits((path.stat().st_size,), 4)
        settings: dict[str, dict[tuple[int, ...], list[str]]] = {}
        names, rows, types, unfinished = [], [], set(), False
        with path.open(encoding="latin-1") as file:
            for line in map(str.strip, file):
                if re.match(r"#\s*typ\s", line):
                    names = line[1:].split()[1:]
                elif "OF DATA VECTOR INDEX" in line:
                    unfinished = "START" in line
                elif found := SETTING.match(line):
                    indices = tuple(map(int, found.groups()[:3]))
                    settings.setdefault(found[4], {})[indices] = found[5].split()
                elif line[:3].isalpha():
                    types.add(line[:3])
                    rows += [line[3:]] if line.startswith("STD") else []
        if "kx" in names or "t_range" in settings:
            raise ValueError("it is Philips spectroscopy, not an image. Convert it with spec2nii.")
        if unfinished or not rows or not {"ky", "chan", "size", "offset"} <= {*names}:
            raise ValueError(DAMAGED)
        try:
            table = np.loadtxt(rows, np.int64, ndmin=2)
            return cls(settings, dict(zip(names, table.T, strict=True)), types)
        except (ValueError, OverflowError) as error:
            raise ValueError(DAMAGED) from error

    def column(self, name: str) -> Array:
        return self.columns.get(name, np.zeros_like(self.columns["ky"]))

    def numbers(self, name: str, default: list[float], at: tuple[int, ...] = ()) -> list[float]:
        """The setting for a mix, echo and location; or else the first of that name."""
        given = self.settings.get(name, {})
        try:
            values = [float(one) for one in given.get(at) or next(iter(given.values()), default)]
        except ValueError as error:
            raise ValueError(DAMAGED) from error
        if len(values) != len(default) or not all(abs(one) <= limits.SIDE for one in values):
            raise ValueError(DAMAGED)
        return values

    def fields_of_view(self, axis: str) -> float:
        """How many times the image's field of view was encoded along x, y or z."""
        (oversampling,) = self.numbers(f"k{axis}_oversample_factor", [1])
        (sense,) = self.numbers(f"{axis.upper()}-direction SENSE factor", [1])
        return max(oversampling, 1) / max(sense, 1)

    def shift(self, axis: str, at: tuple[int, ...]) -> float:
        """Where the image's middle lies, in parts of the encoded field of view."""
        (pixels,) = self.numbers(f"{axis.upper()}-resolution", [0])
        middle = math.ceil(sum(self.numbers(f"{axis.upper()}_range", [0, 0], at)) / 2)
        return middle / (pixels * self.fields_of_view(axis)) if pixels > 0 else 0


@dataclass(frozen=True)
class Part:
    """One image. Each readout has an offset in the file, a coil, and a flat place in the grid."""

    path: Path
    shape: Shape
    offsets: Array
    coils: Array
    lines: Array
    columns: slice
    shift: tuple[float, ...]

    def data(self) -> Array:
        coils, *grid = self.shape
        total = np.zeros((coils, math.prod(grid[:-1]), grid[-1]), np.complex64)
        hits = np.zeros((*total.shape[:2], 1), np.float32)
        size = (self.columns.stop - self.columns.start) * SAMPLE.itemsize
        with naming(self.path), self.path.open("rb") as file:
            for offset, coil, line in zip(self.offsets, self.coils, self.lines, strict=True):
                file.seek(offset)
                total[coil, line, self.columns] += np.frombuffer(file.read(size), SAMPLE)
                hits[coil, line] += 1
        total /= np.maximum(hits, 1)
        kspace = total.reshape(self.shape)
        steps = np.ix_(*(np.arange(n) - n // 2 for n in grid))
        for along, shift in zip(steps, self.shift, strict=True):
            if shift:
                kspace *= np.exp(-2j * np.pi * shift * along).astype(np.complex64)
        return kspace

    def mask(self) -> Array:
        measured = np.zeros((math.prod(self.shape[1:-1]), self.shape[-1]), bool)
        measured[self.lines, self.columns] = True
        return measured


def read(path: Path, variable: str | None) -> Scan:
    table, samples = pair(path)
    for file in (table, samples):
        if not file.is_file():
            raise ValueError(
                f"a Philips .data/.list export needs {file.name} too. Copy both files."
            )
    listing, held = Listing.read(table), samples.stat().st_size
    offsets, sizes = listing.column("offset"), listing.column("size")
    if offsets.min() < 0 or sizes.min() < 1 or (sizes % SAMPLE.itemsize).any():
        raise ValueError(DAMAGED)
    needed = max((offsets.astype(float) + sizes).max(), sizes.sum(dtype=float))
    if needed > held:
        raise ValueError(
            f"it is truncated: {table.name} lists {needed:,.0f} bytes, and {samples.name} holds "
            f"{held:,}. Copy both files again."
        )
    names = "zyx" if np.ptp(listing.column("kz")) else "yx"
    steps = [listing.column(f"k{axis}") for axis in names[:-1]]
    # Spokes and spiral arms are numbered from 0, where lines are numbered about the centre.
    gridded = listing.column("ky").min() < 0
    sides = [
        _side([*listing.numbers(f"k{axis}_range", [0, 0]), along.min(), along.max()])
        for axis, along in zip(names[:-1], steps, strict=True)
    ]
    places = [along + n // 2 for along, n in zip(steps, sides, strict=True)]
    if not gridded:
        sides[-1], places[-1] = int(steps[-1].max()) + 1, steps[-1]
    lines = np.ravel_multi_index(places, sides)
    channels, coil = np.unique(listing.column("chan"), return_inverse=True)
    counters = [np.unique(listing.column(name), return_inverse=True) for name in STACK]
    counts = [len(values) for values, _ in counters]
    stack = {label: n for label, n in zip(STACK.values(), counts, strict=True) if n > 1}
    if math.prod(counts) > limits.IMAGES or len(channels) > limits.COILS:
        raise ValueError(DAMAGED)
    image = np.ravel_multi_index([index for _, index in counters], counts)
    order = np.argsort(image, kind="stable")
    groups = np.split(order, np.searchsorted(image[order], np.arange(1, math.prod(counts))))
    spans = [_span(listing, rows, gridded) for rows in groups]
    grid, coils = (*sides, _side([end for span in spans for end in span])), len(channels)
    shape = (*stack.values(), *coil_entry(coils, coils), *grid)
    limits.check_holds(shape, SAMPLE.itemsize, held, limits.EMPTINESS)
    limits.check_fits((coils, *grid), 2 * SAMPLE.itemsize)
    parts = [
        Part(
            samples,
            (coils, *grid),
            offsets[rows],
            coil[rows],
            lines[rows],
            slice(first + grid[-1] // 2, last + 1 + grid[-1] // 2),
            tuple(listing.shift(axis, _indices(listing, rows)) * gridded for axis in names),
        )
        for rows, (first, last) in zip(groups, spans, strict=True)
    ]
    mask_shape = (*stack.values(), *coil_entry(coils, 1), *grid)
    kept = [round(n / max(listing.fields_of_view(q), 1)) for n, q in zip(grid, names, strict=True)]
    return Scan(
        stacked([part.data for part in parts], shape, len(stack), np.dtype(np.complex64)),
        mask=stacked([part.mask for part in parts], mask_shape, len(stack), np.dtype(bool)),
        coil_axis=len(stack) if coils > 1 else None,
        axes=tuple(range(len(shape) - len(grid), len(shape))),
        shape=tuple(max(n, 1) for n in kept) if gridded else grid,
        axis_labels=(*stack, *coil_entry(coils, "coil"), *names),
        name=path.stem,
        time_axis=list(stack).index("phase") if "phase" in stack else None,
        doubts=_doubts(listing, names, gridded),
    )


def _side(steps: list[float]) -> int:
    """The length of an axis that holds these steps about its centre."""
    if max(abs(float(step)) for step in steps) > limits.SIDE:
        raise ValueError(DAMAGED)
    return int(max(-2 * min(steps), 2 * max(steps) + 1))


def _indices(listing: Listing, rows: Array) -> tuple[int, ...]:
    """Those under which the header has the settings of an image."""
    return tuple(int(n) for name in ("mix", "echo", "loca") for n in listing.column(name)[rows[:1]])


def _span(listing: Listing, rows: Array, gridded: bool) -> tuple[int, int]:
    """The kx of the first and the last sample of an image's readouts."""
    if not len(rows):
        return 0, 0
    lengths = listing.column("size")[rows] // SAMPLE.itemsize
    n = int(lengths[0])
    span = [-(n // 2), (n - 1) // 2]
    if gridded:
        at = (*_indices(listing, rows)[:2], 0)
        span = [int(end) for end in listing.numbers("kx_range", [*span], at)]
    if (lengths != span[1] - span[0] + 1).any():
        raise ValueError(
            f"its readouts do not all have the {span[1] - span[0] + 1} samples that its header "
            "gives them. The Philips .list file is damaged: export the scan again."
        )
    return span[0], span[1]


def _doubts(listing: Listing, names: str, gridded: bool) -> tuple[str, ...]:
    doubts = []
    if not gridded:
        doubts.append(
            "Its lines are numbered from 0, as those of a radial or spiral scan are. The file "
            "holds no trajectory: give the spokes' angles or a trajectory."
        )
    if "PHX" in listing.types or listing.column("grad").any():
        doubts.append("This is an EPI or GraSE scan. Its ghost and distortion are not corrected.")
    if gridded and any(listing.fields_of_view(axis) < 0.99 for axis in names):
        doubts.append(
            "This SENSE scan encodes less than its field of view, and the file lacks the reference "
            "scan that unfolds it. The image is folded: export a scan without SENSE."
        )
    return tuple(doubts)
