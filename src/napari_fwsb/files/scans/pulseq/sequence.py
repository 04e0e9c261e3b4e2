"""What a Pulseq file says of each sample, by way of pypulseq."""

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....compute.arrays import Array
from ...containers import limits
from ...containers.errors import MissingPackage

#: The labels that tell images apart, by the names of their axes and in the order of those.
COUNTERS = {"repetition": "REP", "set": "SET", "phase": "PHS", "echo": "ECO", "slice": "SLC"}
FLAGS = ("AVG", "NAV", "REF", "IMA", "NOISE")


@dataclass(frozen=True)
class Sequence:
    name: str
    #: (sample, gradient axis), in cycles per metre.
    k: Array
    #: One row per ADC event: its `first` sample, `length` and `dwell` in µs; its `shot`, or -1
    #: before any excitation; the `frequency` and `depth` in mm of that shot's slice; its labels.
    events: Array
    #: In metres along each gradient axis, or None.
    view: Array | None
    signature: str


def beside(scan: Path) -> Path | None:
    """The sequence file with the stem of a scan's file, if there is one."""
    # Unlike Path.is_file, this does not raise for a name that has become too long.
    return next(filter(os.path.isfile, map(scan.with_suffix, (".seq", ".SEQ"))), None)


def load(path: Path, scan: Path) -> Sequence:
    if not path.is_file():
        raise ValueError(f"there is no sequence file at {path}. Check the path.")
    with path.open("rb") as file:
        if b"[VERSION]" not in file.read(2**16):
            raise ValueError(f"{path.name} is not a Pulseq file. Give the .seq that was run.")
    with warnings.catch_warnings(action="ignore"):
        try:
            import pypulseq
        except ImportError as error:
            raise MissingPackage("pypulseq", file=path.name) from error
        try:
            _check_text(path.read_bytes())
            read = pypulseq.Sequence()
            # Before version 1.5, only a pulse's flip angle says whether it refocuses.
            read.read(str(path), detect_rf_use=True)
            return _described(path.name, read, scan)
        except MemoryError:
            raise
        except Exception as error:  # The parser raises whatever a bad line happens to cause.
            raise ValueError(
                f"its sequence {path.name} is damaged, or of a version that pypulseq cannot read "
                f"({error}). Copy it again, or update pypulseq."
            ) from error


def _check_text(text: bytes) -> None:
    # pypulseq never stops reading a shape that no empty line ends.
    if b"[SIGNATURE]" not in text and not re.search(rb"\n\s*\n\s*\Z", text[-1024:]):
        raise ValueError("it is truncated")
    longest = max(map(int, re.findall(rb"num_samples +(\d+)", text)), default=0)
    if 8 * longest > limits.BLANK_BYTES:
        raise ValueError(f"a shape claims {longest:,} samples")


def _described(name: str, read: Any, scan: Path) -> Sequence:
    ids = [row[5] for row in read.block_events.values() if row[5]]
    if not ids:
        raise ValueError("it has no ADC event")
    columns = [(one, "i8") for one in ("first", "length", "shot", *COUNTERS, *FLAGS)]
    events = np.zeros(len(ids), columns + [(one, "f8") for one in ("dwell", "frequency", "depth")])
    events["length"], events["dwell"] = np.array([read.adc_library.data[i][:2] for i in ids]).T
    total = events["length"].sum(dtype=float)
    # A near miss is left to the comparison with the readouts, which says more.
    if total > max(2**20, scan.stat().st_size):
        raise ValueError(f"it claims {total:,.0f} samples, far more than {scan.name} holds")
    k, _, excitations, _, times = read.calculate_kspace()
    events["dwell"] *= 1e6
    events["first"] = np.cumsum(events["length"]) - events["length"]
    events["shot"] = np.searchsorted(excitations, times[events["first"]]) - 1
    if len(excitations):
        frequency = read.rf_times()[1][0]
        shapes = [one for one in read.get_gradients() if one is not None]
        gradient = np.nan_to_num([one(excitations) for one in shapes] or [0 * frequency])
        strength = gradient[np.abs(gradient).argmax(axis=0), np.arange(len(frequency))]
        # Without a gradient, a frequency selects no slice.
        selective = np.abs(strength) > 1
        events["frequency"] = (frequency * selective)[events["shot"]]
        events["depth"] = (1000 * frequency / np.where(selective, strength, np.inf))[events["shot"]]
    labels = read.evaluate_labels(evolution="adc") if read.extensions_library.data else {}
    for column, label in (COUNTERS | {flag: flag for flag in FLAGS}).items():
        events[column] = labels.get(label, 0)
    view = np.ravel(read.definitions.get("FOV", ())).astype(float)
    known = len(view) == 3 and (view[:2] > 0).all()
    # Early sequences gave it in mm.
    metres = (view / 1000 if view.max() > 5 else view) if known else None
    return Sequence(name, k.T, events, metres, str(getattr(read, "signature_value", "") or ""))
