"""Scans whose files say too little, moving ones, and experiments on full ones, by clicking."""

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.batch.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def truth():
    # Turning or mirroring it has to show.
    return (fwsb.shepp_logan(32) * np.linspace(0.3, 1, 32)).astype(np.float32)


def along(image, points):
    """Samples by the definition of the Fourier transform."""
    y, x = np.mgrid[-16:16, -16:16]
    cycles = points[..., 0, None, None] * y + points[..., 1, None, None] * x
    return ((np.exp(-2j * np.pi * cycles) * image).sum((-2, -1)) / 32).astype(np.complex64)


def spokes(degrees):
    turn, radius = np.radians(degrees)[:, None], np.arange(-32, 32) / 64
    return np.stack([radius * np.cos(turn), radius * np.sin(turn)], -1)


def on_grid(images):
    shifted = np.fft.ifftshift(images, (-2, -1))
    return np.fft.fftshift(np.fft.fft2(shifted, norm="ortho"), (-2, -1)).astype(np.complex64)


@pytest.fixture
def opened(viewer, dock, tmp_path):
    def open_(data):
        np.save(tmp_path / "scan.npy", data)
        viewer.open(tmp_path / "scan.npy", plugin="napari-fwsb")
        widget = dock("MRI reconstruction")
        widget.options.advanced.set_values({"lam": "1e-4", "max_iter": "30"})
        return widget

    return open_


@pytest.fixture
def run(click):
    def press(widget):
        click(widget.run_button)
        assert not widget.notes.error.text()
        return widget.run.wait().image

    return press


@pytest.fixture
def repeats(viewer, run, click, answer, qtbot, tmp_path, monkeypatch):
    """Checks that a folder run, the script and loaded settings each give the newest image."""

    def check(widget):
        import nibabel

        image, script = widget.run.wait().image, widget.run.script()
        close = {"rtol": 0, "atol": 1e-3 * abs(image).max()}
        answer(tmp_path / "a.toml")
        widget.save_settings()
        click(widget.folder_button)
        click(widget.folder_dialog.controls.run_button)
        qtbot.waitUntil(lambda: not widget.folder.running, timeout=60_000)
        assert widget.folder_dialog.controls.status.isVisible()
        assert widget.folder_dialog.controls.status.text().startswith("1 done")
        saved = nibabel.load(tmp_path / "results" / "scan.nii.gz").get_fdata()
        np.testing.assert_allclose(np.sort(saved, None), np.sort(abs(image), None), **close)
        widget.folder_dialog.close()

        viewer.layers.clear()
        monkeypatch.setattr("napari.current_viewer", lambda: viewer)
        exec(script, names := {})
        np.testing.assert_allclose(names["result"].image, image, **close)

        viewer.layers.clear()
        viewer.open(tmp_path / "scan.npy", plugin="napari-fwsb")
        widget.load_settings()
        np.testing.assert_allclose(run(widget), image, **close)

    return check


def test_spokes_get_their_angles(opened, run, repeats, truth):
    widget = opened(along(truth, spokes(90 + 111.246118 * np.arange(50))).T)
    widget.reading.form.set_values({"path": "golden", "first": 90, "size": "32"})
    assert fwsb.psnr(run(widget), truth) > 21
    assert "'first_angle': 90" in widget.run.layer.metadata["fwsb"]["arguments"]["read_as"]
    repeats(widget)


def test_spokes_make_frames_and_the_image_moves(opened, run, repeats, truth):
    widget = opened(along(truth, spokes(37.0 * np.arange(60))))
    assert not widget.timing.isVisible()
    widget.reading.form.set_values({"path": "step", "step": 37, "size": "32 32"})
    widget.timing["spokes"].value, widget.view["shift"].value = "30", "0 0,125"
    frames = run(widget)
    assert fwsb.psnr(frames, [np.roll(truth, 4, 1)] * 2) > 20
    assert widget.run.layer.axis_labels[0] == "time"
    repeats(widget)


def test_a_trajectory_from_a_second_file(opened, run, click, repeats, truth, tmp_path_factory):
    turns = np.linspace(0, 1, 300) * np.exp(2j * np.pi * np.linspace(0, 3, 300))
    spiral = 0.5 * turns[:, None] * np.exp(2j * np.pi * np.arange(8) / 8)
    np.save(file := tmp_path_factory.mktemp("beside") / "k.npy", 500 * spiral)
    widget = opened(along(truth, np.stack([spiral.real, spiral.imag], -1)))
    widget.reading.form["path"].value = "file"
    click(widget.run_button)
    assert widget.notes.error.text().startswith("Trajectory file:")
    widget.reading.file.value, widget.reading.form["size"].value = str(file), "3,5"
    click(widget.run_button)
    assert widget.notes.error.text().startswith("Image size:")
    widget.reading.form["size"].value = "32"
    assert fwsb.psnr(run(widget), truth) > 21
    repeats(widget)


