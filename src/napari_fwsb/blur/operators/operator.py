"""Blur as a linear operator."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...compute.arrays import Array, Shape, flat
from ...compute.radices import LARGEST_RADIX, radices
from ...compute.threads import threads_for
from ...engine.operators import Operator
from ...engine.steps import ForwardStep


class Blur(Operator):
    """Convolution with `psf`, centred at ``n // 2``, seen through a window of shape `observed`.

    Parameters
    ----------
    psf : array
        Real, in the precision of `dtype`.
    padding : pair of numbers per axis, or None
        How far the unknown reaches past the window, before and after. None means that the image
        wraps around. With less padding than the PSF's reach, the padding wraps around.
    measured : array of bool or None
        The pixels of the window that count.
    saturated : array of bool or None
        Those among them that are saturated, and so only a lower bound.
    open_ended : bool
        Whether the scene is dark beyond too short a padding, which then does not wrap around.
    """

    # λmax is known exactly, and only the lowest frequencies come near it.
    step_factor, fewest_sweeps = 1.25, 1

    def __init__(
        self,
        psf: Array,
        observed: Shape,
        dtype: Any,
        padding: list[tuple[int, int]] | None,
        measured: Array | None = None,
        saturated: Array | None = None,
        open_ended: bool = False,
    ) -> None:
        self.saturated, self.open_ended = saturated, open_ended and padding is not None
        self.psf, self.observed, self.dtype, self.measured = (
            psf,
            observed,
            np.dtype(dtype),
            measured,
        )
        self.padding = padding or [(0, 0)] * psf.ndim
        self.shape = tuple(n + sum(pad) for n, pad in zip(observed, self.padding, strict=True))
        self.window = tuple(
            slice(a, a + n) for n, (a, _) in zip(observed, self.padding, strict=True)
        )
        self.wraps = [sum(pad) < k - 1 for pad, k in zip(self.padding, psf.shape, strict=True)]
        self.periodic = padding is None

    @cached_property
    def largest_eigenvalue(self) -> float:
        # For a PSF with no negative value, the gain is largest at zero frequency.
        return 1.0 if self.psf.min() >= 0 else float(np.abs(self.transfer).max()) ** 2

    @cached_property
    def grid(self) -> Shape:
        """The FFT's size: the unknown's, with zeros added where that changes nothing."""
        from scipy.fft import next_fast_len

        if self.open_ended:
            # Light from further away than the window's far side never arrives.
            sizes = zip(self.observed, self.shape, self.padding, self.psf.shape, strict=True)
            return tuple(
                next_fast_len(max(whole, n + max(pad) + min(k // 2, n + max(pad))), real=True)
                for n, whole, pad, k in sizes
            )
        return tuple(
            n if wraps or self.periodic else next_fast_len(n, real=True)
            for n, wraps in zip(self.shape, self.wraps, strict=True)
        )

    @cached_property
    def transfer(self) -> Array:
        """The PSF's spectrum on the grid, shifted so that the window starts at the origin."""
        return self.spectrum(self._wrapped())

    def _wrapped(self) -> Array:
        wrapped, psf = np.zeros(self.grid, self.dtype), self.psf
        if self.open_ended:
            sizes = zip(self.observed, self.padding, psf.shape, strict=True)
            psf = psf[
                tuple(
                    slice(max(0, k // 2 - n - max(p) + 1), k // 2 + n + max(p)) for n, p, k in sizes
                )
            ]
        where = [
            (np.arange(k) - k // 2 - before) % n
            for k, n, (before, _) in zip(psf.shape, self.grid, self.padding, strict=True)
        ]
        if all(k <= n for k, n in zip(psf.shape, self.grid, strict=True)):
            wrapped[np.ix_(*where)] = psf
        else:
            np.add.at(wrapped, np.ix_(*where), psf)
        return wrapped

    def spectrum(self, image: Array) -> Array:
        """The FFT of `image` padded to the grid, axis by axis so as to skip the empty lines."""
        from scipy import fft

        workers = threads_for(math.prod(self.grid))
        out = (fft.fft if self.dtype.kind == "c" else fft.rfft)(
            image, self.grid[-1], workers=workers
        )
        for axis in reversed(range(image.ndim - 1)):
            out = fft.fft(out, self.grid[axis], axis, overwrite_x=True, workers=workers)
        return out

    def image(self, spectrum: Array, shape: Shape) -> Array:
        """The inverse of `spectrum`, cropped to `shape`. It overwrites its argument."""
        from scipy import fft

        workers = threads_for(math.prod(self.grid))
        for axis, n in enumerate(shape[:-1]):
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=workers)
            spectrum = spectrum[(slice(None),) * axis + (slice(n),)]
        last = fft.ifft if self.dtype.kind == "c" else fft.irfft
        return last(spectrum, self.grid[-1], overwrite_x=True, workers=workers)[..., : shape[-1]]

    def blurred(self, u: Array) -> Array:
        """Φu, also where nothing was measured."""
        if "_volume" in vars(self):
            # A compiled step has made its gains, so `transfer` need not be kept beside them.
            return self._volume.blurred(u)
        spectrum = self.spectrum(u)
        spectrum *= self.transfer
        return self.image(spectrum, self.observed)

    def forward(self, u: Array) -> Array:
        data = self.blurred(u)
        return np.ascontiguousarray(data) if self.measured is None else data * self.measured

    def adjoint(self, data: Array) -> Array:
        spectrum = self.spectrum(data if self.measured is None else data * self.measured)
        # conj(H)·X without keeping a conjugated copy of H.
        np.conjugate(spectrum, out=spectrum)
        spectrum *= self.transfer
        np.conjugate(spectrum, out=spectrum)
        return np.ascontiguousarray(self.image(spectrum, self.shape))

    def residual(self, u: Array, z: Array) -> Array:
        residual = super().residual(u, z)
        if self.saturated is not None:
            np.minimum(residual, 0, out=residual, where=self.saturated)
        return residual

    def forward_step(self, z: Array, beta: float, backend: str) -> ForwardStep:
        compiled = self.compiled_step(z, beta) if backend == "numba" else None
        return compiled or super().forward_step(z, beta, backend)

    def compiled_step(
        self,
        z: Array,
        beta: float,
        scaling: Array | None = None,
        read: float = 0.0,
        lowest: float | None = None,
    ) -> ForwardStep | None:
        """None if no kernel serves. With the last three, it is the step of `poisson`."""
        from .fourier import fourier_step
        from .sparse import MOST_TAPS, sparse_step

        mask = none = np.zeros(0, z.dtype)
        if self.measured is not None or self.saturated is not None:
            mask = np.ones_like(z) if self.measured is None else self.measured.astype(z.dtype)
            mask[False if self.saturated is None else self.saturated] = -1
        fit = (
            flat(z),
            flat(mask),
            none if scaling is None else flat(scaling),
            float(beta),
            float(read),
        )
        largest = max(max(radices(n), default=0) for n in self.grid)
        transformable = self.dtype.kind != "c" and largest <= LARGEST_RADIX
        if transformable and self.psf.ndim == 3 and (lowest or not self._separable):
            return self._volume.step(fit, lowest)
        if lowest:
            return None
        if self._separable:
            return self._separable.step(fit)
        plane = self.psf.ndim == 2 and self.dtype.kind != "c" and not self.periodic
        if plane and not any(self.wraps) and np.count_nonzero(self.psf) <= MOST_TAPS:
            return sparse_step(self.psf, self.shape, self.observed, fit)
        if not transformable or self.psf.ndim != 2:
            return None
        return fourier_step(self._gains, self.grid, self.shape, z.shape, fit)

    @cached_property
    def _gains(self) -> Array:
        from .fourier import arranged

        return arranged(self._wrapped())

    @cached_property
    def _volume(self) -> Any:
        from .volume import Volume

        return Volume(self._wrapped(), self.shape, self.observed)

    @cached_property
    def _separable(self) -> Any:
        """The PSF laid out for direct convolution, or None where the FFT is the faster way."""
        from .separable import Separable

        if self.psf.ndim > 3 or self.dtype.kind == "c" or (any(self.wraps) and not self.periodic):
            return None
        before = [pad[0] for pad in self.padding]
        separable = Separable(self.psf, self.shape, self.observed, before, self.periodic)
        return separable if separable.factors else None
