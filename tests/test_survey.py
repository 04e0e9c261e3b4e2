"""The survey draws the same cases from a seed, scores them rightly, and counts what it says."""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

import napari_fwsb as fwsb

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks.survey import case as cases
from benchmarks.survey import filters, load, names, peers, records, report, sheet
from benchmarks.survey.admm import Deconvolution
from benchmarks.survey.catalogue import FAMILIES
from benchmarks.survey.files import FILES, TABLE
from benchmarks.survey.scores import Rule, pair_rule, scan_rule
from benchmarks.survey.search import Tuned, best_iterate, climb
from benchmarks.survey.trial import judged, trial
from benchmarks.survey.verdicts import Row


@pytest.fixture
def no_files(monkeypatch, tmp_path):
    monkeypatch.setattr(cases, "SHARED", tmp_path / "absent")


def first_without_files(family):
    for name in names([family], count=60):
        try:
            return name, load(name)
        except cases.Absent:
            continue
    raise AssertionError(f"Every case of {family} needs a file.")


@pytest.mark.usefixtures("no_files")
@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"mri-real-coils"}))
def test_a_case_follows_from_its_seed_and_name(family):
    name, case = first_without_files(family)
    assert load(name).digest() == case.digest()
    assert case.before.shape == case.truth.shape
    assert set(case.given) <= {"psf", "coil_axis", "trajectory", "shape", "time_axis"}


def test_seeds_and_numbers_give_other_cases():
    digests = {load(f"cells/{n}", seed).digest() for n in (0, 1) for seed in (0, 1)}
    assert len(digests) == 4


def test_choosing_cases():
    assert names(["cells"], count=2) == ["cells/000", "cells/001"]
    assert names(["stacks/00[13]"]) == ["stacks/001", "stacks/003"]
    assert len(names(["cells"], fraction=0.5)) == FAMILIES["cells"][0] // 2
    assert len(FILES) == len(TABLE)


def test_every_real_file_is_in_the_table(data):
    listed = {Path(file.path).name.partition(".")[0] for file in TABLE}
    companions = ("truth", "kernel", "actual", "ktraj", "img")
    stems = {p.name.partition(".")[0] for p in data.glob("*/*") if p.parent.name != "scenes"}
    assert {stem for stem in stems - listed if not stem.endswith(companions)} == set()


def test_scores_of_known_errors(rng):
    truth = rng.random((40, 40))
    truth[0, 0] = 1
    assert Rule(truth)(truth + 0.1) == pytest.approx(20, abs=1e-4)
    assert Rule(truth + 5, baseline=5)(truth + 5.01) == pytest.approx(40, abs=1e-2)
    assert Rule(truth).worst_pixel(truth + 0.25 * np.eye(40)) == pytest.approx(0.25)
    assert Rule(truth, border=2)(np.pad(truth[2:-2, 2:-2], 2)) == 100
    assert pair_rule(truth)(3 * truth + 7) == 100
    assert scan_rule(truth, 1)(3j * truth) == 100
    assert scan_rule(truth, 1)(truth + 1) < 20
    dark_removed = np.where(truth > 0.08, truth, 0)
    assert scan_rule(truth, 8)(dark_removed) == 100 > scan_rule(truth, 1)(dark_removed)


def test_a_shift_is_found_to_a_quarter_pixel(rng):
    truth = ndimage.gaussian_filter(rng.random((64, 64)), 2)
    moved, rule = ndimage.shift(truth, (3.25, -1.5), mode="reflect"), Rule(truth, 1, border=10)
    searching = replace(rule, reach=5, step=0.25)
    assert rule(moved) < replace(rule, reach=5)(moved) < 55
    assert searching(moved) > 75
    assert searching.fixed_at(moved)(moved) > 75


def test_the_search_finds_an_optimum_or_says_that_it_lies_beyond():
    found, value = climb(lambda x: Tuned(-(np.log(x / 50) ** 2), None, ""), 1)
    assert found.interior
    assert value == pytest.approx(50)
    assert not climb(lambda x: Tuned(np.log(x), None, ""), 1)[0].interior
    rule = Rule(np.full(4, 30.2))
    assert best_iterate((np.full(4, n) for n in range(1, 99)), rule, "A").setting.startswith(
        "A, 30"
    )
    assert not best_iterate((np.full(4, n) for n in range(1, 99)), rule, "A", most=20).interior


