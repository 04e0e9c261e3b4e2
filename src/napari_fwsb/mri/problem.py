"""One slice or volume of a scan as a problem for the engine."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.arrays import Array, Shape, flat
from ..engine.operators import Operator
from ..engine.problem import Problem
from .coarse import unit
from .compression import mixed
from .fourier import centre, resized
from .sense import Sense


class ScanProblem(Problem):
    """An image of `shape`, at the centre of an unknown that may be larger.

    `find_noise` estimates the noise of a raw sample.
    """

    def __init__(
        self, operator: Operator, data: Array, shape: Shape, find_noise: Callable[[], float]
    ) -> None:
        super().__init__(operator, data)
        self._shape, self._find_noise = shape, find_noise
        self.grid = operator.shape[-len(shape) :]
        self.window = centre(self.grid, shape)

    @property
    def shape(self) -> Shape:
        return self._shape

    def present(self, u: Array) -> Array:
        return u[self.window]

    def embed(self, image: Array) -> Array:
        return resized(image, self.grid)

    def extend(self, field: Array) -> Array:
        pads = [
            (part.start, n - part.stop) for part, n in zip(self.window[1:], self.grid, strict=True)
        ]
        return np.ascontiguousarray(
            np.broadcast_to(np.pad(field, pads, "edge"), self.operator.shape)
        )

    def noise(self) -> float:
        return self._noise

    @cached_property
    def _noise(self) -> float:
        return self._find_noise()


class CoilProblem(ScanProblem):
    """A scan under SENSE, with one set of maps or two.

    Attributes
    ----------
    phase : array or None
        Turns the unknown, whose smooth phase the maps took up, into the image that users see.
    mixing : array or None
        The rows that made virtual coils of the scan's own.
    """

    operator: Sense
    phase: Array | None = None
    mixing: Array | None = None

    def __init__(
        self, operator: Sense, data: Array, shape: Shape, find_noise: Callable[[], float]
    ) -> None:
        super().__init__(operator, data, shape, find_noise)
        self.batch_axes = len(operator.shape) - len(shape)

    @cached_property
    def _scaled(self) -> tuple[float, Array]:
        """The scale and the scaled data, from the one adjoint that the whole run shares."""
        peak = max(float(flat(self.data).max()), -float(flat(self.data).min())) or 1.0
        z = self.data * (1 / peak)
        back = self.operator.adjoint(z)
        size = float(np.abs(back).max()) / self.operator.gain or 1.0
        z *= 1 / size
        self.operator.remember(z, back * (1 / size))
        return peak * size, z

    @cached_property
    def units(self) -> tuple[Any, float]:
        return 0.0, self._scaled[0]

    def scaled_data(self) -> Array:
        return self._scaled[1]

    def degraded(self, z: Array) -> Array:
        return self.operator.adjoint(z) * (1 / self.operator.gain)

    def present(self, u: Array) -> Array:
        parts = u[self.window] * self.operator.support[self.window]
        image = parts[0]
        if len(parts) > 1:
            image = unit(image) * np.linalg.norm(parts, axis=0)
        return image if self.phase is None else image * self.phase[self.window]

    def crop(self, field: Array) -> Array:
        return (field[0] if self.batch_axes else field)[self.window]

    def embed(self, image: Array) -> Array:
        u = np.zeros(self.operator.support.shape, image.dtype)
        u[0][self.window] = image if self.phase is None else image * self.phase[self.window].conj()
        return u.reshape(self.operator.shape)

    def extra(self, name: str, u: Array, z: Array) -> Array | None:
        if name != "maps":
            return super().extra(name, u, z)
        maps = self.operator.maps[0]
        if self.phase is not None:
            maps = maps * self.phase.conj()
        if self.mixing is not None:
            maps = mixed(self.mixing.conj().T, maps)
        return maps[self.window].copy()
