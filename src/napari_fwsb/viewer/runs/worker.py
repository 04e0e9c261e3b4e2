"""The thread that steps a job. It touches neither napari nor Qt.

napari's generator worker queues every yield and loses a RuntimeError. This one holds a single
preview, made only when the window asks for it, and keeps whatever went wrong.
"""

import threading
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from time import perf_counter, sleep
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...engine.notes import Note
from ...engine.options import Options
from ...jobs.job import Job
from ...jobs.result import Result
from ..recipes.recipe import Recipe
from ..warm_up.background import WARM_UP

#: Bytes of iterates kept for the "iterations" layer.
HISTORY_BYTES = 256 << 20
#: Seconds that the window gets for drawing before a solver's clock starts in a race.
SETTLING = 0.5


def prepared(
    recipe: Recipe,
    checked: Job | None,
    notes: Collection[Note],
    racing: bool,
    origin: tuple[Options, list[Any]],
) -> Job:
    """The job of `recipe`, which is `checked` if that was made already, with `notes` added.

    `origin` is the request before earlier findings were filled in, and the blurs among those.
    """
    if racing:
        # Neither loading its kernels nor drawing the layers must count against a solver.
        for _ in recipe.changed(max_iter=1, callback=None).job().steps():
            pass
        sleep(SETTLING)
    job = checked or recipe.job()
    job.notes += notes
    job.request, job.earlier_blurs = origin
    return job


class IterateHistory:
    """Evenly spaced iterates: whenever the budget is spent, every other one goes."""

    def __init__(self) -> None:
        self.frames: dict[int, Array] = {}
        self._stride, self._next = 1, 1.0

    def due(self, iteration: int) -> bool:
        return iteration >= self._next

    def add(self, iteration: int, image: Array) -> None:
        # The result will be the last frame.
        room = HISTORY_BYTES // image.nbytes - 1
        if room < 2:
            self._next = np.inf
            return
        self.frames[iteration] = image.copy()
        if len(self.frames) > room:
            self.frames = dict(list(self.frames.items())[::2])
            self._stride *= 2
        self._next = max(self.frames) + self._stride


class Worker(threading.Thread):
    """Runs the job that `make` returns. `shown` turns an image into what a layer can hold."""

    def __init__(
        self,
        make: Callable[[], Job],
        shown: Callable[[Any], Any],
        score: Callable[[Result], dict[str, float]],
        wanted: Collection[str],
    ) -> None:
        super().__init__(name="napari-fwsb", daemon=True)
        self._make, self._shown, self._score, self._wanted = make, shown, score, set(wanted)
        self._preview: Any = None
        self.began = self.ended = perf_counter()
        self.job: Job | None = None
        #: The job's notes from before its first iteration.
        self.early_notes: list[Note] = []
        self.history = IterateHistory() if "iterations" in wanted else None
        #: The window sets these.
        self.stopping, self.preview_wanted, self.collected = False, True, False
        #: Valid once the thread has ended. A failed run may have a result too.
        self.result: Result | None = None
        self.picture: Any = None
        self.scores: dict[str, float] = {}
        self.error: Exception | None = None

    def take_preview(self) -> Any:
        """The preview that was asked for, once; None until it is there."""
        preview = self._preview
        if preview is not None:
            self._preview = None
        return preview

    @WARM_UP.paused()
    def run(self) -> None:
        try:
            self.job = self._make()
            self._step(self.job)
            self._conclude(self.job)
        except Exception as error:
            self.error = error
            if self.job is not None and self.job.rows:
                with suppress(Exception):
                    self._conclude(self.job)
        self.ended = perf_counter()

    def _step(self, job: Job) -> None:
        job.wanted |= self._wanted - {"iterations"}
        previewed = -1
        with closing(job.steps()) as steps:
            for _ in steps:
                if not job.rows:
                    self.early_notes = job.notes[:]
                if self.stopping:
                    return
                if job.revision == previewed:
                    continue
                history = self.history if self.history and self.history.due(len(job.rows)) else None
                if (self.preview_wanted or history) and (image := job.preview()) is not None:
                    image, previewed = self._shown(image), job.revision
                    if history and isinstance(image, np.ndarray):
                        history.add(len(job.rows), image)
                    if self.preview_wanted:
                        self.preview_wanted, self._preview = False, image

    def _conclude(self, job: Job) -> None:
        self.result = job.result()
        self.picture = self._shown(self.result.image)
        self.scores = self._score(self.result)
