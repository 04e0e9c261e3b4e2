"""Scans read by their sequence files, which pypulseq writes here."""

import re

import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.batch import inputs, jobs
from napari_fwsb.batch.settings import Settings
from napari_fwsb.files.read_as import read_as

CENTRIC = [16 + (-(i + 1) // 2 if i % 2 else i // 2) for i in range(32)]


@pytest.fixture
def measured(tmp_path, make):
    def write(kind, name="scan.seq", **options):
        lines = [make.readout(one) for one in make.pulseq(tmp_path / name, kind, **options)]
        return make.write_ismrmrd(tmp_path / "scan.h5", make.xml((8, 8, 1)), lines)

    return write


def test_lines_bipolar_echoes_and_interleaved_slices_are_sorted(measured, make):
    scan = fwsb.read_kspace(measured("lines", slices=3, echoes=2, order=CENTRIC))
    assert scan.axis_labels == ("echo", "slice", "y", "x")
    assert (scan.trajectory, scan.doubts) == (None, ())
    assert scan.stack_spacing == {1: pytest.approx(5, abs=0.02)}
    make.assert_blobs(scan, np.outer([1, 0.8], [1, 0.5, 0.25]))


def test_skipped_lines_are_not_measured(measured):
    scan = fwsb.read_kspace(measured("lines", order=range(0, 32, 2)))
    assert scan.shape == (32, 32)
    np.testing.assert_array_equal(np.flatnonzero(scan.mask), range(0, 32, 2))


def test_lines_that_come_twice_are_repetitions(measured, make):
    scan = fwsb.read_kspace(measured("lines", order=[*range(32)] * 2))
    assert scan.axis_labels[0] == "repetition"
    make.assert_blobs(scan, [1, 1])


@pytest.mark.parametrize("navigators", [0, 3])
def test_epi(measured, make, navigators):
    scan = fwsb.read_kspace(measured("epi", slices=2, navigators=navigators))
    make.assert_blobs(scan, [1, 0.5])
    assert ("navigators" in scan.notes[1]) == bool(navigators)


def test_spokes_get_their_trajectory(measured, make):
    scan = fwsb.read_kspace(measured("radial", order=range(24), echoes=2))
    assert (scan.shape, scan.spacing) == ((32, 32), pytest.approx((2, 2)))
    assert scan.axis_labels == ("echo", "readout", "sample")
    expected = make.blobs(*np.moveaxis(32 * scan.trajectory, -1, 0))
    np.testing.assert_allclose(scan.data, expected * [[[1]], [[0.8]]], atol=5e-3)
    image = abs(fwsb.reconstruct(scan, lam=1e-5, max_iter=30).image[0])
    assert np.corrcoef(image.ravel(), make.picture().ravel())[0, 1] > 0.99


@pytest.mark.parametrize("spokes", [False, True])
def test_partitions_after_a_refocusing_pulse_make_a_volume(tmp_path, make, spokes):
    pp = pytest.importorskip("pypulseq")
    seq, rng = pp.Sequence(), np.random.default_rng(0)
    adc = pp.make_adc(16, dwell=1e-4, delay=1e-4)
    seq.add_block(adc)
    for z, y in np.ndindex(4, 16):
        angle = np.pi * y / 16 * spokes
        read = 16 / 0.2 * np.array([np.cos(angle), np.sin(angle)]) + 1e-9
        areas = [*(read * 17 / 32 - [0, (y - 8) / 0.2 * (not spokes)]), (2 - z) / 0.04 + 1e-9]
        seq.add_block(pp.make_block_pulse(np.pi / 2, duration=1e-3, use="excitation"))
        seq.add_block(*(pp.make_trapezoid(a, area=b) for a, b in zip("xyz", areas, strict=True)))
        seq.add_block(pp.make_block_pulse(np.pi, duration=1e-3, use="refocusing"))
        times = {"flat_time": 1.6e-3, "rise_time": 1e-4}
        lobes = [
            pp.make_trapezoid(a, flat_area=b, **times) for a, b in zip("xy", read, strict=True)
        ]
        seq.add_block(*lobes, adc, pp.make_label("SET", "SET", 3))
    seq.set_definition("FOV", [0.2, 0.2, 0.04])
    seq.write(str(tmp_path / "a.seq"), check_timing=False)
    k = seq.calculate_kspace()[0] * [[0.2], [0.2], [0.04]]
    samples = (make.blobs(k[1], k[0]) * 1j ** k[2]).reshape(-1, 16)
    samples[0] = 1e-3 * np.exp(2j * np.pi * rng.random(16))
    lines = [make.readout(one) for one in samples]
    scan = fwsb.read_kspace(make.write_ismrmrd(tmp_path / "a.h5", make.xml((8, 8, 1)), lines))
    assert (scan.shape, scan.spacing) == ((4, 16, 16), pytest.approx((10, 12.5, 12.5), rel=1e-3))
    assert scan.noise == pytest.approx(1e-3)
    grid = np.mgrid[-2:2, -8:8, -8:8] + np.reshape([0, 0, 0.5], (3, 1, 1, 1))
    z, y, x = np.moveaxis(scan.trajectory * scan.shape, -1, 0) if spokes else grid
    np.testing.assert_allclose(scan.data, make.blobs(y, x) * 1j**z, atol=5e-3)


def test_another_sequence_can_be_named(measured, make, tmp_path):
    path, other = measured("lines", "other.seq", order=CENTRIC), tmp_path / "other.seq"
    scan = fwsb.read_kspace(path, sequence=other)
    make.assert_blobs(scan)
    make.assert_blobs(jobs.read(path, 0, Settings("reconstruct", options={"sequence": str(other)})))
    make.pulseq(tmp_path / "linear.seq", "lines")
    with pytest.raises(ValueError, match=r"linear\.seq does not match it: the samples are weak"):
        read_as(scan, {"sequence": tmp_path / "linear.seq"})


def test_a_folder_run_notices_a_new_sequence(measured, tmp_path):
    path = measured("lines", "other.seq", order=range(12, 20))
    before = inputs.stamp(path)
    (tmp_path / "other.seq").rename(tmp_path / "scan.seq")
    assert inputs.stamp(path) != before


def test_what_is_not_the_scans_sequence_is_refused(measured, make, tmp_path):
    path = measured("lines")
    make.pulseq(tmp_path / "short.seq", "lines", order=range(8))
    (tmp_path / "text.seq").write_text("ACGT")
    (tmp_path / "cut.seq").write_text((tmp_path / "scan.seq").read_text()[:900])
    causes = {"short": "8 readouts", "text": "not a Pulseq", "cut": "damaged", "no": "no sequence"}
    for name, words in causes.items():
        with pytest.raises(ValueError, match=words):
            fwsb.read_kspace(path, sequence=tmp_path / f"{name}.seq")
    np.save(tmp_path / "a.npy", np.ones((8, 8), complex))
    with pytest.raises(ValueError, match="only Siemens and ISMRMRD"):
        fwsb.read_kspace(tmp_path / "a.npy", sequence=tmp_path / "scan.seq")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (r"(?s)(num_samples.{40}).*", r"\1", "it is truncated"),
        (r"num_samples \d+", "num_samples 900000000", "a shape claims"),
        (r"(?m)^1 64 ", "1 100000000 ", "far more than scan.h5 holds"),
    ],
)
def test_a_sequence_that_is_cut_or_claims_gigabytes(measured, capped, old, new, cause):
    path = measured("lines", order=range(15, 17))
    sequence = path.with_suffix(".seq")
    sequence.write_text(re.sub(old, new, sequence.read_text()))
    with pytest.raises(ValueError, match=f"scan.seq is damaged.*{cause}"), capped():
        fwsb.read_kspace(path)
