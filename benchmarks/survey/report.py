"""The figures that averages hide, as Markdown."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from .verdicts import Row

LISTED = 20


def figures(rows: list[Row]) -> dict:
    """Each share is a pair: how many, and of how many."""
    compared = [row for row in rows if row.gain is not None]
    good = [row for row in rows if row.good]
    unknown = [row for row in compared if row.told is not None]
    margins = [row.margin for row in rows if row.margin is not None]
    worst, tenth, median = np.percentile(margins, [0, 10, 50]) if margins else (None,) * 3
    return {
        "Cases": sum(row.outcome != "skipped" for row in rows),
        "No result": sum(row.outcome in ("refused", "failed") for row in rows),
        "Worse": (sum(row.worse for row in compared), len(compared)),
        "Silently worse": (sum(row.silently_worse for row in compared), len(compared)),
        "Silently unchanged": (
            sum(r.blur_missed and not r.warnings for r in unknown),
            len(unknown),
        ),
        "False warning": (sum(bool(row.false_warnings) for row in good), len(good)),
        "Median": median,
        "Tenth percentile": tenth,
        "Worst": worst,
    }


def worst_first(rows: Iterable[Row]) -> list[Row]:
    return sorted((row for row in rows if row.shortfall > 0), key=lambda row: -row.shortfall)


def summary(rows: list[Row], simulated: Iterable[str]) -> str:
    """`simulated` names the families that are drawn from the seed."""
    simulated = set(simulated)
    groups = {
        "**All**": rows,
        "**Drawn**": [row for row in rows if row.family in simulated],
        "**Files**": [row for row in rows if row.family not in simulated],
    }
    for row in rows:
        groups.setdefault(row.family, []).append(row)
    table = [[name, *map(_cell, figures(some).values())] for name, some in groups.items() if some]
    skipped = Counter(row.reason for row in rows if row.outcome == "skipped")
    ours, others = (sum(getattr(row, key) for row in rows) for key in ("seconds", "other_seconds"))
    parts = [
        _table(["Family", *figures([])], table),
        "The last three columns are in dB against the tuned peer.",
        _cases("Silently worse than the input", worst_first(r for r in rows if r.silently_worse)),
        _cases("Furthest below the input or the peer", worst_first(rows)[:LISTED]),
        _cases("Silently unchanged", [r for r in rows if r.blur_missed and not r.warnings]),
        _list("False warnings", [f"{r.name}: {text}" for r in rows for text in r.false_warnings]),
        _list("Below their target", [_miss(row) for row in rows if row.off_target]),
        _list(
            "No result",
            [
                f"{r.name}, {r.outcome}: {r.reason}"
                for r in rows
                if r.outcome in ("refused", "failed")
            ],
        ),
        _list(
            "Peers whose best lies at a limit of their search",
            [f"{row.name}: {row.peer_setting}" for row in rows if not row.peer_interior],
        ),
        _list("Skipped", [f"{count}, since {reason}" for reason, count in skipped.items()]),
        f"CPU seconds: {ours:.0f} for the product, {others:.0f} for cases, peers and scores.",
    ]
    return "\n\n".join(filter(None, parts))


def unscored(rows: list[Row]) -> str:
    table = [
        [row.name, _span(row.input_range), _span(row.result_range), _remarks(row)]
        for row in rows
        if row.outcome == "solved" and row.ours is None
    ]
    header = ["File", "Input's range", "Result's range", "Notes and **warnings**"]
    return f"## Files with no truth\n\n{_table(header, table)}" if table else ""


def changes(rows: list[Row], earlier: list[Row]) -> str:
    """Against an earlier run, over the cases that are the same in both."""
    before = {row.name: row for row in earlier}
    named = [(before[row.name], row) for row in rows if row.name in before]
    pairs = [(a, b) for a, b in named if a.digest == b.digest or not (a.digest and b.digest)]
    scored = [(a, b) for a, b in pairs if a.ours is not None and b.ours is not None]
    scored.sort(key=lambda pair: pair[1].ours - pair[0].ours)
    moves = [(b.ours - a.ours, f"{b.name}: {a.ours:.2f} → {b.ours:.2f}") for a, b in scored]
    solved = [(a, b) for a, b in pairs if a.outcome == b.outcome == "solved"]
    then, now = (sum(pair[k].seconds for pair in solved) for k in (0, 1))
    ratios = [b.seconds / a.seconds for a, b in solved if a.seconds]
    table = [
        [name, *map(_cell, figures([pair[k] for pair in pairs]).values())]
        for k, name in enumerate(["Earlier", "Now"])
    ]
    parts = [
        "## Against the earlier run",
        f"{len(pairs)} cases are in both, and {len(named) - len(pairs)} more have other data now.",
        _table(["Run", *figures([])], table),
        f"The mean change is {np.mean([by for by, _ in moves]):+.2f} dB." if moves else "",
        f"The product takes {now / then:.2f} times the CPU time in all, and "
        f"{np.median(ratios):.2f} times in the median case."
        if ratios
        else "",
        _list("Largest losses", [text for by, text in moves[:LISTED] if by < -0.05]),
        _list("Largest gains", [text for by, text in moves[::-1][:LISTED] if by > 0.05]),
        _list(
            "Another outcome",
            [f"{b.name}: {_state(a)} → {_state(b)}" for a, b in pairs if _state(a) != _state(b)],
        ),
    ]
    return "\n\n".join(filter(None, parts))


def _state(row: Row) -> str:
    return "warned" if row.outcome == "solved" and row.warnings else row.outcome


def _cell(value) -> str:
    if isinstance(value, tuple):
        count, total = value
        return f"{count}/{total}, {count / total:.1%}" if count else f"0/{total}" if total else ""
    return "" if value is None else f"{value:+.1f}" if isinstance(value, float) else str(value)


def _table(header: list[str], lines: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *lines])


def _list(title: str, items: list[str]) -> str:
    return "\n".join([f"## {title}\n", *(f"- {item}" for item in items)]) if items else ""


def _cases(title: str, rows: list[Row]) -> str:
    def line(row: Row) -> str:
        scores = {key: getattr(row, key) for key in ("input", "ours", "peer", "told")}
        words = ", ".join(f"{key} {db:.1f}" for key, db in scores.items() if db is not None)
        drawn = ", ".join(key if v is True else f"{key} {v}" for key, v in row.drawn.items())
        return f"{row.name}: {words}. {_remarks(row)}" + (f" ({drawn})" if drawn else "")

    return _list(title, list(map(line, rows)))


def _remarks(row: Row) -> str:
    notes = [note for note in row.notes if note not in row.warnings]
    return " ".join([*notes, *(f"**{text}**" for text in row.warnings)])


def _miss(row: Row) -> str:
    score = row.outcome if row.ours is None else f"{row.ours:.1f}"
    return f"{row.name}: {score} of {row.target:.1f}" + (", warned" if row.warnings else "")


def _span(limits: list[float] | None) -> str:
    return "" if limits is None else f"{limits[0]:.5g} to {limits[1]:.5g}"
