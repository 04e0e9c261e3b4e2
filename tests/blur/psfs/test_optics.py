import numpy as np
import pytest
from scipy.integrate import quad, simpson
from scipy.optimize import minimize_scalar
from scipy.signal import fftconvolve
from scipy.special import j0, j1

from napari_fwsb.blur.psfs.optics import microscope_psf


def airy(na, wavelength, spacing, n, fine=1):
    """The Airy pattern at `fine` points across each of `n` pixels."""
    y, x = (((np.arange(n * fine) + 0.5) / fine - 0.5 - n // 2) * side for side in spacing)
    v = np.maximum(2 * np.pi * na / wavelength * np.hypot(y[:, None], x), 1e-9)
    return (2 * j1(v) / v) ** 2


def binned(image, fine):
    image = image.reshape(len(image) // fine, fine, -1, fine).sum(axis=(1, 3))
    return image / image.sum()


@pytest.mark.parametrize("n", [15, 16])
@pytest.mark.parametrize("spacing", [(0.03, 0.03), (0.1, 0.15), (0.8, 0.8)])
def test_the_focal_plane_is_the_airy_pattern_summed_over_pixels(spacing, n):
    expected = binned(airy(1.4, 0.52, spacing, n, 41), 41)
    found = microscope_psf(1.4, 0.52, spacing, size=n)
    np.testing.assert_allclose(found, expected, atol=1e-3 * expected.max())


@pytest.mark.parametrize(
    ("na", "sample", "depth"), [(1.2, 1.518, 0), (1.2, 1.38, 8), (1.4, 1.333, 2)]
)
def test_a_volume_matches_the_direct_integral(na, sample, depth):
    def intensity(r, z):
        def integrand(rho):
            path = depth * sample * np.sqrt(1 - (na * rho / sample) ** 2 + 0j)
            path -= z * 1.518 * np.sqrt(1 - (na * rho / 1.518) ** 2)
            return j0(k * na * r * rho) * np.exp(1j * k * path) * rho

        kink = [min(sample / na, 1)]
        return abs(quad(integrand, 0, 1, complex_func=True, points=kink, limit=200)[0]) ** 2

    k = 2 * np.pi / 0.6
    rough = max(depth + np.arange(-1, 4, 0.1), key=lambda z: intensity(0, z))
    focus = minimize_scalar(lambda z: -intensity(0, z), bounds=(rough - 0.1, rough + 0.1)).x
    optics = {"immersion_index": 1.518, "sample_index": sample, "depth": depth}
    psf = microscope_psf(na, 0.6, (0.02, 0.01, 0.01), size=(121, 121, 121), **optics)
    for dz in (-60, -25, 0, 10, 45):
        for dy, dx in [(0, 0), (0, 12), (-20, 15), (50, -40)]:
            expected = intensity(0.01 * np.hypot(dy, dx), focus + 0.02 * dz) / intensity(0, focus)
            found = psf[60 + dz, 60 + dy, 60 + dx] / psf[60, 60, 60]
            assert found == pytest.approx(expected, abs=2e-3)


def test_coarse_planes_sum_the_axial_profile_of_a_weak_lens():
    # The paraxial profile is sinc², with its first zero at 2 n λ / NA² = 100 µm.
    z = 80 * (np.arange(-3, 4)[:, None] + np.linspace(-0.5, 0.5, 41))
    expected = simpson(np.sinc(z / 100) ** 2, axis=1)
    found = microscope_psf(0.1, 0.5, (80, 0.05, 0.05), size=(7, 1, 1)).ravel()
    np.testing.assert_allclose(found, expected / expected.sum(), atol=2e-3)


@pytest.mark.parametrize("pinhole", [0, 1, 3])
def test_confocal_is_the_laser_spot_times_the_light_through_the_pinhole(pinhole):
    fine = (0.01, 0.01)
    y, x = np.mgrid[-100:101, -100:101] * 0.01
    disc = np.hypot(y, x) <= pinhole * 0.61 * 0.6 / 1.2
    detected = fftconvolve(airy(1.2, 0.6, fine, 305), disc, mode="valid")
    expected = binned(airy(1.2, 0.5, fine, 105) * detected, 5)
    found = microscope_psf(
        1.2, 0.6, 0.05, mode="confocal", excitation=0.5, pinhole=pinhole, size=21
    )
    np.testing.assert_allclose(found, expected, atol=4e-3 * expected.max())


def test_only_a_confocal_rejects_light_from_other_planes():
    wide, confocal = (
        microscope_psf(1.2, 0.52, (0.2, 0.1, 0.1), mode=mode).sum(axis=(1, 2))
        for mode in ("widefield", "confocal")
    )
    assert wide.min() > 0.9 * wide.max()
    assert confocal[0] < 0.05 * confocal.max()


@pytest.mark.parametrize("mode", ["widefield", "confocal"])
@pytest.mark.parametrize(
    ("na", "spacing", "more"),
    [
        (0.3, 0.65, {}),
        (0.75, (1, 0.3, 0.3), {"sample_index": 1.333, "depth": 30}),
        (1.4, (0.2, 0.1, 0.1), {"sample_index": 1.333, "depth": 10}),
    ],
)
def test_the_default_shape_is_centred_on_the_best_focus(na, spacing, more, mode):
    psf = microscope_psf(na, 0.52, spacing, mode=mode, **more)
    assert psf.sum() == pytest.approx(1)
    assert psf.min() >= 0
    assert np.unravel_index(psf.argmax(), psf.shape) == tuple(n // 2 for n in psf.shape)
    assert psf[..., 0].max() < 2e-3 * psf.max()


def test_the_default_shape_stays_bounded_deep_in_a_mismatched_sample():
    psf = microscope_psf(1.4, 0.52, (0.5, 0.1, 0.1), sample_index=1.333, depth=100)
    assert max(psf.shape) == 255
    assert psf[:, 127, 127].argmax() == len(psf) // 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wavelength": 520}, "wavelength=520.*micrometres"),
        ({"excitation": 488}, "excitation=488.*micrometres"),
        ({"spacing": 65}, "micrometres"),
        ({"spacing": (200, 0.1, 0.1)}, "micrometres"),
        ({"spacing": 1e-7}, "too large"),
        ({"spacing": (1, 1, 1, 1)}, "spacing has 4 values"),
        ({"immersion_index": 1.0}, "impossible"),
        ({"sample_index": 0.5}, "refractive index"),
        ({"sample_index": 1.33, "depth": 1e5, "size": 9}, "micrometres"),
        ({"na": np.nan}, "na cannot"),
        ({"depth": -1}, "depth cannot"),
        ({"pinhole": 50}, "Airy units"),
        ({"mode": "sted"}, "'widefield', 'confocal'"),
    ],
)
def test_bad_optics_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        microscope_psf(**{"na": 1.4, "wavelength": 0.52, "spacing": 0.1} | change)


@pytest.mark.parametrize("mode", ["widefield", "confocal", "spinning-disc", "light-sheet"])
def test_a_trace_of_an_aberration_gives_the_ideal_psf(mode):
    optics = {"mode": mode, "sample_index": 1.4, "depth": 2, "size": (9, 25, 25)}
    ideal = microscope_psf(1.3, 0.52, (0.2, 0.08, 0.08), **optics)
    traced = microscope_psf(1.3, 0.52, (0.2, 0.08, 0.08), **optics, aberrations={"coma": 1e-6})
    assert np.abs(traced - ideal).max() < 0.01 * ideal.max()


@pytest.mark.parametrize("name", ["spherical", "coma", "vertical_coma", "oblique_astigmatism"])
def test_an_aberration_lowers_the_peak_as_marechal_says(name):
    ideal, aberrated = (
        microscope_psf(1.3, 0.52, 0.04, size=201, aberrations={name: a}) for a in (1e-6, 0.3)
    )
    assert aberrated.max() / ideal.max() == pytest.approx(np.exp(-(0.3**2)), abs=0.01)


@pytest.mark.parametrize("given", [0.5, {"trefoil": 0.1}, {"coma": "much"}, {"coma": np.nan}])
def test_bad_aberrations_are_refused(given):
    with pytest.raises(ValueError, match="aberration"):
        microscope_psf(1.3, 0.52, 0.1, aberrations=given)
