"""What settings say of a scan reaches each file's job."""

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.batch.jobs import job_for
from napari_fwsb.batch.settings import Settings
from napari_fwsb.files.read_as import read_as


@pytest.fixture
def cine():
    image = np.fft.ifftshift(fwsb.shepp_logan(16))
    return fwsb.Scan(np.stack([np.fft.fftshift(np.fft.fft2(image))] * 3), time_axis=0)


def test_a_held_weight_keeps_the_frames_together(cine, tmp_path):
    held = Settings("reconstruct", options={"lam": 0.1, "time_weight": 2.0, "max_iter": 1})
    assert job_for(cine, held, tmp_path).run().options["time_axis"] == 0


def test_a_trajectory_lies_beside_its_settings_and_counts_by_content(tmp_path):
    text = 'version = 1\ntask = "reconstruct"\n[options]\ntrajectory_file = "k.npy"\n'
    (tmp_path / "a.toml").write_text(text)
    prints = set()
    for angle in ("golden", "uniform", "golden"):
        np.save(tmp_path / "k.npy", fwsb.radial_trajectory(4, 8, angle))
        prints.add(Settings.load(tmp_path / "a.toml").fingerprint)
    assert len(prints) == 2


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"angle": 3}, "spoke_angle"),
        ({"shape": 8}, "is a grid"),
        ({"time_axis": 1}, "another axis"),
        ({"coil_axis": 1}, "both"),
        ({"axes": (0, 1, 2), "spoke_angle": "golden"}, "two image axes"),
        ({"spoke_angle": "golden", "shape": (8, 8, 8)}, "whole number"),
    ],
)
def test_what_cannot_be_is_refused(cine, given, words):
    with pytest.raises(ValueError, match=words):
        read_as(cine, given)
