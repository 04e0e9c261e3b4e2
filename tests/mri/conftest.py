"""Simulated scans, made with NumPy alone, and the score of the MRI figures."""

from types import SimpleNamespace

import numpy as np
import pytest


def kspace(image, ndim=2):
    axes = range(-ndim, 0)
    return np.fft.fftshift(
        np.fft.fftn(np.fft.ifftshift(image, axes), axes=axes, norm="ortho"), axes
    )


def image_of(samples, ndim=2):
    return kspace(samples.conj(), ndim).conj()


def rss(coils):
    return np.linalg.norm(coils, axis=0)


def head(*shape):
    """An ellipsoid with two spots, placed so that no flip or turn leaves it the same."""
    x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")

    def ball(radius, *centre):
        return sum((a - b) ** 2 for a, b in zip(x[::-1], centre, strict=False)) < radius**2

    return (
        0.6 * ball(0.75, 0, 0, 0) + 0.4 * ball(0.2, 0.3, 0.1, 0) - 0.3 * ball(0.25, -0.2, -0.3, 0.1)
    )


def coil_maps(count, shape):
    """Coils on a ring, with a root sum of squares of 1."""
    x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    maps = []
    for angle in 2 * np.pi * np.arange(count) / count:
        a, b = np.cos(angle), np.sin(angle)
        phase = angle + 0.8 * a * x[-1] - 0.6 * b * x[0]
        maps.append(np.exp(1j * phase) / (0.5 + (x[-2] - 1.2 * a) ** 2 + (x[-1] - 1.2 * b) ** 2))
    return np.array(maps) / rss(maps)


def lines(n, every, centre):
    """Regular phase encodes, with `centre` more around DC."""
    k = np.arange(n) - n // 2
    return (k % every == 0) | ((k >= -(centre // 2)) & (k < centre - centre // 2))


def spokes(count, samples):
    """A golden-angle trajectory (count, samples, 2) in cycles per pixel."""
    angles = np.arange(count) * np.pi * (5**0.5 - 1) / 2
    along = (np.arange(samples) - samples // 2) / samples
    return along[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)[:, None]


def sampled(images, k):
    """The Fourier sum over the last axes of `images`, written out."""
    shape = images.shape[-k.shape[-1] :]
    points = k.reshape(-1, len(shape))
    waves = [
        np.exp(-2j * np.pi * np.outer(c, np.arange(n) - n // 2))
        for c, n in zip(points.T, shape, strict=True)
    ]
    formula = "...ab,sa,sb->...s" if len(shape) == 2 else "...abc,sa,sb,sc->...s"
    values = np.einsum(formula, images, *waves, optimize="optimal") / np.prod(shape) ** 0.5
    return values.reshape(values.shape[:-1] + k.shape[:-1])


def noise(shape, seed=0):
    """Complex noise with E|n|² = 1."""
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def score(image, reference, floor=0.08):
    """PSNR of the magnitude after a least-squares scale, over pixels above `floor` of the peak."""
    inside = reference >= floor * reference.max()
    a, b = np.abs(image)[inside].astype(float), reference[inside].astype(float)
    return 10 * np.log10(b.max() ** 2 / np.mean((a * (a @ b) / (a @ a) - b) ** 2))


@pytest.fixture(scope="session")
def sim():
    functions = (kspace, image_of, rss, head, coil_maps, lines, spokes, sampled, noise, score)
    return SimpleNamespace(**{function.__name__: function for function in functions})
