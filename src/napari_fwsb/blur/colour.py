"""Deblurring a large photo as its brightness and two differences of its colours.

A photo's colours share their detail. Their mean holds nearly all of it and less of the noise, so it
gets a full solve. The differences are smooth, and need only a short one.
"""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape
from ..compute.threads import in_slabs
from ..engine.noise import NoiseModel
from ..engine.notes import Note, condensed
from ..engine.options import Options
from ..engine.problem import Problem
from ..engine.stages import Length, Stage
from ..engine.state import State
from ..jobs.channels import as_asked, of_channel
from ..jobs.job import Job
from ..jobs.result import Snapshot
from ..jobs.scores import psnr
from ..jobs.single import Single
from ..stacks.piece_solver import Solver
from ..stacks.stack import Stack
from .crops import crop_shape, middle
from .operators.extent import trimmed
from .planning import stages
from .planning.plan import ImagePlan
from .problem import BlurProblem

#: The brightness and the two differences as sums of red, green and blue. The rows are orthogonal,
#: and a difference has as much independent noise as a colour.
MIXTURES = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[9], [2], [6]])
#: The pixels from which a photo counts as large.
LARGE = 400_000
#: The less detail the differences hold, the more the mean gains, and the fewer iterations it takes.
#: From the first of DETAILS to the second, the part of a colour's iterations rises within these.
DETAILS, BRIGHTNESS_SHARES, DIFFERENCE_SHARES = (0.07, 0.15), (0.7, 1.0), (0.25, 0.7)
#: The part of the bank's iterations that a difference gets.
BANK_SHARE = 0.1
#: The differences may hold this part of the brightness's detail. Fluorescent labels hold more.
MOST_DETAIL = 0.35
#: This part of the pixels may be saturated in only some colours, which no mixture can allow for.
MOST_CLIPPED = 0.02
#: Both are judged on about this many rows or columns.
LINES = 100
#: About as many iterations as TV takes to reach its tolerance.
USUAL_PILOT = 36
NOTE = Note(
    "Solved as the brightness and two differences of the colours.",
    method="The brightness and two colour differences were deconvolved, and then recombined.",
)


@dataclass(frozen=True)
class _Mixture(ImagePlan):
    #: The part of a colour's iterations under TV, and of those under the bank.
    shares: tuple[float, float] = (1.0, 1.0)

    def stages(self, state: State) -> tuple[Stage, ...]:
        pilot, bank = super().stages(state)
        assert bank.length
        assert bank.period
        usual = pilot.length.after(0) if pilot.length else USUAL_PILOT
        first = Length.of(math.ceil(self.shares[0] * usual))
        second, period = (
            Length.of(math.ceil(self.shares[1] * one.after(usual)))
            for one in (bank.length, bank.period)
        )
        return replace(pilot, length=first), replace(bank, length=second, period=period)


@dataclass(frozen=True)
class _Difference(_Mixture):
    """Errors of the PSF and of the noise model show in the brightness, which is judged alone."""

    def with_filter_bank(self, state: State) -> tuple[Stage, ...]:
        return stages.for_least_squares(self.on(state.problem), state, robust=False)

    def verdict(self, state: State, fit: float | None, core: Any) -> list[Note]:
        return []


def is_large_and_blurred(shape: Shape, axes: tuple[int, ...], psf: Array | None) -> bool:
    """Denoising joins the colours in its own way, also under a PSF of one pixel."""
    blurred = psf is not None and trimmed(psf).size > 1
    return blurred and len(shape) == 3 and axes == (0, 1) and math.prod(shape[:2]) >= LARGE


class Photo(Stack):
    """An 8-bit colour photo in memory. If the mixtures do not suit it, it is solved as a `Stack`.

    The slices of its history are then the brightness and the two differences.
    """

    source: Any
    #: The solve under way, and the number of its mixture.
    _running: tuple[Single, int] | None = None

    def preview(self) -> Any:
        if not self._running or (iterate := self._running[0].preview()) is None:
            return super().preview()
        (work, number), image = self._running, self._image.copy()
        _add(image, iterate, work.problem.data, number)
        return image

    @property
    def _image(self) -> Array:
        assert self._canvas
        return self._canvas.image

    def _solve(
        self, job: Job, solver: Solver, built: dict[int, Problem]
    ) -> Generator[None, None, None]:
        photo, plan = self.source.array[..., :3], _shared_plan(job, self.options)
        detail = math.inf if plan is None else _colour_detail(photo, plan.model.noise)
        if detail > MOST_DETAIL or _clips_single_colours(photo):
            yield from super()._solve(job, solver, built)
            return
        assert self._canvas
        extras = self._canvas.extras
        if "degraded" in job.wanted:
            extras["degraded"] = self._image.copy()
        if "residual" in job.wanted:
            extras["residual"] = np.zeros_like(self._image)
        job.notes.append(NOTE)
        flaws, start = None, job.fraction
        for number, own in enumerate(_plans(photo, plan, detail)):
            job.message = "Solving the colours" if number else "Solving the brightness"
            yield
            plane = self.source.make(_mixed(photo, number), self.layout.piece(0))
            # The differences lack what the brightness lacks, and have no upper limit.
            flaws = plane.flaws = flaws._replace(saturated=None) if flaws else plane.flaws
            for done in self._solve_plane(job, plane, own, number):
                part = np.interp(number + done, range(4), (0, 0.6, 0.8, 1))
                job.fraction = max(job.fraction, start + (1 - start) * float(part))
                yield
        for alpha in range(3, self.layout.count):
            self._reasons[alpha] = "converged"

    def _solve_plane(
        self, job: Job, plane: BlurProblem, plan: ImagePlan, number: int
    ) -> Generator[float, None, None]:
        """Yields the part that is done. Even if it is stopped, the result gains its iterate."""
        assert self._canvas
        plain: Any = {"strength": 1.0, "damping": 1.0, "reference": None, "callback": None}
        options = replace(of_channel(self.options, 0), notes=(), **plain)
        work = Single(lambda: plane, self.planner, plane.shape, self.dtype, options)
        own, told = Job(work), 0
        own.plans, own.wanted = [plan], job.wanted & {"residual"}
        try:
            with closing(own.steps()) as steps:
                for _ in steps:
                    self._running = (work, number) if own.rows else None
                    told = self._tell(job, own, told)
                    yield own.fraction
            self._tell(job, own, told)
        finally:
            self._running = None
            if own.rows:
                outcome = work.outcome(own)
                _add(self._image, outcome["image"], plane.data, number)
                for name, extra in own.extras.items():
                    _add(self._canvas.extras[name], extra, np.zeros_like(extra), number)
                self._canvas.changed()
                self._reasons[number] = outcome["stop_reason"]
                job.notes = condensed([*job.notes, *own.notes])
                job.revision += 1

    def _tell(self, job: Job, own: Job, told: int) -> int:
        """Pass on the rows of `own` that follow those `told`. Each goes with one colour's image."""
        assert isinstance(own.work, Single)
        reference, callback = self.options.reference, self.options.callback
        for row in own.rows[told:]:
            number = len(self._reasons)
            row, self._running = replace(row, slice=number), (own.work, number)
            image: Any = self.preview()[..., number] if callback or reference is not None else None
            if reference is not None:
                truth = reference[..., number] if reference.ndim == 3 else reference
                row = replace(row, psnr=psnr(image, np.asarray(truth)))
            job.rows.append(row)
            job.revision += 1
            if callback:
                callback(Snapshot.of(row, image))
        return len(own.rows)


