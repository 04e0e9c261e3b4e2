"""The tables and the plot of docs/benchmarks.md."""

import os
import platform
import re
import statistics
from importlib.metadata import version
from itertools import groupby
from pathlib import Path

from napari_fwsb.compute.threads import cores


def machine(with_peers):
    cpu = platform.processor() or platform.machine()
    if os.path.exists("/proc/cpuinfo"):
        info = Path("/proc/cpuinfo").read_text()
        cpu = next(iter(re.findall(r"model name\s*: (.*)", info)), cpu)
        cpu += " with AVX-512" if "avx512f" in info else " with AVX2" * ("avx2" in info)
    names = ("numpy", "scipy", "numba", "scikit-image")
    names += ("scico", "jax", "pyproximal", "sigpy") * with_peers
    packages = ", ".join(f"{name} {version(name)}" for name in names)
    python = f"Python {platform.python_version()}"
    return f"{cores()} cores: {cpu}, {platform.system()}. {python}, {packages}."


def _problems(rows):
    """(problem, our row, the peers' rows)."""
    for problem, group in groupby(rows, lambda row: row["problem"]):
        ours, *peers = sorted(group, key=lambda row: row["solver"] != "fwsb")
        yield problem, ours, peers


def _time(row):
    return statistics.median(row["seconds"])


def _table(header, lines):
    return "\n".join(
        f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *lines)
    )


def race_table(rows, scored=False):
    lines = []
    for problem, ours, peers in _problems(rows):
        for row in (ours, *peers):
            times, over = row["seconds"], "> " * row.get("unfinished", False)
            spread = f"{min(times):.3g} to {max(times):.3g}" if len(times) > 1 else "one run"
            ratio = "" if row is ours else f"{over}{_time(row) / _time(ours):.1f}×"
            names = (problem, "**napari-fwsb**") if row is ours else ("", row["solver"])
            figures = (f"{over}{_time(row):.3g}", ratio, spread, f"{row['peak_mb']:.0f}")
            score = [f"{row['psnr']:.1f}"] if scored else []
            lines.append((*names, *score, *figures, row["settings"]))
    header = ("Problem", "Solver", *["dB"] * scored, "Seconds", "Ratio", "Spread", "Peak MB")
    return _table((*header, "Settings"), lines)


def figure_table(rows):
    def value(row):
        return f"{row['value']:.3g}" + " " * (row["unit"] != "×") + row["unit"]

    return _table(("What", "Measured"), [(row["what"], value(row)) for row in rows])


def _decibels(value, sign=""):
    # Adding zero turns −0 into 0.
    return "" if value is None else f"{round(value, 2) + 0:{sign}.2f}".replace("-", "−")


def tuned_table(rows):
    lines = []
    for row in rows:
        ours, theirs = row["ours"], row["theirs"]
        scores = _decibels(ours), _decibels(theirs), _decibels(ours - theirs, "+")
        lines.append((row["what"].capitalize(), *scores, row["settings"]))
    return _table(("Scan", "Defaults", "BART at its best", "Lead", "BART's settings"), lines)


def score_table(rows):
    lines = []
    for what, group in groupby(rows, lambda row: row["what"]):
        for i, row in enumerate(group):
            case = ("",) * 3 if i else (what, _decibels(row["input"]), _decibels(row["ours"]))
            leads = _decibels(row["ours"] - row["theirs"], "+"), _decibels(row["least"], "+")
            lines.append((*case, row["peer"], _decibels(row["theirs"]), *leads))
    header = ("Case", "Input", "Defaults", "Peer", "At its best", "Lead", "Least lead")
    return _table(header, lines)


def plot(rows, path):
    """Each peer's time as a multiple of ours."""
    from matplotlib.figure import Figure

    problems = list(_problems(rows))
    figure = Figure((9, 0.62 * len(problems) + 0.8), layout="constrained")
    axes = figure.subplots()
    for y, (_, ours, peers) in enumerate(problems):
        for i, peer in enumerate(sorted(peers, key=_time)):
            ratio, at = _time(peer) / _time(ours), y + 0.27 * (i - (len(peers) - 1) / 2)
            axes.barh(at, ratio - 1, 0.24, left=1, color="#9db4c8" if i else "#2a6f9e")
            label = f" {'>' * peer.get('unfinished', False)}{ratio:.1f}× {peer['solver']}"
            axes.text(ratio, at, label, va="center", size=8)
    axes.set_yticks(range(len(problems)), [name for name, *_ in problems], size=9)
    axes.set(xscale="log", xlim=(1, 400), xlabel="The peer's time, in multiples of napari-fwsb's")
    axes.set_xticks([1, 3, 5, 10, 30, 100], ["1", "3", "5", "10", "30", "100"])
    axes.spines[["top", "right"]].set_visible(False)
    axes.invert_yaxis()
    figure.savefig(path, dpi=100)


def fill(page, name, text):
    """Replace what stands between the page's two comments for `name`."""
    start, end = f"<!-- {name} -->", f"<!-- end of {name} -->"
    before, rest = page.read_text(encoding="utf-8").split(start)
    page.write_text(f"{before}{start}\n{text}\n{end}{rest.split(end)[1]}", encoding="utf-8")
