"""Runs as rows of a table, and as CSV."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from typing import Any

from ...jobs.result import Row
from ..recipes import script
from .naming import brief
from .run import Run

COLUMNS = ("run", "lam", "seconds", "iterations", "objective", "psnr", "ssim", "status", "settings")
UNFINISHED = ("Failed", "Stopped", "Iteration limit")
CURVE_COLUMNS = ("run", *(field.name for field in fields(Row)))


def summary(run: Run) -> dict[str, Any]:
    """For a stack, time and objective are sums over the slices, and iterations the most."""
    rows = run.rows
    last = list({row.slice: row for row in rows[:]}.values()) if _stacked(rows) else rows[-1:]
    lam = run.result.lam if run.done and run.result else _lam_so_far(run)
    live = last[0].psnr if len(last) == 1 else math.nan
    return {
        "run": run.name,
        "lam": lam,
        "seconds": sum(row.seconds for row in last),
        "iterations": max((row.iteration for row in last), default=0),
        "objective": sum(row.objective for row in last) if last else math.nan,
        "psnr": run.scores.get("psnr", live) if run.done else live,
        "ssim": run.scores.get("ssim", math.nan) if run.done else math.nan,
        "status": run.status,
        "settings": ", ".join(
            f"{name}={brief(value)}"
            for name, value in script.settings(run.recipe, None).items()
            if name not in ("reference", "initial", "lam", "axes", "region") and value is not None
        ),
    }


def sentence(runs: Sequence[Run]) -> str:
    """The line under the progress bar, for one run or those of a file's channels.

    It never says "Converged", which would pass for a verdict on the image.
    """
    for n, run in enumerate(runs, 1):
        if not run.done:
            channel = f"Channel {n} of {len(runs)}: " if len(runs) > 1 else ""
            steps = f", iteration {len(run.rows)}" if run.rows and not _stacked(run.rows) else ""
            return channel + run.status + steps
    endings = {run.status for run in runs}
    ending = next((one for one in UNFINISHED if one in endings), "Finished")
    took = sum(run.worker.ended - run.worker.began for run in runs if run.worker)
    scores = "".join(f", PSNR {run.scores['psnr']:.1f} dB" for run in runs if run.scores)
    return f"{ending} after {took:.1f} s{scores}"


def curves(runs: Iterable[Run]) -> Iterator[dict[str, Any]]:
    for run in runs:
        for row in run.rows[:]:
            yield {"run": run.name, **asdict(row)}


def number(value: Any, form: str = ".3g") -> str:
    """A number, or one per channel, for the screen. Unknown is blank."""
    if isinstance(value, tuple):
        return ", ".join(number(one, form) for one in value)
    return "" if math.isnan(value) else format(value, form)


def _stacked(rows: list[Row]) -> bool:
    return bool(rows) and rows[0].slice is not None


def _lam_so_far(run: Run) -> Any:
    lam = run.worker.job.keywords()["lam"] if run.worker and run.worker.job else "auto"
    return math.nan if isinstance(lam, str) else lam