def _shared_plan(job: Job, options: Options) -> Any:
    """The plan of all three colours, if it is one of least squares with both stages; else None."""
    if len(job.plans) < 3 or options.bounds or options.initial is not None:
        return None
    plans: Any = [as_asked(job.plans, options, colour) for colour in range(3)]
    plan = plans[0]
    usual = plan.robust and plan.psf_scale != 0 and isinstance(options.weights, str)
    usual &= plan.smoothing.prior == "natural" and bool(plan.smoothing.lam and plan.model.noise)
    alike = all(one.keywords() == plan.keywords() for one in plans)
    linear = type(plan.model) is NoiseModel
    return plan if usual and alike and linear and not plan.smoothing.mu else None


def _clips_single_colours(photo: Array) -> bool:
    rows = photo[:: max(1, len(photo) // LINES)]
    full = rows == rows.max()
    return bool(np.mean(full.any(axis=-1) & ~full.all(axis=-1)) > MOST_CLIPPED)


def _colour_detail(photo: Array, noise: float) -> float:
    """The power of the differences' steps over four pixels, against that of the brightness's."""
    power = np.zeros(3)
    for turned in (photo, photo.swapaxes(0, 1)):
        lines = turned[:: max(1, len(turned) // LINES)].astype(np.float32)
        steps = (lines[:, 4:] - lines[:, :-4]).reshape(-1, 3) @ MIXTURES.T
        power += np.square(steps).sum(axis=0) / max(len(steps), 1) * (3, 1, 1) - 2 * noise**2
    return float(power[1:].sum() / power[0]) if power[0] > 0 else math.inf


def _plans(photo: Array, plan: ImagePlan, detail: float) -> list[ImagePlan]:
    """For each mixture. A camera's colours share some of their noise, so the mean's is measured."""
    part = photo[middle(photo.shape[:2], crop_shape(photo.shape[:2], 250_000, (1, 1)))]
    planes = (_mixed(part, 0), *np.moveaxis(part, -1, 0).astype(np.float32, order="C"))
    bright, *colours = (BlurProblem(one, None).noise() for one in planes)
    ratio = round(float(np.clip(bright / (np.mean(colours) or 1), 3**-0.5, 1)), 2)
    plan = replace(plan, notes=())
    model = replace(plan.model, noise=ratio * (plan.model.noise or 0.0))
    smoothing = replace(plan.smoothing, lam=ratio * (plan.smoothing.lam or 0.0))
    long, short = (
        float(np.interp(detail, DETAILS, one)) for one in (BRIGHTNESS_SHARES, DIFFERENCE_SHARES)
    )
    mean = _Mixture(**vars(replace(plan, model=model, smoothing=smoothing)), shares=(long, long))
    return [mean, *[_Difference(**vars(plan), shares=(short, BANK_SHARE))] * 2]


def _mixed(photo: Array, number: int) -> Array:
    plane, weights = np.empty(photo.shape[:2], np.float32), MIXTURES[number]
    # Whole numbers add exactly, so that equal pixels stay equal and white stays at its level.
    whole = np.rint(weights / weights[0]).astype(np.int16)

    def fill(slab: slice) -> None:
        sums = sum(n * photo[slab, :, colour] for colour, n in enumerate(whole) if n)
        np.divide(sums, np.float32(1 / weights[0]), out=plane[slab])

    in_slabs(fill, photo.shape)
    return plane


def _add(photo: Array, new: Array, old: Array, number: int) -> None:
    """Change one mixture of `photo` from `old` to `new`."""
    weights = (MIXTURES[number] / np.square(MIXTURES[number]).sum()).tolist()

    def fill(slab: slice) -> None:
        change = new[slab] - old[slab]
        for colour in np.flatnonzero(weights):
            photo[slab, :, colour] += weights[colour] * change

    in_slabs(fill, photo.shape)
