"""What a folder run's bookkeeping costs for each file, in a small folder and in a large one.

The solver is replaced by a copy of the input, which leaves the search, the names, the record, the
digests and the table.
"""

import statistics
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import tifffile

from napari_fwsb.batch import executors
from napari_fwsb.batch.inputs import digest
from napari_fwsb.batch.run import FolderRun
from napari_fwsb.batch.settings import Settings
from napari_fwsb.batch.work import Outcome

from . import report
from .meters import figure


def copy(task):
    yield 0.0, "Copying"
    task.target.write_bytes(task.source.read_bytes())
    return Outcome(
        {"warnings": "", "notes": "As long as a usual note. " * 8}, None, digest(task.target)
    )


def milliseconds_per_file(count):
    """The processor's time in a first run, and in a second that skips every file."""
    with tempfile.TemporaryDirectory() as name, patch.object(executors, "work", copy):
        folder, times = Path(name), []
        for n in range(count):
            tifffile.imwrite(folder / f"cell{n}.tif", np.zeros((16, 16), np.uint16))
        for status in ("done", "skipped"):
            run = FolderRun([folder], folder / "results", Settings("denoise"))
            start = time.process_time()
            for _ in run.steps():
                pass
            times.append((time.process_time() - start) / count * 1e3)
            assert [one.status for one in run.reports] == [status] * count
        return times


def measure():
    few, many = 50, 5000
    small = map(
        statistics.median, zip(*(milliseconds_per_file(few) for _ in range(5)), strict=True)
    )
    rows = []
    for what, a, b in zip(("new", "skipped"), small, milliseconds_per_file(many), strict=True):
        rows += [
            figure(f"A {what} file among {few}", a, "ms"),
            figure(f"A {what} file among {many:,}", b, "ms"),
            figure(f"A {what} file among {many:,}, against one among {few}", b / a, "×"),
        ]
    return rows


if __name__ == "__main__":
    print(report.figure_table(measure()), report.machine(False), sep="\n\n")
