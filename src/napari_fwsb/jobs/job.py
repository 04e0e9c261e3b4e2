"""A checked run that has not started: the one path that scripts and widgets share."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape
from ..engine.notes import Note, warn_of
from ..engine.options import Options
from .result import Result, Row


class Job(ABC):
    """Work that proceeds in small steps, and has a result wherever it is stopped.

    Making a job checks the input and is quick. All slow work happens in `steps`. Call `preview`
    and `result` between steps, or after them, on the thread that takes the steps.
    """

    def __init__(self, shape: Shape, dtype: Any, options: Options) -> None:
        #: Of the result's image.
        self.shape, self.dtype = shape, np.dtype(dtype)
        self.options = options
        #: The history so far. Rows are only ever appended.
        self.rows: list[Row] = []
        #: Counts up whenever `preview` has something new.
        self.revision = 0
        #: Roughly how much is done, from 0 to 1.
        self.fraction = 0.0
        self._message = "Starting"
        #: What was assumed, and what looks wrong.
        self.notes: list[Note] = []
        #: By-products to keep, named before the first step: "residual", "degraded" (for MRI the
        #: zero-filled image) or "maps". Those that the problem knows end up in `extras`.
        self.wanted: set[str] = set()
        self.extras: dict[str, Array] = {}
        #: The caller's own keywords, such as `boundary`, which join `Result.options`.
        self.keywords: dict[str, Any] = {}
        #: `axes`, `spacing` and `axis_labels` of the Result.
        self.geometry: dict[str, Any] = {}
        #: The PSF, or the best guess while it is being found. A list has one per channel.
        self.psf: Any = None
        #: What a search for the PSF came to.
        self.found: Any = None

    @property
    def message(self) -> str:
        """What is going on, in the user's words. Any thread may read it, also during a step."""
        compiling = sys.modules.get("napari_fwsb.compute.compiling")
        if getattr(compiling, "is_compiling", bool)():
            return "Compiling for this computer (first time only)"
        return self._message

    @message.setter
    def message(self, text: str) -> None:
        self._message = text

    def show(self, state: Any) -> None:  # noqa: B027
        """Hear of a state that has just iterated, also in a search. It may become the preview."""

    @abstractmethod
    def steps(self) -> Generator[None, None, None]:
        """Do the work, yielding often, and call the callback. Closing the generator stops it."""

    @abstractmethod
    def preview(self) -> Any:
        """The image so far, which later steps leave alone; None if there is none yet."""

    @abstractmethod
    def result(self) -> Result:
        """The result so far. Its reason is "stopped" unless the steps ran out."""

    def run(self) -> Result:
        """Take all steps."""
        with closing(self.steps()) as steps:
            if self.options.progress:
                self._follow(steps)
            for _ in steps:
                pass
        result = self.result()
        warn_of(self.notes, stacklevel=3)
        return result

    def _follow(self, steps: Generator[None, None, None]) -> None:
        from tqdm.auto import tqdm

        with tqdm(total=100, bar_format="{l_bar}{bar}| {elapsed}") as bar:
            for _ in steps:
                bar.set_description_str(self.message, refresh=False)
                bar.update(max(0, int(100 * self.fraction) - bar.n))
            bar.update(100 - bar.n)
