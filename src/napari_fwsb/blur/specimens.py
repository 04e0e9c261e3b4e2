"""Made-up fluorescent specimens, and what a camera records of them."""

import numpy as np

from ..compute.arrays import Array, Shape


def cells(shape: Shape, seed: int = 0, spacing: tuple[float, ...] | None = None) -> Array:
    """Mottled nuclei, curved filaments and spots on a dark ground, with a peak of 1."""
    from scipy.ndimage import gaussian_filter

    rng, ndim = np.random.default_rng(seed), len(shape)
    voxel = np.ones(ndim) if spacing is None else np.divide(spacing, min(spacing))
    extent = voxel * shape
    count = max(1, round(np.prod(shape[-2:]) / 9000))

    def drawn(points: Array, weights: Array, width: float) -> Array:
        edges = [np.arange(n + 1) * h for n, h in zip(shape, voxel, strict=True)]
        image = gaussian_filter(np.histogramdd(points, edges, weights=weights)[0], width / voxel)
        return image / (image.max() or 1)

    # Filaments wander, and keep mostly to their plane.
    flatness = np.array([0.3] * (ndim - 2) + [1.0] * 2)[-ndim:]
    turns = rng.normal(0, 0.015, (4 * count, 600, ndim))
    turns[:, 0] = rng.standard_normal((4 * count, ndim))
    headings = np.cumsum(turns, axis=1) * flatness
    paths = np.cumsum(0.25 * headings / np.linalg.norm(headings, axis=2, keepdims=True), axis=1)
    paths += rng.uniform(0, extent, (4 * count, 1, ndim)) - paths[:, 300:301]
    scene = 0.9 * drawn(paths.reshape(-1, ndim), rng.uniform(0.4, 1, 4 * count).repeat(600), 0.7)
    spots = rng.uniform(0.05, 0.95, (12 * count, ndim)) * extent
    scene += drawn(spots, rng.uniform(0.3, 1, len(spots)), 0.9)

    grid = [x * h for x, h in zip(np.indices(shape, sparse=True), voxel, strict=True)]
    mottle = gaussian_filter(rng.standard_normal(shape), 2 / voxel)
    mottle = np.clip(1 + 0.4 * mottle / mottle.std(), 0.1, None)
    for _ in range(count):
        centre = rng.uniform(0.2, 0.8, ndim) * extent
        radii = np.minimum(rng.uniform(12, 22, ndim), 0.3 * extent)
        distance = sum(((x - c) / r) ** 2 for x, c, r in zip(grid, centre, radii, strict=True))
        scene += rng.uniform(0.08, 0.2) * mottle * (1 - np.tanh(8 * (distance - 1))) / 2
    return (scene / scene.max()).astype(np.float32)


def photographed(
    scene: Array,
    psf: Array | None,
    peak: float,
    gain: float = 2.0,
    baseline: float = 100.0,
    read_noise: float = 1.5,
    seed: int = 0,
) -> tuple[Array, Array]:
    """A camera's counts, with `peak` photons in the brightest pixel, and the scene in its units.

    `read_noise` is in photons. Beyond its edge the scene is mirrored along the last two axes, and
    dark along any others.
    """
    from scipy import fft

    light, rng = scene.astype(float), np.random.default_rng(seed)
    if psf is not None:
        pads = [((k - 1) // 2, k // 2) for k in psf.shape]
        deep = np.pad(light, [*pads[:-2], (0, 0), (0, 0)])
        wide = np.pad(deep, [(0, 0)] * (psf.ndim - 2) + pads[-2:], "symmetric")
        grid = [fft.next_fast_len(n, real=True) for n in wide.shape]
        light = fft.irfftn(fft.rfftn(wide, grid) * fft.rfftn(psf / psf.sum(), grid), grid)
        light = light[tuple(map(slice, np.subtract(psf.shape, 1), wide.shape))].clip(0)
    factor = peak / light.max()
    photons = rng.poisson(factor * light) + rng.normal(0, read_noise, light.shape)
    counts = np.rint(baseline + gain * photons).clip(0, 65535).astype(np.uint16)
    return counts, (baseline + gain * factor * scene).astype(np.float32)
