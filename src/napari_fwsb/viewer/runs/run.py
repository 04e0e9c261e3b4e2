"""A run in the viewer: a recipe, the worker that computes it and the layer that shows it."""

from functools import partial
from time import perf_counter
from typing import Any, Protocol

import numpy as np
from napari.utils.notifications import show_error

from ...engine.notes import Note, merged, warn_of
from ...engine.options import DEFAULTS
from ...jobs.job import Job
from ...jobs.result import Result, Row
from ..layers.access import Placement
from ..recipes import script
from ..recipes.arguments import Taken, found_psf, layer_arguments
from ..recipes.findings import PREMISES, Findings
from ..recipes.recipe import Recipe
from . import by_products
from .brush import Brush
from .display import Display
from .worker import Worker, prepared

#: Seconds that a solve gets before newer settings replace it, so that a drag shows something.
LEAST_TURN = 0.15
#: These decide which image the layer shows.
FIXED = {"region", "axes", "coil_axis", "shape", "simulate", "out"}
FIXED |= {"read_as", "time_axis", "spokes_per_frame"}
ENDINGS = {"converged": "Finished", "max_iter": "Iteration limit"}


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
    blur : object or None
        What a search for the PSF found: its `kind`, its `numbers` and the `psf`.
    notes : list
        What the run assumed and what looks wrong. `str` gives a sentence, and `wrong` its kind.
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
        self.notes: list[Note] = []
        self.blur: Any = None
        #: Each channel's blur once it is found or fitted, and the `psf` that was asked for.
        self.blurs: list[Any] = []
        self._asked_psf = recipe.arguments.get("psf")
        self._findings: Findings | None = None
        #: Whether a search is under way that no change has overtaken.
        self._searching = False
        self._warned: Result | None = None
        self.done = False
        #: Whether a widget shows the errors, in place of a notification.
        self.quiet = False
        self._show = self._foreseen = show
        #: The job that checked the input, which the first solve takes.
        self._checked = job
        #: The runs that have to end first. The first of them lends its λ.
        self._after: tuple[Run, ...] = ()
        #: The run that this one varies, in a sweep or a race.
        self.base: Run | None = None
        #: The runs whose solves go first, so that only one channel takes up memory at a time.
        self.behind: tuple[Run, ...] = ()
        #: Whether a solve is waiting to start, and whether it starts from the last image.
        self._queued, self._warm = True, False
        self._solved, self._awaited = recipe, False
        self._brush = Brush(lambda: self.recipe.arguments.get("mask"), self._painted)
        display.ignore_hot_pixels(recipe.data)

    def stop(self) -> None:
        """End the run after this step. The layer keeps the last iterate, or goes if it has none."""
        self._queued = False
        if self.worker is not None:
            self.worker.stopping = True

    def wait(self) -> Result:
        """Keep the window alive until the layer holds the result, and return that.

        Each note on something that looks wrong becomes a warning.
        """
        self.join()
        if self.error is not None:
            raise self.error
        if self.result is None:
            raise RuntimeError("The run was stopped before it had an image.")
        if self._warned is not self.result:
            self._warned = self.result
            warn_of(self.notes, stacklevel=2)
        return self.result

    def adjust(self, **changes: Any) -> "Run":
        """Solve again into the same layer, with other options and without a new search for λ.

        Only a change of what the search rests on, such as the PSF, the noise, the weights, the fit
        or the prior, brings a new one. Returns this run.
        """
        if fixed := FIXED & changes.keys():
            raise ValueError(f"{min(fixed)} cannot change within a run. Start a new one.")
        if self.recipe.arguments.get("out"):
            raise ValueError("A run that writes to a folder cannot be adjusted. Start a new one.")
        recipe = self.recipe.changed(**layer_arguments(self.workbench.viewer, changes))
        recipe.options()
        if changes.keys() & {"weights", *PREMISES}:
            self._findings, self._searching = None, False
        # An image from more samples would show what the new mask no longer measures.
        self._warm = "mask" not in changes and (self._warm or not self._queued)
        self.recipe = recipe
        if "psf" in changes:
            self._asked_psf, self.blurs = recipe.arguments["psf"], []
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
        self._after, self.label, self.base = (base, *others), label, base

    def adopt(self, variant: "Run") -> None:
        """Take the settings and the result of a finished variant, without solving again."""
        assert variant.worker is not None
        self.recipe, self._solved = variant.recipe, variant._solved
        self.worker, self._findings = variant.worker, variant._findings
        self.result, self.scores, self.notes = variant.result, variant.scores, variant.notes
        self.display.put(variant.worker.picture)
        # By-products that the variant has not kept take another solve.
        self._queued = any(name in by_products.RECORDED for name in self._show)
        self.done = False
        self.workbench.wake(self)

    def follow(self, mask: Any) -> None:
        """Reconstruct again whenever the Labels layer `mask` is painted; None ends that."""
        self._brush.follow(mask)

    @property
    def name(self) -> str:
        in_sweep = self.display.index is not None
        return f"{self.label}: {self.recipe.source.name}" if in_sweep else self.layer.name

    @property
    def found(self) -> dict[str, Any]:
        """What the search found, with λ and the damping at a strength of 1."""
        return self._findings.options(DEFAULTS) if self._findings else {}

    @property
    def rows(self) -> list[Row]:
        """The history so far."""
        return self.worker.job.rows if self.worker and self.worker.job else []

    @property
    def psf(self) -> Any:
        """The PSF in use, or the best guess while it is being found."""
        return self.worker.job.psf if self.worker and self.worker.job else None

    @property
    def fraction(self) -> float:
        return self.worker.job.fraction if self.worker and self.worker.job else 0.0

    @property
    def status(self) -> str:
        """What is going on, or how the run ended."""
        if self.done:
            if self.error is not None:
                return "Failed"
            reason = getattr(self.result, "stop_reason", None) or ""
            # TV alone ends at its tolerance, while the second stage has a set length.
            priors = np.ravel(self.result.options.get("prior", "")) if self.result else ()
            if reason == "converged" and set(priors) == {"tv"}:
                return "Converged"
            return ENDINGS.get(reason, "Stopped")
        if self.worker is None:
            return "Waiting"
        message = self.worker.job.message if self.worker.job else "Preparing"
        return f"Stopping: {message}" if self.worker.stopping and not self._queued else message

    @property
    def adjustable(self) -> bool:
        """Whether a widget may solve it again. A comparison's runs stand for their labels."""
        return not (self.label or self.recipe.arguments.get("out"))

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
            if self.result is None:
                self.notes = merged(worker.early_notes)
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
        elif all(run.done for run in (*self._after, *self.behind)):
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
        if self._after:
            base = self._after[0]
            if _same(self._asked_psf, base._asked_psf):
                self._keep_blurs(base.blur, base.blurs)
            ours, theirs = self.recipe.arguments, base.recipe.arguments
            if all(_same(ours.get(name), theirs.get(name)) for name in PREMISES):
                self._findings = base._findings
        if self._brush.mask is not None:
            self.recipe = self.recipe.changed(mask=Taken.of(self._brush.mask))
        self._after, self._queued, self.error = (), False, None
        if self._findings is not None and self._findings.suit(self.recipe):
            recipe, notes = self._findings.fill(self.recipe)
            self._searching = False
        else:
            recipe, notes = self.recipe, ()
            self._searching = isinstance(recipe.options().lam, str)
        self._solved = recipe
        if self._warm and self.result is not None and recipe.forgets_its_start:
            recipe = recipe.changed(initial=self.result.image)
        racing = bool(self.label) and self.display.index is None and self.layer.data.size <= 1 << 20
        checked, self._checked = self._checked, None
        origin = self.recipe.options(), self.blurs
        make = partial(prepared, recipe, checked, notes, racing, origin)
        wanted = by_products.recorded(recipe, self._show)
        self.worker = Worker(make, recipe.shown, recipe.scores, wanted)
        self.worker.start()

    def _collect(self, worker: Worker) -> bool:
        worker.collected, self.error = True, worker.error
        if worker.result is None or (self.result is not None and not self.rows):
            return False
        result = self.result = worker.result
        self.scores = worker.scores
        if worker.job is not None and _same(self._asked_psf, self._solved.arguments.get("psf")):
            self._keep_blurs(worker.job.found, worker.job.blurs)
        if self._searching and worker.job is not None and self.rows:
            self._findings = Findings.of(worker.job, worker.early_notes)
        # A solve that newer settings cut short has not been judged.
        if worker.job is not None and not (self._queued and result.stop_reason == "stopped"):
            self.notes = merged(worker.job.notes)
        if result.stop_reason == "stopped" and not self.rows and not self._queued:
            # Its image is still the input, so the workbench removes the layer.
            self.display.used = False
        elif self.workbench.shows(self.layer):
            self.display.put(worker.picture)
        return True

    def _keep_blurs(self, found: Any, blurs: list[Any]) -> None:
        """Later solves and the script take the PSFs that were found or fitted."""
        if self.blurs or not (found or any(one.fitted for one in blurs)):
            return
        self.blur, self.blurs, psf = found, blurs, found_psf(blurs)

        def settled(recipe: Recipe) -> Recipe:
            # What a search found is used at its own width.
            width = {"psf_scale": recipe.arguments.get("psf_scale") or 1.0} if found else {}
            optics = {"optics": None} if recipe.arguments.get("optics") else {}
            return recipe.changed(psf=psf, **width, **optics)

        self.recipe, self._solved = settled(self.recipe), settled(self._solved)

    def _finish(self) -> None:
        self.done = True
        if self.workbench.shows(self.layer) and self.result is not None and self.display.used:
            made = script.Script(self.workbench.viewer, self._solved, self.result, self.layer)
            self.display.record(script.record(made, self._solved, self.result), self.result)
            self.display.leave_black_plane(self.workbench.viewer, self.result.axes or ())
            self._add_by_products(self._show)
        self._notify()

    def _notify(self) -> None:
        if self.error is not None and not (self._awaited or self.quiet):
            known = isinstance(self.error, ValueError)
            show_error(str(self.error) if known else f"{type(self.error).__name__}: {self.error}")

    def _add_by_products(self, names: tuple[str, ...]) -> None:
        if self.worker is not None and self.worker.result is not None:
            for name in names:
                behind = name in self._foreseen
                if not self._by_products.add(name, self.recipe, self.worker, self.name, behind):
                    self._show = tuple(one for one in self._show if one != name)

    def _painted(self) -> None:
        # A stroke is announced before it is made, so the mask is read on the next tick.
        self._queued, self._warm, self.done = True, False, False
        self.workbench.wake(self, at_once=False)


def _same(one: Any, other: Any) -> bool:
    return one is other or (type(one) is type(other) in (float, str) and one == other)
