"""The forms in which users hand over images and PSFs."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..compute.arrays import Array, checked, is_lazy, report_missing
from ..stacks.sources import missing
from .operators.extent import normalised


def image_array(image: Any) -> Any:
    """One checked array, lazy if it was: level 0 of a multiscale image, or a list stacked."""
    if hasattr(image, "dims") and hasattr(image, "coords"):  # xarray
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


def psf_list(psf: Any) -> list[Array]:
    """The normalised PSF, or one per channel for a list of arrays."""
    psfs = [normalised(one) for one in (psf if _is_list_of_arrays(psf) else [psf])]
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
    report_missing(sum(map(missing, parts)), image.size, "the image", stacklevel=4)


def _is_list_of_arrays(value: Any) -> bool:
    return (
        isinstance(value, Sequence)
        and len(value) > 0
        and all(getattr(one, "shape", ()) for one in value)
    )
