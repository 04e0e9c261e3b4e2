"""The measurements of a twix file, with their protocols and readouts, by way of pymapvbvd.

Its `mapVBVD` walks every measurement, keeps one length for all readouts and prints as it reads.
So the functions beneath it are called, and the samples are taken from where they say.
"""

import io
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....compute.arrays import Array
from ...containers import limits
from ...containers.errors import MissingPackage
from ..ismrmrd.readouts import Readouts

# Bits of a readout's evaluation mask, counted from 0.
CORRECTED, REFERENCE, REFERENCE_AND_IMAGE, REFLECTED, NOISE = 10, 22, 23, 24, 25
PHASE_CORRECTION = 21
#: Feedback (navigators), phase stabilisation, phase correction, noise and dummy readouts.
NOT_IMAGE = (1, 2, 14, 15, PHASE_CORRECTION, NOISE, 51)
#: The loop counters, in the file's order.
LOOPS = (
    *("y", "average", "slice", "z", "echo", "phase", "repetition", "set", "segment"),
    *("ida", "idb", "idc", "idd", "ide"),
)
RECORD = np.dtype(
    [
        ("offset", "i8"),
        ("flags", "u8"),
        ("dwell", "f4"),
        ("position", "f4", 3),
        ("quaternion", "f4", 4),
    ]
    + [(name, "i4") for name in ("length", "coils", "pre", "post", "repeat", *LOOPS)]
    + [(f"centre_{name}", "i4") for name in "xyz"]
)
#: Bytes before a readout, and before each of its coils.
HEADERS = {"vb": (0, 128), "vd": (192, 32)}
#: A measurement starts with its header's length, a count of buffers and the first one's name.
START = re.compile(rb".{4}[\x01-\x40]\0\0\0(Config|Dicom|Meas|MeasYaps|Phoenix|Spice)\0", re.DOTALL)
ENTRY = struct.Struct("<8xQQ64x64s")
TRUNCATED = "it is truncated: it ends before its measurement does. Copy or export it again."


def flagged(table: Array, *bits: int) -> Array:
    return table["flags"] & np.uint64(sum(1 << bit for bit in bits)) != 0


