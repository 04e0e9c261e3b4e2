"""All runs of one viewer, and the clock that carries their images to the screen."""

import atexit
import os
import weakref
from collections.abc import Iterable
from time import perf_counter, sleep
from typing import Any

from psygnal import Signal
from qtpy.QtCore import QCoreApplication, QTimer

from ...files.small import write_csv
from ..layers.access import holds, plain
from . import naming, report
from .comparing.views import Views
from .opengl import guard_deletion
from .run import Run

#: Seconds between two looks at the workers.
TICK = 0.025
#: Drawing gets this part of the time. It stalls the solver for longer than the window is busy.
SHARE = 0.06
#: Yet it starts at least and at most this often, in seconds.
LONGEST_GAP, SHORTEST_GAP = 0.85, 0.1
#: While no image comes, the progress is still shown this often.
LABEL_DELAY = 0.5

_benches: "weakref.WeakKeyDictionary[Any, Workbench]" = weakref.WeakKeyDictionary()


class Workbench:
    """The table of runs behind the Convergence dock. Get it as `run.workbench`.

    Attributes
    ----------
    runs : list of Run
        Oldest first. A run leaves when its layer is deleted.
    """

    #: A run has come, gone, started or ended.
    changed = Signal()
    #: Layers have new images, and curves new points.
    drawn = Signal()
    #: It is time to show the runs' progress.
    ticked = Signal()
    #: A run's image has been brought to the front.
    fronted = Signal()

    def __init__(self, viewer: Any) -> None:
        self.runs: list[Run] = []
        self._viewer = weakref.ref(viewer)
        self._active: list[Run] = []
        self._timer: Any = None
        self._ticking, self._closed = False, False
        #: When to ask for previews, and when the last drawing began if its cost is not yet known.
        self._next_draw = 0.0
        self._drawing_since: float | None = None
        self._told = 0.0
        #: The name that each run's layer got here. Any other is the user's, and stays.
        self._names: weakref.WeakKeyDictionary[Run, str] = weakref.WeakKeyDictionary()
        self.views = Views(self)
        viewer.layers.events.removed.connect(self._removed)
        if window := getattr(viewer, "window", None):
            window.main_menu.destroyed.connect(self.close)
            guard_deletion(window.main_menu.window())

    @classmethod
    def of(cls, viewer: Any) -> "Workbench":
        viewer = plain(viewer)
        if not hasattr(viewer, "layers"):
            raise ValueError(f"The first argument must be napari's viewer, not {type(viewer)}.")
        if viewer not in _benches:
            _benches[viewer] = cls(viewer)
        return _benches[viewer]

    @property
    def viewer(self) -> Any:
        return self._viewer()

    def table(self) -> list[dict[str, Any]]:
        """One row per run: its name, settings, λ, time, iterations, objective, PSNR and SSIM."""
        return [report.summary(run) for run in self.runs]

    def export_table(self, path: str | os.PathLike[str]) -> None:
        """Write `table` as CSV."""
        write_csv(path, report.COLUMNS, self.table())

    def export_curves(self, path: str | os.PathLike[str]) -> None:
        """Write every iteration of every run as CSV."""
        write_csv(path, report.CURVE_COLUMNS, report.curves(self.runs))

    def channels(self, run: Run) -> list[Run]:
        """`run` and the runs on its image's other channels that were started with it."""
        return [one for one in self.runs if one is run or one in run.behind or run in one.behind]

    def show(self, run: Run) -> None:
        """Bring a run's image to the front, with its other channels, by hiding what covers it."""
        if not (self.views.mode == "side by side" and self.views.shows(run)):
            self.views.show(None)
        for channel in () if self.viewer.canvas.grid.enabled else self.channels(run):
            self.uncover(channel.layer)
            if channel.layer.blending == "additive":
                # It would add to its input, as to the other channels, and not cover it.
                source = channel.recipe.source
                for other in (source, *(r.layer for r in self.runs if r.recipe.source is source)):
                    other.visible = other is channel.layer
        run.display.reveal(self.viewer)
        self.fronted.emit()

    def in_front(self) -> Run | None:
        """The run whose image the canvas shows; None in a grid, or if all are hidden."""
        viewer = self.viewer
        if viewer is None or viewer.canvas.grid.enabled:
            return None
        seen = [run for run in self.runs if self.shows(run.layer) and run.display.on_show(viewer)]
        return max(seen, key=lambda run: viewer.layers.index(run.layer), default=None)

    def flip(self, run: Run) -> None:
        """Show the input of `run` in all channels, or the result if that is hidden."""
        self.views.flip(self.channels(run))

    def grid(self, runs: Iterable[Run] | None = None) -> None:
        """Lay out `runs`, or all, side by side; one result beside its input. No runs ends it."""
        chosen = list(self.runs if runs is None else runs)
        self.views.show("side by side", chosen)
        if not chosen:
            self.viewer.canvas.grid.enabled = False

    def shows(self, layer: Any) -> bool:
        return not self._closed and self.viewer is not None and holds(self.viewer, layer)

    def wake(self, run: Run, at_once: bool = True) -> None:
        """Look after `run` until it is done."""
        if not self.shows(run.layer):
            run.stop()
            run.done = True
            raise ValueError("The layer of this run has been deleted. Start a new run.")
        if run not in self.runs:
            self.runs.append(run)
        if run in self._active and not at_once:
            return
        self._name(run)
        if run not in self._active:
            self._active.append(run)
        if self._timer is None and QCoreApplication.instance() is not None:
            self._timer = QTimer()
            self._timer.timeout.connect(self._tick)
        if self._timer is not None and not self._timer.isActive():
            self._timer.start(int(1000 * TICK))
        if at_once and (run.worker is None or run.worker.collected):
            run.poll(False)
        self.changed.emit()

    def wait_for(self, run: Run) -> None:
        app: Any = QCoreApplication.instance()
        while not run.done:
            if self._ticking:
                raise RuntimeError(
                    "wait() cannot be called while the viewer handles a run's event."
                )
            if run.worker is not None and run.worker.is_alive():
                run.worker.join(TICK)
            elif run.worker is None:
                sleep(TICK)
            if app is not None:
                app.processEvents()
            self._tick()

    def close(self) -> None:
        """Stop all runs, because the window has gone."""
        self._closed = True
        for run in self._active:
            run.stop()
        self.runs.clear()

    def _name(self, run: Run) -> None:
        """Name a repeated run by how it differs from the first of its kind."""
        layer, recipe = run.layer, run.recipe
        if run.label or self._names.setdefault(run, layer.name) != layer.name:
            return
        stem = f"{recipe.source.name} {recipe.participle}"
        first = next(
            one
            for one in self.runs
            if one.recipe.source is recipe.source
            and one.recipe.participle == recipe.participle
            and not one.label
        )
        if first is not run:
            taken = {one.name for one in self.viewer.layers if one is not layer} | {stem}
            layer.name = naming.free_name(stem, naming.differences(recipe, first.recipe), taken)
            self._names[run] = layer.name

    def _tick(self) -> None:
        if self._ticking:
            return
        self._ticking, now = True, perf_counter()
        if self._drawing_since is not None:
            # The canvas is painted after a layer is set, so only now is the whole cost known.
            cost = now - self._drawing_since - TICK
            gap = min(max(LONGEST_GAP, 2 * cost), max(SHORTEST_GAP, cost / SHARE))
            self._next_draw = self._drawing_since + gap
            self._drawing_since = None
        draw = now >= self._next_draw
        try:
            drawn = any([self._poll(run, draw) for run in tuple(self._active)])  # noqa: C419
            ended = [run for run in self._active if run.done]
            self._active = [run for run in self._active if not run.done]
            if not self._active and self._timer is not None:
                self._timer.stop()
            if self._closed:
                return
            for run in ended:
                self._drop_if_empty(run)
            if ended:
                self.views.refresh()
                self.changed.emit()
            elif drawn:
                self._drawing_since = now
                self.drawn.emit()
            # Any label that changes repaints the whole window, so labels go with the images.
            if drawn or ended or now > max(self._next_draw, self._told) + LABEL_DELAY:
                self._told = now
                self.ticked.emit()
        finally:
            self._ticking = False

    def _poll(self, run: Run, draw: bool) -> bool:
        try:
            return run.poll(draw)
        except Exception as error:
            run.fail(error)
            return False

    def _drop_if_empty(self, run: Run) -> None:
        """Remove a layer that never got an image, unless another run has yet to fill it."""
        sharing = [one for one in self.runs if one.layer is run.layer]
        if self.shows(run.layer) and all(one.done and not one.display.used for one in sharing):
            run.recipe.source.visible |= run.layer.blending == "additive"
            self.viewer.layers.remove(run.layer)

    def uncover(self, layer: Any) -> None:
        """Show `layer`, and hide the results and by-products in front of it."""
        layer.visible = True
        layers = list(self.viewer.layers)
        ours = [one for run in self.runs for one in (run.layer, *run.extras.values())]
        if layer.blending == "additive":
            # The results of other channels add to it, and cover nothing.
            source = next((run.recipe.source for run in self.runs if run.layer is layer), layer)
            others = [run.layer for run in self.runs if run.recipe.source is not source]
            ours = [one for one in ours if not (one in others and one.blending == "additive")]
        for above in layers[layers.index(layer) + 1 :] if layer in layers else ():
            if above in ours:
                above.visible = False

    def _removed(self, event: Any) -> None:
        gone = [run for run in self.runs if run.layer is event.value]
        for run in gone:
            run.stop()
            run.follow(None)
            self.runs.remove(run)
        if gone:
            self.changed.emit()


@atexit.register
def _end_workers() -> None:
    """A thread that is cut off inside a kernel, or a write, may crash the exit."""
    runs = [run for bench in _benches.values() for run in bench._active]
    for run in runs:
        run.stop()
    for run in runs:
        if run.worker is not None:
            run.worker.join(30)
