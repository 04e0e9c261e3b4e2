"""What an automatic run found reaches the slider, comparisons and scripts."""

import csv
import warnings

import napari
import numpy as np
import pytest
from scipy.ndimage import convolve
from skimage import data

import napari_fwsb as fwsb
from napari_fwsb.blur.specimens import cells, photographed

PSF = fwsb.gaussian_psf(1.5)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def counts(psf=PSF, peak=300):
    return photographed(cells((96, 96)), psf, peak)[0]


def photo():
    scene = data.camera()[100:196, 200:296] / 255
    return convolve(scene, PSF) + np.random.default_rng(0).normal(0, 0.01, scene.shape)


def colours():
    scene = data.astronaut()[20:148, 100:228] / 255
    return scene + np.random.default_rng(0).normal(0, 0.03, scene.shape)


#: The image, its PSF, and the options of the call.
CASES = {
    "photons": lambda: (counts(), PSF, {}),
    "even noise": lambda: (photo(), PSF, {}),
    "denoising": lambda: (counts(None, 30), None, {}),
    "colours together": lambda: (colours(), None, {}),
    "wide PSF": lambda: (counts(), fwsb.gaussian_psf(2.4), {}),
    "linear light": lambda: ((255 * photo().clip(0, 1)).astype("u1"), PSF, {"transfer": "srgb"}),
    "channels": lambda: (np.stack([counts(), counts(peak=60)]), PSF, {"channel_axis": 0}),
    "own damping": lambda: (photo(), PSF, {"prior": "natural", "solver": "cg", "damping": 2}),
}


def fresh(image, psf, **options):
    return fwsb.denoise(image, **options) if psf is None else fwsb.deblur(image, psf, **options)


def assert_same(result, expected):
    np.testing.assert_allclose(result.image, expected.image, atol=1e-4 * np.ptp(expected.image))


def forbid_searching(monkeypatch):
    monkeypatch.setattr("napari_fwsb.blur.planning.planner.automatic_smoothing", None)
    monkeypatch.setattr("napari_fwsb.blur.planning.planner.noise_model", None)


@pytest.mark.parametrize("case", CASES)
def test_the_slider_gives_a_fresh_runs_image_without_a_search(model, case, monkeypatch):
    image, psf, options = CASES[case]()
    run = fwsb.deblur_layer(model, model.add_image(image), psf, strength=2, **options)
    first, expected = run.wait(), fresh(image, psf, strength=0.5, **options)
    forbid_searching(monkeypatch)
    result = run.adjust(strength=4).adjust(strength=0.5).wait()
    assert_same(result, expected)
    assert result.notes == expected.notes
    assert result.options["damping"] == pytest.approx(np.divide(first.options["damping"], 4))


@pytest.mark.parametrize("case", CASES)
def test_the_script_repeats_an_adjusted_run_exactly(model, case, monkeypatch):
    image, psf, options = CASES[case]()
    run = fwsb.deblur_layer(model, model.add_image(image), psf, **options)
    run.wait()
    result, names = run.adjust(strength=3).wait(), {}
    forbid_searching(monkeypatch)
    monkeypatch.setattr(napari, "current_viewer", lambda: model)
    exec(run.script(), names)
    np.testing.assert_array_equal(names["result"].image, result.image)


def test_a_scans_slider_and_script_keep_the_second_stage(model, monkeypatch):
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(photo()), norm="ortho"))
    kspace *= fwsb.density_mask(96, 0.5)
    run = fwsb.reconstruct_layer(model, fwsb.add_kspace(model, kspace), prior="natural")
    run.wait()
    result, names = run.adjust(strength=3).wait(), {}
    assert_same(result, fwsb.reconstruct(kspace, prior="natural", strength=3))
    monkeypatch.setattr(napari, "current_viewer", lambda: model)
    exec(run.script(), names)
    np.testing.assert_array_equal(names["result"].image, result.image)


def test_the_script_of_the_papers_problem_names_nothing_else(model):
    run = fwsb.deblur_layer(model, model.add_image(counts()), PSF, tv="isotropic")
    assert "tv='isotropic'" in run.script()
    run.wait()
    assert set(run.layer.metadata["fwsb"]["arguments"]) == {"psf", "axes", "lam", "weights"}


def test_a_sweep_of_the_strength_is_automatic_and_one_of_lam_is_the_papers(model):
    image = counts()
    run = fwsb.deblur_layer(model, model.add_image(image), PSF)
    assert_same(fwsb.compare(run, strength=[2]).wait()[0], fresh(image, PSF, strength=2))
    assert_same(fwsb.compare(run, lam=[0.5]).wait()[0], fresh(image, PSF, lam=0.5))
    (raced,) = fwsb.compare(run, solver=["cg"]).wait()
    assert_same(raced, fresh(image, PSF, lam=run.wait().lam, solver="cg"))


def test_another_fit_brings_a_new_search_even_in_mid_run(model):
    image = counts()
    run = fwsb.deblur_layer(model, model.add_image(image), PSF)
    expected = fresh(image, PSF, fit="gaussian")
    assert_same(fwsb.compare(run, fit=["gaussian"]).wait()[0], expected)
    run = fwsb.deblur_layer(model, run.recipe.source, PSF)
    assert_same(run.adjust(fit="gaussian").wait(), expected)


def test_leaving_the_papers_problem_brings_a_new_search(model):
    image = counts()
    run = fwsb.deblur_layer(model, model.add_image(image), PSF, solver="cg")
    run.wait()
    assert_same(run.adjust(solver="auto").wait(), fresh(image, PSF))


def test_wait_warns_once_of_what_is_wrong_and_the_slider_keeps_it(model):
    run = fwsb.deblur_layer(model, model.add_image(counts()), fwsb.gaussian_psf(2.4))
    for strength in (1, 2):
        with pytest.warns(UserWarning, match="The PSF looks too wide") as caught:
            run.adjust(strength=strength).wait()
        assert {one.filename for one in caught} == {__file__}
    with warnings.catch_warnings(action="error"):
        run.wait()
        assert fwsb.deblur_layer(model, run.recipe.source, PSF).wait().notes == ("Photon noise.",)
        (note,) = fwsb.compare(run, lam=[1]).wait()[0].notes
        assert "the paper's problem" in note


def test_the_curves_name_their_stage(model, tmp_path):
    run = fwsb.deblur_layer(model, model.add_image(counts()), PSF)
    stages = list(run.wait().history["stage"])
    run.workbench.export_curves(tmp_path / "curves.csv")
    rows = csv.DictReader((tmp_path / "curves.csv").read_text("utf-8").splitlines())
    assert [int(row["stage"]) for row in rows] == stages
    assert set(stages) == {1, 2}
