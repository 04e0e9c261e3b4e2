"""Settling each channel's PSF, as the prelude of a job."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..compute.arrays import Array, is_lazy, loaded
from ..compute.blas import one_blas_thread
from ..engine.notes import Note
from ..jobs.job import Job, Work
from ..stacks.layout import Layout
from .blind.kernel import enlarged
from .blind.parametric import Blur
from .blind.slices import check_size, searched
from .fitting.optics import Claim, Fit, fitted, guessed
from .fitting.trial import busiest_part
from .picture import channel_name
from .psfs.optics import microscope_psf
from .quick_look import DAMPING, HAZY_DAMPING, quick_look

Found = TypeVar("Found")
#: What is known of a channel's PSF: the array, its optics, or nothing.
Known = Array | Claim | None
#: Up to this size, the image sharpens along with the kernel.
PREVIEWED = 1 << 22


def finding_job(
    image: Any,
    layout: Layout,
    work_for: Callable[..., Work],
    known: Sequence[Known] = (None,),
    channel_axis: int | None = None,
    microscope: bool = False,
    unmodelled: Sequence[str] = (),
) -> Job:
    """`work_for` makes the work for a PSF or a list of them, and `known` has one entry for each.

    The image of a `microscope` has no shake. `unmodelled` is as in `Picture`.
    """
    # Without a blur, it checks the input at once, and has a result if the search is stopped.
    unblurred = work_for(Blur.none(len(layout.axes)).psf)
    unblurred.psf = None
    if any(one is None for one in known):
        check_size(layout.image_shape)
    return Job(
        unblurred, _Finding(image, layout, work_for, known, channel_axis, microscope, unmodelled)
    )


def claimed_job(image: Any, psf: Any, make: Callable[[Any], Job]) -> Job:
    """The job that `make` gives for `psf`, where a `Claim` may stand for the PSF of any channel."""
    known = psf if isinstance(psf, list) else [psf]
    if not any(isinstance(one, Claim) for one in known):
        return make(psf)
    job = make(_one_or_all([np.ones((1,) * one.ndim) for one in known]))
    layout = Layout(job.shape, job.work.keywords["axes"][-known[0].ndim :])
    job.psf = job.work.psf = None
    axis = job.work.channel_axis
    job.prelude = _Finding(image, layout, lambda psfs: make(psfs).work, known, axis, True)
    return job


@dataclass(frozen=True, eq=False)
class _Finding:
    image: Any
    layout: Layout
    work_for: Callable[..., Work]
    known: Sequence[Known]
    channel_axis: int | None
    microscope: bool
    unmodelled: Sequence[str] = ()

    def steps(self, job: Job) -> Generator[None, None, None]:
        # The paper's problem takes the PSF as it is.
        tries, blurs = job.options.robust is True, []
        missing = [n for n, one in enumerate(self.known) if one is None]
        for channel, one in enumerate(self.known):
            if isinstance(one, Claim):
                blur = yield from self._of_claim(one, channel, tries, job)
            elif one is not None:
                blur = Blur("given", kernel=one)
            elif job.found and len(self.layout.axes) < 3:
                blur = job.found
            else:
                # The channels of a stack may come from different kinds of microscope.
                alone = len(self.layout.axes) == 3
                blur = yield from self._searched([channel] if alone else missing, tries, job)
                job.found = job.found or blur
            blurs.append(blur)
        job.blurs = blurs if len(set(map(id, blurs))) > 1 else blurs[:1]
        if any(blur.optics for blur in blurs):
            job.geometry["optics"] = tuple(blur.optics for blur in job.blurs)
        job.work = self._work(job.blurs, job)
        job.psf = job.work.psf

    def preview(self, job: Job) -> Any:
        if is_lazy(self.image) or math.prod(job.shape) > PREVIEWED:
            return None
        if len(self.layout.axes) == 3:
            return self._claimed_look
        if job.psf is None or not np.ndim(job.psf) == 2 == len(self.layout.axes):
            return None
        return quick_look(loaded(self.image), job.psf, self.layout.axes)

    @cached_property
    def _claimed_look(self) -> Array | None:
        """A volume takes too long to follow the fit, so it is shown under the claimed optics."""
        claim, real = self.known[0], np.dtype(self.image.dtype).kind != "c"
        if not (len(self.known) == 1 and isinstance(claim, Claim) and claim.is_open and real):
            return None
        optics = {name: one for name, one in claim.keywords.items() if one is not None}
        damping = HAZY_DAMPING if optics.get("mode", "widefield") == "widefield" else DAMPING
        return quick_look(loaded(self.image), microscope_psf(**optics), self.layout.axes, damping)

    def _work(self, blurs: list[Blur], job: Job) -> Work:
        psfs, options = _one_or_all([blur.psf for blur in blurs]), job.options
        if not (found := job.found):
            return self.work_for(psfs)
        camera = (options.gain, options.baseline, options.read_noise)
        if found.inexact and options.fit == "auto" and all(one is None for one in camera):
            options = replace(options, fit="gaussian")
        return self.work_for(psfs, options=options, estimated=found.smoothing_factor)

    def _of_claim(
        self, claim: Claim, channel: int, tries: bool, job: Job
    ) -> Generator[None, None, Blur]:
        job.message, fit = "Computing the PSF", Fit()
        yield
        if tries and claim.is_open and np.dtype(self.image.dtype).kind != "c":
            job.message = "Fitting the PSF to the stack"
            stack, shape = busiest_part(*self._part([channel])), self.layout.image_shape
            steps = fitted(stack, claim, shape, _showing(job), job.options.backend)
            fit = yield from _watched(steps, job)
        job.notes += _named(fit.notes, claim.name)
        return replace(_of_optics(claim.keywords, fit), source="user" if claim.typed else "file")

    def _searched(self, channels: list[int], tries: bool, job: Job) -> Generator[None, None, Blur]:
        job.message = "Finding the blur"
        yield
        (image, layout), voxel = self._part(channels), job.options.spacing
        apart = len(channels) < len(self.known) and len(layout.axes) == 3
        name = channel_name(job.geometry.get("channel_names", ()), channels[0]) if apart else ""
        tries = tries and not any(self.unmodelled[channels[0] :][:1])
        if tries and len(layout.axes) == 3 and np.dtype(image.dtype).kind != "c":
            stack, shape = busiest_part(image, layout), layout.image_shape
            steps = guessed(stack, voxel, shape, _showing(job), job.options.backend)
            if fit := (yield from _watched(steps, job)):
                job.notes += _named(fit.notes, name)
                return _of_optics({}, fit)
        blur = yield from _watched(
            searched(image, layout, "auto", None, voxel, self.microscope), job
        )
        doubts = [Note(blur.doubt, True, kind="blur")] if blur.doubtful else []
        found = Note(str(blur), kind="no blur" if blur.kind == "none" else "")
        job.notes += _named([found, *doubts], name)
        return blur

    def _part(self, channels: list[int]) -> tuple[Any, Layout]:
        image = self.image
        if len(channels) < len(self.known) and self.channel_axis is not None:
            taken = slice(channels[0], channels[0] + 1) if len(channels) == 1 else channels
            image = image[(*[slice(None)] * self.channel_axis, taken)]
        return image, replace(self.layout, shape=tuple(image.shape))


def _of_optics(claimed: dict[str, Any], fit: Fit) -> Blur:
    optics = {name: one for name, one in (claimed | fit.changes).items() if one is not None}
    return Blur("microscope", kernel=microscope_psf(**optics), optics=optics, fitted=fit.changes)


def _one_or_all(psfs: list[Any]) -> Any:
    return psfs if len(psfs) > 1 else psfs[0]


def _named(notes: list[Note], channel: str) -> list[Note]:
    return (
        [one._replace(words=f"{Note.of(channel).words}: {one.words}") for one in notes]
        if channel
        else notes
    )


def _showing(job: Job) -> Callable[[Array], None]:
    def show(psf: Array) -> None:
        job.psf = psf
        job.revision += 1

    return show


def _watched(steps: Generator[Any, None, Found], job: Job) -> Generator[None, None, Found]:
    """`steps` may yield a kernel with its scale."""
    with one_blas_thread():
        while True:
            try:
                estimate = next(steps)
            except StopIteration as end:
                return end.value
            if estimate is not None:
                _showing(job)(enlarged(*estimate))
            job.fraction += 0.006 * (0.6 - job.fraction)
            yield
