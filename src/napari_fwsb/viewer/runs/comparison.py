"""One run repeated for several values of an option."""

import math
import numbers
from collections.abc import Sequence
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
#: A sweep goes from a factor of 8 below the run's value to as much above.
FACTORS = 2.0 ** np.arange(-3, 4)
#: What the user calls an option.
NAMES = {"strength": "Smoothing", "lam": "Smoothing", "psf_scale": "PSF width"}


class Comparison:
    """What `compare` returns.

    Attributes
    ----------
    runs : list of Run
        One per value, solved one after the other.
    layers : list of napari.layers.Image
        One per run, or for a sweep a single one with the values along its first axis.
    """

    def __init__(
        self,
        base: Run,
        option: str,
        values: Any,
        others: Sequence[Run] = (),
        labels: Sequence[str] = (),
        start: int | None = None,
    ) -> None:
        """`others` are further channels. A sweep opens at `start`, or at the value of `base`."""
        bases = [base, *others]
        for one in bases:
            values = _checked(one, option, values)
        bench = Workbench.of(base.workbench.viewer)
        size = 3 * len(values) * sum(math.prod(_image(one).shape) for one in bases) * 4
        memory.require(size, "This comparison", "Give fewer values, or compare on a region.")
        bench.views.show(None)
        labels = labels or [_label(option, value) for value in values]
        is_sweep = all(map(_is_number, values))
        displays = [
            _sweep_displays(one, option, values) if is_sweep else _race_displays(one, labels)
            for one in bases
        ]
        if start is None:
            start = _nearest(base, option, values) if is_sweep else 0
        queue: list[Run] = []
        rows: list[list[Run]] = [[] for _ in values]
        for index in sorted(range(len(values)), key=lambda index: abs(index - start)):
            changes = {option: values[index]} | ({"weights": "logexp"} if option == "mu" else {})
            for one, display in zip(bases, (each[index] for each in displays), strict=True):
                display.model = None if one.display.used else one.layer
                run = Run(bench, one.recipe.changed(**changes), display, one.place)
                run.queue_behind(one, queue, labels[index])
                run.behind = tuple(rows[index])
                rows[index].append(run)
                queue.append(run)
        self.runs = [run for row in rows for run in row]
        self.layers = list(dict.fromkeys(run.layer for run in self.runs))
        for run in self.runs:
            bench.wake(run)
        if is_sweep or len(values) == 1:
            bench.show(rows[start][0])
        else:
            bench.grid(self.runs)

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


def sweep_smoothing(run: Run) -> Comparison:
    """Sweep the smoothing of all channels of a result, around its present value."""
    if run.result is None:
        raise ValueError("A sweep goes around the values of a run. Let this one finish first.")
    if not run.tunable:
        labels = [_label("strength", factor) for factor in FACTORS]
        return sweep(run, "lam", FACTORS * np.mean(run.result.lam), labels)
    return sweep(run, "strength", FACTORS * run.recipe.arguments.get("strength", 1))


def sweep(run: Run, option: str, values: Any, labels: Sequence[str] = ()) -> Comparison:
    """Sweep an option in all channels of a result, whose own value is the middle one."""
    first, *others = Workbench.of(run.workbench.viewer).channels(run)
    return Comparison(first, option, values, others, labels, len(values) // 2)


def positions(run: Run) -> list[Run]:
    """The runs along the slider of the sweep that `run` belongs to; none if there is no sweep."""
    runs = Workbench.of(run.workbench.viewer).runs
    return [one for one in runs if one.layer is run.layer and one.display.index is not None]


def at_slider(run: Run) -> Run:
    """The position of a sweep that its slider is at. Any other run stands for itself."""
    if not (runs := positions(run)):
        return run
    index = round(run.layer.world_to_data(run.workbench.viewer.dims.point)[0])
    return runs[min(max(index, 0), len(runs) - 1)]


def use(run: Run) -> None:
    """Make a position of a sweep the result that was swept, in all channels, and end the sweep."""
    bench = Workbench.of(run.workbench.viewer)
    chosen = bench.channels(run)
    if not all(one.done and one.result and one.worker and not one.error for one in chosen):
        raise ValueError(f"{run.label} has no result yet. Wait for it, or choose another.")
    bases = [one.base for one in chosen if one.base and bench.shows(one.base.layer)]
    if len(bases) < len(chosen):
        raise ValueError("The result that was swept has been deleted. Save this position instead.")
    if not all(base.done for base in bases):
        raise ValueError("The result that was swept is being solved again. Wait, or press Stop.")
    bench.views.end()
    for one, base in zip(chosen, bases, strict=True):
        base.adopt(one)
        bench.viewer.layers.remove(one.layer)
    bench.show(bases[0])


def _image(run: Run) -> Any:
    image = run.layer.data[0] if run.layer.multiscale else run.layer.data
    return image if run.display.index is None else image[run.display.index]


def _sweep_displays(base: Run, option: str, values: list[Any]) -> list[Display]:
    viewer, image, name = base.workbench.viewer, _image(base), NAMES.get(option, option)
    layer = viewer.add_image(
        np.zeros((len(values), *image.shape), image.dtype if base.layer.rgb else np.float32),
        name=free_name(f"{base.layer.name}, {name} sweep", [], {one.name for one in viewer.layers}),
        metadata={MADE: True, "values": values},
        **look_of(base.layer),
        **base.place.behind(name).keywords(),
    )
    return [Display(layer, index) for index in range(len(values))]


def _race_displays(base: Run, labels: Sequence[str]) -> list[Display]:
    viewer, image = base.workbench.viewer, _image(base)
    empty, taken = np.zeros(image.shape, image.dtype), {one.name for one in viewer.layers}
    keywords = look_of(base.layer) | base.place.keywords()
    names = [free_name(f"{label}: {base.recipe.source.name}", [], taken) for label in labels]
    return [
        Display(viewer.add_image(empty, name=name, metadata={MADE: True}, **keywords))
        for name in names
    ]


def _label(option: str, value: Any) -> str:
    if option == "strength":
        return f"{NAMES[option]} × {value:.3g}"
    return f"{option} = {value:.4g}" if _is_number(value) else str(value)


def _nearest(base: Run, option: str, values: list[Any]) -> int:
    """The position of the value that `base` has, or of the nearest."""
    own = base.result.options.get(option) if base.result else None
    own = base.result.lam if base.result and option == "lam" else own
    own = base.recipe.arguments.get(option, 1) if option == "strength" else own
    if own is None or not all(map(_is_number, np.ravel(own).tolist())):
        return 0
    return int(np.abs(np.subtract(values, np.mean(own))).argmin())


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
