"""The one comparison that a viewer shows at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, Literal, Protocol

from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import QTimer

from ....stacks.axis_roles import role
from ..by_products import ZERO_FILLED
from ..run import Run
from .before import before_layer, has_before, is_scan, zero_filled
from .changes import Changes
from .curtain import Curtain

Mode = Literal["before", "after", "side by side", "curtain"]
#: Screen pixels between images that stand side by side.
GAP = 4


class Bench(Protocol):
    """What the views need of the `Workbench`."""

    runs: list[Run]

    @property
    def viewer(self) -> Any: ...
    def channels(self, run: Run) -> list[Run]: ...


class Views:
    """Shows results against their inputs, and leaves the layers as they were when that ends.

    A comparison also ends when a layer is added or deleted. It never sets a layer's contrast.
    """

    changed = Signal()

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self.mode: Mode | None = None
        self.runs: list[Run] = []
        self.curtain: Curtain | None = None
        #: Whether the layers are being changed from here.
        self.busy = False
        self._changes: Changes | None = None
        self._turn: Changes | None = None
        self._zero_filled: dict[Run, Any] = {}
        events = bench.viewer.layers.events
        for begun, ended in (
            (events.inserting, events.inserted),
            (events.removing, events.removed),
        ):
            begun.connect(self._interrupt)
            ended.connect(self._tidy)

    @property
    def from_side(self) -> bool:
        return self._turn is not None

    def shows(self, run: Run) -> bool:
        return any(one.layer is run.layer for one in self.runs)

    def show(self, mode: Mode | None, runs: Sequence[Run] = ()) -> None:
        """Compare one result, given as a run per channel. Side by side also takes several results.

        A `mode` of None ends the comparison, but not the view from the side. A result whose input
        has been deleted is shown alone.
        """
        results = self._results(runs)
        alone = len(results) == 1 and all(map(has_before, results[0]))
        if not alone and mode in ("before", "curtain"):
            mode = "after"
        alone &= mode not in (None, "after")
        befores = [before_layer(run) for run in results[0]] if alone else []
        with self._changing():
            self._undo()
            if mode is None or not results:
                return
            changes = self._changes = Changes(self._bench.viewer)
            self.mode, self.runs = mode, [run for result in results for run in result]
            pairs = zip(results[0], befores, strict=False)
            self._zero_filled = {run: before for run, before in pairs if is_scan(run)}
            if mode in ("before", "side by side"):
                for run, layer in self._zero_filled.items():
                    changes.add(layer, run.layer)
            if mode == "side by side":
                self._lay_out(changes, results, befores)
            else:
                self._stack(changes, results[0], befores)
            changes.connect(changes.viewer.canvas.grid.events.enabled, self._overruled)

    def flip(self, runs: Sequence[Run]) -> None:
        """Show the input, or the result if the input is on show."""
        hidden = not any(run.layer.visible for run in runs)
        self.show("after" if hidden else "before", runs)

    def turn(self, run: Run | None) -> None:
        """Look at the volume of `run` from the side. None goes back to the view as it was."""
        mode, runs, viewer = self.mode, self.runs, self._bench.viewer
        with self._changing():
            self._undo()
            self._turn_back()
            if run is not None and (depth := depth_axis(run)) is not None:
                dims, self._turn = viewer.dims, Changes(viewer)
                self._turn.keep_camera()
                self._turn.set(dims, ndisplay=2)
                depth += dims.ndim
                across = next(axis for axis in reversed(dims.order) if axis != depth)
                others = [axis for axis in dims.order if axis not in (depth, across)]
                # The cut goes through the middle of what was on the screen.
                if (down := dims.displayed[0]) != depth:
                    dims.set_point(down, viewer.scene.camera.center[-2])
                self._turn.set(dims, order=(*others, depth, across))
                viewer.reset_view()
            self.show(mode, runs)

    def end(self) -> None:
        if self.mode or self._turn:
            with self._changing():
                if self.mode:
                    self._undo()
                self._turn_back()

    def refresh(self) -> None:
        """Take a new zero-filled image, as painting the mask gives."""
        for run, layer in self._zero_filled.items():
            if (image := zero_filled(run)) is not None:
                layer.data = image
                if self.curtain:
                    self.curtain.refresh()

    @contextmanager
    def _changing(self) -> Iterator[None]:
        busy, self.busy = self.busy, True
        try:
            yield
        except BaseException:
            self._undo()
            raise
        finally:
            self.busy = busy
            if not busy:
                self.changed.emit()

    def _undo(self) -> None:
        changes, self._changes = self._changes, None
        self._forget()
        if changes:
            changes.undo()

    def _forget(self) -> None:
        self.mode, self.runs, self.curtain, self._zero_filled = None, [], None, {}

    def _turn_back(self) -> None:
        turn, self._turn = self._turn, None
        if turn:
            turn.undo()

    def _results(self, runs: Sequence[Run]) -> list[list[Run]]:
        """`runs` as the channels of each result. The positions of a sweep count as one."""
        results: dict[Any, list[Run]] = {}
        for run in runs:
            if channels := self._bench.channels(run):
                results.setdefault(channels[0].layer, channels)
        return list(results.values())

    def _stack(self, changes: Changes, runs: list[Run], befores: list[Any]) -> None:
        """Show the input, the result, or the result behind a curtain."""
        viewer = changes.viewer
        shown = befores if self.mode == "before" else [run.layer for run in runs]
        sources = [run.recipe.source for run in runs]
        related = [
            layer
            for run in self._bench.runs
            if run.recipe.source in sources
            for layer in (run.layer, *run.extras.values())
        ]
        # An additive result would add to its input. Any other covers it, or a region of it.
        related += [run.recipe.source for run in runs if run.layer.blending == "additive"]
        lowest = min(map(viewer.layers.index, shown))
        changes.set(viewer.canvas.grid, enabled=False)
        for place, layer in enumerate(viewer.layers):
            covers = place > lowest and isinstance(layer, Image) and layer.blending != "additive"
            if layer in shown or layer in related or covers:
                changes.set(layer, visible=layer in shown)
        _blend(changes, shown)
        if self.mode == "curtain":
            changes.set(viewer.dims, ndisplay=2)
            changes.connect(viewer.dims.events.ndisplay, self._overruled)
            models = [run.layer if is_scan(run) else run.recipe.source for run in runs]
            self.curtain = Curtain(changes, befores, models)
            _label_sides(changes, runs[0], self.curtain.on_left)
        else:
            changes.label(_before(runs[0]) if self.mode == "before" else "After", "top_left")

    def _lay_out(self, changes: Changes, results: list[list[Run]], befores: list[Any]) -> None:
        viewer, grid = changes.viewer, changes.viewer.canvas.grid
        camera = viewer.scene.camera
        zoom, centre = camera.zoom, camera.center
        changes.keep_camera()
        panels = [[run.layer for run in result] for result in results]
        if befores:
            panels.insert(0, befores)
        elif len(set(map(len, panels))) > 1:
            panels = [[layer] for panel in panels for layer in panel]
        shown, stride = [layer for panel in panels for layer in panel], len(panels[0])
        for layer in viewer.layers:
            changes.set(layer, visible=layer in shown)
        # napari fills each cell of its grid with `stride` neighbours in the list of layers.
        cells = [{viewer.layers.index(layer) // stride for layer in panel} for panel in panels]
        if any(len(cell) > 1 for cell in cells) or any(
            min(a) >= min(b) for a, b in pairwise(cells)
        ):
            changes.move_to_bottom(shown)
        for panel in panels:
            _blend(changes, panel)
        shape = (1, 2) if befores else (-1, -1)
        changes.set(grid, stride=stride, shape=shape, spacing=GAP, enabled=True)
        if befores:
            _label_sides(changes, results[0][0], True)
        else:
            for layer in shown:
                changes.set(layer.name_overlay, visible=True)
        bases = {run.base for run in self.runs}
        if not befores and len(shown) > 1 and len(bases) == 1 and None not in bases:
            # The entrants of a race start with one contrast, and keep it.
            viewer.layers.link_layers(shown, ["contrast_limits"])
            changes.on_undo(viewer.layers.unlink_layers, shown, ["contrast_limits"])
        viewer.reset_view()
        if zoom > 2.2 * camera.zoom:
            # The user has zoomed in on a detail.
            camera.zoom, camera.center = zoom, centre

    def _overruled(self, _: Any = None) -> None:
        """The user has pressed one of napari's own buttons."""
        self._interrupt()
        self._tidy()

    def _interrupt(self, _: Any = None) -> None:
        if self._changes and not self.busy:
            self._forget()
            self._changes.undo_values()

    def _tidy(self, _: Any = None) -> None:
        """Restore the list of layers after an interruption, once napari is done with that list."""
        changes, viewer = self._changes, self._bench.viewer
        if self.busy or changes is None:
            return

        def finish() -> None:
            if self._changes is changes:
                self.show(None)

        if getattr(viewer, "window", None) and len(viewer.layers):
            QTimer.singleShot(0, finish)
        else:
            finish()


def depth_axis(run: Run) -> int | None:
    """The axis along which a volume's planes lie, counted from the end; None for a flat image."""
    labels = run.place.axis_labels
    axes = (run.result.axes if run.result else None) or ()
    named = [axis for axis, label in enumerate(labels) if role(label) == "z"]
    found = named or list(axes[:-2])
    if not found or run.layer.level_shapes[0][found[0] - len(labels)] < 2:
        return None
    return found[0] - len(labels)


def _blend(changes: Changes, channels: Sequence[Any]) -> None:
    """Let no channel cover another."""
    for layer in sorted(channels, key=changes.viewer.layers.index)[1:]:
        changes.set(layer, blending="additive")


def _before(run: Run) -> str:
    return f"Before ({ZERO_FILLED})" if is_scan(run) else "Before"


def _label_sides(changes: Changes, run: Run, before_on_left: bool) -> None:
    places = ("top_left", "top_right") if before_on_left else ("top_right", "top_left")
    changes.label(_before(run), places[0])
    changes.label("After", places[1])
