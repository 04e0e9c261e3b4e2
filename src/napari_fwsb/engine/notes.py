"""What a run has to tell its user: what it assumed, what it tested, and what looks wrong."""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple


class Check(NamedTuple):
    """One test of a result. `text` says what was found and, if it failed, what to do."""

    name: str
    passed: bool
    text: str


class Note(NamedTuple):
    """A sentence. With a number of `pixels`, it has places for that, {n}, and its plural, {s}."""

    words: str
    wrong: bool = False
    pixels: int = 0
    #: The name of the check that it reports, and its measure as a part of what would fail.
    check: str = ""
    severity: float = 0.0
    #: What it is about, by which the widgets pick a remedy, and any value that it recommends.
    kind: str = ""
    value: Any = None
    #: For a correction, the sentence that reports it in a paper's methods.
    method: str = ""

    @classmethod
    def of(cls, text: str, wrong: bool = False, method: str = "", kind: str = "") -> "Note":
        """A sentence that is told as it is, also with braces from a file's names in it."""
        return cls(text.replace("{", "{{").replace("}", "}}"), wrong, kind=kind, method=method)

    @classmethod
    def of_check(
        cls, name: str, severity: float, finding: str, remedy: str, kind: str = ""
    ) -> "Note":
        """Its `kind` is the check's name, unless another is given."""
        failed = bool(severity > 1)
        words = f"{finding} {remedy}" if failed else finding
        return cls(words, failed, 0, name, float(severity), kind or name)

    def __str__(self) -> str:
        return self.words.format(n=f"{self.pixels:,}", s="" if self.pixels == 1 else "s")


def condensed(notes: Iterable[Note]) -> list[Note]:
    """Each sentence once, with its pixels summed, and of each check the worst outcome."""
    kept: dict[tuple[str, bool] | str, Note] = {}
    for note in notes:
        if (before := kept.get(key := note.check or (note.words, note.wrong))) is None:
            kept[key] = note
        elif note.check:
            kept[key] = max(before, note, key=lambda one: one.severity)
        else:
            kept[key] = note._replace(pixels=before.pixels + note.pixels)
    return list(kept.values())


def merged(notes: Iterable[Note]) -> list[Note]:
    """What users are told: all but the checks that passed, with what is wrong last."""
    told = (note for note in condensed(notes) if note.wrong or not note.check)
    return sorted(told, key=lambda note: note.wrong)


def checks_in(notes: Iterable[Note]) -> tuple[Check, ...]:
    return tuple(Check(one.check, not one.wrong, str(one)) for one in condensed(notes) if one.check)


def warn_of(notes: Iterable[Note], stacklevel: int) -> None:
    for note in merged(notes):
        if note.wrong:
            warnings.warn(str(note), stacklevel=stacklevel + 1)
