"""The k-space that a scanner would measure of an image."""

from typing import Any

import numpy as np

from ...compute.arrays import Array, loaded
from ..operators.fourier import to_kspace
from ..scan import Scan

#: The turn from one spoke to the next, 111.25°.
GOLDEN_ANGLE = np.pi * (5**0.5 - 1) / 2
MOST_COILS, MOST_SPOKES = 64, 4096


def coil_maps(shape: tuple[int, ...], coils: int) -> Array:
    """Smooth sensitivities of coils on a ring round a 2-D image, with unit root sum of squares."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij", sparse=True)
    places = 1.6 * np.exp(2j * np.pi * np.arange(coils) / coils)
    # The field of a straight wire.
    maps = 1 / (x + 1j * y - places[:, None, None])
    return (maps / np.linalg.norm(maps, axis=0)).astype(np.complex64)


def golden_angle(side: int, spokes: int) -> Array:
    """Spokes with twofold oversampled readouts, in cycles per pixel: (spokes, samples, 2)."""
    radius = (np.arange(2 * side) - side) / (2 * side)
    angle = GOLDEN_ANGLE * np.arange(spokes)[:, None]
    return np.stack([radius * np.sin(angle), radius * np.cos(angle)], axis=-1)


def check(settings: Any) -> dict[str, int]:
    """The keywords of `simulated`, from a user's True or dict."""
    limits = {"coils": MOST_COILS, "spokes": MOST_SPOKES}
    settings = {} if settings is True else settings
    if isinstance(settings, dict) and all(
        isinstance(count, int | np.integer) and 1 <= count <= limits.get(name, 0)
        for name, count in settings.items()
    ):
        return {name: int(count) for name, count in settings.items()}
    raise ValueError(
        f"simulate={settings!r} is not allowed. Use True, or a dict with 'coils' (1 to "
        f"{MOST_COILS}) and 'spokes' (1 to {MOST_SPOKES})."
    )


def simulated(image: Any, coils: int = 1, spokes: int | None = None, time_axis: Any = None) -> Scan:
    """Noise-free k-space of the last two axes: the whole grid, or golden-angle spokes.

    Along a `time_axis`, each frame's spokes go on from those of the frame before.
    """
    seen = loaded(image)
    shape, stacked = seen.shape[-2:], seen.ndim - 2
    timed = isinstance(time_axis, int | np.integer) and 0 <= time_axis < stacked
    if coils > 1:
        seen = seen[..., None, :, :] * coil_maps(shape, coils)
    if spokes is None:
        data, trajectory = to_kspace(seen, (-2, -1)), None
    elif timed:
        frames = np.moveaxis(seen, time_axis, 0)
        each = golden_angle(max(shape), spokes * len(frames)).reshape(len(frames), spokes, -1, 2)
        data = np.stack(list(map(_sampled, frames, each)), time_axis)
        trajectory = np.expand_dims(each, tuple(q for q in range(stacked) if q != time_axis))
    else:
        trajectory = golden_angle(max(shape), spokes)
        data = _sampled(seen, trajectory)
    return Scan(
        data,
        coil_axis=stacked if coils > 1 else None,
        axes=(data.ndim - 2, data.ndim - 1),
        trajectory=trajectory,
        shape=shape,
    )


def _sampled(images: Array, trajectory: Array) -> Array:
    import finufft

    shape = images.shape[-2:]
    rows, columns = np.ascontiguousarray(2 * np.pi * trajectory.reshape(-1, 2).T)
    planes = np.ascontiguousarray(images.reshape(-1, *shape), complex)
    data = finufft.nufft2d2(rows, columns, planes, isign=-1, nthreads=1) / np.prod(shape) ** 0.5
    return np.reshape(data, (*images.shape[:-2], *trajectory.shape[:-1])).astype(np.complex64)