def test_readouts_split_into_echoes(opened, run, repeats, truth):
    echoes = truth * np.array([1, 0.6, 0.3])[:, None, None]
    widget = opened(on_grid(echoes).swapaxes(0, 1).reshape(96, 32))
    widget.reading.form.set_values({"kind": "echo", "count": 5})
    assert "cannot be split into 5" in widget.notes.error.text()
    widget.reading.form["count"].value = 3
    assert widget.known["Images"][1:3] == ("3", "typed")
    assert fwsb.psnr(run(widget), echoes) > 40
    repeats(widget)


def test_frames_get_their_own_lines_and_a_score(opened, run, repeats, truth):
    frames = truth * np.linspace(1, 0.9, 4)[:, None, None]
    widget = opened(np.moveaxis(on_grid(frames), 0, -1))
    widget.axes.form.set_values({"0": "Image", "1": "Image", "2": "Time"})
    widget.sampling.set_values({"pattern": "Regular lines", "step": 4, "centre": 0})
    assert [widget.known[name].value for name in ("Frames", "Sampling")] == [
        "4, solved together",
        "25% kept, of 100%",
    ]
    widget.options.advanced.set_values({"lam": "", "max_iter": "40"})
    widget.sampling["centre"].value = 4
    image = run(widget)
    mask = np.squeeze(widget.run.result.options["mask"])
    assert mask.any(axis=-1).all()
    assert not mask[..., 0].all()
    assert widget.run.scores["psnr"] == pytest.approx(fwsb.psnr(image, frames), abs=0.01)
    assert f"{widget.run.scores['psnr']:.1f} dB" in widget.status.text()
    weight = widget.run.result.options["time_weight"]
    options = widget.run.adjust(strength=1.0).wait().options
    assert (options["time_axis"], options["time_weight"]) == (2, weight)
    repeats(widget)
    assert "kept" in widget.known["Sampling"].value


def test_only_a_full_scan_is_its_own_reference(model, truth):
    coils = truth * np.array([0.6, 0.8j])[:, None, None]
    full = fwsb.Scan(on_grid(coils), coil_axis=0, shape=(32, 24))
    given = {"mask": fwsb.regular_mask(32, 2, 16), "lam": 1e-4, "max_iter": 2, "shift": (0.25, 0)}
    run = fwsb.reconstruct_layer(model, fwsb.add_kspace(model, full), **given)
    expected = fwsb.psnr(run.wait(), np.roll(truth, 8, 0)[:, 4:28])
    assert run.scores["psnr"] == pytest.approx(expected, abs=0.01)
    gappy = fwsb.add_kspace(model, on_grid(truth) * fwsb.line_mask(32, 0.7, 8))
    (run := fwsb.reconstruct_layer(model, gappy, **given)).wait()
    assert not run.scores


def test_doubts_show_before_run_and_once(viewer, dock, run, truth):
    fwsb.add_kspace(viewer, fwsb.Scan(on_grid(truth), doubts=("The {echo} is odd.",)))
    widget = dock("MRI reconstruction")
    assert widget.known.alert.text() == "The {echo} is odd."
    widget.options.advanced.set_values({"lam": "1e-4", "max_iter": "2"})
    run(widget)
    assert not [one for one in widget.card.warnings if "odd" in one.label.text()]


def test_simulated_frames_get_spokes_of_their_own(viewer, dock, truth):
    viewer.add_image(np.stack([truth] * 2), axis_labels=("t", "y", "x"))
    widget = dock("MRI reconstruction")
    widget.sampling.set_values({"pattern": "Golden-angle spokes", "lines": 5})
    widget.launch(lam=1e-4, max_iter=2)
    scan = widget.run.recipe.data
    assert widget.run.wait().options["time_axis"] == 0
    points = spokes(90 - 111.246118 * np.arange(10)).reshape(2, 5, 64, 2)
    np.testing.assert_allclose(scan.data, along(truth, points), atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [{"spoke_angle": "gold"}, {"first_angle": 9}, {"spoke_angle": 1, "trajectory_file": "k.npy"}],
)
def test_settings_refuse_angles_that_make_no_sense(options):
    with pytest.raises(ValueError, match="angle"):
        Settings("reconstruct", options=options)


def test_a_pulseq_scan_takes_another_sequence(viewer, dock, data, tmp_path):
    folder = data / "wild_scans"
    (tmp_path / "a.dat").write_bytes((folder / "pulseq_bipolar.dat").read_bytes())
    (layer,) = viewer.open(tmp_path / "a.dat", plugin="napari-fwsb")
    rows = dock("MRI reconstruction").reading
    rows.sequence.value = str(folder / "pulseq_epi.seq")
    with pytest.raises(ValueError, match="does not match"):
        rows.settled()
    rows.sequence.value = str(folder / "pulseq_bipolar.seq")
    assert rows.settled() == {"sequence": rows.sequence.value}
    assert layer.data.shape == (3, 256, 256)
