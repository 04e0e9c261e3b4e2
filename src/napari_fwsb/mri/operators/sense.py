"""The SENSE encoding operator: multiply by each coil's sensitivity map, and sample k-space.

Pruessmann et al., "SENSE: sensitivity encoding for fast MRI", Magn. Reson. Med. 42, 952 (1999).
"""

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import fft

from ...compute.arrays import Array, Shape, aligned, inner, squared_norm
from ...engine.operators import Operator
from ...engine.steps import ForwardStep
from .coarse import power
from .convolution import CoilConvolution
from .fourier import slim, to_image, to_kspace


class Sampling(Protocol):
    """From images to samples, for each coil along the first axis."""

    @property
    def gains(self) -> Array:
        """The adjoint after the forward transform, as a filter for `filtered`."""

    @property
    def largest_eigenvalue(self) -> float: ...

    def forward(self, images: Array) -> Array: ...

    def adjoint(self, data: Array) -> Array: ...


class Grid:
    """Cartesian sampling. `mask` has the image's number of axes, and broadcasts against it."""

    largest_eigenvalue = 1.0

    def __init__(self, mask: Array) -> None:
        self.mask, self.axes = slim(mask), range(-mask.ndim, 0)
        # A circular convolution commutes with the shifts of the centred transform.
        self.gains = fft.ifftshift(self.mask)

    def forward(self, images: Array) -> Array:
        data = to_kspace(images, self.axes)
        data *= self.mask
        return data

    def adjoint(self, data: Array) -> Array:
        return to_image(data * self.mask, self.axes)


class Sense(Operator):
    """Φ = sampling ∘ maps, for `maps` of shape (sets, coils, *shape).

    With more than one set, the unknown has a leading axis over them. `gain` bounds SᴴS.
    """

    def __init__(self, sampling: Sampling, maps: Array, dtype: Any, gain: float = 1.0) -> None:
        self.sampling, self.maps, self.dtype, self.gain = sampling, maps, np.dtype(dtype), gain
        self._stacked: Shape = (len(maps), *maps.shape[2:])
        self.shape = self._stacked[len(maps) == 1 :]
        self._cached_adjoint: tuple[Array, Array] | None = None

    @cached_property
    def largest_eigenvalue(self) -> float:
        return self.gain * self.sampling.largest_eigenvalue

    @cached_property
    def support(self) -> Array:
        """Where each set's maps are not all zero. The forward step holds the rest at zero."""
        return np.stack([power(maps) > 0 for maps in self.maps])

    @cached_property
    def convolution(self) -> CoilConvolution:
        return CoilConvolution(self.maps, self.sampling.gains)

    def forward(self, u: Array) -> Array:
        parts = u.reshape(self._stacked)
        images = self.maps[0] * parts[0]
        for maps, part in zip(self.maps[1:], parts[1:], strict=True):
            images += maps * part
        return self.sampling.forward(images)

    def adjoint(self, data: Array) -> Array:
        if self._cached_adjoint is not None and data is self._cached_adjoint[0]:
            return self._cached_adjoint[1].copy()
        u = np.zeros(self._stacked, self.maps.dtype)
        for maps, image in zip(self.maps.swapaxes(0, 1), self.sampling.adjoint(data), strict=True):
            u += maps.conj() * image
        return self._unknown(u)

    def remember(self, data: Array, adjoint: Array) -> None:
        """Keep the adjoint of `data`, which become read-only. A run asks for it several times."""
        data.flags.writeable = False
        self._cached_adjoint = data, adjoint

    def forward_step(self, z: Array, beta: float, backend: str) -> ForwardStep:
        # ½‖Φu − z‖² from ΦᵀΦu alone would be a small difference of large sums, and its rounding
        # would restart the momentum. So gradient and fit are carried from one u to the next.
        add = self.convolution.function(backend)
        last, gradient = (aligned(self._stacked, self.maps.dtype) for _ in range(2))
        move, change = (aligned(self._stacked, self.convolution.dtype) for _ in range(2))
        gradient -= self.adjoint(z)
        fit = 0.5 * squared_norm(z)
        # No coil sees these pixels. Left free, they would drift under TV for hundreds of steps.
        hold = (~self.support * self.largest_eigenvalue).astype(move.dtype)

        def step(u: Array, out: Array) -> float:
            nonlocal fit
            np.subtract(u, last, out=move)
            last[...] = u
            add(move, np.multiply(move, hold, out=change))
            fit += inner(move, gradient) + 0.5 * inner(move, change)
            np.add(gradient, change, out=gradient)
            np.multiply(self._unknown(gradient), -beta, out=out)
            out += u
            return max(fit, 0.0)

        return step

    def _unknown(self, u: Array) -> Array:
        return np.ascontiguousarray(u if self.dtype.kind == "c" else u.real).reshape(self.shape)
