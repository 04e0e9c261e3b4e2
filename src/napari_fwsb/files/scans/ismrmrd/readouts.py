"""The table of readouts in an ISMRMRD file: their headers, what each is for, and their samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from ....compute.arrays import Array
from ...containers import hdf5, hdf5_lists, limits

NOISE, CALIBRATION, CALIBRATION_AND_IMAGE, REVERSED = 19, 20, 21, 22
PHASE_CORRECTION = 24
NOT_IMAGE = (NOISE, 23, PHASE_CORRECTION, 26, 27, 28, 29, 30, 31)
COUNTERS = ("repetition", "set", "phase", "contrast", "slice")
#: Counters that do not as a rule tell images apart, but that a sequence may use so.
SPARE = ("average", "segment", *(f"user_{i}" for i in range(8)))
VECTORS = ("position", "read_dir", "phase_dir", "slice_dir")
STEPS = {"y": "kspace_encode_step_1", "z": "kspace_encode_step_2"}
SIZES = {
    "length": "number_of_samples",
    "coils": "active_channels",
    "pre": "discard_pre",
    "post": "discard_post",
    "centre": "center_sample",
    "encoding": "encoding_space_ref",
    "dimensions": "trajectory_dimensions",
}
RECORD = np.dtype(
    [("row", "i8"), ("flags", "u8"), ("dwell", "f4")]
    + [(name, "f4", 3) for name in VECTORS]
    + [(name, "u2") for name in SPARE]
    + [(name, "i4") for name in (*SIZES, *STEPS, *COUNTERS, "repeat")]
)
BATCH = 256


def flagged(table: Array, *flags: int) -> Array:
    """Which readouts have any of the `flags`, which count from 1."""
    return table["flags"] & np.uint64(sum(1 << (flag - 1) for flag in flags)) != 0


def is_table(dataset: Any) -> bool:
    return {"head", "data"} <= set(dataset.dtype.names or ()) and dataset.ndim == 1


@dataclass(frozen=True)
class Readouts:
    """Some rows of a file's table. It holds no open handle, so it can go to another process."""

    path: Path
    dataset: str
    table: Array

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, which: Any) -> Self:
        return replace(self, table=self.table[which])

    def samples(self) -> Iterator[Array]:
        """Each readout as (coil, sample), without its discarded ends, in the order measured."""
        for head, values in self._column("data"):
            _check_size(head, values, 2 * head["coils"] * head["length"], "data")
            line = values.astype(np.float32).view(np.complex64).reshape(head["coils"], -1)
            yield line[:, head["pre"] : head["length"] - head["post"]]

    def trajectories(self) -> Iterator[Array]:
        """Each readout's (sample, coordinate), without its discarded ends."""
        for head, values in self._column("traj"):
            _check_size(head, values, head["dimensions"] * head["length"], "trajectory")
            yield values.reshape(head["length"], -1)[head["pre"] : head["length"] - head["post"]]

    def _column(self, field: str) -> Iterator[tuple[Any, Array]]:
        for start in range(0, len(self), BATCH):
            heads = self.table[start : start + BATCH]
            first, last = heads["row"][[0, -1]]
            rows = slice(first, last + 1) if last - first < len(heads) else heads["row"]
            with hdf5.open_file(self.path) as file:
                values = file[self.dataset][rows][field]
            yield from zip(heads, values, strict=True)


#: Readouts of any file format.
AnyReadouts = TypeVar("AnyReadouts", bound=Readouts)


def _check_size(head: Any, values: Array, expected: int, what: str) -> None:
    if values.size != expected:
        raise ValueError(
            f"readout {head['row']} should hold {expected:,} numbers of {what}, but holds "
            f"{values.size:,}. The file is damaged: export it again."
        )


def read_table(path: Path, name: str) -> Readouts:
    """The headers of all readouts, reduced to the fields in use."""
    with hdf5.open_file(path) as file:
        dataset = file[name]
        if len(dataset) > limits.READOUTS:
            raise ValueError(
                f"it claims {len(dataset):,} readouts, and the limit is {limits.READOUTS:,}."
            )
        limits.check_holds(dataset.shape, 16, path.stat().st_size)
        limits.check_fits([BATCH], dataset.dtype.itemsize)
        table = np.zeros(len(dataset), RECORD)
        table["row"] = np.arange(len(table))
        for start, heads in hdf5_lists.fixed_field(dataset, "head", ("traj", "data")):
            part = table[start : start + len(heads)]
            part["flags"], part["dwell"] = heads["flags"], heads["sample_time_us"]
            for field in VECTORS:
                part[field] = np.nan_to_num(heads[field], posinf=0, neginf=0)
            counters = heads["idx"]
            spare = (counters["average"], counters["segment"], *counters["user"].T)
            for field, values in zip(SPARE, spare, strict=True):
                part[field] = values
            for short, field in SIZES.items():
                part[short] = heads[field]
            for short, field in (STEPS | {counter: counter for counter in COUNTERS}).items():
                part[short] = counters[field]
    table = table[(table["length"] > 0) & (table["coils"] > 0)]
    if table["coils"].max(initial=0) > limits.COILS:
        raise ValueError(
            f"a readout claims {table['coils'].max():,} coils, and the limit is {limits.COILS:,}."
        )
    claimed = int((table["length"].astype(np.int64) * table["coils"]).sum())
    limits.check_holds([claimed], 8, path.stat().st_size)
    if (table["pre"] + table["post"] >= table["length"]).any():
        raise ValueError(
            "a readout discards all its samples. The file is damaged: export it again."
        )
    return Readouts(path, name, table)
