"""Coils that cannot unfold a regular pattern get more smoothing."""

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri.coils.unfolding import g_factor

SHAPE = (48, 48)
EVERY_SECOND = np.broadcast_to(np.arange(48) % 2 == 0, SHAPE)


def two_coils(turn):
    """Their maps differ in phase, by `turn` over the width."""
    phase = np.exp(1j * turn * np.arange(48) / 48) * np.ones(SHAPE)
    return np.stack([np.ones(SHAPE), phase]) / 2**0.5


@pytest.mark.parametrize("turn", [0.2, 2.0, 2 * np.pi])
def test_the_g_factor_is_that_of_the_encoding_matrix(turn):
    maps = two_coils(turn)
    folded = maps[:, 0, [3, 27]]
    expected = np.linalg.inv(folded.conj().T @ folded)[0, 0].real ** 0.5
    assert g_factor(EVERY_SECOND, maps) == pytest.approx(expected, rel=1e-3)


def test_a_random_pattern_has_no_ghosts(rng):
    assert g_factor(rng.random(SHAPE) < 0.5, two_coils(0.2)) == 1


@pytest.mark.parametrize(("turn", "raised"), [(0.2, True), (4.0, False)])
def test_the_smoothing_is_raised_only_where_the_coils_are_alike(turn, raised, rng):
    maps, axes = two_coils(turn), (1, 2)
    lines = EVERY_SECOND | (np.abs(np.arange(48) - 24) < 7)
    images = np.fft.ifftshift(maps * fwsb.shepp_logan(48), axes)
    kspace = np.fft.fftshift(np.fft.fft2(images, norm="ortho"), axes)
    kspace = (kspace + 0.002 * rng.normal(size=kspace.shape)) * lines
    result = fwsb.reconstruct(kspace, coil_axis=0)
    assert any("hardly differ" in note for note in result.notes) == raised
