"""The checks of a reconstruction pass on a good scan, and fail under the wrong coil maps."""

import pytest

import napari_fwsb as fwsb


@pytest.fixture
def scan(sim):
    maps = sim.coil_maps(4, (48, 48))
    kspace = sim.kspace(maps * sim.head(48, 48)) + 0.01 * sim.noise(maps.shape)
    return kspace * sim.lines(48, 2, 16), maps


def test_a_good_scan_passes(scan):
    checks = fwsb.reconstruct(scan[0], coil_axis=0, noise=0.01).checks
    assert {one.name: one.passed for one in checks} == {"residual": True, "coil maps": True}


def test_the_maps_of_other_coils_fail(scan):
    kspace, maps = scan
    with pytest.warns(UserWarning, match="coil maps"):
        checks = fwsb.reconstruct(kspace, coil_axis=0, maps=maps[::-1], noise=0.01).checks
    assert {one.name: one.passed for one in checks} == {"residual": False, "coil maps": False}
