"""What the checks and the notes of a result's channels come to."""

from collections.abc import Sequence
from typing import NamedTuple

from ....engine.notes import Note
from ...runs.run import Run
from ..wording import in_rows

UNFINISHED = Note("It reached its limit of iterations unfinished.", True, kind="iteration limit")
UNCHECKED = (
    "A result is not checked if it was stopped or is not yet computed, if the data have no noise, "
    "or if Advanced sets the paper's problem, value limits or no correction of flawed pixels."
)


class Finding(NamedTuple):
    """A note as the card words it, with the runs of the channels that it is about."""

    text: str
    note: Note
    runs: tuple[Run, ...]


class Verdict(NamedTuple):
    headline: str
    #: "good", "warning" or "error"; empty while there is no news.
    tone: str
    #: Failed checks come first.
    warnings: list[Finding]
    #: That a search found no blur, which the layer's name does not tell.
    found: str
    #: All else that was assumed, and the checks that passed.
    assumed: str
    passed: list[str]


def verdict_on(runs: Sequence[Run]) -> Verdict:
    findings = _findings(runs)
    warnings = sorted((one for one in findings if one.note.wrong), key=lambda f: not f.note.check)
    plain = [one for one in findings if not one.note.wrong]
    found = " ".join(one.text for one in plain if one.note.kind == "no blur")
    assumed = " ".join(one.text for one in plain if one.note.kind != "no blur")
    passed = [
        _of_channels(check.text, [run], runs)
        for run in runs
        for check in (run.result.checks if run.result else ())
        if check.passed
    ]
    return Verdict(*_headline(runs, len(warnings)), warnings, found, assumed, passed)


def _headline(runs: Sequence[Run], warnings: int) -> tuple[str, str]:
    if not all(run.done for run in runs):
        return "Not checked yet", ""
    if any(run.error for run in runs):
        return "The run failed", "error"
    results = [run.result for run in runs if run.result]
    checks = [check for result in results for check in result.checks]
    if failed := sum(not check.passed for check in checks):
        return f"Doubtful: failed {failed} of {_count(len(checks), 'check')}", "error"
    if any(run.status == "Stopped" for run in runs):
        return "Unfinished, and so not checked", "warning"
    if not checks:
        return "Not checked", "warning"
    headline = f"Passed {_count(len(checks), 'check')}"
    if warnings:
        return f"{headline}; {_count(warnings, 'warning')}", "warning"
    if not all(result.checks for result in results):
        return f"{headline}, not in all channels", "warning"
    return headline, "good"


def _findings(runs: Sequence[Run]) -> list[Finding]:
    """A note that several channels share is told once."""
    shared: dict[str, tuple[Note, list[Run]]] = {}
    for run in runs:
        notes = [*run.notes, UNFINISHED] if run.status == "Iteration limit" else run.notes
        # The table of what is known has told these already.
        told = run.recipe.file_notes() if notes else ()
        for note in notes if run.error is None else ():
            if str(note) not in told:
                shared.setdefault(str(note), (note, []))[1].append(run)
    return [
        Finding(_of_channels(in_rows(words), some, runs), note, tuple(some))
        for words, (note, some) in shared.items()
    ]


def _of_channels(words: str, some: Sequence[Run], runs: Sequence[Run]) -> str:
    """The layers of channels share the start of their names, which is their file's."""
    if len(some) == len(runs):
        return words
    names = [run.recipe.source.name.split(" ") for run in runs]
    differing = (n for n, each in enumerate(zip(*names, strict=False)) if len(set(each)) > 1)
    start = next(differing, 0)
    return f"{', '.join(' '.join(names[runs.index(run)][start:]) for run in some)}: {words}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
