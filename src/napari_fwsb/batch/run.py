"""Runs one set of settings over many files, and resumes an earlier run."""

import os
import shutil
import time
import uuid
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..files.pictures.dispatch import read_image
from ..files.saving import suffix_of
from .executors import DaskExecutor, LocalExecutor
from .inputs import Found, gather, is_named, stamp
from .names import PARTICIPLES, destination, usual_name
from .record import HELD, TABLE, Entry, Record
from .settings import Settings
from .work import Outcome, Task
from .workspace import move_into_place, workspace

#: The most of a run's time that goes to keeping its table up to date.
TABLE_SHARE = 0.02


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
    out : path
        A folder. For one image or scan it may be a file's name, whose ending gives the format.
    format : str, optional
        One of `names.FORMATS`. By default "ome.tif", or "nii.gz" for scans.
    hold : bool
        Apply what was chosen for the first file to all others.
    subfolders : bool
        Search the folders inside folders too, and mirror them in `out`.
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
        subfolders: bool = False,
        scheduler: str | None = None,
    ) -> None:
        self.out, self._named, self._ending = destination(out, format, settings.task)
        self._paths, self._scheduler, self._subfolders = list(paths), scheduler, subfolders
        self._participle = PARTICIPLES[settings.task]
        #: The entries of the tasks under way, by their targets.
        self._started: dict[Path, Entry] = {}
        #: When the table may next be written, and how many reports it shows.
        self._table_due, self._tabled = 0.0, 0
        self._asked = self._settings = settings
        #: Whether the settings to hold have yet to be chosen, and where they came from.
        self._choosing = hold and not self._named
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
    def table(self) -> Path | None:
        """None if `out` named a file."""
        return None if self._named else self.out / TABLE

    def steps(self) -> Generator[None, None, None]:
        """Do the work, yielding often. Closing the generator stops it, and leaves whole files."""
        found = gather(self._paths, self._asked.task, subfolders=self._subfolders, out=self.out)
        self._leave_out_foreign(found)
        self._check(found)
        executor = DaskExecutor(self._scheduler) if self._scheduler else LocalExecutor()
        with ExitStack() as stack:
            # The work ends before its folder is cleared and unlocked.
            holding = stack.enter_context(ExitStack())
            stack.enter_context(closing(executor))
            self._staging = holding.enter_context(workspace(self.out, self._named))
            record = self._record = Record(self.out, self._named)
            record.save()
            self._leave_out_results(found)
            self._check(found)
            self.total = len(found.inputs)
            self._resume_hold()
            if self.table:
                holding.callback(record.write_table)
            holding.callback(record.save)
            for source, place in found.inputs.items():
                for task in self._tasks(source, place, found.members[source]):
                    executor.start(task)
                    while len(executor.running) >= (1 if task.leads else executor.size):
                        self._advance(executor)
                        yield
                yield
            while executor.running:
                self._advance(executor)
                yield
        self.fraction = 1.0

    def _leave_out_foreign(self, found: Found) -> None:
        """Leave out the trajectory, and the results that other runs wrote to subfolders."""
        results = set()
        for folder in found.subfolders:
            with suppress(ValueError):
                entries = Record(folder).entries.values()
                results |= {folder / entry.output for entry in entries if entry.written}
        trajectory = self._asked.options.get("trajectory_file")
        for path in list(found.inputs):
            if path in results:
                found.others.append(path)
            if path in results or (trajectory and is_named(path, trajectory)):
                del found.inputs[path]

    def _leave_out_results(self, found: Found) -> None:
        record, inputs = self._record, found.inputs
        ours = {e.output for path in inputs for e in record.of(path, inputs[path], stamp(path))}
        named = {os.path.realpath(Path(path).expanduser()) for path in self._paths}
        for path in list(inputs):
            if entry := record.made(path):
                # A result is an input only if it is asked for by name, and without its own input.
                asked = os.path.realpath(path) in named and entry.output not in ours
                if record.is_intact(entry) and not asked:
                    del inputs[path]
                else:
                    record.drop(entry)
        self.ignored = [p for p in found.others if not record.made(p) and p.resolve() != self.out]

    def _check(self, found: Found) -> None:
        inputs, what = found.inputs, "scans" if self._asked.task == "reconstruct" else "images"
        if not inputs:
            hint = " To search the folders inside, tick Subfolders or give --subfolders."
            where = ", ".join(map(str, self._paths))
            raise ValueError(f"There are no {what} in {where}.{'' if self._subfolders else hint}")
        if any(path.is_dir() and self.out.is_relative_to(path.resolve()) for path in inputs):
            raise ValueError(f"{self.out} lies inside an input. Choose another folder.")
        if self._named:
            count = len(inputs) if len(inputs) > 1 else len(self._scenes(next(iter(inputs))))
            if count > 1:
                raise ValueError(
                    f"{self._named} names one file, but there are {count} {what}. "
                    "Name a folder for the results."
                )

    def _resume_hold(self) -> None:
        held = self._record.held
        if self._choosing and held.get("asked") == self._asked.fingerprint:
            with suppress(ValueError):
                if stamp(Path(held["source"])) in (None, held["read"]):
                    self._settings = Settings.load(self.out / HELD)
                    self._choosing, self._held = False, held

    def _tasks(self, source: Path, place: str, members: list[Path]) -> Iterator[Task]:
        """What is left to do of a file. Each task is made only when its turn has come."""
        record, now, others = self._record, stamp(source), stamp(*members)
        place = "" if self._named else place
        if self._named:
            self._reclaim_name(source)
        entries = record.of(source, place, now)
        known = {e.scene: e for e in entries if suffix_of(e.output) == self._ending}
        current = {
            scene: entry
            for scene, entry in known.items()
            if entry.status == "done" and entry.read == now and entry.members in (None, others)
        }
        scenes = next(iter(current.values())).scenes if current else self._scenes(source)
        self.total += max(len(scenes), 1) - 1
        for scene in range(max(len(scenes), 1)):
            entry = known.get(scene) or self._claim(source, scene, scenes, place)
            entry.members = others
            same = scene in current and entry.settings == self._settings.fingerprint
            if same and not self._choosing and record.is_intact(entry):
                self._report(entry, "skipped")
                continue
            entry.status, entry.read, entry.scenes, entry.cells = "unfinished", now, scenes, {}
            record.note(entry)
            target = self._staging / uuid.uuid4().hex[:12] / Path(entry.output).name
            try:
                target.parent.mkdir(parents=True)
            except OSError as error:
                raise ValueError(f"Cannot write to {self.out}: {error.strerror}.") from error
            self._started[target] = entry
            yield Task(source, scene, target, self._settings, self._choosing)

    def _claim(self, source: Path, scene: int, scenes: list[str], place: str) -> Entry:
        name = self._named or usual_name(source, scene, scenes, self._ending)
        return self._record.claim(source, scene, place + name, self._participle)

    def _reclaim_name(self, source: Path) -> None:
        """The file that was asked for by name is for `source`, unless it is the user's own."""
        record, real = self._record, os.path.realpath(source)
        entry = record.entries.get(self._named) or Entry(real, 0, self._named)
        if record.may_write(entry):
            for other in list(record.entries.values()):
                record.drop(other)
            record.add(entry if entry.source == real else replace(entry, source=real, read=None))

    def _scenes(self, source: Path) -> list[str]:
        if self._asked.task != "reconstruct":
            # The file's task meets the same error, and reports it.
            with suppress(Exception):
                return list(read_image(source, lazy=True).scenes)
        return []

    def _advance(self, executor: LocalExecutor) -> None:
        for task, outcome in executor.advance():
            self._finish(task, outcome)
        self._update_table()
        self.message = executor.message
        self.fraction = (len(self.reports) + executor.fraction) / self.total

    def _finish(self, task: Task, outcome: Outcome) -> None:
        record, entry = self._record, self._started.pop(task.target)
        if outcome.chosen:
            outcome.chosen.save(self.out / HELD)
            self._settings, self._choosing = Settings.load(self.out / HELD), False
            self._held = {"asked": self._asked.fingerprint, "cells": outcome.cells}
            self._held |= {name: getattr(entry, name) for name in ("source", "read", "name")}
            record.hold(self._held)
        if "error" in outcome.cells:
            entry.status, entry.cells = "failed", outcome.cells
            if record.is_intact(entry):
                entry.cells["error"] += f" {entry.output} is from an earlier run."
            record.note(entry)
        else:
            entry = self._publish(entry, task, outcome)
        shutil.rmtree(task.target.parent, ignore_errors=True)
        self._report(entry, entry.status)

    def _publish(self, entry: Entry, task: Task, outcome: Outcome) -> Entry:
        """Move a result to its name, or to another if a file of the user's has that by now."""
        record = self._record
        if not record.may_write(entry):
            record.drop(entry)
            output = self._claim(task.source, entry.scene, entry.scenes, entry.place).output
            entry = record.add(replace(entry, output=output, written=None, digest=""))
        cells = _as_held(outcome.cells, self._held) if self._held else outcome.cells
        if self._named not in ("", entry.output):
            kept = f"{self._named} is another file, and was kept. {cells['warnings']}"
            cells = cells | {"warnings": kept.strip()}
        done = replace(entry, status="done", cells=cells, settings=self._settings.fingerprint)
        done.written, done.digest = stamp(task.target), outcome.digest
        # The record comes first, so that a kill leaves no result that it does not know.
        record.note(done)
        try:
            move_into_place(task.target, self.out / entry.output)
        except OSError as error:
            words = f"Cannot write {entry.output}: {error.strerror}. Free that name, and run again."
            entry.status, entry.cells = "failed", {"error": words}
            record.note(entry)
            return entry
        return record.add(done)

    def _update_table(self) -> None:
        start = time.monotonic()
        if self.table and self._tabled < len(self.reports) and start >= self._table_due:
            # A spreadsheet may have the table open. The last attempt, at the end, reports that.
            with suppress(ValueError):
                self._record.write_table()
            self._tabled = len(self.reports)
            self._table_due = start + (time.monotonic() - start) / TABLE_SHARE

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
