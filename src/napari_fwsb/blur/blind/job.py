"""The job that finds the PSF, and then hands over to the job that deblurs with it."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape, is_lazy, loaded
from ...compute.blas import one_blas_thread
from ...engine.notes import Note
from ...engine.options import Options
from ...jobs.job import Job
from ...jobs.result import Result
from ...stacks.axis_roles import may_be_colour
from ...stacks.layout import Layout
from ..crops import crop_shape, middle
from .kernel import enlarged
from .latent import transfer_of
from .parametric import Blur
from .pyramid import usable
from .search import LEAST_SIDE, search

#: The search reads at most this many slices, and this many pixels of each.
MOST_SLICES, MOST_PIXELS = 3, 1 << 24
#: Up to this size, the image sharpens along with the kernel.
PREVIEWED = 1 << 22
DOUBT = "This blur explains the image only poorly. Distrust the result, or give the PSF yourself."


def check_size(shape: Shape) -> None:
    """Refuse an image of `shape` in which no blur can be found."""
    if len(shape) not in (2, 3) or min(shape[-2:]) < LEAST_SIDE:
        raise ValueError(
            f"A blur cannot be found in an image of shape {shape}. That takes 2 or 3 axes, and "
            f"{LEAST_SIDE} pixels along the last two. Give the PSF, such as gaussian_psf(1.5)."
        )


def samples(image: Any, layout: Layout) -> list[Array]:
    """Slices from all over `image`, with their colours summed."""
    if np.dtype(image.dtype).kind == "c":
        raise ValueError("A blur cannot be found in a complex image. Give the PSF.")
    stack = layout.stack_axes
    colour = is_colour(layout)
    counts = [layout.shape[axis] for axis in stack[: len(stack) - colour]]
    part = crop_shape(layout.image_shape, MOST_PIXELS, (1,) * len(layout.axes))
    window = tuple((s.start, s.stop) for s in middle(layout.image_shape, part))
    total, found = math.prod(counts), []
    for number in np.unique((np.arange(MOST_SLICES) + 0.5) * total // MOST_SLICES).astype(int):
        index = tuple(map(int, np.unravel_index(number, counts))) if counts else ()
        indices = [(*index, c) for c in range(3)] if colour else [index]
        found.append(usable([loaded(layout.cut(image, one, window)) for one in indices]))
    return found


def is_colour(layout: Layout) -> bool:
    return may_be_colour(layout.shape) and len(layout.shape) - 1 not in layout.axes


def searched(
    image: Any, layout: Layout, kind: str, size: int | None, spacing: Any
) -> Generator[Any, None, Blur]:
    coded = image.dtype == np.uint8
    return search(samples(image, layout), kind, size, is_colour(layout), coded, spacing)


def finished(steps: Generator[Any, None, Blur]) -> Blur:
    with one_blas_thread():
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value


def _quick_look(image: Array, kernel: Array, layout: Layout) -> Array:
    """Wiener's filter, which is fast enough to follow the kernel."""
    from scipy import fft

    planes = np.nan_to_num(np.moveaxis(image, layout.axes, (-2, -1)), posinf=0, neginf=0)
    shape = planes.shape[-2:]
    grid = [fft.next_fast_len(n + 2 * k, True) for n, k in zip(shape, kernel.shape, strict=True)]
    pads = [(k, g - n - k) for n, k, g in zip(shape, kernel.shape, grid, strict=True)]
    transfer = transfer_of(kernel, tuple(grid))
    steep = np.hypot(fft.fftfreq(grid[0])[:, None], fft.rfftfreq(grid[1])).astype(np.float32)
    spectrum = fft.rfft2(np.pad(planes, [(0, 0)] * (planes.ndim - 2) + pads, "edge"))
    spectrum *= transfer.conj() / (np.abs(transfer) ** 2 + 0.3 * steep**1.5)
    inside = (slice(k, k + n) for n, k in zip(shape, kernel.shape, strict=True))
    return np.moveaxis(fft.irfft2(spectrum, grid)[..., *inside], (-2, -1), layout.axes)


class BlindJob(Job):
    """`follow` makes the job for a PSF and options. It also checks the input at once.

    `among` is an axis and the indices along it to which the search is confined.
    """

    def __init__(
        self,
        image: Any,
        layout: Layout,
        options: Options,
        follow: Callable[[Array, Options], Job],
        among: tuple[int, list[int]] | None = None,
    ) -> None:
        self._next = follow(Blur.none(len(layout.axes)).psf, options)
        check_size(layout.image_shape)
        super().__init__(self._next.shape, self._next.dtype, options)
        self.geometry = self._next.geometry
        self._image, self._layout, self._job_for = image, layout, follow
        self._among = among

    def steps(self) -> Generator[None, None, None]:
        self.message = "Finding the blur"
        yield
        image, layout, options = self._image, self._layout, self.options
        if self._among:
            axis, indices = self._among
            image = image[(*[slice(None)] * axis, indices)]
            layout = replace(layout, shape=image.shape)
        steps = searched(image, layout, "auto", None, options.spacing)
        blur = yield from self._watch(steps)
        self.found, self.psf = blur, blur.psf
        if options.psf_scale is None:
            strength = blur.smoothing_factor * options.strength
            options = replace(options, psf_scale=1.0, strength=strength)
        job = self._next = self._job_for(blur.psf, options)
        self.notes += [Note(str(blur)), *[Note(DOUBT, True)] * blur.doubtful]
        job.notes, job.wanted, job.rows = self.notes, self.wanted, self.rows
        job.geometry = self.geometry
        start, seen = self.fraction, self.revision
        with closing(job.steps()) as solving:
            try:
                for _ in solving:
                    self.message, self.notes = job.message, job.notes
                    self.options, self.keywords = job.options, job.keywords
                    self.fraction = start + (1 - start) * job.fraction
                    self.revision = seen + job.revision
                    yield
            finally:
                self.notes, self.options = job.notes, job.options
        self.fraction = 1.0

    def _watch(self, steps: Generator[Any, None, Blur]) -> Generator[None, None, Blur]:
        with one_blas_thread():
            while True:
                try:
                    glimpse = next(steps)
                except StopIteration as end:
                    return end.value
                if glimpse is not None:
                    self.psf = enlarged(*glimpse)
                    self.revision += 1
                self.fraction += 0.006 * (0.6 - self.fraction)
                yield

    def preview(self) -> Any:
        if self.found is not None:
            return self._next.preview()
        if self.psf is None or is_lazy(self._image) or math.prod(self.shape) > PREVIEWED:
            return None
        return _quick_look(loaded(self._image), self.psf, self._layout)

    def result(self) -> Result:
        result = self._next.result()
        self.extras = self._next.extras
        # A search that was stopped has found nothing.
        return result if self.found else replace(result, psf=None)
