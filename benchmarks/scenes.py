"""Test images that need no download: scikit-image's bundled photos, and drawn shapes."""

import numpy as np
from skimage import color, data


def photo(name, size=None):
    """A bundled photo in grey, scaled to [0, 1]; with `size`, its central square."""
    image = np.asarray(getattr(data, name)(), float)
    if image.ndim == 3:
        image = color.rgb2gray(image[..., :3])
    if size:
        image = image[tuple(slice(max(0, (n - size) // 2), (n + size) // 2) for n in image.shape)]
    return ((image - image.min()) / np.ptp(image)).astype(np.float32)


def square(size):
    """The cameraman at 256² or 512², and beyond that a mosaic of photos at their own scale."""
    if size == 256:
        return photo("camera").reshape(256, 2, 256, 2).mean(axis=(1, 3))
    names = ["camera", "astronaut", "brick", "immunohistochemistry", "moon", "retina", "gravel"]
    tiles, n = [photo(name, 512) for name in names], size // 512
    return np.block([[tiles[(i * n + j) % len(tiles)] for j in range(n)] for i in range(n)])


def colour_mosaic(shape):
    """8-bit colour photos at their own scale, side by side."""
    names = ["astronaut", "coffee", "chelsea", "rocket", "immunohistochemistry"]
    tiles, (rows, columns) = [getattr(data, name)()[:300, :400] for name in names], shape
    grid = [
        np.hstack([tiles[(2 * i + j) % len(tiles)] for j in range(-(-columns // 400))])
        for i in range(-(-rows // 300))
    ]
    return np.vstack(grid)[:rows, :columns]


def shapes(shape, count, seed):
    """Overlapping ellipsoids and boxes of random brightness: a piecewise-constant image."""
    rng, image = np.random.default_rng(seed), np.zeros(shape, np.float32)
    grid = np.indices(shape, np.float32, sparse=True)
    for _ in range(count):
        centre, radii = rng.uniform(0, shape), rng.uniform(4, max(shape) / 6, len(shape))
        parts = [((x - c) / r) ** 2 for x, c, r in zip(grid, centre, radii, strict=True)]
        inside = sum(parts) < 1 if rng.random() < 0.7 else sum(p > 1 for p in parts) == 0
        image[inside] = rng.random()
    return image / image.max()


def transfer(psf, shape):
    """The half spectrum of periodic convolution with `psf`."""
    padded = np.pad(psf, [(0, n - k) for n, k in zip(shape, psf.shape, strict=True)])
    axes = tuple(range(psf.ndim))
    return np.fft.rfftn(np.roll(padded, [-(k // 2) for k in psf.shape], axes))


def degraded(truth, psf, noise, periodic=True):
    """(data, truth under the data) after blur and white noise."""
    from scipy import fft, signal

    image = truth
    if psf is not None and periodic:
        image = fft.irfftn(fft.rfftn(truth) * transfer(psf, truth.shape), truth.shape)
    elif psf is not None:
        image = signal.fftconvolve(truth, psf, "valid")
        truth = truth[
            tuple(slice(k // 2, n - k // 2) for n, k in zip(truth.shape, psf.shape, strict=True))
        ]
    image = image + noise * np.random.default_rng(1).standard_normal(image.shape)
    return image.astype(np.float32), truth
