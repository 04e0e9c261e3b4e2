"""The forms in which users hand over images and PSFs."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..compute.arrays import Array, checked, is_lazy, report_missing
from ..stacks.axis_roles import may_be_colour
from ..stacks.sources import missing
from .operators.extent import normalised
from .picture import Picture


def image_array(image: Any) -> Any:
    """One checked array, lazy if it was: level 0 of a multiscale image, or a list stacked."""
    xarray = hasattr(image, "dims") and hasattr(image, "coords")
    if xarray or isinstance(image, Picture):
        image = image.data
    if _is_list_of_arrays(image):
        sizes = [math.prod(level.shape) for level in image]
        shrinking = all(a > b for a, b in pairwise(sizes))
        # napari's MultiScaleData has a shape, and NumPy would take its coarsest level.
        if shrinking and (len(image) > 1 or hasattr(image, "shape") or is_lazy(image[0])):
            return image_array(image[0])
        if any(map(is_lazy, image)):
            import dask.array as da

            image = da.stack([da.asarray(one) for one in image])
    image = checked(image, "The image")
    if any(math.isnan(n) for n in image.shape):
        raise ValueError("The image's size is unknown. Call its compute_chunk_sizes() first.")
    return image


def grey(psf: Any) -> Any:
    """`psf` without its colours, if it was saved as an RGB or RGBA picture of a grey spot."""
    shape: Any = getattr(psf, "shape", ())
    if len(shape) != 3 or not may_be_colour(shape) or min(shape[:2]) <= 4:
        return psf
    colours = np.asarray(psf)[..., :3]
    if colours.dtype.kind not in "iuf":
        return psf
    # Along a true third axis, a PSF falls off from its middle.
    sums = colours.sum(axis=(0, 1), dtype=float)
    return colours.mean(axis=2) if np.ptp(sums) <= 0.02 * sums.max() else psf


def psf_list(psf: Any, flat: bool = False) -> list[Array]:
    """The normalised PSF, or one per channel for a list of arrays.

    With `flat`, the image is a picture, so a PSF's last axis may hold colours.
    """
    psf = psf.data if isinstance(psf, Picture) else psf
    given = psf if _is_list_of_arrays(psf) else [psf]
    psfs = [normalised(grey(one) if flat else one) for one in given]
    if len({one.ndim for one in psfs}) > 1:
        raise ValueError(
            f"The PSFs have shapes {[one.shape for one in psfs]}. "
            "Give each channel a PSF with the same number of axes."
        )
    return psfs


def warn_of_missing(image: Array) -> None:
    """Count the NaN and infinite pixels, a megapixel at a time."""
    if image.dtype.kind not in "fc":
        return
    parts: Any = np.nditer(image, ["external_loop", "buffered"], buffersize=1 << 20)
    report_missing(sum(map(missing, parts)), image.size, "the image", stacklevel=5)


def _is_list_of_arrays(value: Any) -> bool:
    return (
        isinstance(value, Sequence)
        and len(value) > 0
        and all(getattr(one, "shape", ()) for one in value)
    )
