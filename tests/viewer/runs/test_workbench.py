"""Comparing, tabulating and reproducing runs."""

import csv

import napari
import numpy as np
import pytest
from napari.components import ViewerModel
from skimage.metrics import structural_similarity

import napari_fwsb as fwsb


@pytest.fixture
def run(model, blurred, psf, truth):
    source = model.add_image(blurred, name="=cells", scale=(2, 2), translate=(3, 4))
    return fwsb.deblur_layer(model, source, psf, reference=truth, weights="uniform")


def replay(script, viewer, monkeypatch):
    monkeypatch.setattr(napari, "current_viewer", lambda: viewer)
    names = {}
    exec(script, names)
    return names["result"]


def test_a_sweep_is_one_layer_with_a_slider(model, run, blurred, psf):
    sweep = fwsb.compare(run, lam=[1e-4, 1e-3, 1e-2])
    assert [result.lam for result in sweep.wait()] == [1e-4, 1e-3, 1e-2]
    assert sweep.layers == [sweep.layer]
    np.testing.assert_allclose(sweep.layer.data[2], fwsb.deblur(blurred, psf, lam=1e-2).image)
    np.testing.assert_allclose(sweep.layer.data_to_world((2, 1, 1)), (2, 5, 6))
    run.workbench.show(sweep.runs[2])
    assert model.dims.point[0] == 2


def test_a_sweep_of_mu_keeps_the_found_lam(run):
    results = fwsb.compare(run, mu=[0.05, 0.5]).wait()
    assert {result.lam for result in results} == {run.wait().lam}
    assert results[0].weights.min() < results[1].weights.min() < 1


def test_a_race_solves_one_problem_in_turn_side_by_side(model, run):
    race = fwsb.compare(run, solver=["fwsb", "gauss-seidel", "cg"])
    results = race.wait()
    assert [result.options["solver"] for result in results] == ["fwsb", "gauss-seidel", "cg"]
    best = run.wait().history["objective"][-1]
    assert [r.history["objective"][-1] for r in results] == pytest.approx([best] * 3, rel=0.02)
    assert race.runs[0].worker.ended < race.runs[1].worker.began
    assert model.canvas.grid.enabled
    assert [layer for layer in model.layers if layer.visible] == race.layers
    race.layers[0].contrast_limits = 0.1, 0.4
    assert race.layers[2].contrast_limits == [0.1, 0.4]
    run.workbench.grid([])
    race.layers[0].contrast_limits = 0, 1
    assert race.layers[2].contrast_limits == [0.1, 0.4]
    assert run.layer.visible


def test_stopping_a_comparison_drops_what_has_not_begun(model, run):
    race = fwsb.compare(run, solver=["fwsb", "cg"])
    race.stop()
    assert race.wait() == []
    run.wait()
    assert len(model.layers) == 2


@pytest.mark.parametrize(
    "given", [{}, {"lam": 1}, {"lam": []}, {"lam": [-1]}, {"lamb": [1]}, {"lam": [1], "mu": [1]}]
)
def test_a_bad_comparison_is_refused(model, run, given):
    with pytest.raises(ValueError, match="lam"):
        fwsb.compare(run, **given)
    assert len(model.layers) == 2


def test_flip_goes_between_input_and_result(run):
    run.wait()
    run.workbench.flip(run)
    assert (run.layer.visible, run.recipe.source.visible) == (False, True)
    run.workbench.flip(run)
    assert run.layer.visible


def test_the_table_and_curves_export_without_formulas(run, truth, tmp_path):
    result = run.wait()
    run.workbench.export_table(tmp_path / "table.csv")
    run.workbench.export_curves(tmp_path / "curves.csv")
    for name in ("table.csv", "curves.csv"):
        assert (tmp_path / name).read_bytes().startswith(b"\xef\xbb\xbfrun,")
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text("utf-8-sig").splitlines())
    assert row["run"] == "'=cells deblurred"
    assert float(row["psnr"]) == pytest.approx(fwsb.psnr(result, truth))
    ssim = structural_similarity(result.image, truth, data_range=1)
    assert float(row["ssim"]) == pytest.approx(ssim, rel=1e-4)
    curve = list(csv.DictReader((tmp_path / "curves.csv").read_text("utf-8").splitlines()))
    assert [float(row["objective"]) for row in curve] == list(result.history["objective"])


def test_the_script_reproduces_a_run_whatever_its_layer_is_called(model, run, monkeypatch):
    result = run.wait()
    run.recipe.source.name = 'it\'s\n"odd" \\'
    again = replay(run.script(), model, monkeypatch)
    np.testing.assert_allclose(again.image, result.image, atol=1e-6)


def test_the_script_keeps_a_mask_that_was_painted_over(model, monkeypatch):
    mask = model.add_labels(fwsb.radial_mask(80, 20).astype(np.uint8))
    source = model.add_image(fwsb.shepp_logan(80))
    run = fwsb.reconstruct_layer(model, source, simulate=True, mask=mask, lam=1e-3, max_iter=20)
    result = run.wait()
    mask.data[:] = 1
    np.testing.assert_array_equal(replay(run.script(), model, monkeypatch).image, result.image)


def test_the_script_opens_its_file_in_a_new_viewer(model, kspace, tmp_path, monkeypatch):
    from napari_fwsb.viewer.hooks.reader import read

    np.save(tmp_path / "scan.npy", kspace * fwsb.radial_mask(48, 20))
    ((data, keywords, _),) = read(str(tmp_path / "scan.npy"))
    run = fwsb.reconstruct_layer(model, model.add_image(data, **keywords))
    result = run.wait()
    again = replay(run.layer.metadata["fwsb"]["script"], ViewerModel(), monkeypatch)
    np.testing.assert_allclose(again.image, result.image, atol=1e-6)
