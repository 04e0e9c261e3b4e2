"""A run's rows on disk: JSON to read back, and CSV for a spreadsheet."""

import csv
import json
from dataclasses import asdict
from pathlib import Path

from .verdicts import Row

VERDICTS = ("family", "gain", "margin", "silently_worse", "blur_missed", "good", "false_warnings")


def write(folder: Path, seed: int, rows: list[Row]) -> None:
    record = {"seed": seed, "rows": list(map(asdict, rows))}
    (folder / "rows.json").write_text(json.dumps(record, indent=1), "utf-8")
    lines = [asdict(row) | {name: getattr(row, name) for name in VERDICTS} for row in rows]
    with (folder / "rows.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, list(lines[0]))
        table.writeheader()
        table.writerows(lines)


def read(path: Path) -> list[Row]:
    """`path` is a run's folder, or its rows.json."""
    file = path / "rows.json" if path.is_dir() else path
    return [Row(**row) for row in json.loads(file.read_text("utf-8"))["rows"]]
