"""Run the defaults on many small problems, and report where they fail."""

import argparse
import multiprocessing
import os
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from dask.system import CPU_COUNT
from tqdm import tqdm

from . import peers, records, report, sheet
from .catalogue import FAMILIES, names
from .trial import trial, warm_up

THREADS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
WORST, PER_SHEET = 16, 24


def parser() -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(prog="make survey ARGS=", description=__doc__)
    add = found.add_argument
    add("--seed", type=int, default=0, help="tune on 0, and report on another")
    add("--only", nargs="+", default=(), metavar="PATTERN", help="families or cases, as 'mri-*'")
    add("--fraction", type=float, default=1.0, help="this part of each family")
    add("--count", type=int, help="this many cases of each family")
    add("--workers", type=int, default=CPU_COUNT, help="processes, of one thread each")
    add("--out", type=Path, help="the folder for the results; by default out/survey-SEED")
    add("--against", type=Path, metavar="EARLIER", help="an earlier run's folder or rows.json")
    add("--cache", type=Path, default=peers.CACHE, help="the folder for the peers' results")
    add("--list", action="store_true", help="only print the cases' names")
    return found


def run(chosen: list[str], seed: int, workers: int, cache: Path) -> list:
    # Libraries read these as they load, so the workers must be new processes.
    os.environ.update(dict.fromkeys(THREADS, "1"))
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(workers, len(chosen)), context, warm_up) as pool:
        results = pool.map(partial(trial, seed=seed, cache=cache), chosen)
        pause = 1 if sys.stderr.isatty() else 60
        return list(tqdm(results, total=len(chosen), mininterval=pause, maxinterval=pause))


def write_sheets(folder: Path, results: list) -> None:
    for stale in (*folder.glob("worst.png"), *folder.glob("no-truth-*.png")):
        stale.unlink()
    scored = [one for one in results if one[0].ours is not None]
    scored.sort(key=lambda one: -one[0].shortfall)
    if scored:
        sheet.write(folder / "worst.png", scored[:WORST], ("input", "ours", "peer", "truth"))
    others = [(row, images) for row, images in results if row.ours is None and "ours" in images]
    for page, start in enumerate(range(0, len(others), PER_SHEET), 1):
        some = others[start : start + PER_SHEET]
        sheet.write(folder / f"no-truth-{page}.png", some, ("input", "ours"))


def main() -> None:
    arguments = parser().parse_args()
    chosen = names(arguments.only, arguments.fraction, arguments.count)
    if not chosen:
        sys.exit(f"No case fits {' '.join(arguments.only)}. --list prints their names.")
    if arguments.list:
        print("\n".join(chosen))
        return
    earlier = records.read(arguments.against) if arguments.against else None
    folder = arguments.out or Path("out", f"survey-{arguments.seed}")
    folder.mkdir(parents=True, exist_ok=True)

    results = run(chosen, arguments.seed, arguments.workers, arguments.cache)
    rows = [row for row, _ in results]
    records.write(folder, arguments.seed, rows)
    write_sheets(folder, results)
    parts = [f"# Survey, seed {arguments.seed}", report.summary(rows, FAMILIES)]
    if not shutil.which("bart"):
        parts.append("BART is not installed, so the scans have no peer.")
    if earlier:
        parts.append(report.changes(rows, earlier))
    (folder / "report.md").write_text("\n\n".join([*parts, report.unscored(rows)]) + "\n", "utf-8")
    print(*parts, f"The report, the rows and the contact sheets are in {folder}.", sep="\n\n")


if __name__ == "__main__":
    main()
