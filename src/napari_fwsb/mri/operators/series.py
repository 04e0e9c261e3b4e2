"""SENSE over time: every frame has its own samples, and the coils see all frames alike."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...compute.arrays import Array
from .coarse import power
from .convolution import Accumulate, CoilConvolution
from .sense import Sampling, Sense


class Samplings:
    """One sampling per frame. Images and samples have the axes (coils, frames, …)."""

    def __init__(self, frames: Sequence[Sampling]) -> None:
        self.frames = frames

    @property
    def gains(self) -> Array:
        """Those of each frame, along a first axis."""
        return np.stack(np.broadcast_arrays(*(frame.gains for frame in self.frames)))

    @property
    def largest_eigenvalue(self) -> float:
        return max(frame.largest_eigenvalue for frame in self.frames)

    def forward(self, images: Array) -> Array:
        return np.stack([one.forward(images[:, t]) for t, one in enumerate(self.frames)], axis=1)

    def adjoint(self, data: Array) -> Array:
        return np.stack([one.adjoint(data[:, t]) for t, one in enumerate(self.frames)], axis=1)


class SeriesSense(Sense):
    """`maps` are (sets, coils, frames, *shape), with one frame if they stay the same."""

    sampling: Samplings

    def __init__(self, frames: Sequence[Sampling], maps: Array, dtype: Any, gain: float) -> None:
        #: Without the copies that `maps` seems to hold.
        self.own_maps = maps
        shape = (*maps.shape[:2], len(frames), *maps.shape[3:])
        super().__init__(Samplings(frames), np.broadcast_to(maps, shape), dtype, gain)

    @cached_property
    def support(self) -> Array:
        seen = np.stack([power(np.ascontiguousarray(maps)) > 0 for maps in self.own_maps])
        return np.broadcast_to(seen, self._stacked)

    @cached_property
    def convolution(self) -> Any:
        gains, maps = self.sampling.gains, self.own_maps
        if maps.shape[2] > 1:
            return _EachFrame([CoilConvolution(maps[:, :, t], one) for t, one in enumerate(gains)])
        first = CoilConvolution(maps[:, :, 0], gains[0])
        return _EachFrame([first.with_gains(one) for one in gains])


class _EachFrame:
    """Does what `CoilConvolution` does, to arrays of shape (sets, frames, *shape)."""

    def __init__(self, frames: Sequence[CoilConvolution]) -> None:
        self.frames, self.dtype = frames, frames[0].dtype

    def function(self, backend: str) -> Accumulate:
        adds = [frame.function(backend) for frame in self.frames]

        def add(u: Array, out: Array) -> None:
            for t, one in enumerate(adds):
                # Only a frame of two sets is copied.
                part = np.ascontiguousarray(out[:, t])
                one(np.ascontiguousarray(u[:, t]), part)
                if len(out) > 1:
                    out[:, t] = part

        return add
