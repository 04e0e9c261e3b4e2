"""The paragraph for a paper that says what a run did.

A run describes each of its channels with one sentence per topic. `paragraph` says once what the
channels share, and sets their numbers side by side where nothing else differs.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from ..engine.options import Options
from ..engine.plan import Plan

CITATION = (
    "D. Lazzaro, E. Loli Piccolomini and F. Zama, “A Fast Splitting Method for efficient Split "
    "Bregman Iterations”"
)
#: In the order of the paragraph. The sentence on the "task" lacks its end, which names the program.
TOPICS = (
    *("task", "layout", "voxel", "sampling", "coils", "psf", "fit", "width", "corrections"),
    *("noise", "time", "prior", "solver", "smoothing", "bounds", "ending", "checks"),
)
_NUMBER = re.compile(r"((?<![\w.])-?\d+(?:(?:[.,]|e[-+]| × )\d+)*)")
_SOLVERS = {"gauss-seidel": "Gauss–Seidel sweeps", "cg": "conjugate gradients"}

Sentences = dict[str, str]


class Account(NamedTuple):
    """What was done to one channel, by topic. The name may be empty."""

    channel: str
    sentences: Sentences


def methods_of(results: Sequence[Any]) -> str:
    """One paragraph for the `Result`s of a file's channels, which were solved one by one."""
    return paragraph([account for result in results for account in result._accounts])


def paragraph(accounts: Sequence[Account]) -> str:
    names = [one.channel or f"channel {n}" for n, one in enumerate(accounts, 1)]
    tasks = {one.sentences.get("task") for one in accounts}
    task = (tasks.pop() if len(tasks) == 1 else "The image was restored") if tasks else None
    task = task or "The data were processed"
    parts, side_by_side = [f"{task} with napari-fwsb {version('napari-fwsb')}."], False
    for topic in TOPICS[1:]:
        said = [one.sentences.get(topic, "") for one in accounts]
        pieces = [_NUMBER.split(one) for one in said]
        if len(set(said)) < 2:
            parts += said[:1]
        elif len({tuple(one[::2]) for one in pieces}) == 1:
            columns = zip(*pieces, strict=True)
            parts.append("".join(" / ".join(c) if len(set(c)) > 1 else c[0] for c in columns))
            side_by_side = True
        else:
            for sentence in filter(None, dict.fromkeys(said)):
                whose = listed(n for n, one in zip(names, said, strict=True) if one == sentence)
                parts.append(f"For {whose}, {sentence[0].lower()}{sentence[1:]}")
    if side_by_side:
        parts.insert(1, f"Values separated by slashes are those of {listed(names)}.")
    return " ".join(filter(None, parts))


def of_plan(plan: Plan, asked: Options) -> Sentences:
    """The prior, the solver and the smoothing. `asked` is the request for this channel."""
    smoothing = plan.smoothing
    prior = f"The result was regularised by {asked.tv} total variation"
    if isinstance(asked.weights, np.ndarray):
        prior += " with supplied weights"
    elif smoothing.mu:
        prior += f" with edge-preserving log-exp weights (μ = {figure(smoothing.mu)})"
    prior += f", using the fast split Bregman method ({CITATION})"
    if smoothing.prior != "tv":
        prior += f", followed by a second stage of {second_stage(plan)}"
    sentences = {"prior": f"{prior}.", "smoothing": _smoothing(plan, asked)}
    if asked.solver in _SOLVERS:
        sentences["solver"] = f"Its linear systems were solved by {_SOLVERS[asked.solver]}."
    low, high = asked.bounds or (None, None)
    limits = [
        f"{side} {figure(limit)}"
        for side, limit in (("at least", low), ("at most", high))
        if limit is not None and np.isfinite(limit)
    ]
    if limits:
        sentences["bounds"] = f"Values were constrained to be {listed(limits)}."
    return sentences


def second_stage(plan: Plan) -> str:
    damping = plan.smoothing.damping
    factor = "" if np.isclose(damping, 1) else f" (damping factor {figure(damping)})"
    return f"empirical Wiener shrinkage in overlapping DCT blocks{factor}"


def _smoothing(plan: Plan, asked: Options) -> str:
    if (lam := plan.smoothing.lam) is None:
        return "The data were taken as exact, so the regularisation was lowered to fit them."
    if not isinstance(asked.lam, str):
        return f"The regularisation weight was set to λ = {figure(lam)}."
    factor = "" if asked.strength == 1 else f" and multiplied by {figure(asked.strength)}"
    return f"The regularisation weight was chosen automatically{factor} (λ = {figure(lam)})."


def ending(reason: str | None, rows: Sequence[Any], plan: Plan, asked: Options, piece: str) -> str:
    """How the run ended. `piece` is what a stack consists of, and empty for one image."""
    counts = Counter(row.slice for row in rows).values()
    if reason == "stopped" and piece:
        return f"The run was stopped early, so some {piece}s are unfinished or were not processed."
    if not counts:
        # A lazy result is solved on demand, and a finished folder is not solved again.
        return ""
    steps = counted(max(counts), "iteration")
    if piece:
        steps = f"{'up to ' if min(counts) < max(counts) else ''}{steps} per {piece}"
    if reason != "converged":
        skipped = plan.smoothing.prior != "tv" and all(row.stage == 1 for row in rows)
        cause = "was stopped" if reason == "stopped" else "reached its limit"
        rest = "before its second stage" if skipped else "before it had finished"
        return f"The run {cause} after {steps}, {rest}."
    if plan.smoothing.prior != "tv":
        return f"The run took {steps}."
    return f"The run converged in {steps}, at a relative tolerance of {figure(asked.tol)}."


def figure(value: float) -> str:
    """With three significant digits, and an exponent only where it saves many zeros."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 1e3 <= abs(rounded) < 1e7 else f"{rounded:g}"


def sides(values: Iterable[float]) -> str:
    return " × ".join(str(one) if isinstance(one, int) else figure(one) for one in values)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
