"""Every MRI operator against a dense matrix."""

import numpy as np
import pytest

from napari_fwsb.mri.operators.convolution import CoilConvolution
from napari_fwsb.mri.operators.fourier import MaskedFourier, to_image, to_kspace
from napari_fwsb.mri.operators.nufft import Trajectory
from napari_fwsb.mri.operators.sense import Grid, Sense

KINDS = ["one coil", "lines", "volume", "coils", "two sets", "trajectory", "3-D trajectory"]


def operator_and_matrix(sim, kind, real):
    """The operator, and its matrix from the written-out Fourier sum."""
    rng, dtype = np.random.default_rng(1), float if real else complex
    shape = (4, 3, 5) if kind in ("volume", "3-D trajectory") else (7, 6)
    size = int(np.prod(shape))
    pixels = np.eye(size).reshape(size, *shape)
    if "trajectory" in kind:
        k = rng.uniform(-0.52, 0.52, (5, 9, len(shape)))
        sampling = Trajectory(k, rng.random((5, 9)) < 0.9, shape, complex)
        rows = sim.sampled(pixels, k) * np.sqrt(sampling.weights)
    else:
        mask = rng.random((7, 1) if kind == "lines" else shape) < 0.6
        k = np.stack(np.meshgrid(*((np.arange(n) - n // 2) / n for n in shape), indexing="ij"), -1)
        sampling, rows = Grid(mask), sim.sampled(pixels, k) * mask
    fourier = rows.reshape(size, -1).T
    if kind in KINDS[:3]:
        return MaskedFourier(mask, shape, dtype), fourier
    maps = sim.noise((1 + (kind == "two sets"), 5, *shape))
    maps /= np.sqrt((abs(maps) ** 2).sum(axis=(0, 1)))
    blocks = [[fourier * one.ravel() for one in coil] for coil in maps.swapaxes(0, 1)]
    return Sense(sampling, maps, dtype), np.block(blocks)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_operator_equals_its_matrix(sim, kind, real):
    operator, matrix = operator_and_matrix(sim, kind, real)
    part = np.real if real else np.asarray
    close = {"atol": 2e-5 if "trajectory" in kind else 1e-12, "rtol": 0}
    u = part(sim.noise(operator.shape, 1)).copy()
    z = operator.forward(u)
    np.testing.assert_allclose(z.ravel(), matrix @ u.ravel(), **close)
    z = sim.noise(z.shape, 2) * (z != 0)
    np.testing.assert_allclose(
        operator.adjoint(z).ravel(), part(matrix.conj().T @ z.ravel()), **close
    )
    assert np.linalg.norm(matrix, 2) ** 2 <= operator.largest_eigenvalue * (1 + 1e-9)

    for backend in ("numpy", "numba"):
        step, out = operator.forward_step(z, 0.7, backend), np.empty_like(u)
        for seed in (3, 4):
            u = part(sim.noise(operator.shape, seed)).copy()
            residual = matrix @ u.ravel() - z.ravel()
            assert step(u, out) == pytest.approx(
                np.linalg.norm(residual) ** 2 / 2, rel=close["atol"]
            )
            expected = u.ravel() - 0.7 * part(matrix.conj().T @ residual)
            np.testing.assert_allclose(out.ravel(), expected, **close)


@pytest.mark.parametrize(
    ("shape", "filter_shape", "coils"),
    [
        ((46, 45), (46, 45), 9),
        ((7, 11), (15, 24), 2),
        ((4, 77, 6), (1, 77, 1), 3),
        ((8, 5, 6), (8, 1, 6), 3),
        ((4, 5, 6), (8, 10, 12), 8),
        ((211,), (211,), 2),
        ((130, 128), (260, 256), 2),
    ],
)
def test_compiled_convolution_equals_numpy_fft(sim, rng, shape, filter_shape, coils):
    maps, u = sim.noise((2, coils, *shape)).astype("F"), sim.noise((2, *shape), 1).astype("F")
    gains, axes = rng.random(filter_shape), range(1, 1 + len(shape))
    spectra = np.fft.fftn((maps * u[:, None]).sum(axis=0), np.maximum(shape, filter_shape), axes)
    images = np.fft.ifftn(spectra * gains, axes=axes)[(..., *map(slice, shape))]
    out = np.ones_like(u)
    CoilConvolution(maps, gains).function("numba")(u, out)
    np.testing.assert_allclose(out, 1 + (maps.conj() * images).sum(axis=1), atol=1e-4)


def test_density_weights_are_one_on_a_grid_and_share_out_repeats():
    k = np.stack(np.meshgrid(*[np.arange(-8, 8) / 16] * 2, indexing="ij"), axis=-1)
    for repeats in (1, 3):
        points = np.stack([k] * repeats)
        weights = Trajectory(points, np.ones(points.shape[:-1], bool), (16, 16), "F").weights
        np.testing.assert_allclose(weights, 1 / repeats, rtol=5e-3)


@pytest.mark.parametrize("shape", [(5, 8), (3, 6, 7)])
def test_centred_transform(sim, shape):
    image = sim.noise(shape)
    np.testing.assert_allclose(to_kspace(image), sim.kspace(image), atol=1e-12)
    np.testing.assert_allclose(to_image(to_kspace(image)), image, atol=1e-12)
