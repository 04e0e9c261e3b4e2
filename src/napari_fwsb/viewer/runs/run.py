"""A run in the viewer: a recipe, the worker that computes it and the layer that shows it."""

from time import perf_counter, sleep
from typing import Any, Protocol

from napari.utils.notifications import show_error

from ...jobs.job import Job
from ...jobs.result import Result, Row
from ..layers.access import Placement
from ..recipes import script
from ..recipes.arguments import Taken, layer_arguments
from ..recipes.recipe import Recipe, stronger
from . import by_products
from .display import Display
from .worker import Worker

#: Seconds that a solve gets before newer settings replace it, so that a drag shows something.
LEAST_TURN = 0.15
#: Seconds that the window gets for drawing before a solver's clock starts in a race.
SETTLING = 0.5
ENDINGS = {"converged": "Converged", "max_iter": "Iteration limit"}


class Host(Protocol):
    """What a run needs of the `Workbench` that drives it."""

    @property
    def viewer(self) -> Any: ...
    def shows(self, layer: Any) -> bool: ...
    def uncover(self, layer: Any) -> None: ...
    def wake(self, run: "Run", at_once: bool = True) -> None: ...
    def wait_for(self, run: "Run") -> None: ...


class Run:
    """What `deblur_layer` and `reconstruct_layer` return. Use it on the GUI thread.

    Attributes
    ----------
    layer : napari.layers.Image
        Shows the image as it forms.
    extras : dict
        The layers that `show` has added, by name.
    workbench : Workbench
        All runs of this viewer.
    """

    def __init__(
        self,
        workbench: Host,
        recipe: Recipe,
        display: Display,
        place: Placement,
        show: tuple[str, ...] = (),
        job: Job | None = None,
    ) -> None:
        self.workbench, self.recipe, self.display, self.place = workbench, recipe, display, place
        self.layer, self.label = display.layer, ""
        self._by_products = by_products.ByProducts(lambda: workbench.viewer, self.layer, place)
        self.extras = self._by_products.layers
        self.worker: Worker | None = None
        #: The newest result, and its scores against the reference.
        self.result: Result | None = None
        self.scores: dict[str, float] = {}
        self.error: Exception | None = None
        #: What the search found, with λ at a strength of 1.
        self.found: dict[str, Any] = {}
        self.done = False
        self._show = self._foreseen = show
        #: The job that checked the input, which the first solve takes.
        self._checked = job
        #: The runs that have to end first. The first of them lends its λ.
        self._after: tuple[Run, ...] = ()
        #: Whether a solve is waiting to start, and whether it starts from the last image.
        self._queued, self._warm = True, False
        self._solved, self._awaited = recipe, False
        self._mask: Any = None
        self._strength = 1.0

    def stop(self) -> None:
        """End the run after its present step. The layer keeps the last iterate."""
        self._queued = False
        if self.worker is not None:
            self.worker.stopping = True

    def wait(self) -> Result:
        """Keep the window alive until the layer holds the result, and return that."""
        self.join()
        if self.error is not None:
            raise self.error
        if self.result is None:
            raise RuntimeError("The run was stopped before it had an image.")
        return self.result

    def adjust(self, **changes: Any) -> "Run":
        """Solve again into the same layer, with other options and without a new search for λ.

        The solve starts from the present image, unless the mask changes. Returns this run.
        """
        if fixed := {"region", "axes", "coil_axis", "shape", "simulate", "out"} & changes.keys():
            raise ValueError(f"{min(fixed)} cannot change within a run. Start a new one.")
        if self.recipe.arguments.get("out"):
            raise ValueError("A run that writes to a folder cannot be adjusted. Start a new one.")
        recipe = self.recipe.changed(**layer_arguments(self.workbench.viewer, changes))
        recipe.check_options()
        if changes.keys() & {"weights", "noise", "psf"}:
            self.found = {}
        # An image from more samples would show what the new mask no longer measures.
        self._warm = "mask" not in changes and (self._warm or not self._queued)
        self.recipe = recipe
        if "mask" in changes:
            self.follow(None)
        self._requeue()
        return self

    def show(self, *names: str) -> "Run":
        """Add layers of by-products, solving again for those that were not kept.

        The names are "residual", "weights", "error" and "iterations", and for MRI also "phase",
        "zero-filled" and "maps". Returns this run.
        """
        names = by_products.checked_names(self.recipe, names)
        self._foreseen = tuple(name for name in self._foreseen if name not in names)
        missing = [
            name for name in names if name in by_products.RECORDED and name not in self._show
        ]
        self._show = tuple(dict.fromkeys((*self._show, *names)))
        if missing:
            self._warm = "iterations" not in missing and self.done
            self._requeue()
        elif self.done:
            self._add_by_products(names)
            for key in self.extras.keys() & set(names):
                self.workbench.uncover(self.extras[key])
        return self

    def script(self) -> str:
        """Python that reproduces the result."""
        return str(script.Script(self.workbench.viewer, self._solved, self.result, self.layer))

    def join(self) -> None:
        self._awaited = True
        try:
            self.workbench.wait_for(self)
        except KeyboardInterrupt:
            self.stop()
            raise
        finally:
            self._awaited = False

    def queue_behind(self, base: "Run", others: "list[Run]", label: str) -> None:
        """Make this a variant of `base`, which starts once that and `others` have ended."""
        self._after, self.label = (base, *others), label

    def follow(self, mask: Any) -> None:
        """Reconstruct again whenever the Labels layer `mask` is painted; None ends that."""
        for layer, verb in ((self._mask, "disconnect"), (mask, "connect")):
            if layer is not None:
                # Undo shows only as new data on display.
                for name in ("paint", "labels_update", "set_data"):
                    getattr(layer.events[name], verb)(self._painted)
        self._mask = mask

    @property
    def name(self) -> str:
        in_sweep = self.display.index is not None
        return f"{self.label}: {self.recipe.source.name}" if in_sweep else self.layer.name

    @property
    def rows(self) -> list[Row]:
        """The history so far."""
        return self.worker.job.rows if self.worker and self.worker.job else []

    @property
    def fraction(self) -> float:
        return self.worker.job.fraction if self.worker and self.worker.job else 0.0

    @property
    def status(self) -> str:
        """What is going on, or how the run ended."""
        if self.done:
            if self.error is not None:
                return "Failed"
            return ENDINGS.get(getattr(self.result, "stop_reason", "") or "", "Stopped")
        if self.worker is None:
            return "Waiting"
        message = self.worker.job.message if self.worker.job else "Preparing"
        return f"Stopping: {message}" if self.worker.stopping and not self._queued else message

    @property
    def tunable(self) -> bool:
        """Whether `strength` has an effect that `adjust` can show."""
        given = self.recipe.arguments
        automatic = isinstance(given.get("lam", "auto"), str) and given.get("noise") != 0
        return automatic and not given.get("out") and self.error is None

    def poll(self, draw: bool) -> bool:
        """Take what the worker has, and start the next solve. Returns whether the layer changed."""
        worker, drawn = self.worker, False
        if worker is not None and worker.is_alive():
            if self._queued and self.rows and perf_counter() - worker.began > LEAST_TURN:
                worker.stopping = True
            if (preview := worker.take_preview()) is not None:
                if self.workbench.shows(self.layer):
                    self.display.put(preview)
                return True
            worker.preview_wanted |= draw
            return False
        if worker is not None and not worker.collected:
            drawn = self._collect(worker)
        if not self._queued:
            self._finish()
        elif all(run.done for run in self._after):
            self._start()
        return drawn

    def fail(self, error: Exception) -> None:
        """End the run on an error outside the worker."""
        self.stop()
        self.error, self.done = error, True
        self._notify()

    def _requeue(self) -> None:
        self._queued, self.done = True, False
        self.workbench.wake(self)

    def _start(self) -> None:
        if self._after and self.recipe.arguments.get("noise") is self._after[
            0
        ].recipe.arguments.get("noise"):
            self.found = dict(self._after[0].found)
        if self._mask is not None:
            self.recipe = self.recipe.changed(mask=Taken.of(self._mask))
        self._after, self._queued, self.error = (), False, None
        recipe = self._solved = self.recipe.filled(self.found)
        if self._warm and self.result is not None:
            recipe = recipe.changed(initial=self.result.image)
        racing = bool(self.label) and self.display.index is None and self.layer.data.size <= 1 << 20

        checked, self._checked = self._checked, None

        def make() -> Job:
            if racing:
                # Neither loading its kernels nor drawing the layers must count against a solver.
                recipe.changed(max_iter=1, callback=None).job().run()
                sleep(SETTLING)
            return checked or recipe.job()

        wanted = [by_products.RECORDED[name] for name in self._show if name in by_products.RECORDED]
        self._strength = self.recipe.arguments.get("strength", 1)
        self.worker = Worker(make, recipe.shown, recipe.scores, wanted)
        self.worker.start()

    def _collect(self, worker: Worker) -> bool:
        worker.collected, self.error = True, worker.error
        if worker.result is None or (self.result is not None and not self.rows):
            return False
        result = self.result = worker.result
        self.scores = worker.scores
        if not self.found and isinstance(self._solved.arguments.get("lam", "auto"), str):
            found = self._solved.choices(result) if self.rows else {}
            self.found = stronger(found, 1 / self._strength)
        if self.workbench.shows(self.layer):
            self.display.put(worker.picture)
        return True

    def _finish(self) -> None:
        self.done = True
        if self.workbench.shows(self.layer) and self.result is not None:
            made = script.Script(self.workbench.viewer, self._solved, self.result, self.layer)
            self.display.record(script.record(made, self._solved, self.result), self.result)
            self._add_by_products(self._show)
        self._notify()

    def _notify(self) -> None:
        if self.error is not None and not self._awaited:
            known = isinstance(self.error, ValueError)
            show_error(str(self.error) if known else f"{type(self.error).__name__}: {self.error}")

    def _add_by_products(self, names: tuple[str, ...]) -> None:
        if self.worker is not None and self.worker.result is not None:
            for name in names:
                behind = name in self._foreseen
                if not self._by_products.add(name, self.recipe, self.worker, self.name, behind):
                    self._show = tuple(one for one in self._show if one != name)

    def _painted(self, event: Any) -> None:
        last = self.recipe.arguments.get("mask")
        if event.type != "set_data" or not (isinstance(last, Taken) and last.unchanged):
            # A stroke is announced before it is made, so the mask is read on the next tick.
            self._queued, self._warm, self.done = True, False, False
            self.workbench.wake(self, at_once=False)
