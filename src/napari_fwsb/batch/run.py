"""Runs one set of settings over many files, and resumes an earlier run."""

import os
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..files.pictures.dispatch import read_image
from ..files.saving import SUFFIXES, suffix_of
from .executors import DaskExecutor, LocalExecutor
from .inputs import gather, is_named, stamp
from .record import HELD, TABLE, Entry, Record
from .settings import Settings
from .work import Outcome, Task

FORMATS = tuple(suffix[1:] for suffix in SUFFIXES)


@dataclass(frozen=True)
class Report:
    """How one file or scene ended: "done", "skipped" as finished before, or "failed"."""

    name: str
    status: str
    output: str
    #: The error, or the warnings.
    message: str


class FolderRun:
    """Applies `settings` to files, and to the files in folders, and writes the results to `out`.

    Making one is quick. `steps` does the work, and any thread may read the attributes meanwhile.
    An error of the whole run is a ValueError. A file's error is one of the `reports`.

    Parameters
    ----------
    format : str, optional
        One of `FORMATS`. By default "ome.tif", or "nii.gz" for scans.
    hold : bool
        Apply what was chosen for the first file to all others.
    scheduler : str, optional
        The address of a Dask scheduler whose workers see the same files.
    """

    def __init__(
        self,
        paths: Iterable[str | os.PathLike[str]],
        out: str | os.PathLike[str],
        settings: Settings,
        *,
        format: str | None = None,
        hold: bool = False,
        scheduler: str | None = None,
    ) -> None:
        usual = "nii.gz" if settings.task == "reconstruct" else "ome.tif"
        self._ending = "." + (format or usual).lower().lstrip(".")
        if self._ending[1:] not in FORMATS:
            raise ValueError(f"{format!r} is no format. Use one of {', '.join(FORMATS)}.")
        self.out = Path(os.path.realpath(Path(out).expanduser()))
        self._paths, self._scheduler = list(paths), scheduler
        self._asked = self._settings = settings
        #: Whether the settings to hold have yet to be chosen, and where they came from.
        self._choosing = hold
        self._held: dict[str, Any] = {}
        self.reports: list[Report] = []
        #: What the folders hold besides inputs.
        self.ignored: list[Path] = []
        #: The number of results. It grows when a file turns out to have several scenes.
        self.total = 0
        self.fraction, self.message = 0.0, "Looking for files"

    @property
    def failed(self) -> list[Report]:
        return [report for report in self.reports if report.status == "failed"]

    @property
    def summary(self) -> str:
        counts = Counter(report.status for report in self.reports)
        numbers = {
            "done": counts["done"],
            "skipped as finished before": counts["skipped"],
            "failed": counts["failed"],
            "with warnings": sum(bool(r.message) for r in self.reports) - counts["failed"],
            "left": self.total - len(self.reports),
        }
        return ", ".join(f"{n} {what}" for what, n in numbers.items() if n) or "Nothing done"

    @property
    def table(self) -> Path:
        return self.out / TABLE

    def steps(self) -> Generator[None, None, None]:
        """Do the work, yielding often. Closing the generator stops it, and leaves whole files."""
        record = self._record = Record(self.out)
        inputs = self._inputs()
        self.total = len(inputs)
        with closing(
            DaskExecutor(self._scheduler) if self._scheduler else LocalExecutor()
        ) as executor:
            try:
                self.out.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise ValueError(
                    f"Cannot make the folder {self.out}: {error.strerror}. Choose another."
                ) from error
            record.save()
            self._resume_hold()
            try:
                for source in inputs:
                    for task in self._tasks(source):
                        executor.start(task)
                        while len(executor.running) >= (1 if task.leads else executor.size):
                            self._advance(executor)
                            yield
                    yield
                while executor.running:
                    self._advance(executor)
                    yield
            finally:
                record.save()
                record.write_table()
        self.fraction = 1.0

    def _inputs(self) -> list[Path]:
        found, others = gather(self._paths, self._asked.task)
        record, made = self._record, self._record.made
        ours = {entry.output for path in found for entry in record.of(path, stamp(path))}
        named = {os.path.realpath(Path(path).expanduser()) for path in self._paths}
        inputs, trajectory = [], self._asked.options.get("trajectory_file")
        for path in found:
            if trajectory and is_named(path, trajectory):
                continue
            if entry := made(path):
                # A result is an input only if it is asked for by name, and without its own input.
                asked = os.path.realpath(path) in named and entry.output not in ours
                if record.is_intact(entry) and not asked:
                    continue
                del record.entries[entry.output]
            inputs.append(path)
        self.ignored = [p for p in others if not made(p) and p.resolve() != self.out]
        if not inputs:
            what = "scans" if self._asked.task == "reconstruct" else "images"
            raise ValueError(
                f"There are no {what} in {', '.join(map(str, self._paths))}. "
                "Folders inside a folder are not searched, so name them too."
            )
        if any(path.is_dir() and self.out.is_relative_to(path.resolve()) for path in inputs):
            raise ValueError(f"{self.out} lies inside an input. Choose another folder.")
        return inputs

    def _resume_hold(self) -> None:
        held = self._record.held
        if self._choosing and held.get("asked") == self._asked.fingerprint:
            with suppress(ValueError):
                if stamp(Path(held["source"])) in (None, held["read"]):
                    self._settings = Settings.load(self.out / HELD)
                    self._choosing, self._held = False, held

    def _tasks(self, source: Path) -> Iterator[Task]:
        """What is left to do of a file. Each task is made only when its turn has come."""
        record, now = self._record, stamp(source)
        known = [e for e in record.of(source, now) if suffix_of(e.output) == self._ending]
        scenes = next((e.scenes for e in known if e.read == now and e.status == "done"), None)
        if scenes is None:
            scenes = self._scenes(source)
        self.total += max(len(scenes), 1) - 1
        for scene in range(max(len(scenes), 1)):
            entry = next((e for e in known if e.scene == scene), None) or record.claim(
                source, scene, scenes, self._asked.task, self._ending
            )
            if not self._choosing and record.is_finished(entry, now, self._settings.fingerprint):
                self._report(entry, "skipped")
                continue
            entry.status, entry.read, entry.scenes, entry.cells = "unfinished", now, scenes, {}
            record.save()
            yield Task(source, scene, self.out / entry.output, self._settings, self._choosing)

    def _scenes(self, source: Path) -> list[str]:
        if self._asked.task != "reconstruct":
            # The file's task meets the same error, and reports it.
            with suppress(Exception):
                return list(read_image(source, lazy=True).scenes)
        return []

    def _advance(self, executor: LocalExecutor) -> None:
        for task, outcome in executor.advance():
            self._finish(task, outcome)
        self.message = executor.message
        self.fraction = (len(self.reports) + executor.fraction) / self.total

    def _finish(self, task: Task, outcome: Outcome) -> None:
        record = self._record
        entry = record.entries[task.target.name]
        entry.cells, entry.status = outcome.cells, "failed" if "error" in outcome.cells else "done"
        if outcome.chosen:
            outcome.chosen.save(self.out / HELD)
            self._settings, self._choosing = Settings.load(self.out / HELD), False
            self._held = record.held = {
                "asked": self._asked.fingerprint,
                **{name: getattr(entry, name) for name in ("source", "read", "name", "cells")},
            }
        if entry.status == "done":
            entry.written, entry.settings = stamp(task.target), self._settings.fingerprint
            if self._held:
                entry.cells = _as_held(entry.cells, self._held)
        elif task.target.exists():
            entry.cells["error"] += f" {entry.output} is from an earlier run."
        record.save()
        # A spreadsheet may have the table open. The last attempt, at the end, reports that.
        with suppress(ValueError):
            record.write_table()
        self._report(entry, entry.status)

    def _report(self, entry: Entry, status: str) -> None:
        message = entry.cells.get("error") or entry.cells.get("warnings", "")
        self.reports.append(Report(entry.name, status, entry.output, message))
        self.fraction = len(self.reports) / self.total


def _as_held(cells: dict[str, Any], held: dict[str, Any]) -> dict[str, Any]:
    """`cells`, with a warning if the file is unlike the one whose settings it got."""
    unlike = [
        f"Its {what} ({cells[name]}) differs from that of {held['name']} ({held['cells'][name]}), "
        "whose settings it got."
        for name, what in (("type", "pixel type"), ("voxel", "voxel size"), ("axes", "set of axes"))
        if cells[name] != held["cells"][name]
    ]
    warnings = " ".join([cells["warnings"], *unlike]).strip()
    return cells | {"held_from": held["name"], "warnings": warnings}
