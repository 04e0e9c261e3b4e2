"""The centred orthonormal Fourier transform, and the operator of one coil on a grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from ...compute.arrays import Array, Shape, squared_norm
from ...compute.threads import threads_for
from ...engine.operators import Operator
from ...engine.steps import ForwardStep


def to_kspace(image: Any, axes: Sequence[int] | None = None) -> Array:
    """Centred k-space of an image, as `reconstruct` takes it: orthonormal, with DC at ``n // 2``.

    Parameters
    ----------
    image : array
    axes : sequence of int, optional
        The image's axes; by default the last two.

    Examples
    --------
    >>> float(to_kspace(np.ones((3, 3)))[1, 1].real.round(6))
    3.0
    """
    return _centred(fft.fftn, image, axes)


def to_image(kspace: Any, axes: Sequence[int] | None = None) -> Array:
    """The inverse of `to_kspace`."""
    return _centred(fft.ifftn, kspace, axes)


def _centred(transform: Any, array: Any, axes: Sequence[int] | None) -> Array:
    array = np.asarray(array)
    if array.dtype.kind not in "fc":
        array = array.astype(np.float32)
    axes = tuple(range(array.ndim)[-2:] if axes is None else axes)
    shifted = fft.ifftshift(array, axes)
    workers = threads_for(array.size)
    return fft.fftshift(
        transform(shifted, axes=axes, norm="ortho", overwrite_x=True, workers=workers), axes
    )


def centre(shape: Sequence[int], size: Sequence[int]) -> tuple[Any, ...]:
    """The index of a block of `size` about the centre of an array's last axes, of `shape`."""
    starts = [n // 2 - m // 2 for n, m in zip(shape, size, strict=True)]
    return (..., *(slice(start, start + m) for start, m in zip(starts, size, strict=True)))


def resized(array: Array, size: Shape) -> Array:
    """`array` cropped or padded with zeros about the centre of its last axes."""
    old = array.shape[-len(size) :]
    common = tuple(map(min, old, size))
    out = np.zeros(array.shape[: -len(size)] + size, array.dtype)
    out[centre(size, common)] = array[centre(old, common)]
    return out


def cropped(kspace: Array, axis: int, size: int) -> Array:
    """The k-space of the image's central `size` pixels along `axis`, which counts from the end."""
    image = to_image(kspace, [axis])
    return to_kspace(resized(image, (size, *image.shape[axis:][1:])), [axis])


def slim(mask: Array) -> Array:
    """`mask` with length 1 along each axis where it does not vary."""
    for axis in range(mask.ndim):
        first = mask.take([0], axis)
        if (mask == first).all():
            mask = first
    return mask


class MaskedFourier(Operator):
    """Φ = MF. `mask` has as many axes as `shape`, and broadcasts against it.

    With `frames`, the first axis is time, and is not transformed.
    """

    largest_eigenvalue = 1.0

    def __init__(self, mask: Array, shape: Shape, dtype: Any, frames: bool = False) -> None:
        self.mask, self.shape, self.dtype = slim(mask), shape, np.dtype(dtype)
        self.axes = tuple(range(frames, len(shape)))
        #: Along any other axis the transform cancels in ΦᵀΦ.
        self.varying = tuple(a for a in self.axes if self.mask.shape[a] > 1) or self.axes[-1:]

    def forward(self, u: Array) -> Array:
        return to_kspace(u, self.axes) * self.mask

    def adjoint(self, data: Array) -> Array:
        image = to_image(data * self.mask, self.axes)
        return image if self.dtype.kind == "c" else np.ascontiguousarray(image.real)

    def forward_step(self, z: Array, beta: float, backend: str) -> ForwardStep:
        if backend == "numpy":
            return super().forward_step(z, beta, backend)
        # ΦᵀΦ is a circular convolution, which commutes with the shifts: they drop out.
        mask = fft.ifftshift(self.mask, self.axes).astype(z.real.dtype)
        plan = {"axes": self.varying, "norm": "ortho", "workers": threads_for(z.size)}
        build = self._complex_step if self.dtype.kind == "c" else self._real_step
        return build(z, beta, mask, plan)

    def _complex_step(self, z: Array, beta: float, mask: Array, plan: Any) -> ForwardStep:
        target, mask = fft.fftn(self.adjoint(z), **plan), mask.astype(self.dtype)

        def step(u: Array, out: Array) -> float:
            out[...] = u
            residual = fft.fftn(out, overwrite_x=True, **plan)
            residual -= target
            residual *= mask
            fit = 0.5 * squared_norm(residual)
            back = fft.ifftn(residual, overwrite_x=True, **plan)
            if beta != 1:
                back *= beta
            np.subtract(u, back, out=out)
            return fit

        return step

    def _real_step(self, z: Array, beta: float, mask: Array, plan: Any) -> ForwardStep:
        # A sample at k tells a real image's value at −k too, so each counts half at both.
        last, sizes = self.varying[-1], [self.shape[axis] for axis in self.varying]
        before = (slice(None),) * last
        mask = (mask + np.roll(np.flip(mask, self.axes), 1, self.axes)) / 2
        mask = mask[(*before, slice(sizes[-1] // 2 + 1))]
        target = fft.rfftn(self.adjoint(z), **plan) / np.maximum(mask, 0.5)
        floor = 0.5 * squared_norm(self.forward(fft.irfftn(target, sizes, **plan)) - z)
        root = np.sqrt(mask).astype(z.dtype)
        scaled = root * -beta
        unpaired = [(*before, 0), (*before, -1)][: 2 - sizes[-1] % 2]

        def step(u: Array, out: Array) -> float:
            residual = fft.rfftn(u, **plan)
            residual -= target
            residual *= root
            fit = squared_norm(residual) - sum(squared_norm(residual[i]) for i in unpaired) / 2
            residual *= scaled
            np.add(u, fft.irfftn(residual, sizes, overwrite_x=True, **plan), out=out)
            return fit + floor

        return step
