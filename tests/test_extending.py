"""A new prior or noise model takes one class and one line in a table."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.blur.noise_models import NOISE_MODELS
from napari_fwsb.engine.noise import Likelihood, NoiseModel
from napari_fwsb.engine.options import SPECS
from napari_fwsb.engine.plan import PRIORS
from napari_fwsb.engine.stages import Stage, without_restarts
from napari_fwsb.engine.steps import Progress

PSF = fwsb.gaussian_psf(0.8)


def allow(monkeypatch, option, value):
    spec = SPECS[option]
    monkeypatch.setitem(SPECS, option, replace(spec, choices=(*spec.choices, value)))


class Tikhonov:
    """½λ‖u‖², about the image's mean."""

    def proximal(self, state):
        def step(s, s_old, alpha, u, sweeps):
            new = (s + alpha * (s - s_old)) / (1 + state.beta * state.lam * state.scale)
            moved, u[...] = np.square(new - u).sum(), new
            return Progress(moved, np.square(u).sum(), 0.5 * state.scale * np.square(u).sum())

        return step


def test_a_new_prior_reaches_its_dense_solution(monkeypatch, rng):
    from scipy.ndimage import convolve

    monkeypatch.setitem(PRIORS, "ridge", lambda plan, state: (Stage(Tikhonov(), without_restarts),))
    allow(monkeypatch, "prior", "ridge")
    image, columns = rng.random((9, 10)), np.eye(90).reshape(-1, 9, 10)
    blur = np.array([convolve(one, PSF, mode="wrap").ravel() for one in columns]).T
    exact = np.linalg.solve(blur.T @ blur + 0.1 * np.eye(90), blur.T @ (image - image.mean()).flat)
    result = fwsb.deblur(image, PSF, boundary="periodic", lam=0.1, prior="ridge", tol=1e-9)
    np.testing.assert_allclose(result.image.ravel(), exact + image.mean(), atol=1e-5)


@dataclass(frozen=True)
class NeverNegative(NoiseModel):
    def keywords(self):
        return super().keywords() | {"fit": "positive"}

    def likelihood(self, problem):
        return Likelihood(problem, lowest=0.0)


def test_a_new_noise_model_is_planned_and_recorded(monkeypatch, rng):
    monkeypatch.setitem(NOISE_MODELS, "positive", NeverNegative)
    allow(monkeypatch, "fit", "positive")
    image = fwsb.shepp_logan(128) + rng.normal(0, 0.1, (128, 128))
    result = fwsb.denoise(image, fit="positive")
    assert fwsb.denoise(image).image.min() < 0 <= result.image.min()
    assert result.options["noise"] == pytest.approx(0.1, rel=0.15)
    np.testing.assert_array_equal(fwsb.denoise(image, **result.options).image, result.image)


def test_a_call_that_turns_the_automatic_steps_off_says_so(rng):
    image = rng.random((16, 16))
    assert "the paper's problem" in fwsb.denoise(image, tv="isotropic").notes[0]
    repeated = fwsb.denoise(image, **fwsb.denoise(image).options)
    assert not any("paper" in note for note in repeated.notes)
