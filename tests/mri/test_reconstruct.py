"""The contract of `reconstruct` for Cartesian arrays, stacks and scans."""

import pickle

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri.reconstruct import reconstruct_job

QUICK = {"lam": 0.01, "max_iter": 15, "tol": 0}


@pytest.fixture
def scan(sim):
    truth = sim.head(33, 40) * np.exp(1j * np.linspace(0, 1, 40))
    return truth, sim.kspace(truth).astype("F"), np.tile(sim.lines(40, 2, 10), (33, 1))


@pytest.mark.parametrize("coils", [1, 3])
def test_objective_reaches_the_optimum_of_cvxpy(sim, rng, coils):
    shape, lam = (7, 6), 30.0
    maps, mask = 2 * sim.coil_maps(coils, shape), rng.random(shape) < 0.6
    fourier = sim.kspace(np.eye(42).reshape(42, *shape))[:, mask].T
    matrix = np.vstack([fourier * one.ravel() for one in maps]) if coils > 1 else fourier
    data = 1e3 * (matrix @ sim.head(*shape).ravel() + 0.05 * sim.noise((len(matrix),)))
    u = cp.Variable(shape, complex=True)
    tv = cp.sum(cp.abs(u[1:] - u[:-1])) + cp.sum(cp.abs(u[:, 1:] - u[:, :-1]))
    objective = cp.sum_squares(matrix @ cp.vec(u, "C") - data) / 2 + lam * tv
    best = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)

    kspace = np.zeros((coils, *shape), complex)
    kspace[:, mask] = data.reshape(coils, -1)
    given = {"maps": maps} if coils > 1 else {}
    result = fwsb.reconstruct(kspace, coil_axis=0, lam=lam, tv="anisotropic", tol=1e-7, **given)
    u.value = result.image
    assert objective.value == pytest.approx(best, rel=1e-4)
    assert result.history["objective"][-1] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("shape", [(33, 40), (31, 37), (1, 23), (17,)])
def test_full_data_give_the_image_without_shift_or_phase_ramp(sim, shape):
    truth = sim.head(*shape) + 0.5
    image = fwsb.reconstruct(sim.kspace(truth, len(shape)), np.ones(shape), lam=1e-9).image
    np.testing.assert_allclose(image, truth, atol=1e-6)


def test_default_beats_zero_filling(sim):
    truth, mask = fwsb.shepp_logan(64), fwsb.radial_mask(64, 20)
    kspace = (sim.kspace(truth) + 0.01 * sim.noise(truth.shape)) * mask
    image = fwsb.reconstruct(kspace, real=True, bounds=(0, None)).image
    assert image.dtype == np.float64
    assert image.min() >= 0
    assert fwsb.psnr(image, truth) > fwsb.psnr(abs(sim.image_of(kspace)), truth) + 15


@pytest.mark.parametrize("coils", [1, 6])
def test_default_is_no_worse_than_zero_filling_in_heavy_noise(sim, coils):
    truth = sim.head(64, 64) * (1 + 0.3 * sim.noise((64, 64), 5).real)
    kspace = sim.kspace(sim.coil_maps(coils, truth.shape) * truth)
    kspace = (kspace + 0.5 * sim.noise(kspace.shape)) * sim.lines(64, 2, 24)
    image = fwsb.reconstruct(kspace, coil_axis=0).image
    assert sim.score(image, abs(truth)) > sim.score(sim.rss(sim.image_of(kspace)), abs(truth))


def test_every_form_of_a_mask_gives_the_same_image(scan):
    _, kspace, mask = scan
    expected = fwsb.reconstruct(kspace * mask, **QUICK).image
    for form in (
        mask,
        mask * 1.0,
        mask.astype("u1") * 255,
        mask * 7,
        mask[0],
        mask[:1],
        mask.tolist(),
    ):
        np.testing.assert_array_equal(fwsb.reconstruct(kspace, form, **QUICK).image, expected)


def test_a_line_of_phase_encodes_follows_the_zeros_of_square_data(sim):
    line = sim.lines(32, 2, 8)
    kspace = sim.kspace(sim.head(32, 32)) * line[:, None]
    expected = fwsb.reconstruct(kspace, line[:, None], **QUICK).image
    np.testing.assert_array_equal(fwsb.reconstruct(kspace, line, **QUICK).image, expected)


def test_layout_and_byte_order_do_not_matter(scan, tmp_path):
    kspace = scan[1] * scan[2]
    expected = fwsb.reconstruct(kspace, **QUICK).image
    np.save(tmp_path / "k.npy", kspace)
    mapped, strided = np.load(tmp_path / "k.npy", "r"), np.repeat(kspace, 2, 1)[:, ::2]
    for form in (kspace.astype(">c8"), np.asfortranarray(kspace), mapped, strided):
        image = fwsb.reconstruct(form, **QUICK).image
        assert image.dtype == np.complex64
        np.testing.assert_array_equal(image, expected)


@pytest.mark.parametrize("coils", [1, 4])
@pytest.mark.parametrize("scale", [1e-12, 1e20])
def test_scaled_data_give_a_scaled_result(sim, scale, coils):
    kspace = sim.kspace(sim.coil_maps(coils, (40, 40)) * sim.head(40, 40))
    kspace = (kspace + 0.02 * sim.noise(kspace.shape)) * sim.lines(40, 2, 16)
    plain, scaled = (fwsb.reconstruct((s * kspace).astype("F"), coil_axis=0) for s in (1, scale))
    assert scaled.lam / scale == pytest.approx(plain.lam, rel=1e-3)
    np.testing.assert_allclose(scaled.image / scale, plain.image, atol=5e-3)


