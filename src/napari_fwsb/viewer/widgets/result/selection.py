"""Which result a widget's card is about."""

from typing import Any

from ...runs.comparison import at_slider
from ...runs.run import Run
from ...runs.workbench import Workbench


class Selection:
    """The result that was last selected, or else the newest of the input.

    Only runs of `function` count, so that each widget keeps to its own kind of result.
    """

    def __init__(self, workbench: Workbench, function: str) -> None:
        self._workbench, self._function = workbench, function
        #: The run whose layer stands for the result.
        self.run: Run | None = None
        #: That run and those of the other channels, in the file's order.
        self.runs: list[Run] = []
        self._active: Any = None

    def leave_unless_of(self, source: Any) -> None:
        """Another input ends the card of this one, but deleting the only input does not."""
        if source is not None and all(run.recipe.source is not source for run in self.runs):
            self.run = None

    def update(self, source: Any) -> None:
        viewer = self._workbench.viewer
        ours = [run for run in self._workbench.runs if run.recipe.function == self._function]
        active = viewer.layers.selection.active
        selected = [run for run in ours if run.layer is active]
        if selected and active is not self._active:
            self.run = selected[0]
        self._active = active if selected else None
        if self.run not in ours:
            own = [run for run in ours if run.recipe.source is source and not run.label]
            self.run = own[-1] if own else None
        if (run := self.run) is None:
            self.runs = []
            return
        self.run = at_slider(run)
        self.runs = self._workbench.channels(self.run)
