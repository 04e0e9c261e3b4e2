"""The short cuts that a cine of one coil takes."""

import numpy as np
from scipy.ndimage import gaussian_filter

import napari_fwsb as fwsb
from napari_fwsb.mri.planning import planner
from napari_fwsb.mri.reconstruct import reconstruct_job
from napari_fwsb.mri.simulation.phantom import beating_heart


def test_view_sharing_restores_a_still_object_from_interleaved_lines(sim):
    truth = beating_heart(32, 4, beat=0)[:1].repeat(4, axis=0)
    mask = (np.arange(32) % 4 == np.arange(4)[:, None])[..., None]
    problem = reconstruct_job(sim.kspace(truth) * mask, time_axis=0).work.problem
    np.testing.assert_allclose(problem.view_shared() * problem.units[1], truth, atol=1e-5)


def test_a_softly_edged_object_that_hardly_moves_gets_a_high_time_weight(sim):
    truth = gaussian_filter(beating_heart(64, 8, beat=0), (0, 0.8, 0.8))
    data = sim.kspace(truth) + 0.001 * sim.noise(truth.shape)
    data = (data * fwsb.line_mask(64, 0.25, centre=4, frames=8)).astype(np.complex64)
    assert fwsb.reconstruct(data, time_axis=0, max_iter=1).options["time_weight"] > 4


def test_the_search_is_skipped_where_it_would_end_at_the_same_smoothing(sim, rng, monkeypatch):
    truth = gaussian_filter(rng.random((4, 48, 48)), (2, 1.5, 1.5)) - 0.4
    data = (sim.kspace(truth) * fwsb.line_mask(48, 0.4, centre=8, frames=4)).astype(np.complex64)

    def planned():
        job = reconstruct_job(data, time_axis=0, noise=1e-4)
        searched = ["trying" in job.message for _ in job.plan()]
        return job.plans[0].smoothing, any(searched)

    smoothing, searched = planned()
    assert not searched
    monkeypatch.setattr(planner, "BEYOND_SEARCH", np.inf)
    assert planned() == (smoothing, True)


def test_both_backends_filter_the_two_parts_alike(sim):
    truth = beating_heart(24, 4)
    data = (sim.kspace(truth) * fwsb.line_mask(24, 0.5, centre=4, frames=4)).astype(np.complex64)
    options = {"lam": 0.003, "time_weight": 1, "noise": 0.01, "prior": "natural", "max_iter": 6}
    compiled, reference = (
        fwsb.reconstruct(data, time_axis=0, backend=one, **options) for one in ("numba", "numpy")
    )
    assert compiled.history["stage"][-1] == 2
    np.testing.assert_allclose(compiled.image, reference.image, atol=2e-3)
