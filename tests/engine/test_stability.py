"""The bounds on θ and β, from both sides."""

from itertools import islice

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.engine.bregman import SplitBregman
from napari_fwsb.engine.linear import System
from napari_fwsb.engine.tv import WTV

SHAPE, F8 = (16, 16), np.dtype(float)
UNIFORM = WTV(SHAPE, [1.0, 1.0], isotropic=False)


def dense_laplacian(wtv):
    basis = np.eye(np.prod(wtv.shape)).reshape(-1, *wtv.shape)
    gradient = np.array([wtv.gradient(one).ravel() for one in basis]).T
    return gradient.T @ gradient


@pytest.mark.parametrize("shape", [(5, 6), (2, 7), (1, 4), (3, 2, 4)])
@pytest.mark.parametrize("weighted", [False, True])
def test_norm_and_adjoint_match_the_dense_matrix(shape, weighted, rng):
    w = [rng.uniform(0.1, 1, shape) if weighted else 1 / (1 + q) for q in range(len(shape))]
    wtv, u = WTV(shape, w, isotropic=True), rng.standard_normal(shape)
    matrix = dense_laplacian(wtv)
    assert wtv.laplacian_norm() == pytest.approx(np.linalg.norm(matrix, np.inf), rel=1e-6)
    np.testing.assert_allclose(wtv.adjoint(wtv.gradient(u)).ravel(), matrix @ u.ravel())


@pytest.mark.parametrize(("product", "converges"), [(0.98, True), (1.05, False)])
def test_the_splitting_converges_just_below_the_papers_bound(product, converges, rng):
    gamma, b = product / UNIFORM.laplacian_norm(), rng.standard_normal(SHAPE)
    exact = np.linalg.solve(np.eye(b.size) + gamma * dense_laplacian(UNIFORM), b.ravel())
    *_, x = islice(System(UNIFORM, gamma, None, F8).fwsb(b, b), 600)
    error = np.abs(x.ravel() - exact).max()
    assert error < 1e-6 if converges else error > 1e6


@pytest.mark.parametrize(("product", "converges"), [(0.65, True), (0.7, False)])
def test_single_sweeps_converge_just_below_two_thirds(product, converges, rng):
    gamma, v, u = product / UNIFORM.laplacian_norm(), rng.standard_normal(SHAPE), np.zeros(SHAPE)
    backward = SplitBregman(lambda wtv: System(wtv, gamma, None, F8), UNIFORM, F8, "fwsb")
    backward.sweep(v, v, 0, u, radius=1e4, sweeps=4000)
    # With so large a λ, the answer is the mean.
    error = np.abs(u - v.mean()).max()
    assert error < 1e-3 if converges else error > 1


@pytest.mark.parametrize(("schedule", "bound"), [("paper", 0.25), ("adaptive", 1 / 6)])
def test_an_unstable_theta_is_refused_with_its_bound(schedule, bound, rng):
    image, options = rng.random(SHAPE), {"lam": 0.1, "beta": 0.5, "schedule": schedule}
    assert fwsb.denoise(image, theta=0.99 * bound, **options).image.std() < image.std()
    with pytest.raises(ValueError, match=f"{bound:.6g}"):
        fwsb.denoise(image, theta=bound, **options)


def test_an_unstable_beta_is_refused_with_its_bound():
    with pytest.raises(ValueError, match=r"1/λmax\(ΦᵀΦ\) = 0.24"):
        fwsb.solve(2 * np.eye(5), np.arange(5.0), lam=0.1, beta=0.3)
