"""Which axis of a scan is which, and how a mask or coil maps lie against them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..compute.arrays import Shape, checked, checked_axes, is_lazy

#: Stands for the axis over sets of maps, which the data do not have.
SETS = -1


def array_of(value: Any, name: str) -> Any:
    """`value` as a NumPy or Dask array of numbers."""
    array = checked(value, name)
    if is_lazy(array) and not hasattr(array, "__dask_graph__"):
        import dask.array as da

        return da.from_array(array, name=False)
    return array


@dataclass(frozen=True)
class Roles:
    """The axes of data of `shape`: `axes` make one image, and all but those and `coil` a stack."""

    shape: Shape
    axes: tuple[int, ...]
    coil: int | None

    @classmethod
    def of(cls, shape: Shape, axes: Any, coil_axis: Any, samples: Shape | None) -> "Roles":
        """Check the axes, and fill in the image's. `samples` is the shape of any trajectory's."""
        coil = None
        if coil_axis is not None:
            if np.ndim(coil_axis) or isinstance(coil_axis, bool):
                raise ValueError(f"coil_axis={coil_axis!r} is not allowed. Give one axis.")
            (coil,) = checked_axes(coil_axis, len(shape), "coil_axis")
        free = tuple(axis for axis in range(len(shape)) if axis != coil)
        if axes is None:
            axes = free[-2:] if samples is None else _sample_axes(shape, free, samples)
        axes = checked_axes(axes, len(shape))
        if coil in axes:
            raise ValueError(f"Axis {coil} is in axes={axes} and is the coil_axis. Choose one.")
        if samples is None and len(axes) > 3:
            raise ValueError(f"axes={axes} names {len(axes)} axes. An image has at most three.")
        return cls(shape, axes, coil)

    @property
    def stack(self) -> tuple[int, ...]:
        return tuple(a for a in range(len(self.shape)) if a not in (*self.axes, self.coil))

    def sizes(self, axes: tuple[int, ...]) -> Shape:
        return tuple(self.shape[axis] for axis in axes)

    def ordered(self, array: Any) -> Any:
        """An array with the data's axes, as (*stack, coils, *axes)."""
        every = tuple(range(len(self.shape)))
        return _arranged(array, every, (*self.stack, self.coil, *self.axes))

    def mask(self, value: Any, data: Any) -> Any:
        """A mask in any of its usual shapes, as bool (*stack, *axes); any axis may be 1 long."""
        mask = array_of(value, "The mask")
        if not is_lazy(mask):
            if mask.dtype.kind in "fc" and np.isnan(mask).any():
                raise ValueError("The mask holds NaN. Use zero where nothing was measured.")
            if not mask.any():
                raise ValueError(
                    f"The mask of shape {mask.shape} is empty: it selects none of the k-space of "
                    f"shape {self.shape}. Mark the measured samples, or leave the mask out."
                )
        mask = mask if mask.dtype == bool else mask != 0
        fitting = [axes for axes in self._mask_axes(mask.ndim) if self._fits(mask.shape, axes)]
        if not fitting:
            raise ValueError(
                f"The mask of shape {mask.shape} does not fit k-space of shape {self.shape}. Give "
                f"it the shape {self.sizes(self.axes)}, the data's, or that of one image axis."
            )
        axes = fitting[0]
        if mask.ndim == 1 and not is_lazy(data) and not is_lazy(mask):
            # In square k-space, only the zeros tell which way the lines run.
            empty = (a for a in fitting if self.shape[a[0]] == len(mask))
            axes = next((a for a in empty if not data.compress(~mask, a[0]).any()), axes)
        mask = _arranged(mask, axes, (*self.stack, self.coil, *self.axes))
        return mask.any(axis=len(self.stack))

    def maps(self, value: Any, grids: list[Shape]) -> Any:
        """Coil maps over one of `grids`, as (*stack, sets, coils, *grid)."""
        maps = array_of(value, "maps")
        coils = 1 if self.coil is None else self.shape[self.coil]
        for grid in grids:
            # A trajectory's image has axes of its own.
            image = tuple(range(-2, -2 - len(grid), -1))
            allowed: dict[Any, Shape] = {axis: (1, n) for axis, n in enumerate(self.shape)}
            allowed |= {SETS: (1, 2), self.coil: (coils,)}
            allowed |= {axis: (n,) for axis, n in zip(image, grid, strict=True)}
            for layout in self._map_layouts(image):
                if len(layout) == maps.ndim and all(
                    n in allowed[axis] for axis, n in zip(layout, maps.shape, strict=True)
                ):
                    if not is_lazy(maps) and not (np.isfinite(maps).all() and maps.any()):
                        raise ValueError("maps are all zero, or hold NaN or infinite values.")
                    return _arranged(maps, layout, (*self.stack, SETS, self.coil, *image))
        remedy = " Name the coils' axis with coil_axis=." if self.coil is None else ""
        raise ValueError(
            f"maps of shape {maps.shape} do not fit k-space of shape {self.shape}.{remedy} Give "
            f"them the shape (coils, *image) = {(coils, *grids[0])}, after any axes of the stack "
            "and any axis of two sets."
        )

    def _mask_axes(self, ndim: int) -> Iterator[tuple[int, ...]]:
        """The axes of the data that those of a mask may stand for, likeliest first."""
        every = tuple(range(len(self.shape)))
        coilless = tuple(axis for axis in every if axis != self.coil)
        whole = (every, tuple(sorted(self.axes)), self.axes, coilless, (*self.stack, *self.axes))
        yield from (axes for axes in whole if len(axes) == ndim)
        yield from reversed(list(combinations(sorted(self.axes), ndim)))
        if len(self.axes) < ndim < len(every):
            yield every[-ndim:]

    def _fits(self, shape: Shape, axes: tuple[int, ...]) -> bool:
        return all(n in (1, size) for n, size in zip(shape, self.sizes(axes), strict=True))

    def _map_layouts(self, image: tuple[int, ...]) -> Iterator[tuple[Any, ...]]:
        coil = self.coil
        bare: list[tuple[Any, ...]] = []
        if len(image) == len(self.axes):
            named = dict(zip(self.axes, image, strict=True))
            like_data = tuple(named.get(axis, axis) for axis in range(len(self.shape)))
            bare += [like_data, tuple(axis for axis in like_data if axis not in self.stack)]
        bare += [(coil, *image), (*image, coil), (*self.stack, coil, *image)]
        bare.append((coil, *self.stack, *image))
        yield from bare
        if coil is None:
            yield image
            return
        for layout in bare:
            yield from ((SETS, *layout), (*layout, SETS))
        yield (*self.stack, SETS, coil, *image)


def _sample_axes(shape: Shape, free: tuple[int, ...], samples: Shape) -> tuple[int, ...]:
    """The axes of the data that a trajectory's samples lie along, preferring the last."""
    for axes in reversed(list(combinations(free, len(samples)))):
        if tuple(shape[axis] for axis in axes) == samples:
            return axes
    raise ValueError(
        f"A trajectory of {samples} samples does not fit k-space of shape {shape}. It needs the "
        "shape of one coil's samples, and a last axis of coordinates."
    )


def _arranged(array: Any, has: tuple[Any, ...], wanted: tuple[Any, ...]) -> Any:
    """`array`, whose axes are named `has`, with the axes `wanted`; new ones have length 1."""
    array = array.transpose([has.index(axis) for axis in wanted if axis in has])
    return array[tuple(slice(None) if axis in has else None for axis in wanted)]
