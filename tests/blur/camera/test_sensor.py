import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from napari_fwsb.blur.camera.sensor import blocks_of, sensor_of
from napari_fwsb.blur.psfs.psf import gaussian_psf
from napari_fwsb.blur.specimens import cells, photographed


@pytest.mark.parametrize(
    ("peak", "gain", "baseline", "read"),
    [(40, 2.0, 100, 1.5), (900, 0.5, 400, 4), (200, 12, 30, 0.5)],
)
def test_the_camera_is_read_off_the_image(peak, gain, baseline, read):
    image, _ = photographed(cells((256, 256), 5), gaussian_psf(2), peak, gain, baseline, read)
    sensor = sensor_of(blocks_of(image, None), False)
    assert sensor.counts_photons
    assert sensor.gain == pytest.approx(gain, rel=0.2)
    assert sensor.baseline == pytest.approx(baseline, abs=gain * read)
    assert sensor.read_noise == pytest.approx(gain * read, rel=0.4)
    assert not np.any(sensor.correlation)


def test_even_noise_is_not_taken_for_photons(rng):
    image = gaussian_filter(cells((256, 256), 5), 2) + rng.normal(0, 0.02, (256, 256))
    sensor = sensor_of(blocks_of(image, None), False)
    assert not sensor.counts_photons
    assert sensor.noise == pytest.approx(0.02, rel=0.05)


@pytest.mark.parametrize(("depth", "side"), [(0.5, 3), (0.04, 10)])
def test_the_baseline_lies_below_dark_specks_in_a_bright_field(rng, depth, side):
    light = np.full((256, 256), 4000.0)
    light[100 : 100 + side, 60 : 60 + side] *= 1 - depth
    assert sensor_of(blocks_of(rng.poisson(light), None), False).baseline < light.min()


def test_the_baseline_lies_below_tissue_with_a_photon_or_two_in_each_pixel(rng):
    field = gaussian_filter(rng.normal(size=(256, 256)), 4)
    light = (1.5 + 0.45 * field / field.std()).clip(0)
    sensor = sensor_of(blocks_of(rng.poisson(light), None), False)
    assert sensor.baseline < np.quantile(light, 0.002)


def test_rounding_errors_are_not_taken_for_photons(rng):
    blocks = rng.random((2000, 1, 1)) * np.ones((8, 8))
    blocks[:150, :3, :3] = 0
    assert sensor_of(blocks, False) is None
