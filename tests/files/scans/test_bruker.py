"""Bruker scans, written here with the loops of ParaVision's pulse programs."""

import sys

import dask.array as da
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.batch.inputs import gather
from napari_fwsb.files import SeveralVariables
from napari_fwsb.files.containers import limits
from napari_fwsb.mri.simulation.undersampling import full_image

pytest.importorskip("brukerapi")

SAGITTAL = [0, 0, 1, 0, 1, 0, 1, 0, 0]


def jcamp(path, values):
    lines = ["##TITLE=Parameter List", "##JCAMPDX=4.24"]
    for name, value in values.items():
        if not np.isscalar(value):
            value = f"( {len(value)} )\n" + " ".join(map(str, value))
        lines.append(f"##${name}={value}")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([*lines, "##END=", ""]))


def write(folder, kspace, steps=None, train=1, order=None, word="<i4", job=False, **changes):
    """`kspace` is (repetition, object, coil, z, y, x)."""
    repetitions, objects, coils, nz, ny, nx = kspace.shape
    steps = list(range(-ny // 2, ny // 2)) if steps is None else steps
    order, content = order or list(range(objects)), b""
    for repetition, z, shot in np.ndindex(repetitions, nz, len(steps) // train):
        for one in order:
            for step in steps[shot * train : (shot + 1) * train]:
                line = kspace[repetition, one, :, z, step + ny // 2]
                block = np.stack([line.real, line.imag], -1).round().astype(word).tobytes()
                content += block if job else block + bytes(-len(block) % 1024)
    matrix = [nx, ny, nz][: 2 + (nz > 1)]
    acqp = {
        "ACQ_dim": len(matrix),
        "ACQ_size": [2 * nx, len(steps), *matrix[2:]],
        "ACQ_phase_factor": train,
        "ACQ_obj_order": order,
        "NI": objects,
        "NR": repetitions,
        "NSLICES": objects,
        "BYTORDA": "big" if word[0] == ">" else "little",
    }
    if job:
        acqp["ACQ_size"][0], acqp["ACQ_phase_factor"], acqp["ACQ_rare_factor"] = 0, 1, train
        acqp["ACQ_jobs"] = [f"({2 * nx}, 9, 18, 1, 101, 5000, 1, 1, <job0>)"]
        stored = "STORE_64bit_float" if word == "<f8" else "STORE_32bit_signed"
        acqp["ACQ_ScanPipeJobSettings"] = [f"(STORE_processed, {stored}, 0)"]
    else:
        acqp["GO_block_size"] = "Standard_KBlock_Format"
        acqp["GO_raw_data_format"] = "GO_32BIT_FLOAT" if "f" in word else "GO_32BIT_SGN_INT"
    method = {
        "Method": "<Bruker:RARE>",
        "PVM_Matrix": matrix,
        "PVM_Fov": [n / 2 for n in matrix],
        "PVM_EncSteps1": steps,
        "PVM_EncNReceivers": coils,
        "PVM_SliceThick": 0.8,
        "PVM_SPackArrGradOrient": np.eye(3).ravel(),
        "PVM_SPackArrSliceDistance": [1.5],
    }
    jcamp(folder / "acqp", {name: changes.pop(name, value) for name, value in acqp.items()})
    jcamp(folder / "method", method | changes)
    (folder / ("rawdata.job0" if job else "fid")).write_bytes(content)
    return folder


@pytest.fixture
def numbers(rng):
    return lambda *shape: rng.integers(-999, 999, (*shape, 2)) @ [1, 1j]


def shown(scan):
    axes = scan.axes
    return np.abs(np.fft.fftshift(np.fft.ifftn(scan.data, axes=axes), axes))


@pytest.mark.parametrize(
    ("word", "job"), [("<i4", False), (">f4", False), ("<i4", True), ("<f8", True)]
)
def test_rare_trains_interleaved_slices_echoes_and_coils(tmp_path, numbers, word, job, monkeypatch):
    kspace = numbers(2, 6, 2, 1, 12, 20)
    steps = [-6, -3, 0, 3, -5, -2, 1, 4, -4, -1, 2, 5]
    echoes = {"NSLICES": 3, "ACQ_n_echo_images": 2, "PVM_EncChanScaling": [1, 0.5]}
    write(tmp_path, kspace, steps, 4, [2, 3, 4, 5, 0, 1], word, job, **echoes)
    monkeypatch.setattr(limits, "LAZY_BYTES", 2**13)
    scan = fwsb.read_kspace(tmp_path)
    assert isinstance(scan.data, da.Array)
    assert scan.axis_labels == ("repetition", "echo", "slice", "coil", "y", "x")
    expected = kspace.reshape(2, 3, 2, 2, 12, 20).swapaxes(1, 2) * [[[1]], [[0.5]]]
    np.testing.assert_array_equal(scan.data, expected)
    assert (scan.spacing, scan.stack_spacing, scan.doubts) == ((0.5, 0.5), {2: 1.5}, ())
    assert [centre[2] for centre in scan.pose.centres] == [-1.5, 0, 1.5]


def test_partial_fourier_an_early_echo_and_anti_aliasing(tmp_path, numbers):
    kspace = numbers(1, 1, 1, 1, 16, 20)
    given = {"PVM_Matrix": [20, 8], "PVM_AntiAlias": [1, 2], "PVM_EchoPosition": 30}
    scan = fwsb.read_kspace(write(tmp_path, kspace, list(range(-3, 8)), **given))
    expected = np.zeros((16, 20), complex)
    expected[5:, 4:] = kspace[0, 0, 0, 0, 5:, :16]
    np.testing.assert_array_equal(scan.data, expected)
    np.testing.assert_array_equal(scan.mask, expected != 0)
    assert scan.shape == (8, 20)


def test_bipolar_echoes_are_turned_round(tmp_path, numbers):
    kspace = numbers(1, 2, 1, 1, 8, 16)
    kspace[:, 1] = np.roll(kspace[:, 0, ..., ::-1], 1, axis=-1)
    write(tmp_path, kspace, NSLICES=1, ACQ_n_echo_images=2, EchoAcqMode="allEchoes")
    first, second = fwsb.read_kspace(tmp_path).data
    np.testing.assert_array_equal(second[:, 1:], first[:, 1:])


def test_movie_frames_are_the_time_axis(tmp_path, numbers):
    scan = fwsb.read_kspace(
        write(tmp_path, numbers(1, 3, 1, 1, 8, 16), NSLICES=1, PVM_MovieOnOff="On")
    )
    assert (scan.time_axis, scan.data.shape) == (0, (3, 8, 16))


def test_offsets_bring_the_planned_centre_to_the_middle(tmp_path):
    # A point 1 mm along the phase gradient and 1.5 mm along the slice's, in a sagittal volume.
    kz, ky, kx = np.ogrid[-4:4, -6:6, -8:8]
    kspace = 1000 * np.exp(2j * np.pi * (ky * 1 / 6 - kz * 1.5 / 4 + 0 * kx))
    offsets = {"PVM_SPackArrPhase1Offset": [1], "PVM_SPackArrSliceOffset": [1.5]}
    write(tmp_path, kspace[None, None, None], PVM_SPackArrGradOrient=SAGITTAL, **offsets)
    scan = fwsb.read_kspace(tmp_path)
    assert scan.shape == (8, 16, 12)
    assert np.unravel_index(shown(scan).argmax(), scan.shape) == (4, 8, 6)
    assert scan.pose.centres == ((-1.5, -1, 0),)
    assert scan.pose.directions == ((-1, 0, 0), (0, 0, -1), (0, 1, 0))


def test_a_pose_that_the_scanners_image_contradicts_is_dropped(tmp_path, numbers):
    write(tmp_path, numbers(1, 1, 1, 1, 8, 16))
    mirrored = {"VisuCoreOrientation": [-1, 0, 0, 0, 1, 0, 0, 0, -1]}
    jcamp(tmp_path / "pdata" / "1" / "visu_pars", mirrored)
    scan = fwsb.read_kspace(tmp_path)
    assert scan.pose is None
    assert "no orientation" in scan.doubts[0]


def test_any_file_of_a_scan_and_a_study_lead_to_it(tmp_path, numbers):
    kspace = numbers(1, 1, 1, 1, 8, 16)
    scans = [write(tmp_path / name, int(name) * kspace) for name in ("2", "10")]
    for name in ("fid", "acqp", "method", "."):
        np.testing.assert_array_equal(fwsb.read_kspace(scans[0] / name).data, 2 * kspace.squeeze())
    with pytest.raises(SeveralVariables) as several:
        fwsb.read_kspace(tmp_path)
    assert several.value.candidates == ["2", "10"]
    np.testing.assert_array_equal(fwsb.read_kspace(tmp_path, "10").data, 10 * kspace.squeeze())
    found = gather([scans[0] / "fid", scans[0] / "acqp", tmp_path], "reconstruct")
    assert (list(found.inputs), found.others) == (scans, [])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Method": "<Bruker:DtiEpi>"}, "is EPI"),
        ({"Method": "<Bruker:UTE3D>"}, "radial, not Cartesian.*traj"),
        ({"Method": "<User:mine>", "PVM_SpiralSize": 16}, "spiral, not Cartesian.*traj"),
        ({"Method": "<User:mine>", "PVM_EpiNShots": 1}, "is EPI"),
        ({"PVM_Matrix": [4, 8]}, "not lines of its matrix"),
        ({"ACQ_dim": 1}, "spectra"),
        ({"NR": 3}, "truncated"),
        ({"NR": 1}, "order of its own"),
        ({"PVM_Matrix": "x"}, "PVM_Matrix"),
        ({"PVM_Fov": "( 9 )\n1 2"}, "PVM_Fov"),
    ],
)
def test_what_cannot_be_sorted_says_why(tmp_path, numbers, changes, words):
    with pytest.raises(ValueError, match=words):
        fwsb.read_kspace(write(tmp_path, numbers(2, 1, 1, 1, 8, 16), **changes))


@pytest.mark.parametrize(("name", "words"), [("method", "file method"), ("fid", "no fid")])
def test_a_missing_file_is_named(tmp_path, numbers, name, words):
    (write(tmp_path, numbers(1, 1, 1, 1, 8, 16)) / name).unlink()
    with pytest.raises(ValueError, match=words):
        fwsb.read_kspace(tmp_path)


def test_a_missing_library_gets_its_pip_command(tmp_path, numbers, monkeypatch):
    monkeypatch.setitem(sys.modules, "brukerapi.jcampdx", None)
    with pytest.raises(ValueError, match=r'pip install "napari-fwsb\[formats\]"'):
        fwsb.read_kspace(write(tmp_path, numbers(1, 1, 1, 1, 8, 16)))


def test_the_real_scan_is_the_scanners_image_in_the_scanners_place(data):
    from brukerapi.jcampdx import JCAMPDX

    folder = data / "scanners" / "bruker_flash"
    theirs = np.fromfile(folder / "pdata/1/2dseq", "<i2").reshape(3, 128, 128)
    scan = fwsb.read_kspace(folder)
    assert np.corrcoef(shown(scan).ravel(), theirs.ravel())[0, 1] > 0.99999
    # Its three slices are at right angles, so no one pose holds for all.
    assert not scan.pose.parallel
    visu = JCAMPDX(folder / "pdata/1/visu_pars")
    for n in range(3):
        pose = fwsb.read_kspace(folder, str(n + 1)).pose
        np.testing.assert_array_equal(
            np.ravel(pose.directions[::-1]), visu.get_value("VisuCoreOrientation")[n, :6]
        )
        corner = pose.centres[0] - 12.5 * np.sum(pose.directions, axis=0)
        np.testing.assert_array_equal(corner, visu.get_value("VisuCorePosition")[n])


@pytest.mark.parametrize("train", [1, 4, 8, 32])
def test_segments_that_no_known_parameter_states_are_found(tmp_path, numbers, train):
    falling = 100 / (1 + np.abs(np.arange(-16, 16)))[:, None] ** 1.5
    kspace = (numbers(1, 3, 1, 1, 32, 32) * falling).round()
    write(tmp_path, kspace, train=train, job=True, ACQ_rare_factor=1)
    np.testing.assert_array_equal(fwsb.read_kspace(tmp_path).data, kspace.squeeze())


def off_grid(folder, points, place, before=0, after=0, **changes):
    """A scan of one bright point. `points` and `place` are x, y (, z), as the scanner's are."""
    samples = np.pad(1000 * np.exp(-2j * np.pi * points @ place), ((0, 0), (before, after)))
    given = {"ACQ_dim": len(place), "PVM_Matrix": [16] * len(place), "Method": "<User:mine>"}
    write(folder, samples[None, None, None, None], PVM_Fov=[8] * len(place), **given | changes)
    points.tofile(folder / "traj")
    return folder


@pytest.mark.parametrize(
    ("place", "changes", "expected"),
    [
        ([3, -5], {"NPro": 20}, (3, 11)),
        ([3, -5], {}, (3, 11)),
        ([3, -5], {"NPro": 20, "PVM_SPackArrGradOrient": SAGITTAL}, (11, 3)),
        ([3, -5, 1], {"NPro": 20}, (9, 3, 11)),
        (
            [3, -5],
            {"before": 2, "after": 3, "PVM_SpiralPreSize": 2, "PVM_SpiralPostSize": 3},
            (3, 11),
        ),
    ],
)
def test_a_trajectory_puts_a_point_in_its_place(tmp_path, rng, place, changes, expected):
    points = rng.uniform(-0.5, 0.5, (20, 30, len(place)))
    scan = fwsb.read_kspace(off_grid(tmp_path, points, place, **changes))
    pixels = np.indices(scan.shape).reshape(len(place), -1) - 8
    image = np.abs(
        scan.data.ravel() @ np.exp(2j * np.pi * scan.trajectory.reshape(600, -1) @ pixels)
    )
    assert np.unravel_index(image.argmax(), scan.shape) == expected
    assert image.max() == pytest.approx(600_000, rel=1e-3)
    assert not scan.doubts


def test_an_offset_and_a_trajectory_that_does_not_fit_are_named(tmp_path, rng):
    points = rng.uniform(-0.5, 0.5, (20, 30, 2))
    off_grid(tmp_path, points, [0, 0], NPro=20, PVM_SPackArrReadOffset=[2])
    assert "off centre" in fwsb.read_kspace(tmp_path).doubts[0]
    for wrong, words in ((points[:10], "does not hold 20 shots"), (0 * points, "empty")):
        wrong.tofile(tmp_path / "traj")
        with pytest.raises(ValueError, match=f"radial.*{words}"):
            fwsb.read_kspace(tmp_path)


def test_a_spirals_first_sample_is_left_out(tmp_path, rng):
    points = rng.uniform(-0.5, 0.5, (4, 30, 2))
    given = {"PVM_SpiralSize": 30, "PVM_SpiralNbOfInterleaves": 4}
    scan = fwsb.read_kspace(off_grid(tmp_path, points, [3, 0], **given))
    np.testing.assert_allclose(scan.trajectory, points[:, 1:, ::-1], atol=1e-6)
    np.testing.assert_allclose(scan.data, 1000 * np.exp(-6j * np.pi * points[:, 1:, 0]), atol=1)


def wild(data, name):
    if not (folder := data / "wild_scans" / name).is_dir():
        pytest.skip(f"wild_scans/{name} is absent")
    return fwsb.read_kspace(folder), np.fromfile(next(folder.rglob("2dseq")), "<i2")


@pytest.mark.parametrize("name", ["bruker_360_rare", "bruker_6_rare"])
def test_real_rare_scans_are_the_scanners_images(data, name):
    scan, theirs = wild(data, name)
    assert np.corrcoef(full_image(scan).ravel(), theirs)[0, 1] > 0.98
    assert not scan.doubts


def test_the_real_spiral_is_the_scanners_image(data):
    scan, theirs = wild(data, "bruker_7_spiral")
    (points,), pixels = scan.trajectory, np.arange(-32, 32)
    radius = np.hypot(*points.T)
    rows, columns = (np.exp(2j * np.pi * np.outer(along, pixels)) for along in points.T)
    image = np.abs((rows.T * scan.data[0, 0] * radius * np.gradient(radius)) @ columns)
    # The scanner blanks the corners.
    disc = np.hypot(*np.meshgrid(pixels, pixels)) < 29
    assert np.corrcoef(image[disc], theirs.reshape(8, 64, 64)[0][disc])[0, 1] > 0.99


@pytest.mark.parametrize("part", ["acqp", "method", "fid"])
def test_damaged_files(tmp_path, numbers, part, withstands_damage):
    folder = write(tmp_path / "scan", numbers(1, 2, 2, 1, 8, 8))
    withstands_damage(lambda path: fwsb.read_kspace(path).data, folder, folder / part)


@pytest.mark.parametrize(
    "claim",
    [
        {"PVM_EncSteps1": ["@900000000*(0)"]},
        {"PVM_EncSteps1": ["@16000*(0)"], "ACQ_size": [16, 16000, 16000]},
        {"NR": 10**8},
        {"PVM_Matrix": [16000] * 3},
    ],
)
def test_parameters_that_claim_gigabytes(tmp_path, numbers, capped, claim):
    folder = write(tmp_path / "scan", numbers(1, 1, 1, 2, 8, 8), **claim)
    with pytest.raises(ValueError, match=r"scan: .*(damaged|truncated)"), capped():
        fwsb.read_kspace(folder)
