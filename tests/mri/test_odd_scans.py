"""Spikes, lines in another order or direction, and stacks of stars and spirals."""

import re

import dask.array as da
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri import plausibility, spikes
from napari_fwsb.mri.corrections import reversal
from napari_fwsb.mri.operators.convolution import filtered
from napari_fwsb.mri.operators.nufft import Trajectory
from napari_fwsb.mri.reconstruct import reconstruct_job

N = 48
QUICK = {"lam": 2e-3, "max_iter": 15, "coil_axis": 0}
VOLUME = (8, 24, 24)


@pytest.fixture
def coils(sim):
    return sim.coil_maps(4, (N, N)) * sim.head(N, N)


@pytest.fixture
def kspace(sim, coils):
    return sim.kspace(coils) + 0.005 * sim.noise(coils.shape)


@pytest.mark.parametrize("count", [1, 15])
@pytest.mark.parametrize("hit", [slice(None), 2])
@pytest.mark.parametrize("sampling", ["full", "lines", "points", "spokes"])
def test_every_spike_is_found_and_nothing_else(sim, coils, kspace, sampling, hit, count):
    rng, k = np.random.default_rng(count), None
    radius = np.hypot(*np.indices((N, N)) - N // 2)
    if sampling == "spokes":
        k = sim.spokes(40, 2 * N)
        kspace = sim.sampled(coils, k) + 0.005 * sim.noise((4, 40, 2 * N))
        k, radius = k * N, np.linalg.norm(k * N, axis=-1)
    elif sampling != "full":
        kspace *= sim.lines(N, 3, 8)[:, None] if sampling == "lines" else rng.random((N, N)) < 0.4
    measured = kspace.any(axis=0)
    assert not spikes.find(kspace, measured, k).any()
    where = np.zeros_like(measured)
    where.flat[rng.choice(np.flatnonzero(measured & (radius > 6)), count, replace=False)] = True
    kspace[hit][..., where] += abs(kspace).max()
    np.testing.assert_array_equal(spikes.find(kspace, measured, k), where)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_spike_in_any_slice_leaves_no_stripes(sim, coils, kspace, lazy):
    stack = np.stack([kspace] * 3, axis=1)
    stack[1, 0, 1, 30:32] = 300
    with pytest.warns(UserWarning, match="2 spikes"):
        image = np.asarray(fwsb.reconstruct(da.from_array(stack) if lazy else stack, **QUICK).image)
    assert sim.score(image[0], sim.rss(coils)) > 38
    assert stack[1, 0, 1, 30] == 300


def test_a_spike_on_spokes_that_are_grouped_into_frames(sim):
    k, image = sim.spokes(80, 48), sim.head(24, 24)
    data = sim.sampled(image, k)
    data[50, 8] = 50
    with pytest.warns(UserWarning, match="1 spike"):
        result = fwsb.reconstruct(
            data, trajectory=k, shape=(24, 24), spokes_per_frame=40, lam=1e-3, max_iter=15
        )
    assert sim.score(result.image[1], image) > 22


@pytest.mark.parametrize("noise", [0, 0.005])
@pytest.mark.parametrize("filling", [False, True])
def test_a_periodic_phantom_has_no_fault(sim, noise, filling):
    y, x = np.indices((96, 96))
    outline = 1 if filling else np.hypot(y - 48, x - 48) < 40
    for pattern in (x % 8 < 4, (x % 8 < 2) | (y % 8 < 2), (x // 6 + y // 6) % 2, 1 + np.cos(x + y)):
        data = sim.kspace(1j * outline * pattern)[None] + noise * sim.noise((1, 96, 96))
        for lines in (y >= 0, y > 36, sim.lines(96, 3, 12)[y]):
            assert not spikes.find(data * lines, lines, None).any()
            assert reversal.find(data * lines) is None
            assert plausibility.segmented(data * lines) is None


@pytest.mark.parametrize(("shift", "turned", "every"), [(0, 0, 1), (1, 0, 1), (0, 1, 1), (1, 0, 2)])
def test_reversed_lines_are_turned_round(sim, kspace, shift, turned, every):
    kspace *= sim.lines(N, every, 12)[:, None]
    backward, faulty = np.flatnonzero(kspace[0, :, 0])[1::2], kspace.copy()
    faulty[:, backward] = np.roll(kspace[:, backward, ::-1], shift, -1)
    if turned:
        kspace, faulty = kspace.swapaxes(1, 2), faulty.swapaxes(1, 2)
    with pytest.warns(UserWarning, match=f"reversed along image axis {1 - turned}"):
        image = fwsb.reconstruct(faulty, **QUICK).image
    np.testing.assert_allclose(image, fwsb.reconstruct(kspace, **QUICK).image, atol=1e-5)


@pytest.mark.parametrize(("n", "axis", "way"), [(48, 1, 1), (47, 1, 1), (48, 2, 1), (48, 1, -1)])
def test_the_remedy_for_centric_order_sorts_the_lines(sim, n, axis, way):
    kspace = sim.kspace(sim.coil_maps(4, (n, n)) * sim.head(n, n)) + 0.005 * sim.noise((4, n, n))
    centric = kspace.take(np.argsort(abs(np.arange(n) - n // 2), kind="stable")[::way], axis)
    with pytest.raises(ValueError, match=f"axis {axis - 1} .* centric") as refusal:
        fwsb.reconstruct(centric, **QUICK)
    remedy = re.search(r"np\.take\(.*axis\)", str(refusal.value))[0]
    np.testing.assert_array_equal(eval(remedy, {"np": np, "kspace": centric, "axis": axis}), kspace)


@pytest.mark.parametrize("shots", [3, 4])
def test_the_remedy_for_segmented_order_sorts_the_lines(kspace, shots):
    mixed = np.concatenate([kspace[:, shot::shots] for shot in range(shots)], axis=1)
    (note,) = reconstruct_job(mixed, coil_axis=0).notes
    remedy = re.search(r"np\.take\(.*axis\)", str(note))[0]
    np.testing.assert_array_equal(eval(remedy, {"np": np, "kspace": mixed, "axis": 1}), kspace)


def test_the_remedy_for_an_image_gives_it_back(sim):
    image = sim.head(47, 48)
    with pytest.raises(ValueError, match="magnitude image") as refusal:
        fwsb.reconstruct(image)
    kspace = eval(re.search(r"np\.fft.*\)", str(refusal.value))[0], {"np": np, "image": image})
    assert sim.score(fwsb.reconstruct(kspace, lam=1e-4, max_iter=15).image, image) > 40


@pytest.mark.parametrize("shape", [None, (40, 36)])
def test_the_shift_that_is_named_centres_a_cropped_image(kspace, shape):
    alternated = kspace * (-1) ** np.arange(N)
    (note,) = reconstruct_job(alternated, shape=shape, coil_axis=0).notes
    shift = eval(re.search(r"shift=(\(.*\))", str(note))[1])
    image = fwsb.reconstruct(alternated, shape=shape, shift=shift, **QUICK).image
    expected = fwsb.reconstruct(kspace, shape=shape, **QUICK).image
    np.testing.assert_allclose(abs(image), abs(expected), atol=0.02)


def stacked(planes, depth=8):
    kz = (np.arange(depth) - depth // 2) / depth
    y, x = np.moveaxis(planes, -1, 0)
    return np.stack(np.broadcast_arrays(kz[:, None, None], y, x), axis=-1)


@pytest.mark.parametrize(
    "way", ["plain", "axes", "shape", "turning", "spirals", "gaps", "file", "file in 3-D"]
)
def test_a_stack_of_stars_or_spirals_is_a_volume(sim, tmp_path, way):
    truth, k = sim.head(*VOLUME), sim.spokes(36, 48)
    if way == "turning":
        k = sim.spokes(8 * 36, 48).reshape(8, 36, 48, 2)
    elif way == "spirals":
        t = np.linspace(0, 1, 200)
        z = t / 2 * np.exp(2j * np.pi * (3 * t + np.arange(6)[:, None] / 6))
        k = np.stack([z.real, z.imag], axis=-1)
    data = sim.sampled(sim.coil_maps(3, VOLUME) * truth, stacked(k))
    data += 0.003 * sim.noise(data.shape)
    given = {"trajectory": k, "shape": VOLUME[way != "shape" :]}
    if way == "axes":
        given["axes"] = (1, 2, 3)
    elif way == "gaps":
        data[:, [0, 7]] = 0
    elif way.startswith("file"):
        np.savez(tmp_path / "s.npz", kspace=data, trajectory=k if way == "file" else stacked(k))
        data, given = fwsb.read_kspace(tmp_path / "s.npz"), {"shape": VOLUME[way == "file" :]}
        assert way == "file" or data.shape == (8, 48, 48)
    job = reconstruct_job(data, **given, **QUICK)
    assert job.geometry["axes"] == (0, 1, 2)
    np.testing.assert_allclose(job.work.keywords["trajectory"], stacked(k), atol=1e-6)
    if way in ("turning", "gaps"):
        result = job.run()
        assert sim.score(result.image, truth) > (18 if way == "gaps" else 22)
        assert reconstruct_job(data, **result.options).geometry["axes"] == (0, 1, 2)


def test_slices_on_spokes_stay_slices(sim):
    k, ball = sim.spokes(36, 48), sim.head(*VOLUME)
    given = {"trajectory": k, "shape": (24, 24)}
    phases, decay = np.exp(1j * np.arange(8) ** 2), 0.5 ** np.arange(8)
    for images in (ball, ball * phases[:, None, None], ball[4] * decay[:, None, None]):
        job = reconstruct_job(sim.sampled(images, k), **given)
        assert (job.geometry["axes"], job.notes) == ((1, 2), [])
    job = reconstruct_job(sim.sampled(ball, stacked(k)), axes=(1, 2), **given)
    assert job.geometry["axes"] == (1, 2)
    assert "axes=(0, 1, 2)" in str(job.notes[0])


@pytest.mark.parametrize("depth", [5, 6])
def test_the_kernel_of_a_stack_needs_no_padding_along_kz(sim, depth):
    k = stacked(sim.spokes(depth * 7, 16).reshape(depth, 7, 16, 2), depth)
    sampling = Trajectory(k, np.ones(k.shape[:-1], bool), (depth, 8, 8), np.complex128)
    u = sim.noise((1, depth, 8, 8))
    assert len(sampling.gains) == depth
    expected = sampling.adjoint(sampling.forward(u))
    np.testing.assert_allclose(filtered(u, sampling.gains), expected, atol=1e-4)
