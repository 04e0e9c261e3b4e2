"""The compiled FFT against NumPy's."""

import numpy as np
import pytest

from napari_fwsb.blur.operators.operator import Blur
from napari_fwsb.compute.radices import UNROLLED, radices


@pytest.mark.parametrize("length", [*UNROLLED, 1, 7, 25, 154, 256, 324, 400, 1080])
def test_every_radix_convolves_as_numpy_does(length, rng):
    psf, u = rng.random((2, 3, length))
    blur, out = Blur(psf, u.shape, float, None), np.empty_like(u)
    vars(blur)["_separable"] = None
    blur.compiled_step(np.zeros_like(u), 1.0)(u, out)
    expected = np.fft.ifft2(np.fft.fft2(u) * np.abs(np.fft.fft2(psf)) ** 2).real
    np.testing.assert_allclose(u - out, expected, rtol=1e-12)


def test_a_length_takes_few_stages():
    assert [radices(n) for n in (1, 64, 360, 154)] == [(), (8, 8), (20, 18), (2, 7, 11)]
