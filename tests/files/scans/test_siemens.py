"""Siemens files, written here byte by byte as the twix format lays them out."""

import struct
import sys

import dask.array as da
import numpy as np
import pytest
from scipy.ndimage import binary_dilation, binary_fill_holes

import napari_fwsb as fwsb
from napari_fwsb.files import looks_like_kspace
from napari_fwsb.files.containers import limits

pytest.importorskip("mapvbvd")

N = 32
NAVIGATOR, PHASE_CORRECTION, REFERENCE, BOTH, REFLECT, NOISE = (
    1 << bit for bit in (1, 21, 22, 23, 24, 25)
)
LOOPS = ("line", "average", "slice", "partition", "echo", "phase", "repetition", "set")
SLAB = "sSliceArray.asSlice[0]."
PULSEQ = {"tSequenceFileName": r'"%CustomerSeq%\pulseq"', "sKSpace.lBaseResolution": 100}
#: Axial, with the phase direction from front to back.
AXIAL = (0.5**0.5, 0, 0, 0.5**0.5)


def readout(layout, samples, flags=0, centres=None, position=(0, 0, 0), turn=AXIAL, **loops):
    samples = np.atleast_2d(samples).astype("<c8")
    coils, length = samples.shape
    column, line, partition = centres or (length // 2, N // 2, 0)
    counters = [loops.get(name, 0) for name in LOOPS] + [0] * 6
    middle = struct.pack("<Q16H4xH10x2H", flags, length, coils, *counters, column, line, partition)
    place = struct.pack("<7f", *position, *turn)
    if layout == "vb":
        head = struct.pack("<I16x", 128 + 8 * length) + middle + bytes(16) + place + bytes(4)
        return b"".join(head + coil.tobytes() for coil in samples)
    head = struct.pack("<I36x", 192 + coils * (32 + 8 * length)) + middle + place + bytes(64)
    return head + b"".join(bytes(32) + coil.tobytes() for coil in samples)


def measurement(layout, readouts, settings=None):
    settings = {
        "sKSpace.lBaseResolution": N,
        "sKSpace.ucTrajectory": "0x1",
        "sRXSPEC.alDwellTime[0]": 20000,
        SLAB + "dReadoutFOV": 64,
        SLAB + "dPhaseFOV": 64,
        SLAB + "dThickness": 5,
        **(settings or {}),
    }
    derived = {name: settings.pop(name) for name in list(settings) if "Regrid" in name}
    lines = "".join(f"{name} = {value}\n" for name, value in settings.items())
    buffers = {
        "Meas": "\n".join(
            f'<ParamLong."{name}"> {{ {value} }}'
            for name, value in ({"alRegridMode": 1} | derived).items()
        ),
        "MeasYaps": f"### ASCCONV BEGIN ###\n{lines}### ASCCONV END ###\n",
    }
    header = b"".join(
        name.encode() + b"\0" + struct.pack("<I", len(text)) + text.encode()
        for name, text in buffers.items()
    )
    body = b"".join(readout(layout, **one) for one in readouts)
    end = readout(layout, np.zeros(16), flags=1)
    return struct.pack("<II", len(header) + 8, len(buffers)) + header + body + end


@pytest.fixture
def write(tmp_path):
    def write(readouts, settings=None, layout="vd", before=None):
        parts = {**(before or {}), "scan": measurement(layout, readouts, settings)}
        content = parts["scan"]
        if layout == "vd":
            table, offset = struct.pack("<II", 0, len(parts)), 10240
            for name, part in parts.items():
                table += struct.pack("<8xQQ64x64s", offset, len(part), name.encode())
                offset += len(part)
            content = table.ljust(10240, b"\0") + b"".join(parts.values())
        (tmp_path / "meas.dat").write_bytes(content)
        return tmp_path / "meas.dat"

    return write


def fourier(array, transform=np.fft.fftn, ndim=2):
    axes = tuple(range(-ndim, 0))
    return np.fft.fftshift(transform(np.fft.ifftshift(array, axes), axes=axes, norm="ortho"), axes)


def oversampled(image, ndim=2):
    return fourier(np.pad(image, [(0, 0)] * (image.ndim - 1) + [(N // 2, N // 2)]), ndim=ndim)


def lines_of(kspace, rows=None, **labels):
    rows = range(kspace.shape[-2]) if rows is None else rows
    return [{"samples": kspace[..., row, :], "line": row, **labels} for row in rows]


def assert_shows(scan, image):
    found = fourier(np.asarray(scan.data), np.fft.ifftn, len(scan.axes))
    np.testing.assert_allclose(found, image, atol=1e-4)


@pytest.fixture
def image(rng):
    """Two coils' view of a smooth object with some texture."""
    y, x = np.ogrid[-1 : 1 : N * 1j, -1 : 1 : N * 1j]
    body = np.exp(-4 * (x - 0.1) ** 2 - 6 * y**2) * (1 + 0.2 * rng.normal(size=(N, N)))
    return np.stack([body * (1 + x / 2), 1j * body * (1 - y / 2)])


@pytest.mark.parametrize("layout", ["vb", "vd"])
def test_oversampling_goes_and_only_image_lines_count(write, image, layout, capfd):
    junk = [{"samples": np.ones((2, 24)), "flags": f} for f in (NAVIGATOR, PHASE_CORRECTION)]
    scan = fwsb.read_kspace(write(junk + lines_of(oversampled(image)), layout=layout))
    assert_shows(scan, image)
    assert (scan.axis_labels, scan.spacing, scan.doubts) == (("coil", "y", "x"), (2, 2), ())
    assert capfd.readouterr() == ("", "")


def test_partial_fourier_and_an_asymmetric_echo_keep_their_centres(write, image):
    kspace = oversampled(image)
    late = lines_of(kspace[:, 8:, 16:], centres=(16, 8, 0))
    scan = fwsb.read_kspace(write(late))
    expected = np.zeros((N, N), bool)
    expected[8:, 8:] = True
    np.testing.assert_array_equal(scan.mask[0], expected)
    assert np.abs(scan.data - fourier(image) * expected).max() < 0.02 * np.abs(kspace).max()


@pytest.mark.parametrize("column", [16, 32])
def test_a_reflected_asymmetric_echo_is_found_whichever_way_it_is_counted(write, image, column):
    kspace = oversampled(image)[..., 16:]
    back = lines_of(kspace[..., ::-1], echo=1, flags=REFLECT, centres=(column, N // 2, 0))
    scan = fwsb.read_kspace(write(lines_of(kspace, centres=(16, N // 2, 0)) + back))
    np.testing.assert_allclose(scan.data[1], scan.data[0])
    assert not scan.doubts


def test_counters_stay_apart_averages_are_averaged_and_slices_sorted(write, image, monkeypatch):
    kspace, readouts = oversampled(image), []
    for repetition, set_, phase, echo, slice_, average in np.ndindex(2, 2, 2, 2, 3, 2):
        size = 1 + 16 * repetition + 8 * set_ + 4 * phase + 2 * echo + (0, 0.6, 0.3)[slice_]
        readouts += lines_of(
            kspace * (size + average - 0.5),
            **{"repetition": repetition, "set": set_, "phase": phase, "echo": echo},
            **{"slice": slice_, "average": average, "position": (1, 2, (0, 12, 6)[slice_])},
        )
    monkeypatch.setattr(limits, "LAZY_BYTES", 2**16)
    scan = fwsb.read_kspace(write(readouts))
    assert isinstance(scan.data, da.Array)
    assert scan.axis_labels == ("repetition", "set", "phase", "echo", "slice", "coil", "y", "x")
    sizes = np.arange(1, 32, 2).reshape(2, 2, 2, 2, 1) + np.array([0, 0.3, 0.6])
    assert_shows(scan, sizes[..., None, None, None] * image)
    assert (scan.time_axis, scan.pose.slice_axis) == (2, 4)
    assert scan.stack_spacing == pytest.approx({4: 6})
    assert scan.pose.centres == ((1, 2, 0), (1, 2, 6), (1, 2, 12))


def test_a_volume_with_oversampling_along_both_phase_axes(write, rng):
    volume = rng.normal(size=(10, 24, N))
    readouts = [
        one
        for z, plane in enumerate(oversampled(volume, 3))
        for one in lines_of(plane, partition=z, centres=(N, 12, 5))
    ]
    settings = {
        SLAB + "dThickness": 24,
        SLAB + "dPhaseFOV": 32,
        "sKSpace.lImagesPerSlab": 8,
        "sKSpace.dSliceOversamplingForDialog": 0.25,
        "sKSpace.dPhaseOversamplingForDialog": 0.5,
    }
    scan = fwsb.read_kspace(write(readouts, settings))
    assert_shows(scan, volume)
    assert (scan.shape, scan.spacing, len(scan.pose.directions)) == ((8, 16, N), (3, 2, 2), 3)


def test_a_marked_point_lies_where_the_scanner_saw_it(write):
    # Turned 30° about the patient's left: the quaternion is (cos 15°, sin 15°, 0, 0).
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    phase, read, centre = np.array([1, 0, 0]), np.array([0, cos, sin]), np.array([5, -7, 20])
    ky, kx = np.ogrid[-N // 2 : N // 2, -N:N]
    # The scanner reconstructs with a forward FFT, so its samples have the positive exponent.
    kspace = np.exp(2j * np.pi * (ky * 6 / 64 + kx * -10 / 128))
    turn = (np.cos(np.pi / 12), np.sin(np.pi / 12), 0, 0)
    scan = fwsb.read_kspace(write(lines_of(kspace, position=centre, turn=turn)))
    voxel = np.unravel_index(np.abs(fourier(scan.data, np.fft.ifftn)).argmax(), (N, N))
    steps = (np.array(voxel) - N // 2) * scan.spacing
    found = scan.pose.centres[0] + steps @ np.array(scan.pose.directions)
    np.testing.assert_allclose(found, centre + 6 * phase - 10 * read, atol=1e-4)
    np.testing.assert_allclose(scan.pose.normal, (0, -sin, cos), atol=1e-6)
    assert scan.pose.thickness == 5


@pytest.mark.parametrize("separate", [False, True])
def test_reference_lines_go_to_the_calibration(write, image, separate):
    kspace = oversampled(image)
    readouts = lines_of(kspace, range(0, N, 2))
    if separate:
        readouts += lines_of(kspace[:, 10:22], flags=REFERENCE, centres=(N, 6, 0))
    else:
        readouts += lines_of(kspace, range(11, 22, 2), flags=REFERENCE)
        for one in readouts[5:11]:
            one["flags"] = REFERENCE | BOTH
    scan = fwsb.read_kspace(write(readouts, {"sPat.ucRefScanMode": 4 if separate else 2}))
    expected = np.zeros_like(image)
    expected[:, 10:22] = fourier(image)[:, 10:22]
    np.testing.assert_allclose(scan.calibration, expected, atol=1e-4)
    assert scan.mask.ravel().tolist() == [True, False] * (N // 2)


def test_frames_that_take_turns_share_their_calibration(write, image):
    kspace = oversampled(image)
    readouts = [one for n in (0, 1) for one in lines_of(kspace, range(n, N, 2), repetition=n)]
    scan = fwsb.read_kspace(write(readouts))
    np.testing.assert_allclose(scan.calibration[1], fourier(image), atol=1e-4)


def test_the_last_measurement_is_read_with_the_noise_of_an_earlier_one(write, image, rng):
    noise = rng.normal(size=(64, 2, 128, 2)) @ [1, 1j] / np.sqrt(2) * [[1], [3]]
    readouts = [{"samples": one, "flags": NOISE} for one in noise]
    readouts += lines_of(oversampled(2 * image[0]))
    adjustment = measurement("vd", readouts, {"tProtocolName": '"AdjCoilSens"'})
    path = write(lines_of(oversampled(image)), before={"AdjCoilSens": adjustment})
    scan = fwsb.read_kspace(path)
    gains = np.linalg.norm(scan.data, axis=(1, 2)) / np.linalg.norm(image, axis=(1, 2))
    assert gains[0] / gains[1] == pytest.approx(3, rel=0.05)
    # The mean power is 5, at 5 µs where the scan has 20, behind a filter that passes 79.3%.
    assert scan.noise == pytest.approx(np.sqrt(5 / 4 / 0.793), rel=0.03)
    for name in ("1", "AdjCoilSens"):
        assert_shows(fwsb.read_kspace(path, name), 2 * image[0])
    with pytest.raises(ValueError, match=r"1 \(AdjCoilSens\), 2 \(scan\)"):
        fwsb.read_kspace(path, "3")


def test_repeats_under_the_same_labels_are_kept_apart(write, image):
    scan = fwsb.read_kspace(write(lines_of(oversampled(image)) + lines_of(oversampled(-image))))
    assert_shows(scan, [image, -image])
    assert "kept apart" in scan.doubts[0]


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("order", ["one", "in turn", "one after the other"])
def test_pulseq_goes_by_its_readouts(write, image, order, counts):
    truth = image[0] * np.array([1, 0.7, 0.5])[:, None, None]
    truth = truth[0] if order == "one" else truth
    kspace = fourier(truth)
    rows = (kspace.swapaxes(0, 1) if order == "in turn" else kspace).reshape(-1, N)
    readouts = [{"samples": row, "line": n * counts} for n, row in enumerate(rows)]
    path = write(readouts, PULSEQ)
    scan = fwsb.read_kspace(path)
    assert_shows(scan, truth)
    assert (scan.spacing, scan.pose) == ((2, 2), None)
    assert not scan.doubts if order == "one" else order in scan.doubts[0]
    whole = fwsb.read_kspace(path, split=1)
    np.testing.assert_allclose(whole.data, rows, atol=1e-5)
    assert not whole.doubts


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sKSpace.ucTrajectory": "0x2"}, "a radial scan"),
        (PULSEQ, "radial or spiral"),
        ({"sSliceAcceleration.lMultiBandFactor": 2}, "SMS"),
    ],
)
def test_what_is_not_a_plain_cartesian_scan_gets_a_doubt(write, image, settings, words):
    spokes = np.tile(oversampled(image)[:, N // 2, None], (1, N, 1))
    assert words in fwsb.read_kspace(write(lines_of(spokes), settings)).doubts[0]


@pytest.mark.parametrize("navigated", [False, True])
def test_epi_loses_its_ramps_and_its_ghost(write, make, navigated):
    lines, navigators = make.echo_train(N, 2 * N)
    readouts = [
        {"samples": one, "flags": PHASE_CORRECTION | REFLECT * (1 - i % 2), "line": N // 2}
        for i, one in enumerate(navigators if navigated else [])
    ]
    readouts += [{"samples": a, "line": y, "flags": REFLECT * (y % 2)} for y, a in enumerate(lines)]
    times = {"Rampup": 100, "Flattop": 200, "Rampdown": 100, "DelaySamples": 40}
    ramps = {f"alRegrid{name}Time": value for name, value in times.items()}
    ramps |= {"alRegridMode": 2, "aflRegridADCDuration": 320, "alRegridDestSamples": 2 * N}
    scan = fwsb.read_kspace(write(readouts, ramps))
    make.assert_blobs(scan)
    assert not scan.doubts
    assert ("navigators" in scan.notes[0]) == navigated
    assert "Distortion is not corrected" in scan.notes[0]
    with pytest.raises(ValueError, match="lacks the ramps' times"):
        fwsb.read_kspace(write(readouts, {"alRegridMode": 2}))


def test_centric_lines_are_sorted(write, image):
    order = [N // 2 + (-(i + 1) // 2 if i % 2 else i // 2) for i in range(N)]
    assert order[:4] == [16, 15, 17, 14]
    scan = fwsb.read_kspace(write([{"samples": fourier(image)[:, y]} for y in order], PULSEQ))
    assert_shows(scan, image)
    assert "centric" in scan.doubts[0]


@pytest.mark.parametrize("words", ["segments", "reversed", "far from the middle"])
def test_unlabelled_lines_out_of_order_get_a_warning(write, make, words):
    y, x = np.mgrid[-16:16, -16:16]
    rows = make.blobs(y, x)
    if words == "reversed":
        rows[1::2] = rows[1::2, ::-1]
    else:
        rows = np.roll(rows, 9, 0) if "far" in words else rows[np.r_[1:31].reshape(3, -1).T.ravel()]
    (doubt,) = fwsb.read_kspace(write([{"samples": row} for row in rows], PULSEQ)).doubts
    assert words in doubt
    assert ".seq" in doubt


def test_a_long_readout_in_pieces_is_read_by_the_sequence_beside_it(write, make, tmp_path):
    samples = np.concatenate(make.pulseq(tmp_path / "meas.seq", "epi")).reshape(-1, 16)
    path = write([{"samples": one, "set": i} for i, one in enumerate(samples)], PULSEQ)
    scan = fwsb.read_kspace(path)
    make.assert_blobs(scan)
    assert not scan.doubts
    stamped = PULSEQ | {"sWipMemBlock.tFree": f'"{"0a" * 16}"'}
    path = write([{"samples": one} for one in samples], stamped)
    assert "another signature" in fwsb.read_kspace(path).doubts[0]


@pytest.mark.parametrize("name", ["pulseq_epi", "pulseq_epi_one_readout", "siemens_epi"])
def test_real_epi_has_a_faint_ghost(data, name):
    scan = fwsb.read_kspace(data / "wild_scans" / f"{name}.dat")
    size = np.linalg.norm(fourier(scan.data, np.fft.ifftn), axis=0)
    body = size > 0.4 * np.quantile(size, 0.98)
    ghost = np.roll(body, len(body) // 2, 0) & ~binary_dilation(
        binary_fill_holes(body), iterations=2
    )
    assert ghost.sum() > 100
    assert size[ghost].mean() < 0.1 * size[body].mean()


@pytest.mark.filterwarnings("error::UserWarning")
def test_epi_whose_echo_is_spread_out_is_not_taken_for_an_image(data):
    scan = fwsb.read_kspace(data / "wild_scans" / "pulseq_epi.dat")
    assert any("Distortion" in one for one in fwsb.reconstruct(scan, max_iter=2).notes)


def test_real_segments_and_bipolar_echoes_show_one_phantom(data):
    echoes, segments = (
        np.abs(fourier(fwsb.read_kspace(data / "wild_scans" / name).data, np.fft.ifftn))
        for name in ("pulseq_bipolar.dat", "pulseq_segmented.dat")
    )
    assert np.corrcoef([one.ravel() for one in (*echoes, segments)]).min() > 0.9


@pytest.mark.parametrize(
    ("flags", "words"), [(NOISE, "no image readouts"), (0, "no phase encoding")]
)
def test_a_measurement_without_an_image_says_what_it_is(write, flags, words):
    with pytest.raises(ValueError, match=words):
        fwsb.read_kspace(write([{"samples": np.ones(64), "flags": flags}] * 4))


@pytest.mark.parametrize("layout", ["vb", "vd"])
@pytest.mark.parametrize("kept", [200, 10400, -1000])
def test_a_truncated_file_says_so(write, image, layout, kept):
    path = write(lines_of(oversampled(image)), layout=layout)
    path.write_bytes(path.read_bytes()[:kept])
    assert looks_like_kspace(path)
    with pytest.raises(ValueError, match=r"meas\.dat: it is truncated"):
        fwsb.read_kspace(path)


def test_a_readout_without_coils_does_not_hang(write, image):
    path = write(lines_of(oversampled(image[0])), layout="vb")
    content = bytearray(path.read_bytes())
    content[int.from_bytes(content[:4], "little") + 30] = 0
    path.write_bytes(content)
    with pytest.raises(ValueError, match="header is damaged"):
        fwsb.read_kspace(path)


def test_a_missing_library_gets_its_pip_command(write, image, monkeypatch):
    monkeypatch.setitem(sys.modules, "mapvbvd.mapVBVD", None)
    with pytest.raises(ValueError, match=r'pip install "napari-fwsb\[formats\]"'):
        fwsb.read_kspace(write(lines_of(oversampled(image))))


@pytest.mark.parametrize(
    ("name", "shape", "spacing"),
    [("siemens_gre", (2, 160, 160), 1.25), ("siemens_two_repetitions", (2, 2, 128, 128), 1.5)],
)
@pytest.mark.filterwarnings("ignore")
def test_real_files_agree_with_the_librarys_own_sorting(data, name, shape, spacing):
    from mapvbvd import mapVBVD

    path = data / "scanners" / f"{name}.dat"
    scan = fwsb.read_kspace(path)
    assert (scan.data.shape, scan.spacing, scan.doubts) == (shape, (spacing, spacing), ())
    theirs = np.squeeze(mapVBVD(str(path), quiet=True).image[""]).T.swapaxes(-2, -3)
    ours, theirs = (np.abs(fourier(one, np.fft.ifftn)).ravel() for one in (scan.data, theirs))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.9999


def test_the_real_pulseq_scan_is_three_echoes(data):
    scan = fwsb.read_kspace(data / "scanners" / "siemens_pulseq_3_echoes.dat")
    assert (scan.data.shape, scan.spacing) == ((3, 256, 256), (1, 1))
    assert "3 echoes" in scan.doubts[0]


@pytest.mark.parametrize("layout", ["vb", "vd"])
def test_damaged_files(write, image, layout, withstands_damage):
    path = write(lines_of(oversampled(image), range(12, 20)), layout=layout)
    withstands_damage(lambda path: fwsb.read_kspace(path).data, path)


RAMPS = {
    f"alRegrid{name}Time": "100 0" for name in ("Rampup", "Flattop", "Rampdown", "DelaySamples")
}
RAMPS |= {"alRegridMode": "2 0", "aflRegridADCDuration": "200 0"}


@pytest.mark.parametrize(
    "claim",
    [
        RAMPS | {"alRegridDestSamples": "16000 0"},
        RAMPS | {"alRegridDestSamples": "100000000 0"},
    ],
)
def test_a_protocol_that_claims_gigabytes(write, image, capped, claim):
    path = write(lines_of(oversampled(image)), claim)
    with pytest.raises(ValueError, match=r"meas\.dat: (?!.*memory)"), capped():
        fwsb.read_kspace(path)


def test_a_huge_matrix_yields_to_the_readouts(write, image, capped):
    claim = {"sKSpace.lBaseResolution": 16000, "sKSpace.lPhaseEncodingLines": 16000}
    with capped():
        scan = fwsb.read_kspace(write(lines_of(oversampled(image)), claim))
    assert max(scan.data.shape) <= 2 * N