@pytest.mark.parametrize("given", [{}, {"coil_axis": 0}])
def test_zeros_give_zeros(given):
    assert not fwsb.reconstruct(np.zeros((2, 16, 16), "F"), **given).image.any()


def test_a_constant_image_comes_back(sim):
    np.testing.assert_allclose(fwsb.reconstruct(sim.kspace(np.full((16, 16), 3.0))).image, 3, 1e-6)


def test_missing_values_count_as_not_measured(scan):
    _, kspace, mask = scan
    holed, zeroed = kspace.copy(), kspace.copy()
    holed[3, 20], holed[9, 18], zeroed[[3, 9], [20, 18]] = np.nan, np.inf, 0
    with pytest.warns(UserWarning, match="2 of the 1320"):
        image = fwsb.reconstruct(holed, mask, **QUICK).image
    np.testing.assert_array_equal(image, fwsb.reconstruct(zeroed * mask, **QUICK).image)
    assert np.isnan(holed[3, 20])


def test_stray_zeros_in_a_full_scan_do_no_harm(sim, rng):
    truth = sim.head(64, 64)
    kspace = sim.kspace(sim.coil_maps(4, truth.shape) * truth)
    stray = rng.random(truth.shape) < 0.03
    stray[31:34, 31:34] = False
    assert sim.score(fwsb.reconstruct(kspace * ~stray, coil_axis=0, lam=1e-3).image, truth) > 35


def test_extra_axes_are_a_stack_in_memory_and_lazily(scan, tmp_path):
    _, kspace, mask = scan
    stack = np.stack([kspace, 2j * kspace[::-1], 0 * kspace], axis=-1)
    expected = [fwsb.reconstruct(stack[..., i], mask, **QUICK).image for i in range(3)]
    result = fwsb.reconstruct(stack, mask, axes=(0, 1), **QUICK)
    np.testing.assert_allclose(result.image, expected, atol=1e-6)
    assert result.axes == (1, 2)
    assert set(result.history["slice"]) == {0, 1, 2}
    lazy = fwsb.reconstruct(da.from_array(stack, (33, 40, 1)), mask, axes=(0, 1), **QUICK)
    assert isinstance(lazy.image, da.Array)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(lazy.image)).compute(), expected, atol=1e-6
    )
    stored = fwsb.reconstruct(
        abs(stack).max() * stack, mask, axes=(0, 1), real=True, out=tmp_path / "a.zarr", **QUICK
    )
    kept = fwsb.reconstruct(abs(stack).max() * stack, **stored.options)
    np.testing.assert_allclose(stored.image.compute(), kept.image, atol=1e-5)


@pytest.mark.parametrize("coils", [1, 4])
def test_a_scan_is_cropped_and_labelled(sim, coils):
    truth = np.pad(sim.head(30, 31), ((5, 5), (17, 16)))
    data = sim.kspace(sim.coil_maps(coils, truth.shape) * np.stack([truth, 2 * truth])[:, None])
    scan = fwsb.Scan(
        data * sim.lines(40, 2, 24)[:, None],
        coil_axis=1,
        axes=(2, 3),
        shape=(30, 31),
        spacing=(1.0, 2.0),
        axis_labels=("slice", "coil", "y", "x"),
        stack_spacing={0: 5.0},
        noise=1e-3,
    )
    result = fwsb.reconstruct(scan)
    assert (result.axes, result.spacing) == ((1, 2), (5.0, 1.0, 2.0))
    assert result.axis_labels == ("slice", "y", "x")
    assert (result.options["noise"], result.options["spacing"]) == (1e-3, (1.0, 2.0))
    assert sim.score(result.image[1], sim.head(30, 31), 0) > 33
    np.testing.assert_array_equal(fwsb.reconstruct(scan, **result.options).image, result.image)
    assert fwsb.reconstruct(scan, shape=(40, 64), **QUICK).image.shape == (2, 40, 64)


def test_a_mask_adds_to_what_the_scanner_left_out(scan):
    _, kspace, mask = scan
    rows = np.arange(33)[:, None] > 4
    image = fwsb.reconstruct(fwsb.Scan(kspace * mask, mask), rows, **QUICK).image
    np.testing.assert_array_equal(image, fwsb.reconstruct(kspace, rows & mask, **QUICK).image)


def test_by_products(sim, scan):
    _, kspace, mask = scan
    job = reconstruct_job(kspace, mask, **QUICK)
    job.wanted = {"degraded", "residual", "maps"}
    image = job.run().image
    assert set(job.extras) == {"degraded", "residual"}
    np.testing.assert_allclose(job.extras["degraded"], sim.image_of(kspace * mask), atol=1e-5)
    residual = sim.image_of(mask * (kspace - sim.kspace(image)))
    np.testing.assert_allclose(job.extras["residual"], residual, atol=1e-5)


def test_the_search_on_a_slab_agrees_with_that_on_the_whole(sim, monkeypatch):
    truth = sim.head(96, 64) * (1 + 0.2 * np.sin(np.arange(64) / 2))
    kspace = (sim.kspace(truth) + 0.05 * sim.noise(truth.shape)) * sim.lines(64, 2, 16)
    whole = fwsb.reconstruct(kspace, weights="uniform")
    monkeypatch.setattr("napari_fwsb.mri.problem.SAMPLE_PIXELS", 2500)
    assert fwsb.reconstruct(kspace, weights="uniform").lam == pytest.approx(whole.lam, rel=0.5)
