"""The compiled kernels do what the NumPy reference does."""

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.compute import threads
from napari_fwsb.engine.bregman import SplitBregman
from napari_fwsb.engine.compiled.fused import FusedSweeps
from napari_fwsb.engine.linear import System
from napari_fwsb.engine.tv import WTV


@pytest.mark.parametrize(
    ("shape", "dtype", "isotropic", "weighted"),
    [
        ((110, 37), "f4", False, False),
        ((70, 32), "f4", True, True),
        ((70, 16), "f4", True, False),
        ((5, 80, 19), "c8", True, False),
        ((70, 6, 19), "f8", False, False),
        ((70, 9), "c16", False, True),
        ((50, 1), "f4", True, True),
        ((1, 1), "f4", False, False),
    ],
)
def test_wavefront_in_bands(shape, dtype, isotropic, weighted, rng, monkeypatch):
    monkeypatch.setattr(threads, "LEAST_SHARE", 10)
    monkeypatch.setattr(threads, "cores", lambda: 3)
    dtype = np.dtype(dtype)

    def image():
        real, imaginary = rng.standard_normal((2, *shape))
        return (real + 1j * imaginary if dtype.kind == "c" else real).astype(dtype)

    real = np.finfo(dtype).dtype
    w = [rng.uniform(0.1, 1, shape).astype(real) if weighted else 1 / q for q in (1, 2, 3)]
    wtv, bounds = WTV(shape, w[: len(shape)], isotropic), None if dtype.kind == "c" else (0.1, 1.0)
    gamma = 0.6 / (wtv.laplacian_norm() or 1)
    reference = SplitBregman(lambda one: System(one, gamma, bounds, dtype), wtv, dtype, "fwsb")
    fused = FusedSweeps(wtv, dtype, gamma, bounds)
    expected = image()
    found = expected.copy()
    for sweeps in (1, 3, 32, 2):
        s, s_old = image(), image()
        sums = reference.sweep(s, s_old, 0.3, expected, 2.0, sweeps)
        assert fused.sweep(s, s_old, 0.3, found, 2.0, sweeps) == pytest.approx(sums, rel=1e-5)
        np.testing.assert_allclose(found, expected, atol=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("schedule", ["adaptive", "paper"])
@pytest.mark.parametrize("solver", ["fwsb", "gauss-seidel", "cg"])
@pytest.mark.parametrize("extra", [{"bounds": (0.2, 0.7)}, {"weights": "logexp"}])
def test_whole_runs_agree(solver, schedule, extra, rng):
    image = fwsb.shepp_logan(24)[:, 3:] + 0.05 * rng.standard_normal((24, 21))
    options = {"lam": 0.01, "solver": solver, "schedule": schedule, "max_iter": 20, **extra}
    a, b = (
        fwsb.deblur(image, fwsb.gaussian_psf(1), backend=backend, **options)
        for backend in ("numba", "numpy")
    )
    np.testing.assert_allclose(a.image, b.image, atol=1e-9)
    np.testing.assert_allclose(a.history["objective"], b.history["objective"], rtol=1e-9)
    np.testing.assert_array_equal(a.history["sweeps"], b.history["sweeps"])
