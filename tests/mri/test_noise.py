"""The noise estimate against noise of a known level."""

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri.noise.floor import Floor

N, LEVEL = 128, 0.04


def estimate(kspace, **given):
    return fwsb.reconstruct(kspace, coil_axis=0, max_iter=1, **given).options["noise"]


@pytest.mark.parametrize("coils", [1, 8])
@pytest.mark.parametrize("kind", ["full", "lines", "points", "border", "filtered", "correlated"])
def test_on_a_grid(sim, kind, coils):
    noise = sim.noise((coils, N, N))
    if kind == "correlated":
        noise = 0.7**0.5 * noise + 0.3**0.5 * sim.noise((N, N), 1)
    kspace = sim.kspace(sim.coil_maps(coils, (N, N)) * sim.head(N, N)) + LEVEL * noise
    radius = np.hypot(*np.ogrid[-64:64, -64:64]) / 64
    kspace *= {
        "lines": fwsb.line_mask(N, 0.4),
        "points": fwsb.density_mask(N, 0.3),
        "border": np.pad(np.ones((96, 80)), ((16, 16), (24, 24))),
        "filtered": 1 / (1 + np.exp((radius - 1) / 0.03)),
    }.get(kind, 1)
    assert estimate(kspace) == pytest.approx(LEVEL, rel=0.12)


@pytest.mark.parametrize("coils", [1, 4])
def test_on_a_trajectory(sim, coils):
    k = sim.spokes(32, 128)
    samples = sim.sampled(sim.coil_maps(coils, (64, 64)) * sim.head(64, 64), k)
    samples += 0.01 * sim.noise(samples.shape)
    assert estimate(samples, trajectory=k, shape=(64, 64)) == pytest.approx(0.01, rel=0.12)


def test_a_steep_roll_off_is_not_taken_for_the_edge_of_the_object():
    outer = np.array([20.0, 20, 20, 20, 20, 1, 0.4, 0.16])
    floor = Floor(outer * np.where(outer > 1, 5, 1), outer, 1000)
    assert floor.level == pytest.approx(1, rel=0.2)
