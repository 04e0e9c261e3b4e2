"""Run the benchmarks and rewrite their tables in docs/benchmarks.md.

Each part runs in a process of its own, one after the other, so that no library's threads or
caches linger into the next.
"""

import argparse
import json
import subprocess
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

from . import report

ROOT = Path(__file__).resolve().parents[1]
#: Each table of the page, and the functions whose rows fill it.
TABLES = {
    "defaults": [
        "defaults.widefield",
        "defaults.fitted_widefield",
        "planes.photo",
        "planes.confocal",
    ],
    "scans": ["defaults.scans"],
    "bart": ["bart_best.measure"],
    "pictures": ["defaults.first_pictures"],
    "peers": ["deblurring.measure", "denoising.measure", "mri.measure"],
    "limits": ["limits.measure", "deblurring.one_off"],
    "scaling": ["large.memory_rows", "large.timing_rows", "mri.scaling"],
    "viewer": ["viewer.measure", "viewer.first_runs"],
    "quality": ["quality.measure"],
}
LAYOUTS = {
    "defaults": partial(report.race_table, scored=True),
    "scans": partial(report.race_table, scored=True),
    "bart": report.tuned_table,
    "peers": report.race_table,
    "quality": report.score_table,
}


def rows_of(part, quick):
    saved = ROOT / "build" / "benchmarks" / f"{part}.json"
    saved.parent.mkdir(parents=True, exist_ok=True)
    print(f"Running {part}", flush=True)
    command = [sys.executable, "-m", "benchmarks", "--part", part, str(saved), *["--quick"] * quick]
    subprocess.run(command, cwd=ROOT, check=True)
    return json.loads(saved.read_text(encoding="utf-8"))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"some of {', '.join(TABLES)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small problems; only print")
    parser.add_argument("--part", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.part:
        module, function = given.part[0].split(".")
        rows = getattr(import_module(f"benchmarks.{module}"), function)(given.quick)
        Path(given.part[1]).write_text(json.dumps(rows, default=float), encoding="utf-8")
        return
    if unknown := set(given.tables) - set(TABLES):
        parser.error(f"no such table: {', '.join(unknown)}")
    page = ROOT / "docs" / "benchmarks.md"
    for name in given.tables or TABLES:
        rows = [row for part in TABLES[name] for row in rows_of(part, given.quick)]
        text = LAYOUTS.get(name, report.figure_table)(rows)
        print(text, flush=True)
        if not given.quick:
            report.fill(page, name, f"{text}\n\n*{report.machine(name == 'peers')}*")
            if name == "peers":
                report.plot(rows, ROOT / "docs" / "images" / "benchmarks.png")


if __name__ == "__main__":
    main()
