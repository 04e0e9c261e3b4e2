"""Blur against SciPy's convolutions, its adjoint, and the compiled path."""

import math

import numpy as np
import pytest
from scipy import ndimage, signal

import napari_fwsb as fwsb
from napari_fwsb.blur.operators.extent import padding
from napari_fwsb.blur.operators.operator import Blur
from napari_fwsb.blur.poisson import poisson_step
from napari_fwsb.compute import threads
from napari_fwsb.engine.operators import Identity

SIZES = [
    ((23, 70), (4, 5)),
    ((9, 12, 33), (3, 2, 4)),
    ((50,), (7,)),
    ((3, 4), (9, 9)),
    ((1, 30), (3, 1)),
    ((40, 41), (21, 20)),
    ((14, 22), (13, 12)),
    ((9, 21, 18), (7, 8, 9)),
    ((1, 17, 35), (1, 15, 15)),
]


def blur(shape, size, boundary, rng, dtype=float, holes=False):
    psf = rng.random(size)
    psf /= psf.sum()
    pads = {"periodic": None, "unknown": padding(psf, shape), "short": [(0, 1)] * len(shape)}
    return Blur(psf, shape, dtype, pads[boundary], rng.random(shape) > 0.2 if holes else None)


@pytest.mark.parametrize(("shape", "size"), SIZES)
def test_forward_is_convolution(shape, size, rng):
    operator = blur(shape, size, "unknown", rng)
    u = rng.random(operator.shape)
    np.testing.assert_allclose(operator.forward(u), signal.convolve(u, operator.psf, "valid"))
    # The unknown's pixel under a data pixel is the one that the PSF's centre weighs.
    point = np.zeros(operator.shape)
    point[operator.window][(0,) * len(shape)] = 1
    centre = operator.psf[tuple(k // 2 for k in size)]
    assert operator.forward(point).flat[0] == pytest.approx(centre)

    operator, u = blur(shape, size, "periodic", rng), rng.random(shape)
    np.testing.assert_allclose(operator.forward(u), ndimage.convolve(u, operator.psf, mode="wrap"))


@pytest.mark.parametrize("boundary", ["unknown", "periodic", "short"])
@pytest.mark.parametrize(("dtype", "holes"), [(float, False), (float, True), (complex, False)])
@pytest.mark.parametrize(("shape", "size"), SIZES)
def test_adjoint_and_every_forward_step(shape, size, boundary, dtype, holes, rng, monkeypatch):
    monkeypatch.setattr(threads, "LEAST_SHARE", 10)
    operator = blur(shape, size, boundary, rng, dtype, holes)
    phase = 1 + 2j if dtype is complex else 1
    u, z = rng.random(operator.shape) * phase, rng.random(shape).astype(dtype)
    assert np.vdot(z, operator.forward(u)) == pytest.approx(np.vdot(operator.adjoint(z), u))

    z *= operator.measured if holes else 1
    residual, out = operator.forward(u) - z, np.empty_like(u)
    for backend in ("numba", "numpy"):
        fit = operator.forward_step(z, 0.9, backend)(u, out)
        assert fit == pytest.approx(0.5 * np.linalg.norm(residual) ** 2)
        np.testing.assert_allclose(out, u - 0.9 * operator.adjoint(residual), atol=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_direct_convolution_in_any_layout(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(threads, "LEAST_SHARE", 10)
    monkeypatch.setattr(threads, "cores", lambda: 1 + seed % 3)
    ndim = 1 + min(2, seed % 4)
    shape = (*rng.choice([1, 3, 11, 30], ndim - 1).tolist(), int(rng.choice([1, 5, 64, 150])))
    size = rng.integers(1, 8, ndim)
    psf = sum(math.prod(np.ix_(*map(rng.random, size))) for _ in range(2))
    psf = (psf / psf.sum()).astype("f4")
    pads = None if rng.random() < 0.5 else padding(psf, shape)
    operator = Blur(psf, shape, "f4", pads, rng.random(shape) > 0.1)
    u, z = rng.random(operator.shape, "f4"), rng.random(shape, "f4") * operator.measured
    residual, out = operator.forward(u) - z, np.empty_like(u)
    step = operator.compiled_step(z, 0.9)
    assert operator._separable
    for _ in range(2):
        assert step(u, out) == pytest.approx(0.5 * np.linalg.norm(residual) ** 2, rel=1e-4)
        np.testing.assert_allclose(out, u - 0.9 * operator.adjoint(residual), atol=3e-6)


def test_identity_with_holes_is_self_adjoint(rng):
    u, z = rng.random((2, 5, 6))
    operator = Identity(u.shape, float, rng.random(u.shape) > 0.3)
    assert np.vdot(z, operator.forward(u)) == pytest.approx(np.vdot(operator.adjoint(z), u))


def test_a_psf_with_negative_lobes_gets_a_safe_step():
    operator = Blur(np.array([-0.5, 2.0, -0.5]), (32,), float, [(1, 1)])
    matrix = np.array([operator.forward(one) for one in np.eye(34)])
    assert 1 <= operator.largest_eigenvalue / np.linalg.norm(matrix, 2) ** 2 < 1.05


def test_padding_for_a_huge_psf_is_limited():
    shape = (64, 128, 128)
    pads = padding(fwsb.gaussian_psf((20, 12, 12), size=shape), shape)
    assert 1.3 < np.prod(np.add(shape, np.sum(pads, axis=1))) / np.prod(shape) <= 2
    assert all(sum(pad) > 8 for pad in pads)


@pytest.mark.parametrize("shape", [(5, 3), (37, 64), (70, 150)])
@pytest.mark.parametrize("photons", [False, True])
def test_a_thin_psf_is_applied_tap_by_tap(shape, photons, rng, monkeypatch):
    monkeypatch.setattr(threads, "LEAST_SHARE", 10)
    monkeypatch.setattr("napari_fwsb.blur.operators.fourier.fourier_step", None)
    psf = (rng.random((14, 19)) * (rng.random((14, 19)) < 0.2)).astype("f4")
    measured, full = rng.random(shape) > 0.1, rng.random(shape) > 0.9
    operator = Blur(psf / psf.sum(), shape, "f4", padding(psf, shape), measured, full & measured)

    def step(z, backend):
        if photons:
            return poisson_step(operator, z, 0.5, backend)
        return operator.forward_step(z, 0.9, backend)

    u, z = rng.random(operator.shape, "f4"), rng.random(shape, "f4") * measured
    ours, expected = np.empty_like(u), np.empty_like(u)
    fit = step(z, "numpy")(u, expected)
    assert step(z, "numba")(u, ours) == pytest.approx(fit, rel=1e-4)
    np.testing.assert_allclose(ours, expected, atol=2e-5)


@pytest.mark.parametrize("shape", [(1, 3, 2), (5, 16, 32), (7, 33, 19), (12, 1, 50)])
@pytest.mark.parametrize("lowest", [None, -0.2])
def test_the_photon_step_of_a_volume(shape, lowest, rng, monkeypatch):
    monkeypatch.setattr(threads, "LEAST_SHARE", 10)
    psf = rng.random((13, 15, 17), "f4")
    psf[6, 7, 7:9] += (200, -200) if lowest else 0
    measured, full = rng.random(shape) > 0.1, rng.random(shape) > 0.9
    operator = Blur(psf / psf.sum(), shape, "f4", [(2, 3)] * 3, measured, full & measured, True)
    u, z = rng.random(operator.shape, "f4"), rng.random(shape, "f4") * measured
    ours, expected, blurred = np.empty_like(u), np.empty_like(u), operator.blurred(u)
    fit = poisson_step(operator, z, 0.5, "numpy", lowest)(u, expected)
    assert poisson_step(operator, z, 0.5, "numba", lowest)(u, ours) == pytest.approx(fit, rel=1e-4)
    np.testing.assert_allclose(ours, expected, atol=2e-5)
    assert "_volume" in vars(operator)
    np.testing.assert_allclose(operator.blurred(u), blurred, atol=1e-6)
