"""Scans with the faults of raw data, against the same scans without them."""

import warnings

import dask.array as da
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri.corrections.delays import gradient_delays
from napari_fwsb.mri.operators.nufft import Trajectory
from napari_fwsb.mri.reconstruct import reconstruct_job

N = 48
QUICK = {"lam": 2e-3, "max_iter": 15, "coil_axis": 0}


@pytest.fixture
def coils(sim):
    return sim.coil_maps(4, (N, N)) * sim.head(N, N)


@pytest.fixture
def kspace(sim, coils):
    return sim.kspace(coils) + 0.005 * sim.noise(coils.shape)


def about_the_scan(result):
    """The notes, less the one that a given λ brings."""
    return tuple(note for note in result.notes if "the paper's problem" not in note)


def assert_alike(image, expected, atol=1e-5):
    np.testing.assert_allclose(abs(np.asarray(image)), abs(expected), atol=atol)


def test_radial_trajectory(sim):
    np.testing.assert_allclose(fwsb.radial_trajectory(9, 32), sim.spokes(9, 32), atol=1e-12)
    for angle, first in (("uniform", 90), (45, 90), ([90, 135, 180, 225], 0)):
        k = fwsb.radial_trajectory(4, 8, angle, first=first)
        np.testing.assert_allclose(k[::2, 0], [[0, -0.5], [0.5, 0]], atol=1e-12)
    for bad in ((0, 8), (4, 8.5), (4, 8, "silver"), (4, 8, [1, 2]), (4, 8, np.nan)):
        with pytest.raises(ValueError, match="not allowed"):
            fwsb.radial_trajectory(*bad)


@pytest.mark.parametrize("given", ["nothing", "mask", "maps", "calibration"])
def test_an_echo_off_the_middle_is_moved_with_all_that_goes_with_it(sim, kspace, given):
    mask = np.broadcast_to((sim.lines(N, 2, 14) & (np.arange(N) >= 12))[:, None], (N, N))

    def run(offset):
        full, kept = (np.roll(one, offset, (-2, -1)) for one in (kspace, mask))
        scan = fwsb.Scan(full * kept, calibration=full if given == "calibration" else None)
        extra = {"mask": {"mask": kept}, "maps": {"maps": sim.coil_maps(4, (N, N))}}
        return scan, fwsb.reconstruct(scan, **QUICK, **extra.get(given, {}))

    expected = run((0, 0))[1]
    assert not about_the_scan(expected)
    with pytest.warns(UserWarning, match=r"centre of k-space lies \(-12, 7\)"):
        scan, result = run((-12, 7))
    with pytest.warns(UserWarning, match="centre"):
        again = fwsb.reconstruct(scan, **result.options)
    assert_alike(result.image, expected.image)
    assert_alike(again.image, expected.image)


def test_maps_that_hold_the_phase_ramp_leave_nothing_to_move(sim, kspace):
    maps = sim.coil_maps(4, (N, N)) * np.exp(2j * np.pi * 9 * np.arange(N) / N)
    assert not reconstruct_job(np.roll(kspace, 9, -1), coil_axis=0, maps=maps).notes


def test_a_lazy_stack_gets_one_centre_though_its_middle_is_blank(kspace):
    stack = np.stack([kspace, 0 * kspace, 2 * kspace], axis=1)
    with pytest.warns(UserWarning, match="centre"):
        result = fwsb.reconstruct(da.from_array(np.roll(stack, 10, -1), (4, 1, N, N)), **QUICK)
    assert "(0, 10)" in about_the_scan(result)[0]
    assert_alike(result.image, fwsb.reconstruct(stack, **QUICK).image)


def test_a_spike_or_a_grating_is_no_echo(sim, kspace):
    kspace[:, 5, 40] = 10 * abs(kspace).max()
    grating = sim.kspace(sim.head(N, N) * np.cos(np.arange(N)))
    (note,) = reconstruct_job(kspace, coil_axis=0).notes
    assert "1 spike." in str(note)
    assert not reconstruct_job(grating).notes


def test_alternating_signs_name_the_shift_that_undoes_them(kspace):
    alternated = kspace * (-1) ** np.arange(N)
    with pytest.warns(UserWarning, match=r"shift=\(0.0, 0.5\)"):
        fwsb.reconstruct(alternated, **QUICK)
    result = fwsb.reconstruct(alternated, shift=(0, 0.5), **QUICK)
    assert not about_the_scan(result)
    assert result.options["shift"] == (0, 0.5)
    assert_alike(result.image, fwsb.reconstruct(kspace, **QUICK).image, 1e-3)


def test_shift_moves_the_image_on_a_trajectory(sim):
    image, k = np.pad(sim.head(24, 24), 12), sim.spokes(60, 2 * N)
    given = {"trajectory": k, "shape": (N, N), "lam": 1e-3, "max_iter": 15}
    result = fwsb.reconstruct(sim.sampled(image, k), shift=(0.25, -0.125), **given)
    assert sim.score(result.image, np.roll(image, (12, -6), (0, 1))) > 25
    with pytest.raises(ValueError, match="one per image axis"):
        fwsb.reconstruct(sim.sampled(image, k), shift=0.5, **given)


def test_the_noise_is_that_of_the_middle_of_the_receivers_band(sim):
    gain = np.interp(abs(np.linspace(-1, 1, 192)), [0, 0.6, 1], [1, 1, 0.3])
    image = np.pad(sim.head(96, 96), [(0, 0), (48, 48)]) + 0.05 * gain * sim.noise((96, 192))
    found = fwsb.reconstruct(sim.kspace(image), max_iter=1).options["noise"]
    assert found == pytest.approx(0.05, rel=0.12)