@dataclass(frozen=True)
class Lines(Readouts):
    """Readouts of a twix file, whose layout `dataset` names."""

    def samples(self) -> Iterator[Array]:
        before, gap = HEADERS[self.dataset]
        with self.path.open("rb") as file:
            for head in self.table:
                length, coils = int(head["length"]), int(head["coils"])
                file.seek(head["offset"] + before)
                stored = file.read(size := coils * (gap + 8 * length))
                if len(stored) < size:
                    raise ValueError(TRUNCATED)
                line = np.frombuffer(stored, "<c8").reshape(coils, -1)[:, gap // 8 :]
                yield line[:, head["pre"] : length - head["post"]]


@dataclass(frozen=True)
class Protocol:
    """What was set on the scanner. It leaves out settings that are zero."""

    buffers: Any

    def text(self, name: str) -> str:
        """A setting such as "sKSpace.lBaseResolution", or one that the scanner derived."""
        places = [("MeasYaps", tuple(name.split("."))), ("Meas", name), ("Dicom", name)]
        values = (self.buffers[part].get(key, "") for part, key in places if part in self.buffers)
        return next((str(value).strip('"') for value in values if value != ""), "")

    def number(self, name: str) -> float:
        word = (self.text(name).split() or ["0"])[0]
        with suppress(ValueError):
            value = float.fromhex(word) if word.startswith("0x") else float(word)
            return value if 0 <= value < 1e9 else 0.0
        return 0.0

    @property
    def pulseq(self) -> bool:
        return "pulseq" in self.text("tSequenceFileName").lower()


@dataclass(frozen=True)
class Measurement:
    path: Path
    layout: str
    offset: int
    length: int
    name: str

    def protocol(self) -> Protocol:
        with self._opened() as (library, file, _):
            # Given its own class, the library works out EPI ramps of any length that is claimed.
            buffers: dict[str, Any] = {}
            # The buffers before a damaged one may still be enough.
            with suppress(Exception):
                library.read_twix_hdr(file, buffers)
        if "MeasYaps" not in buffers:
            raise ValueError("its header holds no protocol. Copy or export it again.")
        return Protocol(buffers)

    def lines(self) -> Lines:
        with self._opened() as (library, file, header):
            file.seek(self.offset + header)
            blob, offsets, cut_short = library.loop_mdh_read(
                file, self.layout, 1, 0, self.offset, self.length, print_prog=False
            )
            if cut_short:
                raise ValueError(TRUNCATED)
            table = np.zeros(len(offsets), RECORD)
            if len(table):
                _fill(table, library.evalMDH(blob, self.layout)[0])
        table["offset"] = offsets
        table = table[(table["length"] > table["pre"] + table["post"]) & (table["coils"] > 0)]
        if table["coils"].max(initial=0) > limits.COILS:
            raise ValueError(f"a readout claims {table['coils'].max():,} coils. Export it again.")
        return Lines(self.path, self.layout, table)

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any, int]]:
        """The library, the file just past the header's length, and that length."""
        from importlib import import_module

        size = self.path.stat().st_size
        with _Forward(self.path) as file, warnings.catch_warnings(action="ignore"):
            file.seek(self.offset)
            header = int.from_bytes(file.read(4), "little")
            if self.offset + max(self.length, header, 4) > size:
                raise ValueError(TRUNCATED)
            try:
                library = import_module("mapvbvd.mapVBVD")
            except ImportError as error:
                raise MissingPackage("pymapvbvd") from error
            yield library, file, header


class _Forward(io.FileIO):
    """The library would read a VB readout that claims no coils over and over."""

    def seek(self, offset: int, whence: int = 0, /) -> int:
        if whence == 1 and offset <= -HEADERS["vb"][1]:
            raise ValueError("a readout's header is damaged. Copy or export it again.")
        return super().seek(offset, whence)


def _fill(table: Array, heads: Any) -> None:
    table["flags"] = np.ascontiguousarray(heads.aulEvalInfoMask).view("<u8")[:, 0]
    table["length"], table["coils"] = heads.ushSamplesInScan, heads.ushUsedChannels
    table["pre"], table["post"] = heads.sCutOff.T
    table["position"], table["quaternion"] = heads.SlicePos[:, :3], heads.SlicePos[:, 3:]
    table["centre_x"] = heads.ushKSpaceCentreColumn
    table["centre_y"] = heads.ushKSpaceCentreLineNo
    table["centre_z"] = heads.ushKSpaceCentrePartitionNo
    for name, values in zip(LOOPS, heads.sLC.T, strict=True):
        table[name] = values


def measurements(path: Path) -> list[Measurement]:
    """Those that a file lists; none if it is not a twix file."""
    with path.open("rb") as file:
        start = file.read(8 + 64 * ENTRY.size)
        if START.match(start):
            return [Measurement(path, "vb", 0, 0, "")]
        if len(start) < 8 + ENTRY.size:
            return []
        marker, count = struct.unpack_from("<II", start)
        if marker >= 10000 or not 1 <= count <= min(64, (len(start) - 8) // ENTRY.size):
            return []
        found = [
            Measurement(path, "vd", offset, length, name.split(b"\0")[0].decode("latin-1"))
            for offset, length, name in ENTRY.iter_unpack(start[8 : 8 + count * ENTRY.size])
        ]
        if not 8 + ENTRY.size <= found[0].offset <= 2**20:
            return []
        file.seek(found[0].offset)
        first = file.read(20)
    # Scanners start the first measurement at 10,240, which marks a file cut off before it.
    return found if START.match(first) or (len(first) < 20 and found[0].offset == 10240) else []
