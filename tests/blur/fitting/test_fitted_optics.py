"""Optics that are fitted to simulated stacks, against those that made them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import napari_fwsb as fwsb
from napari_fwsb.blur import specimens
from napari_fwsb.blur.deblur import deblur_job

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VOXEL, SHAPE = (0.25, 0.1, 0.1), (20, 48, 48)
LENS = {"na": 1.25, "wavelength": 0.52, "immersion_index": 1.518, "mode": "widefield"}


def recorded(**changes):
    psf = fwsb.microscope_psf(**LENS | changes, spacing=VOXEL, size=(39, 95, 95))
    return specimens.photographed(specimens.cells(SHAPE, 4, VOXEL), psf, 800)


def picture(image, **optics):
    return fwsb.Picture(image, ("z", "y", "x"), VOXEL, optics=(optics,))


def found(image, **options):
    """The optics and the notes, without the solve."""
    job = deblur_job(image, "auto", **options)
    for _ in job.prelude.steps(job):
        pass
    return job.geometry.get("optics", [None])[0], " ".join(map(str, job.notes))


def test_spherical_aberration_is_found_named_and_undone():
    image, truth = recorded(aberrations={"spherical": -0.7})
    with pytest.warns(UserWarning, match="Strong spherical aberration.*correction collar"):
        result = fwsb.deblur(picture(image, **LENS))
    assert result.optics[0]["aberrations"] == pytest.approx({"spherical": -0.7}, abs=0.15)
    np.testing.assert_allclose(fwsb.microscope_psf(**result.optics[0]), result.psf, atol=1e-7)
    unfitted = fwsb.deblur(picture(image, **LENS, aberrations={}))
    assert fwsb.psnr(result.image, truth) > fwsb.psnr(unfitted.image, truth) + 1


def test_coma_is_found_along_its_own_axis():
    image, _ = recorded(aberrations={"vertical_coma": 0.4})
    modes = found(picture(image, **LENS))[0]["aberrations"]
    assert modes == pytest.approx({"vertical_coma": 0.4}, abs=0.12)


def test_a_good_microscope_and_an_empty_stack_keep_their_optics():
    noise = np.random.default_rng(0).poisson(50, SHAPE).astype(np.uint16)
    for image in (recorded()[0], noise):
        optics, _ = found(picture(image, **LENS))
        assert not optics["aberrations"]
        assert LENS.items() <= optics.items()


def test_the_cone_is_found_with_no_optics_and_with_no_voxel_size():
    image, _ = recorded()
    for optics, notes in (found(picture(image)), found(image)):
        # The tangent of the steepest ray's angle, times the ratio of the steps.
        tangent = np.tan(np.arcsin(optics["na"] / optics["immersion_index"]))
        slope = tangent * optics["spacing"][0] / optics["spacing"][2]
        assert slope == pytest.approx(np.tan(np.arcsin(1.25 / 1.518)) * 2.5, rel=0.3)
        assert "Widefield haze" in notes


def test_a_file_that_names_the_wrong_kind_of_microscope_is_corrected():
    optics, notes = found(picture(recorded(mode="confocal")[0], **LENS))
    assert optics["mode"] in ("confocal", "spinning-disc")
    assert "not widefield" in notes
    assert found(picture(recorded()[0], **LENS | {"mode": "confocal"}))[0]["mode"] == "widefield"


def test_an_aperture_that_is_far_off_is_corrected():
    optics, notes = found(picture(recorded(na=0.8)[0], **LENS))
    na, step = optics["na"], optics["spacing"][0]
    assert step * na / np.sqrt(1.518**2 - na**2) == pytest.approx(0.25 * 0.62, rel=0.2)
    assert "haze shows" in notes


def test_the_papers_problem_takes_the_optics_as_they_are():
    image, _ = recorded(aberrations={"spherical": 0.7})
    assert "aberrations" not in found(picture(image, **LENS), lam=1.0)[0]


def test_the_depth_of_a_sectioned_psf_is_that_of_its_beads():
    rng, scene = np.random.default_rng(1), np.zeros((32, 96, 96))
    scene[tuple(rng.integers(6, n - 6, 25) for n in scene.shape)] = 4e4
    image = rng.poisson(ndimage.gaussian_filter(scene, (2.2, 2.5, 2.5)) + 2).astype(np.uint16)
    profile = fwsb.estimate_psf(image).sum(axis=(1, 2))
    planes = np.arange(len(profile)) - len(profile) // 2
    assert 1.6 < np.sqrt(profile @ planes**2) < 2.3


def test_a_sectioned_stack_with_no_optics_is_sharpened_unless_it_was_deconvolved():
    image, truth = recorded(mode="confocal", na=1.15)
    result = fwsb.deblur(picture(image))
    assert result.optics[0]["mode"] == "confocal"
    assert fwsb.psnr(result.image, truth) > fwsb.psnr(image, truth) + 1
    assert found(replace(picture(image), unmodelled=("already deconvolved",)))[0] is None
