"""The filter bank: the reference against a block-by-block DCT, and the kernel against that."""

import numpy as np
import pytest
from scipy.fft import dctn, idctn
from scipy.ndimage import convolve1d

from napari_fwsb.compute import threads
from napari_fwsb.engine.bank import FilterBank, Wiener, band_variances
from napari_fwsb.engine.compiled import bank as compiled


def test_the_reference_averages_wiener_filtered_blocks(rng):
    v, pilot = rng.standard_normal((2, 9, 11))
    padded = [np.pad(x, [(2, 2), (3, 3)], "symmetric") for x in (v, pilot)]
    expected = np.zeros_like(padded[0])
    for y, x in np.ndindex(11, 14):
        block = np.s_[y : y + 3, x : x + 4]
        seen, p = (dctn(one[block], norm="ortho") for one in padded)
        variance = max(0.5 + 0.4 * padded[1][block].mean(), 0.45)
        gain = 1 / (1 + 0.8 * variance / (p**2 + 0.3 * variance))
        gain[0, 0] = 1
        expected[block] += idctn(gain * seen, norm="ortho") / 12
    found = FilterBank(Wiener((3, 4), 0.8, 0.3, 0.5, 0.4, 0.45), pilot).filtered(v)
    np.testing.assert_allclose(found, expected[2:-2, 3:-3], atol=1e-12)


def test_band_variances_are_those_of_correlated_noise(rng):
    noise = convolve1d(rng.standard_normal((40_000, 8)), [0.6, 0.8], mode="wrap")[:, 1:7]
    measured = dctn(noise, axes=1, norm="ortho").var(axis=0)
    np.testing.assert_allclose(band_variances(6, [0.48]), measured, rtol=0.03)


@pytest.mark.parametrize(
    ("shape", "block", "dtype"),
    [
        ((70, 37), (4, 4), "f4"),
        ((40, 300), (8, 5), "f4"),
        ((3, 2), (4, 4), "f4"),
        ((50,), (8,), "f4"),
        ((45, 1), (4, 1), "f4"),
        ((1, 1), (1, 1), "f4"),
        ((7, 50, 41), (3, 4, 4), "f4"),
        ((48, 45, 30), (2, 4, 3), "f8"),
        ((2, 30, 150), (1, 4, 4), "c8"),
        ((9, 20, 11), (3, 4, 4), "c16"),
    ],
)
def test_the_kernel_equals_the_reference(shape, block, dtype, rng, monkeypatch):
    monkeypatch.setattr(threads, "LEAST_SHARE", 10)
    monkeypatch.setattr(threads, "cores", lambda: 3)
    monkeypatch.setattr(compiled, "TILE", 400)
    real, imaginary = rng.standard_normal((2, 4, *shape))
    s, s_old, pilot, expected = (real + 1j * imaginary if "c" in dtype else real).astype(dtype)
    lags = [[0.1 * axis] for axis in range(len(shape))]
    rule = Wiener(block, 0.8, 0.3, 0.5, 0.0 if "c" in dtype else 0.4, 0.3, lags)
    found, fused = expected.copy(), compiled.FusedBank(rule, pilot)
    for alpha in (0.3, 0.0):
        sums = FilterBank(rule, pilot).sweep(s, s_old, alpha, expected, 0, 1)
        assert fused.sweep(s, s_old, alpha, found, 0, 1) == pytest.approx(sums, rel=1e-4, abs=1e-6)
        np.testing.assert_allclose(found, expected, atol=100 * np.finfo(dtype).eps)
