"""The bank that works in the image's own phase, against two banks on real images."""

from functools import partial

import numpy as np
import pytest

from napari_fwsb.engine.bank import FilterBank, Wiener
from napari_fwsb.engine.phased import PhasedBank
from napari_fwsb.engine.priors.filter_bank import filter_bank


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("shape", [(20, 31), (5, 12, 14)])
def test_each_part_is_filtered_with_half_of_the_noise(rng, shape, backend):
    s, s_old, pilot = (rng.standard_normal((3, *shape, 2)) @ [1, 1j]).astype("c8")
    phase, block = np.exp(1j * rng.uniform(0, 7, shape)).astype("c8"), (3, 6, 6)[-len(shape) :]
    v, half = (s + 0.3 * (s - s_old)) / phase, Wiener(block, 0.8, 0.3, 0.25)
    real, imaginary = (
        FilterBank(half, of(pilot / phase)).filtered(of(v)) for of in (np.real, np.imag)
    )
    u, make = pilot.copy(), partial(filter_bank, backend=backend)
    bank = PhasedBank(Wiener(block, 0.8, 0.3, 0.5), u, phase, make)
    progress = bank.sweep(s, s_old, 0.3, u, 0, 1)
    np.testing.assert_allclose(u, (real + 1j * imaginary) * phase, atol=1e-4)
    assert progress[0] == pytest.approx(np.sum(abs(u - pilot) ** 2), rel=1e-3)
