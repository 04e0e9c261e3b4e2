"""The operators over time against sums written out, and the problem against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri.operators.fourier import MaskedFourier
from napari_fwsb.mri.operators.nufft import Trajectory
from napari_fwsb.mri.operators.sense import Grid
from napari_fwsb.mri.operators.series import SeriesSense

SHAPE = (3, 10, 9)


def check(operator, u, expected, sim, tolerance):
    """Φu, the adjoint, and the forward step of both backends."""
    z = sim.noise(expected.shape, 1) * (expected != 0)
    np.testing.assert_allclose(operator.forward(u), expected, atol=tolerance)
    assert np.vdot(u, operator.adjoint(z)).real == pytest.approx(np.vdot(expected, z).real, 1e-5)
    for backend in ("numpy", "numba"):
        out = np.empty_like(u)
        fit = operator.forward_step(z, 0.5, backend)(u, out)
        np.testing.assert_allclose(out, u - 0.5 * operator.adjoint(expected - z), atol=tolerance)
        assert fit == pytest.approx(0.5 * np.linalg.norm(expected - z) ** 2, 1e-4)


@pytest.mark.parametrize("real", [False, True])
def test_one_coil_keeps_each_mask_with_its_frame(real, sim, rng):
    mask, u = rng.random((3, 10, 1)) < 0.5, sim.noise(SHAPE)
    u = u.real.copy() if real else u
    operator = MaskedFourier(mask, SHAPE, u.dtype, frames=True)
    check(operator, u, sim.kspace(u) * mask, sim, 1e-10)


@pytest.mark.parametrize(("sets", "moving"), [(1, False), (2, False), (1, True)])
def test_sense_on_grids(sets, moving, sim, rng):
    masks, u = rng.random(SHAPE) < 0.5, sim.noise((sets, *SHAPE))
    maps = sim.noise((sets, 2, 3 if moving else 1, *SHAPE[1:]), 2)
    operator = SeriesSense([Grid(mask) for mask in masks], maps, complex, 1.0)
    expected = sim.kspace((maps * u[:, None]).sum(axis=0)) * masks
    check(operator, u.reshape(operator.shape), expected, sim, 1e-10)


def test_sense_on_trajectories(sim):
    k, u = sim.spokes(12, 16).reshape(3, 4, 16, 2), sim.noise(SHAPE)
    maps = sim.coil_maps(2, SHAPE[1:])
    paths = [Trajectory(one, np.ones((4, 16), bool), SHAPE[1:], complex) for one in k]
    frames = [sim.sampled(maps * u[t], k[t]) * np.sqrt(paths[t].weights) for t in range(3)]
    operator = SeriesSense(paths, maps[None, :, None], complex, 1.0)
    check(operator, u, np.stack(frames, axis=1), sim, 1e-4)


@pytest.mark.parametrize(("weight", "coils"), [(0.5, 1), (3.0, 2)])
def test_the_optimum_is_cvxpys(weight, coils, sim, rng):
    shape, lam = (3, 6, 5), 0.03
    size, maps = (
        np.prod(shape),
        sim.coil_maps(coils, shape[1:]) if coils > 1 else np.ones((1, 1, 1)),
    )
    mask, units = rng.random((3, 1, 6, 5)) < 0.5, np.eye(size).reshape(size, *shape)
    matrix = (sim.kspace(units[:, :, None] * maps) * mask).reshape(size, -1).T
    z = matrix @ rng.random(size)
    steps = [
        w * np.diff(units, axis=q, append=units.take([-1], q)).reshape(size, size).T
        for q, w in ((1, weight), (2, 0.5), (3, 1))
    ]
    u = cp.Variable(size)
    misfit = cp.sum_squares(np.vstack([matrix.real, matrix.imag]) @ u - np.r_[z.real, z.imag])
    tv = cp.sum(cp.norm(cp.vstack([step @ u for step in steps]), axis=0))
    cp.Problem(cp.Minimize(misfit / 2 + lam * tv)).solve()

    given = {"maps": maps if coils > 1 else None, "coil_axis": 1, "real": True, "spacing": (2, 1)}
    given |= {"time_axis": 0, "time_weight": weight, "lam": lam, "tol": 1e-7}
    result = fwsb.reconstruct(z.reshape(3, coils, 6, 5), mask, **given)
    np.testing.assert_allclose(result.image.ravel(), u.value, atol=2e-3)


def test_two_sets_of_maps_run_both_stages_as_numpy_does(sim):
    maps, data = sim.noise((2, 3, 10, 9)) / 3, sim.noise((4, 3, 10, 9), 1)
    data[..., 5, 4] = 30
    given = {"maps": maps, "coil_axis": 1, "time_axis": 0, "time_weight": 2, "lam": 0.1}
    given |= {"prior": "natural", "noise": 0.5, "max_iter": 8, "weights": "logexp"}
    fast, plain = (fwsb.reconstruct(data, backend=one, **given) for one in ("numba", "numpy"))
    assert fast.history["stage"][-1] == 2
    np.testing.assert_allclose(fast.image, plain.image, atol=1e-6)
