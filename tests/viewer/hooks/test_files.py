"""The reader, the writers and the samples, through napari."""

import nibabel
import numpy as np
import pytest
from qtpy.QtWidgets import QInputDialog
from scipy.io import savemat

import napari_fwsb as fwsb
from napari_fwsb.viewer.layers.kspace import scan_of


@pytest.mark.parametrize("accepted", [True, False])
def test_the_user_chooses_among_variables(viewer, tmp_path, kspace, monkeypatch, accepted):
    savemat(tmp_path / "two.mat", {"first": kspace, "second": 2 * kspace})
    offered = []

    def choose(parent, title, label, items, *rest):
        offered.extend(items)
        return "second (48 × 48)", accepted

    monkeypatch.setattr(QInputDialog, "getItem", choose)
    layers = viewer.open(tmp_path / "two.mat", plugin="napari-fwsb")
    assert (sorted(offered), len(layers)) == (["first (48 × 48)", "second (48 × 48)"], accepted)
    if accepted:
        np.testing.assert_allclose(scan_of(layers[0]).data, 2 * kspace)


def test_results_save_with_their_voxel_size_and_phase(viewer, kspace, tmp_path):
    layer = fwsb.add_kspace(viewer, fwsb.Scan(1j * kspace, spacing=(0.5, 2.0)))
    run = fwsb.reconstruct_layer(viewer, layer, lam=1e-3)
    image = run.wait().image
    for name in ("image.nii.gz", "image.cfl"):
        assert viewer.layers.save(str(tmp_path / name), selected=True)
    volume = nibabel.load(tmp_path / "image.nii.gz")
    assert volume.header.get_zooms() == (0.5, 2.0)
    np.testing.assert_allclose(volume.get_fdata(), abs(image), atol=1e-6)
    stored = np.fromfile(tmp_path / "image.cfl", np.complex64).reshape(48, 48, order="F")
    np.testing.assert_array_equal(stored, image)


def test_micrometres_become_millimetres(viewer, truth, tmp_path):
    viewer.add_image(truth, scale=(250, 500), units="um").save(str(tmp_path / "a.nii"))
    assert nibabel.load(tmp_path / "a.nii").header.get_zooms() == (0.25, 0.5)


@pytest.mark.parametrize(
    ("sample", "widget", "least"),
    [
        ("t1", "Deblur", 35),
        ("t2", "MRI reconstruction", 50),
        ("coils", "MRI reconstruction", 30),
        ("golden-angle", "MRI reconstruction", 28),
        ("cine", "MRI reconstruction", 34),
    ],
)
def test_opening_a_sample_and_pressing_run_is_enough(viewer, dock, click, sample, widget, least):
    widget = dock(widget)
    viewer.open_sample("napari-fwsb", sample)
    click(widget.run_button)
    (truth,) = (layer.data for layer in viewer.layers if layer.name.endswith("truth"))
    assert fwsb.psnr(widget.run.wait(), truth) > least
    assert "dB" in widget.status.text()


def test_the_z_stack_comes_with_its_optics(viewer, dock, click):
    widget = dock("Deblur")
    viewer.open_sample("napari-fwsb", "cells")
    stack, truth = viewer.layers["cells"], viewer.layers["cells truth"]
    assert (widget.source.value, widget.axes.value, truth.visible) == (stack, (0, 1, 2), False)
    click(widget.run_button)
    result = widget.run.wait()
    assert result.options["spacing"] == tuple(stack.scale)
    assert widget.run.layer.units[0] == "micrometer"
    assert fwsb.psnr(result, truth.data) > fwsb.psnr(stack.data, truth.data) + 2
    assert [note for note in result.notes if "Held-out rows asked" not in note] == ["Photon noise."]
    assert {check.passed for check in result.checks} == {True}


def test_the_clock_needs_no_preset(viewer, dock, click):
    viewer.open_sample("napari-fwsb", "clock")
    assert viewer.scene.camera.center[-2:] == (149.5, 199.5)
    widget = dock("Deblur")
    widget.options.advanced["max_iter"].value = "100"
    click(widget.run_button)
    sharp, photo = widget.run.wait().image, viewer.layers["clock"].data.astype(float)
    assert widget.options.strength.value == 1
    assert widget.run.blur.kind == "motion"
    assert widget.run.blur.numbers == pytest.approx((36, 2), abs=1.5)
    steepest = [np.quantile(abs(np.diff(image)), 0.999) for image in (sharp, photo)]
    assert steepest[0] > 2 * steepest[1]


def test_every_real_scan_opens_and_reconstructs(viewer, dock, click, data, errors, monkeypatch):
    monkeypatch.setattr(QInputDialog, "getItem", lambda *given: (given[3][0], True))
    widget = dock("MRI reconstruction")
    widget.options.advanced["max_iter"].value = "3"
    widget.options.advanced["lam"].value = "1e-9"
    files = [
        f for f in sorted((data / "mri").iterdir()) if f.suffix != ".hdr" and "img" not in f.name
    ]
    assert len(files) >= 11
    for file in files:
        (layer,) = viewer.open(file, plugin="napari-fwsb")
        click(widget.run_button)
        assert (errors, widget.run.recipe.source) == ([], layer)
        assert widget.run.wait().image.shape == widget.run.layer.data.shape
        assert 0 < widget.run.layer.data.max() < np.inf
        viewer.layers.clear()
