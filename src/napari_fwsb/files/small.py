"""Atomic writes of small files, such as tables."""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .saving.writing import replacing


def write_whole(path: Path, content: bytes) -> None:
    try:
        with replacing(path) as file:
            file.write(content)
    except OSError as error:
        raise ValueError(
            f"Cannot write {path}: {error.strerror}. Close it in other programs, or choose "
            "another place."
        ) from error


def write_csv(
    path: str | os.PathLike[str], columns: Sequence[str], rows: Iterable[dict[str, Any]]
) -> None:
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    # Without the byte-order mark, Excel garbles λ and µ.
    write_whole(Path(path).expanduser(), text.getvalue().encode("utf-8-sig", "replace"))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run these as formulas.
        return f"'{value}" if value.lstrip()[:1] in tuple("=+-@") else value
    if isinstance(value, tuple):
        return " ".join(map(repr, value))
    return "" if value is None or math.isnan(value) else value
