"""One run repeated for several values of an option."""

import math
import numbers
from typing import Any

import numpy as np

from ...compute import memory
from ...engine.options import SPECS
from ...jobs.result import Result
from ..layers.access import MADE, look_of
from .display import Display
from .naming import free_name
from .run import Run
from .workbench import Workbench

MOST_VALUES = 64


class Comparison:
    """What `compare` returns.

    Attributes
    ----------
    runs : list of Run
        One per value, solved one after the other.
    layers : list of napari.layers.Image
        One per run, or for a sweep a single one with the values along its first axis.
    """

    def __init__(self, base: Run, option: str, values: Any) -> None:
        values = _checked(base, option, values)
        bench, recipe = Workbench.of(base.workbench.viewer), base.recipe
        viewer, model = bench.viewer, base.layer
        blank = model.data[0] if model.multiscale else model.data
        blank = blank if base.display.index is None else blank[base.display.index]
        size = 3 * len(values) * math.prod(blank.shape) * 4
        memory.require(size, "This comparison", "Give fewer values, or compare on a region.")
        labels = [f"{option} = {one:.4g}" if _is_number(one) else str(one) for one in values]
        look, place = look_of(model), base.place
        taken = {one.name for one in viewer.layers}
        if all(map(_is_number, values)):
            dtype = blank.dtype if model.rgb else np.float32
            layer = viewer.add_image(
                np.zeros((len(values), *blank.shape), dtype),
                name=free_name(f"{model.name} {option} sweep", [], taken),
                metadata={MADE: True, "values": values},
                **look,
                **place.behind(option).keywords(),
            )
            displays = [Display(layer, index) for index in range(len(values))]
        else:
            empty, keywords = np.zeros(blank.shape, blank.dtype), look | place.keywords()
            names = [free_name(f"{label}: {recipe.source.name}", [], taken) for label in labels]
            displays = [
                Display(viewer.add_image(empty, name=name, metadata={MADE: True}, **keywords))
                for name in names
            ]

        self.runs: list[Run] = []
        for value, label, display in zip(values, labels, displays, strict=True):
            changes = {option: value} | ({"weights": "logexp"} if option == "mu" else {})
            display.model = None if base.display.used else model
            run = Run(bench, recipe.changed(**changes), display, place)
            run.queue_behind(base, self.runs, label)
            self.runs.append(run)
        self.layers = list(dict.fromkeys(run.layer for run in self.runs))
        for run in self.runs:
            bench.wake(run)
        if len(self.layers) > 1:
            bench.grid(self.runs)
        else:
            bench.show(self.runs[0])

    @property
    def layer(self) -> Any:
        """The first of `layers`, which for a sweep is the only one."""
        return self.layers[0]

    def stop(self) -> None:
        """End the run that is under way, and drop those that wait."""
        for run in self.runs:
            run.stop()

    def wait(self) -> list[Result]:
        """Keep the window alive until all runs have ended, and return the results of those run."""
        for run in self.runs:
            run.join()
        return [run.wait() for run in self.runs if run.result or run.error]


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _checked(base: Run, option: str, values: Any) -> list[Any]:
    if not isinstance(base, Run):
        raise ValueError("compare needs a run, as deblur_layer or reconstruct_layer returns it.")
    if not base.workbench.shows(base.layer):
        raise ValueError("The layer of this run has been deleted. Start a new run.")
    if base.recipe.arguments.get("out") or option == "out":
        raise ValueError("Runs that write to a folder cannot be compared. Compare on a region.")
    if option not in (*SPECS, "boundary"):
        raise ValueError(f"Cannot compare {option!r}. Allowed: boundary, {', '.join(SPECS)}.")
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(values, list | tuple | range) or not 0 < len(values) <= MOST_VALUES:
        raise ValueError(f"Give {option} as a list of 1 to {MOST_VALUES} values, not {values!r}.")
    for value in values:
        base.recipe.changed(**{option: value}).options()
    if option == "strength" and not base.tunable:
        raise ValueError("strength scales an automatic λ, and this run has none. Compare lam.")
    return list(values)
