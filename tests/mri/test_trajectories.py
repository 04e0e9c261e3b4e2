"""Non-Cartesian scans, simulated by the written-out Fourier sum."""

import numpy as np
import pytest
from skimage import data as photos

import napari_fwsb as fwsb
from napari_fwsb.mri.reconstruct import reconstruct_job

SHAPE = (40, 45)


def test_one_coil_gives_the_image_in_its_own_units_from_any_units_of_k(sim):
    truth, k = sim.head(*SHAPE) * np.exp(0.5j), sim.spokes(24, 80)
    samples = sim.sampled(truth, k).astype("F")
    result = fwsb.reconstruct(samples, trajectory=k, shape=SHAPE, lam=1e-3, max_iter=100)
    assert abs(result.image - truth).mean() < 0.01
    for form in (2 * np.pi * k, k * SHAPE, k @ [1, 1j]):
        image = fwsb.reconstruct(samples, **{**result.options, "trajectory": form}).image
        np.testing.assert_allclose(image, result.image, atol=2e-3)


def test_one_coil_loses_its_streaks_at_low_noise(sim):
    truth, k = photos.camera()[64:256:3, 160:352:3] / 255, sim.spokes(24, 128)
    samples = (sim.sampled(truth, k) + 0.001 * sim.noise((24, 128))).astype("F")

    def score(**options):
        image = fwsb.reconstruct(samples, trajectory=k, shape=(64, 64), **options).image
        return fwsb.psnr(abs(image), truth)

    assert score(noise=0.001) > max(score(lam=lam) for lam in (1e-4, 1e-3, 1e-2)) - 0.3


def test_samples_just_past_the_edge(sim):
    truth, k = sim.head(*SHAPE), 1.04 * sim.spokes(24, 80)
    image = fwsb.reconstruct(sim.sampled(truth, k), trajectory=k, shape=SHAPE, lam=1e-3).image
    assert abs(image - truth).mean() < 0.01


@pytest.mark.parametrize("real", [False, True])
def test_maps_come_from_the_data_in_tens_of_iterations(sim, real):
    truth, maps, k = sim.head(*SHAPE), sim.coil_maps(6, SHAPE), sim.spokes(14, 80)
    samples = sim.sampled(maps * truth, k) + 0.01 * sim.noise((6, 14, 80))
    job = reconstruct_job(
        np.moveaxis(samples, 0, -1), coil_axis=2, trajectory=k, shape=SHAPE, real=real, max_iter=40
    )
    job.wanted = {"maps", "degraded"}
    image = job.run().image
    assert fwsb.psnr(abs(image), truth) > max(32, sim.score(job.extras["degraded"], truth, 0) + 8)
    assert abs(job.extras["maps"] * image - maps * truth).mean() < 0.006


def test_an_object_past_the_image_leaves_no_streaks(sim):
    truth, k = sim.head(64, 64), sim.spokes(30, 128)
    samples = sim.sampled(sim.coil_maps(6, (64, 64)) * truth, k) * 64 / 40
    image = fwsb.reconstruct(samples, coil_axis=0, trajectory=k, shape=(40, 40), lam=2e-3).image
    assert fwsb.psnr(abs(image), truth[12:52, 12:52]) > 32


def test_frames_with_trajectories_of_their_own(sim):
    k = sim.spokes(40, 80).reshape(2, 20, 80, 2)
    samples = sim.sampled(sim.head(*SHAPE), k)
    given = {"shape": SHAPE, "lam": 1e-3, "max_iter": 10}
    frames = fwsb.reconstruct(samples, trajectory=k, axes=(1, 2), **given).image
    alone = fwsb.reconstruct(samples[1], trajectory=k[1], **given).image
    np.testing.assert_allclose(frames[1], alone, atol=1e-5)


def test_a_mask_leaves_spokes_out(sim):
    k, kept = sim.spokes(30, 80), np.arange(30) % 3 > 0
    samples, given = sim.sampled(sim.head(*SHAPE), k), {"shape": SHAPE, "lam": 1e-3, "max_iter": 10}
    masked = fwsb.reconstruct(samples, kept, trajectory=k, **given).image
    fewer = fwsb.reconstruct(samples[kept], trajectory=k[kept], **given).image
    np.testing.assert_allclose(masked, fewer, atol=1e-5)


def test_a_volume_with_coils(sim, rng):
    truth, directions = sim.head(14, 16, 18), rng.normal(size=(120, 1, 3))
    k = np.linspace(-0.5, 0.5, 32)[:, None] * directions / sim.rss(directions.T).T[..., None]
    samples = sim.sampled(sim.coil_maps(3, truth.shape) * truth, k).astype("F")
    result = fwsb.reconstruct(
        samples, coil_axis=0, trajectory=k, shape=truth.shape, lam=1e-3, max_iter=60
    )
    assert fwsb.psnr(abs(result.image), truth) > 28
