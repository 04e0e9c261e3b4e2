"""Every solver and schedule reaches the optimum that cvxpy finds for a dense matrix."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest

import napari_fwsb as fwsb

LAM = 0.02
CASES = {
    "plain": {},
    "weights": {"weighted": True},
    "bounds": {"bounds": (0.15, 0.7)},
    "complex": {"complex": True, "weighted": True},
    "volume": {"shape": (3, 4, 5), "spacing": (3.0, 1.0, 1.5), "bounds": (0.1, None)},
    "four axes": {"shape": (2, 3, 3, 3)},
    "line": {"shape": (40,)},
}


def differences(shape):
    """One dense matrix per axis."""
    basis = np.eye(np.prod(shape)).reshape(-1, *shape)
    return [
        np.diff(basis, axis=q, append=np.take(basis, [-1], q)).reshape(len(basis), -1).T
        for q in range(1, basis.ndim)
    ]


@cache
def problem(case, tv):
    """(matrix, data, options, objective as a function, its least value)."""
    spec, rng = CASES[case], np.random.default_rng(3)
    shape = spec.get("shape", (7, 8))
    size = np.prod(shape)
    matrix = rng.standard_normal((size * 3 // 4, size)) / size**0.5
    truth = (np.cumsum(rng.random(size) < 0.1) % 3) / 2
    if spec.get("complex"):
        matrix = matrix + 1j * rng.standard_normal(matrix.shape) / size**0.5
        truth = truth * np.exp(1j * np.linspace(0, 2, size))
    data = matrix @ truth + 0.03 * rng.standard_normal(len(matrix))
    weights = rng.uniform(0.2, 1, (len(shape), *shape)) if spec.get("weighted") else None
    h = np.array(spec.get("spacing", np.ones(len(shape))))
    w = np.ones((len(shape), size)) if weights is None else weights.reshape(len(shape), -1)

    u = cp.Variable(size, complex=bool(spec.get("complex")))
    scaled = zip(w * (h.min() / h)[:, None], differences(shape), strict=True)
    gradient = cp.abs(cp.vstack([(one[:, None] * d) @ u for one, d in scaled]))
    wtv = cp.sum(cp.norm(gradient, 2, axis=0) if tv == "isotropic" else gradient)
    cost = 0.5 * cp.sum_squares(matrix @ u - data) + LAM * wtv
    low, high = spec.get("bounds", (None, None))
    limits = [u >= low] * (low is not None) if low else []
    limits += [u <= high] if high else []
    least = cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.CLARABEL)

    def objective(image):
        u.value = image.ravel()
        return cost.value

    options = {"shape": shape, "lam": LAM, "tv": tv, "spacing": spec.get("spacing")}
    options |= {"bounds": spec.get("bounds"), "weights": "uniform" if weights is None else weights}
    return matrix, data, options, objective, least


@pytest.mark.parametrize("tv", ["isotropic", "anisotropic"])
@pytest.mark.parametrize("solver", ["fwsb", "gauss-seidel", "cg"])
@pytest.mark.parametrize("case", CASES)
def test_adaptive_schedule(case, solver, tv):
    matrix, data, options, objective, least = problem(case, tv)
    result = fwsb.solve(matrix, data, solver=solver, tol=1e-6, max_iter=600, **options)
    assert objective(result.image) == pytest.approx(least, rel=1e-4)
    assert result.history["objective"][-1] == pytest.approx(objective(result.image), rel=1e-8)
    low, high = options["bounds"] or (None, None)
    assert low is None or result.image.min() >= low
    assert high is None or result.image.max() <= high


@pytest.mark.parametrize("solver", ["fwsb", "gauss-seidel", "cg"])
@pytest.mark.parametrize(("case", "tv"), [("bounds", "anisotropic"), ("complex", "isotropic")])
def test_printed_schedule(case, tv, solver):
    matrix, data, options, objective, least = problem(case, tv)
    settings = {"schedule": "paper", "tau": 1e-6, "tol": 2e-5, "max_iter": 200}
    result = fwsb.solve(matrix, data, solver=solver, **settings, **options)
    assert objective(result.image) == pytest.approx(least, rel=1e-4)


def test_single_precision_with_default_tolerance_is_close():
    matrix, data, options, objective, least = problem("plain", "isotropic")
    result = fwsb.solve(matrix.astype("f4"), data.astype("f4"), **options)
    assert result.image.dtype == np.float32
    assert result.stop_reason == "converged"
    assert objective(result.image) == pytest.approx(least, rel=1e-3)
