"""The search for a PSF in the slices of an array."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape, loaded
from ...compute.blas import one_blas_thread
from ...stacks.axis_roles import may_be_colour
from ...stacks.layout import Layout
from ..crops import crop_shape, middle
from .parametric import Blur
from .pyramid import usable
from .search import LEAST_SIDE, Source, search

#: The search reads at most this many slices, and this many pixels of each.
MOST_SLICES, MOST_PIXELS = 3, 1 << 24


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
    image: Any, layout: Layout, kind: str, size: int | None, spacing: Any, microscope: bool = False
) -> Generator[Any, None, Blur]:
    dtype = np.dtype(image.dtype)
    raw = dtype.kind in "iu" and dtype.itemsize > 1
    source = Source(is_colour(layout), dtype == np.uint8, raw, microscope)
    return search(samples(image, layout), kind, size, source, spacing)


def finished(steps: Generator[Any, None, Blur]) -> Blur:
    with one_blas_thread():
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value
