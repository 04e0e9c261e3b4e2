"""One file from reading to saving, in this process or in a cluster's."""

import shutil
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.notes import merged
from ..engine.options import DEFAULTS, SPECS
from ..files.saving.formats import check_holds, save
from ..files.scans.variables import SeveralVariables
from ..jobs.job import Job
from ..jobs.result import Result
from .inputs import digest
from .jobs import job_for, read
from .settings import UNSTORED, Made, Settings

#: The options that the table shows.
SHOWN = ("lam", "strength", "noise", "fit", "prior", "transfer", "gain", "baseline", "psf_scale")


@dataclass(frozen=True)
class Task:
    source: Path
    scene: int
    #: In a folder that is the task's alone.
    target: Path
    settings: Settings
    #: Whether the outcome is to have the settings that were chosen.
    leads: bool = False


@dataclass(frozen=True)
class Outcome:
    """The file's cells in the table. `error` is among them if it failed."""

    cells: dict[str, Any] = field(default_factory=dict)
    chosen: Settings | None = None
    #: Of the file that was written.
    digest: str = ""


def work(task: Task) -> Generator[tuple[float, str], None, Outcome]:
    """Yield the part done and what is going on. A failure is an outcome, and raises nothing."""
    scratch, start = task.target.with_name(".tiles.zarr"), time.monotonic()
    try:
        yield 0.0, "Reading"
        with _WARNINGS.collected() as warned:
            source = read(task.source, task.scene, task.settings)
            job = job_for(source, task.settings, scratch)
            check_holds(job, task.target)
            with closing(job.steps()) as steps:
                for _ in steps:
                    yield job.fraction, job.message
            result = job.result()
            yield 1.0, "Saving"
            save(result, task.target)
        cells = _cells(job, result, warned) | {"type": np.dtype(source.data.dtype).name}
        cells["seconds"] = round(time.monotonic() - start, 1)
        chosen = _chosen(task.settings, job, result) if task.leads else None
        return Outcome(cells, chosen, digest(task.target))
    except Exception as error:
        return failure(error)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def failure(error: BaseException) -> Outcome:
    words = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SeveralVariables):
        words += " Put that in the settings, or give the command --variable."
    return Outcome({"error": words})


def _cells(job: Job, result: Result, warned: list[str]) -> dict[str, Any]:
    wrong = [str(note) for note in merged(job.notes) if note.wrong] + warned
    if result.stop_reason == "max_iter":
        wrong.append("It reached max_iter before it converged.")
    labels, axes = result.axis_labels or range(len(job.shape)), result.axes or ()
    psfs = result.psf if isinstance(result.psf, list) else [result.psf]
    return {name: _text(result.options.get(name)) for name in SHOWN} | {
        "lam": _text(result.lam),
        "shape": "×".join(map(str, job.shape)),
        "axes": " ".join(str(labels[axis]) for axis in axes),
        "voxel": _text(result.options.get("spacing")),
        "psf": " ".join("×".join(map(str, one.shape)) for one in psfs if one is not None),
        "notes": " ".join(note for note in result.notes if note not in wrong),
        "checks": " ".join(
            f"{check.name.capitalize()} {'passed' if check.passed else 'failed'}: {check.text}"
            for check in result.checks
        ),
        "warnings": " ".join(dict.fromkeys(wrong)),
    }


def _text(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return " ".join(str(_text(one)) or "none" for one in value)
    return "" if value is None else float(f"{value:.6g}") if isinstance(value, float) else value


def _chosen(asked: Settings, job: Job, result: Result) -> Settings:
    """`asked`, with all that the run chose. What was not fitted stays each file's own."""
    options = {
        name: one
        for name, one in result.options.items()
        if name in SPECS and name not in (*UNSTORED, "spacing")
        if one is not None or getattr(DEFAULTS, name) is not None
    }
    return replace(asked, psf=_held_psf(asked, job, result), options=asked.options | options)


def _held_psf(asked: Settings, job: Job, result: Result) -> Any:
    fits = [blur.fitted for blur in job.blurs]
    if job.found is not None or any("spacing" in (one or ()) for one in fits):
        return result.psf
    if not any(fits):
        return asked.psf
    given = [one.keywords for one in asked.psfs if isinstance(one, Made)] or [{}]
    held = [
        Made(
            "microscope_psf", given[n % len(given)] | {k: v for k, v in fit.items() if k != "size"}
        )
        if fit is not None
        else job.blurs[n].psf
        for n, fit in enumerate(fits)
    ]
    return held if len(held) > 1 else held[0]


class _Warnings:
    """Sorts warnings by thread, which `catch_warnings` alone cannot do for runs that overlap."""

    def __init__(self) -> None:
        self._lock, self._catching = threading.Lock(), ExitStack()
        self._lists: dict[int, list[str]] = {}

    @contextmanager
    def collected(self) -> Iterator[list[str]]:
        thread = threading.get_ident()
        with self._lock:
            if not self._lists:
                self._catching.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", UserWarning)
                self._usual, warnings.showwarning = warnings.showwarning, self._show
            self._lists[thread] = []
        try:
            yield self._lists[thread]
        finally:
            with self._lock:
                del self._lists[thread]
                if not self._lists:
                    self._catching.close()

    def _show(self, message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
        found = self._lists.get(threading.get_ident())
        if found is None or category is not UserWarning:
            self._usual(message, category, *rest, **more)
        else:
            found.append(str(message))


_WARNINGS = _Warnings()
