"""A checked run that has not started: the one path that scripts and widgets share."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, Protocol

import numpy as np

from ..compute.arrays import Array, Shape
from ..engine.notes import Note, checks_in, merged, warn_of
from ..engine.options import Options
from ..engine.plan import Plan
from ..engine.state import State
from .channels import as_asked, chosen, of_channel
from .methods import Account, Sentences, ending, listed, of_plan
from .planning import Planner
from .result import Result, Row


class Work(ABC):
    """One image or a stack, and the request for it. It reports to the job that steps it."""

    #: The axis along which each slice has its own plan.
    channel_axis: int | None = None

    def __init__(self, planner: Planner, shape: Shape, dtype: Any, options: Options) -> None:
        self.planner = planner
        #: Of the result's image.
        self.shape, self.dtype = shape, np.dtype(dtype)
        self.options = options
        #: The caller's own keywords, such as `boundary`, which join `Result.options`.
        self.keywords: dict[str, Any] = {}
        #: The PSF. A list has one per channel.
        self.psf: Any = None
        #: `axes`, `spacing` and `axis_labels` of the Result.
        self.geometry: dict[str, Any] = {}
        #: From the job, a channel, its plan and its request to what `Result.methods` says of the
        #: measurement.
        self.describe: Callable[[Job, int, Plan, Options], Sentences] = lambda *_: {}

    @property
    def piece(self) -> str:
        """What it is solved in, such as "tile"; empty for one image."""
        return ""

    @abstractmethod
    def plan(self, job: "Job") -> Generator[None, None, None]:
        """Give `job` its plans, unless it has them."""

    @abstractmethod
    def solve(self, job: "Job") -> Generator[None, None, None]:
        """Carry out the plans of `job`, and call the callback."""

    def show(self, job: "Job", state: State) -> None:  # noqa: B027
        """Hear of a state that has just iterated, also in a trial. It may become the preview."""

    @abstractmethod
    def preview(self) -> Any:
        """As `Job.preview`."""

    @abstractmethod
    def outcome(self, job: "Job") -> dict[str, Any]:
        """The result's `image`, `weights`, `history`, `stop_reason`, `axes` and the last `lam`."""


class Prelude(Protocol):
    """What has to be found before a job can plan, such as its PSF. It may replace the work."""

    def steps(self, job: "Job") -> Generator[None, None, None]: ...

    def preview(self, job: "Job") -> Any: ...


class Job:
    """Work that proceeds in small steps, and has a result wherever it is stopped.

    Making a job checks the input and is quick. All slow work happens in `steps`. Call `preview`
    and `result` between steps, or after them, on the thread that takes the steps.
    """

    def __init__(self, work: Work, prelude: Prelude | None = None) -> None:
        self.work, self.prelude = work, prelude
        self.shape, self.dtype, self.options = work.shape, work.dtype, work.options
        #: One per channel, at a `strength` and a `damping` of 1; none until they are made.
        self.plans: list[Plan] = []
        #: The history so far. Rows are only ever appended.
        self.rows: list[Row] = []
        #: Counts up whenever `preview` has something new.
        self.revision = 0
        #: Roughly how much is done, from 0 to 1.
        self.fraction = 0.0
        self._message = "Starting"
        #: What was assumed, and what looks wrong.
        self.notes: list[Note] = list(work.options.notes)
        #: By-products to keep, named before the first step: "residual", "degraded" (for MRI the
        #: zero-filled image) or "maps". Those that the problem knows end up in `extras`.
        self.wanted: set[str] = set()
        self.extras: dict[str, Array] = {}
        #: The work's, to which a file or a layer may add.
        self.geometry = dict(work.geometry)
        #: The PSF to show: the work's, or the best guess while it is being found.
        self.psf: Any = work.psf
        #: What a search for the PSF came to.
        self.found: Any = None
        #: Each channel's blur, or one for all, if a prelude has settled them.
        self.blurs: list[Any] = []
        #: For `Result.methods`, where this job repeats what an earlier one chose: the request as
        #: the user made it, and the blurs that were found or fitted for it.
        self.request = work.options
        self.earlier_blurs: list[Any] = []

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

    @property
    def told(self) -> list[Note]:
        return merged(self.notes)

    def show(self, state: State) -> None:
        self.work.show(self, state)

    def steps(self) -> Generator[None, None, None]:
        """Do the work, yielding often. Closing the generator stops it."""
        yield from self.plan()
        yield from self.work.solve(self)

    def plan(self) -> Generator[None, None, None]:
        """Settle all that is automatic."""
        self.message = "Preparing"
        yield
        if self.prelude:
            yield from self.prelude.steps(self)
            self.prelude = None
        yield from self.work.plan(self)
        self.notes += [note for plan in self.plans for note in plan.notes]

    def keywords(self) -> dict[str, Any]:
        """The request with all that was chosen so far. They repeat the run."""
        options = self.work.options
        choices = chosen(self.plans, options) if self.plans else {}
        return options.keywords() | choices | self.work.keywords

    def preview(self) -> Any:
        """The image so far, which later steps leave alone; None if there is none yet."""
        return self.prelude.preview(self) if self.prelude else self.work.preview()

    def result(self) -> Result:
        """The result so far. Its reason is "stopped" unless the steps ran out."""
        keywords, outcome = self.keywords(), self.work.outcome(self)
        if not isinstance(keywords["lam"], str):
            outcome["lam"] = keywords["lam"]
        notes = tuple(map(str, self.told))
        return Result(
            **outcome | self.geometry,
            psf=self.work.psf,
            notes=notes,
            options=keywords,
            checks=checks_in(self.notes),
            _accounts=tuple(self._accounts(outcome["stop_reason"])),
        )

    def _accounts(self, reason: str | None) -> Generator[Account, None, None]:
        work, names = self.work, list(self.geometry.get("channel_names") or ())
        if not self.plans or (reason == "stopped" and not (self.rows or work.piece)):
            stopped = "The run was stopped while it was being prepared, so it has no result."
            yield Account(names[0] if len(names) == 1 else "", {"ending": stopped})
            return
        corrections = [note.method for note in self.told if note.method]
        failed = [check.name for check in checks_in(self.notes) if not check.passed]
        for channel in range(len(self.plans)):
            plan = as_asked(self.plans, work.options, channel)
            asked = of_channel(self.request, channel)
            said = of_plan(plan, asked) | work.describe(self, channel, plan, asked)
            said["corrections"] = " ".join([*corrections, said.get("corrections", "")]).strip()
            said["ending"] = ending(reason, self.rows, plan, asked, work.piece)
            if failed:
                said["checks"] = f"The result failed the program's checks of {listed(failed)}."
            yield Account(names[channel] if len(names) == len(self.plans) else "", said)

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