def test_the_tv_peer_agrees_with_scikit_image(rng):
    image = np.pad(fwsb.shepp_logan(40) + rng.normal(0, 0.1, (40, 40)), 8)
    theirs = denoise_tv_chambolle(image, 0.1, eps=1e-9, max_num_iter=3000)
    ours = Deconvolution(image, np.ones((1, 1))).total_variation(0.1 / np.ptp(image), 300)
    assert np.abs(ours - theirs).max() < 0.01


def test_the_peers_undo_a_lopsided_blur(rng):
    truth, psf = fwsb.shepp_logan(64) + 0.1, np.triu(np.ones((5, 5))) / 15
    image = ndimage.convolve(truth, psf) + rng.normal(0, 0.002, truth.shape)
    rule = Rule(truth)
    assert rule(Deconvolution(image, psf).wiener(1e-4)) > rule(image) + 8
    assert filters.deblurred(image, psf, rule, cases.Hints()).score > rule(image) + 20


@pytest.mark.skipif(not shutil.which("bart"), reason="BART is not installed")
@pytest.mark.usefixtures("no_files")
def test_bart_beats_zero_filling(tmp_path):
    case = first_without_files("mri-one-coil")[1]
    assert peers.tuned(case, tmp_path)["peer"].score > case.rule(case.before) + 1


def test_the_peers_are_cached_by_content(tmp_path, monkeypatch):
    case = load("cells/000")
    first = peers.tuned(case, tmp_path)["peer"]
    monkeypatch.setattr(filters, "deblurred", lambda *_: Tuned(0, case.before, "anew"))
    assert peers.tuned(load("cells/000"), tmp_path)["peer"].setting == first.setting
    assert peers.tuned(replace(case, data=case.data + 1), tmp_path)["peer"].setting == "anew"


ROWS = [
    Row("a/silent", input=30, ours=29, peer=33),
    Row("a/warned", input=30, ours=20, peer=30, warnings=["Deep ripples."]),
    Row("a/within", input=30, ours=29.6, peer=30),
    Row("a/false", input=30, ours=35, peer=34, warnings=["2 hot pixels."], defects=["saturation"]),
    Row("b/true", input=30, ours=35, peer=33, warnings=["9 saturated."], defects=["saturation"]),
    Row("b/clean", input=100, ours=35.1, target=35),
    Row("b/harmed", input=100, ours=34.9, target=35),
    Row("b/unchanged", input=20, ours=20.1, peer=20.1, told=28),
    Row("b/refused", "refused", "No."),
    Row("b/skipped", "skipped", "it is absent"),
]


def test_the_shares():
    assert report.figures(ROWS) == {
        "Cases": 9,
        "No result": 1,
        "Worse": (3, 8),
        "Silently worse": (2, 8),
        "Silently unchanged": (1, 1),
        "False warning": (1, 4),
        "Median": pytest.approx(-0.2),
        "Tenth percentile": pytest.approx(-7),
        "Worst": -10,
    }
    assert report.worst_first(ROWS)[0].name == "a/warned"
    assert "a/false: 2 hot pixels." in report.summary(ROWS, ["a"])


def test_runs_are_compared_on_equal_data(tmp_path):
    records.write(tmp_path, 0, [replace(row, seconds=2, digest="x") for row in ROWS])
    now = [replace(row, seconds=1, digest="x") for row in ROWS]
    now[0].ours, now[1].ours, now[1].digest = 32, 5, "y"
    text = report.changes(now, records.read(tmp_path))
    assert "a/silent: 29.00 → 32.00" in text
    assert "Largest losses" not in text
    assert "0.50 times" in text


@pytest.mark.usefixtures("no_files")
def test_absent_files_and_exceptions_are_outcomes(tmp_path):
    assert {trial(name, 0, tmp_path)[0].outcome for name in FILES} == {"skipped"}
    for given, outcome in [({"psf": np.zeros((3, 3))}, "refused"), ({"image": 0}, "failed")]:
        judged(row := Row("a/b"), cases.Case("deblur", np.eye(16), given), tmp_path)
        assert row.outcome == outcome


def test_a_case_from_its_name_to_the_contact_sheet(tmp_path):
    row, images = trial("cells/000", 0, tmp_path)
    case = load("cells/000")
    assert row.ours == pytest.approx(case.rule(case.solve().image))
    assert min(row.ours, row.peer) > row.input
    sheet.write(tmp_path / "sheet.png", [(row, images)], ("input", "ours", "peer", "truth"))
    tiles = np.asarray(Image.open(tmp_path / "sheet.png"))[sheet.CAPTION :, : 4 * sheet.TILE]
    assert all(tile.std() > 10 for tile in np.split(tiles, 4, axis=1))
