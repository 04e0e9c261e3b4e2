"""A user's own operator, the options' checks, and what a run reports."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import napari_fwsb as fwsb

SHAPE = (20, 24)


@pytest.fixture
def sensing(rng):
    truth = np.zeros(SHAPE)
    truth[4:14, 6:15], truth[10:18, 12:20] = 1, 0.4
    matrix = rng.standard_normal((300, truth.size))
    return matrix, matrix @ truth.ravel() + 0.5 * rng.standard_normal(300), truth


def test_defaults_find_the_noise_and_the_image(sensing):
    matrix, data, truth = sensing
    result = fwsb.solve(matrix, data, shape=SHAPE)
    assert 0.35 < result.options["noise"] < 1
    best = max(
        fwsb.psnr(fwsb.solve(matrix, data, shape=SHAPE, lam=lam), truth) for lam in (1, 2, 4, 8)
    )
    assert fwsb.psnr(result, truth) > best - 1
    np.testing.assert_array_equal(fwsb.solve(matrix, data, **result.options).image, result.image)


def test_every_kind_of_operator_gives_the_same(sensing):
    matrix, data, _ = sensing
    wrapped = LinearOperator(matrix.shape, lambda u: matrix @ u, lambda z: matrix.T @ z)
    dense, *others = (
        fwsb.solve(one, data, shape=SHAPE, lam=3).image
        for one in (matrix, wrapped, sparse.csr_array(matrix))
    )
    np.testing.assert_allclose(others, [dense] * 2, atol=1e-8)


@pytest.mark.parametrize(("gain", "scale"), [(1e-6, 1e-12), (1e5, 1e20)])
def test_units_of_operator_and_data_do_not_matter(sensing, gain, scale):
    matrix, data = (one.astype("f4") for one in sensing[:2])
    plain = fwsb.solve(matrix, data, shape=SHAPE, lam=3)
    scaled = fwsb.solve(matrix * gain, data * scale, shape=SHAPE, lam=3 * gain * scale)
    np.testing.assert_allclose(scaled.image * (gain / scale), plain.image, atol=2e-3)


def test_snapshots_are_the_history_with_their_own_images(sensing):
    matrix, data, truth = sensing
    options, called = {"shape": SHAPE, "lam": 3, "reference": truth}, []
    snapshots = list(fwsb.iterate(matrix, data, callback=called.append, **options))
    result = fwsb.solve(matrix, data, **options)
    assert called == snapshots
    assert [one.objective for one in snapshots] == list(result.history["objective"])
    assert [fwsb.psnr(one.image, truth) for one in snapshots] == list(result.history["psnr"])
    assert result.history["change"][-1] < result.options["tol"]
    assert result.stop_reason == "converged"


def test_zero_tolerance_runs_to_the_end_and_shows_a_bar(sensing, capsys):
    result = fwsb.solve(*sensing[:2], shape=SHAPE, lam=3, tol=0, max_iter=7, progress=True)
    assert (result.stop_reason, list(result.history["iteration"])) == ("max_iter", [*range(1, 8)])
    assert "100%" in capsys.readouterr().err


def test_a_start_near_the_answer_saves_iterations(sensing):
    cold = fwsb.solve(*sensing[:2], shape=SHAPE, lam=3)
    warm = fwsb.solve(*sensing[:2], shape=SHAPE, lam=3, initial=cold)
    assert len(warm.history["change"]) < len(cold.history["change"]) / 2


def test_missing_samples_are_left_out(sensing):
    matrix, data, _ = sensing
    with pytest.warns(UserWarning, match="20 of the 300"):
        holed = fwsb.solve(matrix, np.r_[[np.nan] * 20, data[20:]], shape=SHAPE, lam=3, tol=1e-6)
    short = fwsb.solve(matrix[20:], data[20:], shape=SHAPE, lam=3, tol=1e-6)
    np.testing.assert_allclose(holed.image, short.image, atol=1e-4)


def test_a_wrong_adjoint_is_reported(sensing):
    matrix, data, _ = sensing
    wrong = LinearOperator(matrix.shape, lambda u: matrix @ u, lambda z: -matrix.T @ z)
    with pytest.raises(ValueError, match="adjoint"):
        fwsb.solve(wrong, data, shape=SHAPE, lam=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam": -1}, "lam=-1.*'auto' or a number of at least 0"),
        ({"lam": np.nan}, "lam=nan"),
        ({"lamda": 1}, "Did you mean 'lam'.*max_iter"),
        ({"tv": "iso"}, "'isotropic' or 'anisotropic'"),
        ({"weights": "sharp"}, "'logexp' or an array"),
        ({"weights": np.zeros((2, *SHAPE))}, r"\(0, 1\]"),
        ({"weights": np.ones((1, *SHAPE))}, r"needs \(2, 20, 24\)"),
        ({"bounds": (1, 0)}, "low ≤ high"),
        ({"max_iter": 2.5}, "whole number"),
        ({"spacing": (1, 1, 1)}, "Give 2 sizes"),
        ({"initial": np.ones(3)}, "initial has shape"),
        ({"callback": 3}, "function"),
        ({"shape": (5, 5)}, "480 pixels"),
    ],
)
def test_bad_options_are_named(sensing, options, message):
    with pytest.raises(ValueError, match=message):
        fwsb.iterate(*sensing[:2], **{"shape": SHAPE, **options})
