"""Over-relaxed steps against a dense solution, and against AFB's own."""

from itertools import islice

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.blur.problem import BlurProblem
from napari_fwsb.engine.compiled.mixing import fused_mix
from napari_fwsb.engine.noise import Likelihood
from napari_fwsb.engine.options import Options
from napari_fwsb.engine.overrelaxed import mix, over_relaxed
from napari_fwsb.engine.priors.total_variation import WeightedTV
from napari_fwsb.engine.stages import with_restarts
from napari_fwsb.engine.state import State


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8"])
def test_the_kernel_mixes_as_numpy_does(dtype, rng):
    arrays = (rng.random((3, 7, 37)) * (1 + 2j if dtype == "c8" else 1)).astype(dtype)
    expected = arrays.copy()
    mix(*expected, 1.8, 3.1, 0.85, 0.3)
    fused_mix(*arrays, 1.8, 3.1, 0.85, 0.3)
    np.testing.assert_allclose(arrays, expected, atol=1e-5)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_they_solve_least_squares_in_fewer_iterations(backend, rng):
    psf = fwsb.gaussian_psf(0.8)
    problem = BlurProblem(rng.random((12, 14)), psf, "periodic")
    columns = np.eye(12 * 14).reshape(-1, 12, 14)
    matrix = np.array([problem.operator.forward(one).ravel() for one in columns]).T
    exact = np.linalg.solve(matrix, problem.scaled_data().ravel()).reshape(12, 14)

    def error(loop, count):
        state = State(Likelihood(problem), Options(backend=backend), 0.0).use(WeightedTV())
        assert len(list(islice(loop(state, state.options), count))) == count
        return np.linalg.norm(state.u - exact) / np.linalg.norm(exact)

    assert error(over_relaxed, 70) < error(with_restarts, 100)
    assert error(over_relaxed, 1500) < 0.02


@pytest.mark.parametrize("strength", [0.01, 1, 100])
def test_no_smoothing_makes_them_swing(strength, rng):
    from scipy.ndimage import convolve
    from skimage.data import camera

    truth, psf = camera()[::4, ::4] / 255, fwsb.motion_psf(7, 30)
    image = convolve(truth, psf) + rng.normal(0, 0.01, truth.shape)
    result = fwsb.deblur(image, psf, strength=strength, prior="natural")
    assert result.stop_reason == "converged"
    assert fwsb.psnr(result.image, truth) > (10 if strength < 1 else 20)
