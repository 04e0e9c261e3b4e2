"""The iterates of pieces under way, on their way from the threads that solve to the preview."""

import threading
from dataclasses import replace
from time import monotonic
from typing import NamedTuple

from ..compute.arrays import Array
from ..jobs.job import Job
from ..jobs.result import Row
from .layout import Piece

#: The least seconds between two previews.
GAP = 0.5
#: Bytes of preview per second. Each is copied a few times, at some twenty times this rate.
RATE = 40 << 20


class Preview(NamedTuple):
    piece: Piece
    #: The core only.
    image: Array
    row: Row


class Previews:
    """Pieces make an image only after `ask`, so nobody pays for previews that are not looked at.

    `size` is the bytes of one preview.
    """

    def __init__(self, size: int) -> None:
        self._gap = max(GAP, size / RATE)
        self._asked, self._due = False, 0.0
        self._fresh: dict[int, Preview] = {}
        self._last: set[int] = set()
        self._lock = threading.Lock()

    def ask(self) -> None:
        self._asked = True

    def offer(self, piece: Piece, job: Job) -> None:
        """Called between the steps of the piece's `job`, on its thread."""
        if not (self._asked and job.rows) or piece.number in self._fresh:
            return
        # An early image would be old when it shows. But a slow piece must not miss every turn.
        if piece.number in self._last and monotonic() < self._due - GAP / 2:
            return
        row = replace(job.rows[-1], slice=piece.number)
        preview = Preview(piece, job.preview()[piece.inner], row)
        with self._lock:
            self._fresh[piece.number] = preview

    def drop(self, piece: Piece) -> None:
        """Forget a piece that has ended."""
        with self._lock:
            self._fresh.pop(piece.number, None)

    def take(self) -> list[Preview]:
        """What has been offered, if it is time for the next preview."""
        if not self._fresh or monotonic() < self._due:
            return []
        with self._lock:
            fresh, self._fresh = self._fresh, {}
            self._asked, self._due, self._last = False, monotonic() + self._gap, set(fresh)
        return list(fresh.values())