@pytest.mark.parametrize("stated", [0.015, 0.052, 0.2])
def test_a_noise_scan_stands_unless_the_data_contradict_it(sim, coils, stated):
    scan = fwsb.Scan(sim.kspace(coils) + 0.05 * sim.noise(coils.shape), coil_axis=0, noise=stated)
    result = fwsb.reconstruct(scan, max_iter=1)
    assert result.options["noise"] == pytest.approx(0.052, rel=0 if stated == 0.052 else 0.2)
    assert any("noise scan" in note for note in about_the_scan(result)) == (stated != 0.052)


def test_spokes_ask_for_their_trajectory(sim, coils):
    samples = sim.sampled(coils, sim.spokes(30, 2 * N))
    for data in (samples, samples[0].T, samples[0, :, N:], da.from_array(samples)):
        with pytest.raises(ValueError, match="Give its trajectory"):
            reconstruct_job(data)
    assert "trajectory" in str(reconstruct_job(samples, np.ones((30, 2 * N))).notes[0])


@pytest.mark.parametrize("power", [1, 0.5])
def test_density_weights_come_off_spokes(sim, coils, power):
    k = sim.spokes(60, 2 * N)
    samples = sim.sampled(coils, k) + 0.002 * sim.noise((4, 60, 2 * N))
    weights = np.maximum(2 * np.linalg.norm(k, axis=-1), 0.25 / N) ** power
    raw = fwsb.reconstruct(samples, trajectory=k, shape=(N, N), **QUICK)
    assert not about_the_scan(raw)
    with pytest.warns(UserWarning, match="density weights"):
        result = fwsb.reconstruct(samples * weights, trajectory=k, shape=(N, N), **QUICK)
    assert sim.score(result.image, abs(raw.image)) > 33


def test_evenly_turning_spokes_and_spirals_are_left_alone(sim, coils):
    t = np.linspace(0, 1, 400)
    arms = 0.5 * t * np.exp(2j * np.pi * (3 * t + np.arange(8)[:, None] / 8))
    for k in (fwsb.radial_trajectory(60, N, "uniform"), np.stack([arms.real, arms.imag], -1)):
        job = reconstruct_job(sim.sampled(coils, k), trajectory=k, shape=(N, N), coil_axis=0)
        assert not [note for note in job.notes if note not in job.options.notes]


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("delays", [[[0, 0], [0, 0]], [[0.7, 0.2], [0.2, -0.4]], [[3, 0], [0, 2]]])
def test_gradient_delays_are_measured(sim, coils, count, delays):
    k = sim.spokes(21, 2 * N)
    true = k + (k[:, 1:2] - k[:, :1]) @ delays
    samples = sim.sampled(coils[:count], true) + 0.005 * sim.noise((count, 21, 2 * N))
    np.testing.assert_allclose(gradient_delays(samples, k), delays, atol=0.03)
    assert not gradient_delays(samples, true).any()


def test_delayed_spokes_give_the_image_of_their_true_trajectory(sim, coils):
    k = sim.spokes(40, 2 * N).swapaxes(0, 1)
    true = k + (k[1] - k[0]) * [0.8, 0.3]
    samples = sim.sampled(coils, true)
    result = fwsb.reconstruct(samples, trajectory=k, shape=(N, N), **QUICK)
    expected = fwsb.reconstruct(samples, trajectory=true, shape=(N, N), **QUICK)
    assert "0.80 and 0.30" in about_the_scan(result)[0]
    assert_alike(result.image, expected.image, 0.01)
    assert_alike(fwsb.reconstruct(samples, **result.options).image, result.image)


def test_a_readers_doubts_are_told_unless_the_caller_settles_them(kspace):
    scan = fwsb.Scan(kspace[0], doubts=("{x} is a guess: pass coil_axis=.", "Lines repeat."))
    assert tuple(map(str, reconstruct_job(scan).notes)) == scan.doubts
    with pytest.warns(UserWarning, match="Lines repeat"):
        assert (
            about_the_scan(fwsb.reconstruct(scan, axes=(0, 1), lam=1, max_iter=1))
            == scan.doubts[1:]
        )


def test_the_longest_side_is_transformed_in_single_precision(sim, rng):
    k, image = rng.uniform(-0.5, 0.5, (50, 2)), sim.noise((4096, 8)).astype(np.complex64)
    sampling = Trajectory(k, np.ones(50, bool), image.shape, np.complex64)
    expected = sim.sampled(image, k) * np.sqrt(sampling.weights)
    np.testing.assert_allclose(sampling.forward(image[None])[0], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "given", "least"),
    [
        ("wrong_centre.h5", {}, 34.5),
        ("echo_off_centre.npy", {}, 41.5),
        ("sign_alternated.npy", {"shift": (0.5, 0)}, 50),
        ("spokes_weighted.npz", {"shape": (96, 96)}, 38),
        ("spokes_delayed.npz", {"shape": (96, 96)}, 38),
    ],
)
def test_faults_in_a_real_head(sim, data, name, given, least):
    folder = data.parent / "cases" / "scans"
    if not (folder / name).exists():
        pytest.skip(f"{name} is not here.")
    truth = np.load(folder / ("truth_4_coils.npy" if "spokes" in name else "truth.npy"))
    with warnings.catch_warnings(action="ignore"):
        result = fwsb.reconstruct(fwsb.read_kspace(folder / name), **given)
    assert sim.score(result.image, truth) > least
