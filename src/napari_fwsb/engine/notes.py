"""What a run has to tell its user: what it assumed, and what looks wrong."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple


class Note(NamedTuple):
    """A sentence. With a number of `pixels`, it has places for that, {n}, and its plural, {s}."""

    words: str
    wrong: bool = False
    pixels: int = 0

    @classmethod
    def of(cls, text: str, wrong: bool = False) -> "Note":
        """A sentence that is told as it is, also with braces from a file's names in it."""
        return cls(text.replace("{", "{{").replace("}", "}}"), wrong)

    def __str__(self) -> str:
        return self.words.format(n=f"{self.pixels:,}", s="" if self.pixels == 1 else "s")


def merged(notes: Iterable[Note]) -> list[Note]:
    """Each sentence once, with its pixels summed, and what is wrong last."""
    sums: dict[tuple[str, bool], int] = {}
    for words, wrong, pixels in notes:
        sums[words, wrong] = sums.get((words, wrong), 0) + pixels
    return sorted((Note(*key, n) for key, n in sums.items()), key=lambda note: note.wrong)


def warn_of(notes: Iterable[Note], stacklevel: int) -> None:
    for note in merged(notes):
        if note.wrong:
            warnings.warn(str(note), stacklevel=stacklevel + 1)
