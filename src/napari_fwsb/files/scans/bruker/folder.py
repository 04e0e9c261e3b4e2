"""The files of a ParaVision scan, and their parameters by way of brukerapi."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....compute.arrays import Array
from ...containers import limits
from ...containers.errors import MissingPackage

#: Where a scan has both, fid is the one that the scanner reconstructs.
SAMPLES = ("fid", "rawdata.job0")
NAMES = (*SAMPLES, "acqp", "method")


def scan_folder(path: Path) -> Path | None:
    """The folder of the scan that `path` is, or is a file of."""
    if path.is_dir():
        return path if (path / "acqp").is_file() else None
    ours = path.name in SAMPLES or (path.name in NAMES and (path.parent / "acqp").is_file())
    return path.parent if ours and path.is_file() else None


def scans_in(study: Path) -> list[str]:
    """The numbered folders of a study that hold raw data."""
    if not study.is_dir():
        return []
    numbered = (one for one in study.iterdir() if one.name.isdecimal() and scan_folder(one))
    found = (one.name for one in numbered if any((one / name).is_file() for name in SAMPLES))
    return sorted(found, key=int)


def samples_file(path: Path, folder: Path) -> Path:
    for file in (
        [path] if path.name in SAMPLES and path.is_file() else map(folder.joinpath, SAMPLES)
    ):
        if file.is_file():
            return file
    raise ValueError(
        "this Bruker scan has no fid or rawdata.job0. Export it from ParaVision with its raw data."
    )


def _check_text(text: bytes) -> None:
    # The library reads a cut file, and the lost parameters would take their defaults.
    if b"##END" not in text:
        raise ValueError("truncated")
    # It also writes out each "@n*(value)", which stands for n equal values.
    repeats = sum(map(int, re.findall(rb"@(\d+)\*\(", text)))
    limits.check_holds([repeats], 8, max(len(text), 2**12), limits.EMPTINESS)


@dataclass(frozen=True)
class Parameters:
    """The values in some JCAMP-DX files. The first file that has a name gives it."""

    files: tuple[Any, ...]

    @classmethod
    def read(cls, *paths: Path) -> "Parameters":
        try:
            from brukerapi.jcampdx import JCAMPDX
        except ImportError as error:
            raise MissingPackage("brukerapi") from error
        files = []
        for path in paths:
            if not path.is_file():
                raise ValueError(
                    f"a Bruker scan needs the file {path.name} beside its samples. Copy the "
                    "scan's whole folder. NMR spectra from TopSpin are not images."
                )
            try:
                if path.stat().st_size > 16 * limits.HEADER_BYTES:
                    raise ValueError("too large")
                _check_text(path.read_bytes())
                with warnings.catch_warnings(action="ignore"):
                    files.append(JCAMPDX(path))
            # The library's errors have no common base.
            except Exception as error:
                raise ValueError(f"its file {path.name} is damaged. Copy it again.") from error
        return cls(tuple(files))

    def get(self, name: str, default: Any = None, form: str = "value") -> Any:
        try:
            return next((getattr(file[name], form) for file in self.files if name in file), default)
        # The library parses a value only when it is asked for.
        except Exception as error:
            raise ValueError(f"its parameter {name} is damaged. Copy the scan again.") from error

    def text(self, name: str) -> str:
        return str(self.get(name, ""))

    def numbers(self, name: str, default: Any = None) -> Array:
        """Flat. Without a default, the parameter has to be there."""
        try:
            values = np.asarray(self.get(name, default), float).ravel()
        except (TypeError, ValueError):
            values = np.array([np.nan])
        if not np.isfinite(values).all():
            raise ValueError(f"its parameter {name} is missing or damaged. Copy the scan again.")
        return values

    def count(self, name: str) -> int:
        return max(1, int(self.numbers(name, 1)[0]))

    def first_record(self, name: str) -> list[Any]:
        """Of a list of structures; empty if there is none."""
        return self.get(name, [[]], "nested")[0]
