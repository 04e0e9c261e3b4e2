"""Scans with coils: maps from the data, maps from the user, compression and folding."""

import shutil
import subprocess

import h5py
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri.reconstruct import reconstruct_job

SHAPE = (56, 61)


def coil_scan(sim, coils=8, centre=20, every=3):
    truth, maps = sim.head(*SHAPE), sim.coil_maps(coils, SHAPE)
    kspace = sim.kspace(maps * truth) + 0.003 * sim.noise(maps.shape)
    return truth, maps, (kspace * sim.lines(SHAPE[1], every, centre)).astype("F")


@pytest.mark.parametrize(("coils", "centre"), [(8, 20), (8, 13), (4, 9), (32, 20)])
def test_maps_from_the_centre_unfold_the_image(sim, coils, centre):
    truth, maps, kspace = coil_scan(sim, coils, centre)
    job = reconstruct_job(kspace, coil_axis=0, lam=2e-3)
    job.wanted = {"maps"}
    image, found = job.run().image, job.extras["maps"]
    assert fwsb.psnr(abs(image), truth) > 36
    # Maps and image each have an arbitrary phase, but their product does not.
    assert abs(found * image - maps * truth).mean() < 0.004
    problem = job.work.problem
    assert problem.batch_axes == 0
    assert len(problem.data) <= 16


def test_a_whirl_in_the_phase_leaves_the_maps_true(sim):
    """Near air, the image's phase turns fully about a point, and the maps take that phase up."""
    maps, x = sim.coil_maps(8, (96, 96)), np.linspace(-1, 1, 96)
    truth = sim.head(96, 96) * np.exp(1j * np.angle(np.add.outer(1j * (x - 0.33), x + 0.21)))
    found = reconstruct_job(sim.kspace(maps * truth), coil_axis=0).work.problem.operator.maps[0]
    assert abs((found.conj() * maps).sum(axis=0))[truth != 0].min() > 0.999


def test_backends_agree(sim):
    kspace = coil_scan(sim)[2]
    a, b = (
        fwsb.reconstruct(kspace, coil_axis=0, lam=2e-3, tol=0, max_iter=12, backend=backend)
        for backend in ("numba", "numpy")
    )
    np.testing.assert_allclose(a.image, b.image, atol=1e-4)


def test_given_maps_in_any_layout_recover_the_phase_without_calibration(sim):
    truth, maps, kspace = coil_scan(sim, centre=0, every=2)
    expected = fwsb.reconstruct(kspace, coil_axis=0, maps=maps, lam=1e-3).image
    assert abs(expected - truth).max() < 0.05
    last = np.moveaxis(kspace, 0, -1)
    for form in (maps, np.moveaxis(maps, 0, -1), np.moveaxis(maps, 0, -1)[..., None]):
        image = fwsb.reconstruct(last, coil_axis=-1, maps=form, lam=1e-3).image
        np.testing.assert_array_equal(image, expected)
    stack = fwsb.reconstruct(np.stack([kspace] * 2), coil_axis=1, maps=maps, lam=1e-3).image
    np.testing.assert_allclose(stack[1], expected, atol=1e-5)


def test_separate_calibration_lines_serve_the_maps(sim):
    truth, _, kspace = coil_scan(sim)
    lines = kspace * (abs(np.arange(61) - 30) < 10)
    scan = fwsb.Scan(kspace * sim.lines(61, 3, 0), coil_axis=0, calibration=lines)
    assert fwsb.psnr(abs(fwsb.reconstruct(scan, lam=2e-3).image), truth) > 35


def test_a_real_image_takes_its_phase_into_the_maps(sim):
    truth, _, kspace = coil_scan(sim)
    image = fwsb.reconstruct(kspace, coil_axis=0, real=True, bounds=(0, None), lam=2e-3).image
    assert image.dtype == np.float32
    assert fwsb.psnr(image, truth) > 36


def test_echoes_keep_their_phase_difference(sim):
    truth, _, kspace = coil_scan(sim)
    echoes = fwsb.reconstruct(
        np.stack([kspace, np.exp(0.7j) * kspace]), coil_axis=1, lam=2e-3
    ).image
    np.testing.assert_allclose(np.angle(echoes[1] / (echoes[0] + 1e-9))[truth > 0], 0.7, atol=0.02)


def test_a_folded_head_gets_two_sets(sim):
    wide = sim.coil_maps(8, (64, 96)) * sim.head(64, 96)
    folded = sim.image_of(sim.kspace(wide)[..., ::2])
    kspace = (sim.kspace(folded) + 0.003 * sim.noise(folded.shape)) * sim.lines(48, 2, 24)
    result = fwsb.reconstruct(kspace, coil_axis=0, lam=1e-3, weights="logexp")
    assert result.weights.shape == (2, 64, 48)
    middle = (slice(16, 48), slice(16, 32))
    assert abs(abs(result.image) - sim.rss(folded))[middle].max() < 0.05
    again = fwsb.reconstruct(kspace, coil_axis=0, lam=1e-3, initial=result, weights=result.weights)
    assert abs(abs(again.image) - sim.rss(folded))[middle].max() < 0.05


def test_a_volume(sim):
    truth = sim.head(20, 28, 26)
    kspace = sim.kspace(sim.coil_maps(4, truth.shape) * truth, 3)
    mask = fwsb.density_mask((20, 28), 0.45, centre=12)
    result = fwsb.reconstruct(kspace, mask, coil_axis=0, axes=(1, 2, 3), lam=1e-3, max_iter=80)
    assert result.weights.shape == (3, 20, 28, 26)
    assert fwsb.psnr(abs(result.image), truth) > 35


def test_the_ismrmrd_generator_gives_its_truth(sim, tmp_path):
    tool = shutil.which("ismrmrd_generate_cartesian_shepp_logan") or pytest.skip("no ismrmrd-tools")
    options = ["-m", "64", "-c", "8", "-a", "2", "-w", "24", "-r", "2", "-n", "0.01", "-C"]
    subprocess.run([tool, *options, "-o", tmp_path / "a.h5"], check=True, capture_output=True)
    with h5py.File(tmp_path / "a.h5") as file:
        phantom, maps = (file["dataset"][name][0].view("F") for name in ("phantom", "csm"))
    image = fwsb.reconstruct(fwsb.read_kspace(tmp_path / "a.h5")).image
    assert image.shape == (4, 64, 64)
    assert min(sim.score(one, sim.rss(phantom * maps), 0) for one in image) > 35
