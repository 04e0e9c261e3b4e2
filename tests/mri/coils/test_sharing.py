"""Images of one slice share their coils, and so keep the phase between them."""

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri.reconstruct import reconstruct_job

SHAPE = (40, 40)
FIELD = np.add.outer(np.linspace(-2, 2, 40), np.linspace(0, 1.5, 40) ** 2)


def echoes(sim, coils):
    """Coil images whose strongest virtual coil changes, as one side decays faster."""
    decay = np.exp(-np.linspace(0, 2, 40))
    images = sim.head(*SHAPE) * np.stack([np.ones(SHAPE), decay * np.exp(1j * FIELD)])
    return images[:, None] * sim.coil_maps(coils, SHAPE)


def phase_error(sim, image):
    error = np.angle(image[1] * image[0].conj() * np.exp(-1j * FIELD), deg=True)
    return np.percentile(abs(error[sim.head(*SHAPE) > 0]), 95)


@pytest.mark.parametrize(("coils", "label"), [(4, None), (12, None), (12, "echo")])
def test_the_phase_between_echoes_is_kept(sim, coils, label):
    kspace = sim.kspace(echoes(sim, coils)) * sim.lines(40, 2, 16)
    scan = fwsb.Scan(kspace, coil_axis=1, axis_labels=label and (label, "coil", "y", "x"))
    assert phase_error(sim, fwsb.reconstruct(scan, lam=1e-4).image) < 3


@pytest.mark.parametrize("label", [None, "echo"])
def test_the_phase_between_radial_echoes_is_kept(sim, label):
    k = sim.spokes(64, 80)
    labels = label and (label, "coil", "readout", "sample")
    scan = fwsb.Scan(sim.sampled(echoes(sim, 4), k), coil_axis=1, axis_labels=labels)
    image = fwsb.reconstruct(scan, trajectory=k, shape=SHAPE, lam=1e-4).image
    assert phase_error(sim, image) < 3


def test_echoes_have_the_same_maps(sim):
    scan = fwsb.Scan(sim.kspace(echoes(sim, 12)), None, 1, axis_labels=("echo", "coil", "y", "x"))
    job = reconstruct_job(scan, lam=1e-4, max_iter=1)
    job.wanted = {"maps"}
    job.run()
    maps = np.asarray(job.extras["maps"])
    np.testing.assert_allclose(maps[:, 0], maps[:, 1], atol=1e-4)


def test_another_slice_keeps_its_own_maps(sim):
    maps = sim.coil_maps(4, SHAPE)
    kspace = sim.kspace(np.stack([maps, maps[::-1]]) * sim.head(*SHAPE)) * sim.lines(40, 2, 16)
    both = fwsb.reconstruct(kspace, coil_axis=1, lam=1e-3).image
    alone = fwsb.reconstruct(kspace[1], coil_axis=0, lam=1e-3).image
    np.testing.assert_allclose(abs(both[1]), abs(alone), atol=1e-4)
