from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pytest
from scipy.ndimage import convolve

import napari_fwsb as fwsb
from napari_fwsb.blur.deblur import deblur_job
from napari_fwsb.jobs.methods import methods_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PSF = fwsb.gaussian_psf(1.5)


@pytest.fixture
def image(rng):
    return convolve(fwsb.shepp_logan(32), PSF) + rng.normal(0, 0.01, (32, 32))


def assert_says(text, *phrases):
    assert not [phrase for phrase in phrases if phrase not in text], text


def test_the_paper_s_problem(image):
    result = fwsb.deblur(image, PSF, lam=0.002, tv="anisotropic", bounds=(0, None))
    assert_says(
        result.methods,
        f"deconvolved with napari-fwsb {version('napari-fwsb')}.",
        "Lazzaro",
        "was supplied",
        "standard deviation of 1.5 × 1.5",
        "anisotropic total variation",
        "set to λ = 0.002",
        "at least 0.",
        f"converged in {len(result.history['iteration'])} iterations",
    )
    assert "second stage" not in result.methods


def test_channels_read_the_same_together_or_apart(image):
    optics = tuple({"na": 1.2, "wavelength": light} for light in (0.46, 0.52))
    both = fwsb.Picture(np.stack([image] * 2), tuple("cyx"), (None, 0.1, 0.1), ("A", "B"), optics)
    each = [
        fwsb.Picture(image, ("y", "x"), (0.1, 0.1), (name,), (own,))
        for name, own in zip("AB", optics, strict=True)
    ]
    apart = methods_of([fwsb.deblur(one, lam=0.01, max_iter=2) for one in each])
    for text in (apart, fwsb.deblur(both, lam=0.01, max_iter=2).methods):
        assert_says(text, "those of A and B", "in the file", "widefield assumed", "460 / 520 nm")
        assert_says(text, "0.1 × 0.1 µm", "reached its limit after 2 iterations")
        assert text.count("Lazzaro") == 1
    lit = replace(both, unmodelled=("", "transmitted light"))
    assert_says(fwsb.deblur(lit, lam=0.01, max_iter=2).methods, "For B, no blur was assumed")


def test_a_stopped_run_says_so(image):
    job = deblur_job(image, PSF, lam=0.01, prior="natural")
    assert_says(job.result().methods, "has no result")
    for _ in job.steps():
        if len(job.rows) == 2:
            break
    assert_says(job.result().methods, "stopped after 2 iterations, before its second stage")


def test_a_scan_s_sampling_coils_and_corrections():
    truth = fwsb.shepp_logan(32)
    maps = np.stack([np.ones((32, 32)), np.outer(np.linspace(0, 1, 32), np.ones(32))])
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth * maps, (1, 2))), (1, 2))
    kspace[:, 2, 5] = 10 * abs(kspace).max()
    mask = np.arange(32)[:, None] * np.ones(32) < 24
    text = fwsb.reconstruct(kspace, mask, coil_axis=0, maps=maps, lam=0.1, max_iter=2).methods
    assert_says(text, "2 receive coils", "supplied sensitivity maps", "74.9%", "Spikes")


def test_an_operator_of_one_s_own():
    assert_says(
        fwsb.solve(np.eye(4), [0, 0, 1, 1.0], lam=0.1).methods, "linear operator", "λ = 0.1"
    )
