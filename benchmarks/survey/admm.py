"""Total variation and Wiener deconvolution by ADMM, with the scene past the border unknown."""

import numpy as np
from scipy import fft

from ..scenes import transfer
from .scores import is_colour


class Deconvolution:
    """Minimises ½‖M(h ∗ x) − y‖² plus a penalty on ∇x, where M crops the border away.

    Each solve starts from the last. The image is scaled to a range of 1, so λ has no unit.
    """

    def __init__(self, image: np.ndarray, psf: np.ndarray) -> None:
        self.colour = is_colour(image)
        channels = np.moveaxis(image, -1, 0) if self.colour else image[None]
        self.scale = float(image.max()) - float(image.min()) or 1.0
        sizes = list(zip(channels.shape[1:], psf.shape, strict=True))
        self.shape = [fft.next_fast_len(n + k + 1, real=True) for n, k in sizes]
        pads = [
            ((g - n) // 2, (g - n + 1) // 2) for g, (n, _) in zip(self.shape, sizes, strict=True)
        ]
        self.inside = (..., *(slice(a, -b) for a, b in pads))
        self.axes = tuple(range(-psf.ndim, 0))
        self.y = (channels / self.scale).astype(np.float32)
        self.h = transfer(psf / psf.sum(), self.shape).astype(np.complex64)
        frequencies = [*map(fft.fftfreq, self.shape[:-1]), fft.rfftfreq(self.shape[-1])]
        grid = np.meshgrid(*frequencies, indexing="ij", sparse=True)
        self.laplacian = sum(4 * np.sin(np.pi * f) ** 2 for f in grid).astype(np.float32)
        self.x = np.pad(self.y, [(0, 0), *pads], "edge")
        self.blurred = self.x.copy()
        # The multipliers of v = h ∗ x and d = ∇x. The second is in units of λ.
        self.misfit = np.zeros_like(self.x)
        self.dual = np.zeros((psf.ndim, *self.x.shape), np.float32)

    def wiener(self, lam: float, iterations: int = 30) -> np.ndarray:
        """The penalty is ½λ‖∇x‖², as for a scene whose power falls with the frequency squared."""
        rho = min(1.0, lam**0.5)
        gain = rho * self.h.conj() / (rho * np.abs(self.h) ** 2 + lam * self.laplacian)
        for _ in range(iterations):
            self._advance(gain * self._data_step(rho))
        return self._image()

    def total_variation(self, lam: float, iterations: int = 40) -> np.ndarray:
        """The penalty is λ times the isotropic TV, with the colours taken together."""
        rho, sigma = min(1.0, 3 * lam**0.5), min(15 * lam, 4.0)
        inverse = 1 / (rho * np.abs(self.h) ** 2 + sigma * self.laplacian)
        back = rho * self.h.conj()
        for _ in range(iterations):
            gradient = np.stack([np.roll(self.x, -1, q) - self.x for q in self.axes])
            ahead = self.dual + np.float32(sigma / lam) * gradient
            dual = ahead / np.maximum(1, np.sqrt(np.square(ahead).sum((0, 1))))
            pull = np.float32(sigma) * gradient + np.float32(lam) * (self.dual - 2 * dual)
            self.dual = dual
            divergence = sum(np.roll(p, 1, q) - p for p, q in zip(pull, self.axes, strict=True))
            spectrum = back * self._data_step(rho) + fft.rfftn(divergence, axes=self.axes)
            self._advance(inverse * spectrum)
        return self._image()

    def _data_step(self, rho: float) -> np.ndarray:
        """The spectrum that h ∗ x is drawn towards. Outside the image that is h ∗ x itself."""
        old, seen = self.misfit[self.inside], self.blurred[self.inside]
        new = (old + rho * (seen - self.y)) / (1 + rho)
        target = self.blurred.copy()
        target[self.inside] += (old - 2 * new) / rho
        self.misfit[self.inside] = new
        return fft.rfftn(target, axes=self.axes)

    def _advance(self, spectrum: np.ndarray) -> None:
        self.x = fft.irfftn(spectrum, self.shape, self.axes)
        self.blurred = fft.irfftn(spectrum * self.h, self.shape, self.axes)

    def _image(self) -> np.ndarray:
        channels = self.scale * self.x[self.inside]
        return np.moveaxis(channels, 0, -1) if self.colour else channels[0]
