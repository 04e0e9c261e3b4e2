"""Large photos, which are solved as their brightness and two differences of their colours."""

from contextlib import closing

import numpy as np
import pytest
from scipy.ndimage import convolve
from skimage import data

import napari_fwsb as fwsb
from napari_fwsb.blur import colour, specimens
from napari_fwsb.blur.deblur import deblur_job

PSF = fwsb.motion_psf(9, 30)
TRUTH = 0.9 * data.astronaut()[40:168, 160:304] + 10
#: They leave nothing to plan.
SETTLED = {
    "lam": 0.15,
    "noise": 2.0,
    "fit": "gaussian",
    "transfer": "linear",
    "prior": "natural",
    "robust": True,
    "psf_scale": 1.0,
}
NOTE = str(colour.NOTE)


def photographed(scene):
    noise = np.random.default_rng(0).normal(0, 2, scene.shape)
    return np.rint(convolve(scene, PSF[..., None]) + noise).clip(0, 255).astype(np.uint8)


PHOTO = photographed(TRUTH)


@pytest.fixture(autouse=True)
def small_counts_as_large(monkeypatch):
    monkeypatch.setattr(colour, "LARGE", 1)


def test_it_beats_solving_each_colour_alone_in_fewer_iterations():
    together = fwsb.deblur(PHOTO, PSF, **SETTLED)
    alone = [fwsb.deblur(PHOTO[..., c], PSF, **SETTLED) for c in range(3)]
    apart = np.stack([one.image for one in alone], -1)
    assert NOTE in together.notes
    assert together.stop_reason == "converged"
    assert fwsb.psnr(together.image, TRUTH) > fwsb.psnr(apart, TRUTH) + 0.3
    assert len(together.history["slice"]) < 0.7 * sum(len(one.history["stage"]) for one in alone)
    fringes = [np.diff(image - TRUTH).std() for image in (together.image, apart)]
    assert fringes[0] < fringes[1]


def test_its_options_repeat_a_default_run_and_alpha_is_left_alone():
    rgba = np.dstack([PHOTO, PHOTO[::-1, :, 0]])
    first = fwsb.deblur(rgba, PSF, transfer="linear", strength=1.3)
    assert NOTE in first.notes
    assert first.stop_reason == "converged"
    assert first.checks
    np.testing.assert_array_equal(first.image[..., 3], rgba[..., 3])
    np.testing.assert_array_equal(fwsb.deblur(rgba, PSF, **first.options).image, first.image)


def test_the_residual_and_the_snapshots_are_in_the_photos_colours():
    shots = []
    job = deblur_job(PHOTO, PSF, callback=shots.append, reference=TRUTH, **SETTLED)
    job.wanted = {"residual"}
    result = job.run()
    expected, inside = PHOTO - convolve(result.image, PSF[..., None]), np.s_[8:-8, 8:-8]
    np.testing.assert_allclose(job.extras["residual"][inside], expected[inside], atol=0.01)
    assert len(shots) == len(result.history["slice"])
    np.testing.assert_array_equal(shots[-1].image, result.image[..., 2])
    assert shots[-1].psnr == pytest.approx(fwsb.psnr(result.image[..., 2], TRUTH[..., 2]))


def test_a_stopped_run_keeps_the_last_preview():
    job = deblur_job(PHOTO, PSF, **SETTLED)
    with closing(job.steps()) as steps:
        while len(job.rows) < 12:
            next(steps)
        shown = job.preview()
    result = job.result()
    assert result.stop_reason == "stopped"
    np.testing.assert_array_equal(result.image, shown)
    assert fwsb.psnr(shown, TRUTH) > fwsb.psnr(PHOTO, TRUTH) + 1


@pytest.mark.filterwarnings("ignore:.*saturated")
@pytest.mark.parametrize(
    ("scene", "options"),
    [
        (np.dstack([10 + 230 * specimens.cells((96, 96), seed) for seed in range(3)]), {}),
        (TRUTH * (1.6, 1, 1), {}),
        (TRUTH, {"lam": (0.1, 0.2, 0.3)}),
        (TRUTH, {"transfer": "srgb"}),
        (TRUTH, {"bounds": (0, 255)}),
        (TRUTH, {"prior": "tv"}),
    ],
    ids=["labels", "red clipped", "own λ", "sRGB", "bounds", "TV"],
)
def test_colours_that_do_not_mix_are_solved_one_by_one(scene, options):
    assert NOTE not in fwsb.deblur(photographed(scene), PSF, **SETTLED | options).notes


def test_a_psf_of_one_pixel_only_denoises():
    found = fwsb.deblur(PHOTO, np.ones((1, 1)), **SETTLED)
    assert NOTE not in found.notes
    np.testing.assert_allclose(found.image, fwsb.denoise(PHOTO, **SETTLED).image, atol=1e-3)
