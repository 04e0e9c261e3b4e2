"""One image to recover: an operator, its data and their units."""

from functools import cached_property
from typing import Any

import numpy as np

from ..compute.arrays import Array, Shape
from .operators import Operator


class Problem:
    """The measurement z = Φu + noise of one image. How it is solved is a `Plan`'s business.

    The unknown u may differ from the image that users see: it may reach past the image's edge or
    hold two sets of values. `present` and `embed` go from one to the other.

    Parameters
    ----------
    operator : Operator
    data : array
        z in the user's units: finite, contiguous, of the operator's precision, and zero where
        nothing was measured. It may be the user's own array, so it is never written to.
    """

    #: Leading axes of the unknown across which TV takes no differences.
    batch_axes = 0
    #: Whether the image's first axis is time. It has a `time_weight` in place of a `spacing`.
    timed = False
    #: Multiplies the noise of each sample, where samples are weighted; broadcasts against z.
    noise_profile: Array | float = 1.0
    #: The pixels of the image that do not show the scene, and their values in the result.
    blank: Array | None = None
    blank_values: Array | float = 0.0

    def __init__(self, operator: Operator, data: Array) -> None:
        self.operator, self.data = operator, data

    @property
    def shape(self) -> Shape:
        """The shape of the image that users see."""
        return self.operator.shape[self.batch_axes :]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.operator.dtype

    @cached_property
    def units(self) -> tuple[Any, float]:
        """(offset, scale): least squares solves for (u − offset)/scale, which is of order one."""
        parts = self.data.reshape(-1).view(self.data.real.dtype)
        peak = max(float(parts.max()), -float(parts.min())) or 1.0
        back = self.operator.adjoint(self.data / peak)
        return 0.0, peak * float(np.abs(back).max()) / self.operator.largest_eigenvalue or 1.0

    def scaled_data(self) -> Array:
        """z for the unknown (u − offset)/scale. A subclass with an offset takes it out here."""
        return self.data / self.units[1]

    def degraded(self, z: Array) -> Array:
        """The unknown as the scaled data `z` show it unprocessed: the paper's start, Φᵀz."""
        return self.operator.adjoint(z) / self.operator.largest_eigenvalue

    def present(self, u: Array) -> Array:
        """The image in `u`. It may be a view."""
        return u

    def crop(self, field: Array) -> Array:
        """The part over the image of a real array shaped like the unknown, such as a weight."""
        return self.present(field)

    def embed(self, image: Array) -> Array:
        """An unknown that shows `image`, to start from."""
        return image

    def extend(self, field: Array) -> Array:
        """The opposite of `crop`: a positive array over the image, carried over the unknown."""
        return self.embed(field)

    def spread(self) -> float:
        """The range of the degraded image, in the user's units."""
        image = self.degraded(self.scaled_data())
        size = np.abs(image).max() if np.iscomplexobj(image) else np.ptp(image)
        return (float(size) or 1.0) * self.units[1]

    def noise(self) -> float | None:
        """An estimate of a sample's noise, √E|n|², in the user's units; None if there is none."""
        return None

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        """A by-product in the user's units, from the scaled unknown and data; None if unknown.

        It has the image's shape, after any leading axes of its own.
        """
        offset, scale = self.units
        if name == "residual":
            back = -self.operator.adjoint(self.operator.residual(u, z))
            return self.present(back) * (scale / self.operator.largest_eigenvalue)
        if name == "degraded":
            return self.present(self.degraded(z)) * scale + offset
        return None
