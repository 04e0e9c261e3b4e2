import pickle

import h5py
import numpy as np
import pytest

from napari_fwsb.files import SeveralVariables, looks_like_kspace, read_kspace


@pytest.fixture
def scan_of(tmp_path, make):
    return lambda header, lines: read_kspace(make.write_ismrmrd(tmp_path / "s.h5", header, lines))


@pytest.fixture
def rows(make):
    def lines(kspace, which=None, **fields):
        which = range(kspace.shape[-2]) if which is None else which
        return [make.readout(kspace[..., y, :], y, **fields) for y in which]

    return lines


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=2e-5)


def test_the_generator_matches_its_truth(tmp_path, peer, make):
    peer("ismrmrd_generate_cartesian_shepp_logan -m 48 -c 4 -a 2 -w 12 -r 2 -C -n 0 -o a.h5")
    scan = read_kspace(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        truth = (file["dataset/phantom"][:].view("c8") * file["dataset/csm"][:].view("c8"))[0]
    assert scan.axis_labels == ("repetition", "coil", "y", "x")
    assert (scan.shape, scan.field_of_view, scan.noise) == ((48, 48), (300, 300), None)
    assert scan.mask.mean() == 0.5
    close(make.to_image(scan.data[0] + scan.data[1]), truth)
    close(scan.calibration[3, :, 18:30], make.to_kspace(truth)[:, 18:30])
    assert not scan.calibration[:, :, :18].any()


def test_the_generators_noise_level(tmp_path, peer):
    peer("ismrmrd_generate_cartesian_shepp_logan -m 128 -c 4 -C -n 0.1 -o a.h5")
    assert read_kspace(tmp_path / "a.h5").noise == pytest.approx(0.1 * 2**0.5, rel=0.06)


@pytest.mark.parametrize(("height", "width"), [(48, 40), (31, 27)])
def test_oversampling_in_both_directions(scan_of, rows, make, height, width):
    image = make.with_coils(make.head(height, width))
    pad = [(0, 0), (4, 4), (width - width // 2, width // 2)]
    header = make.xml((2 * width, height + 8, 1), (width, height, 1))
    scan = scan_of(header, rows(make.to_kspace(np.pad(image, pad))))
    assert (scan.shape, scan.spacing) == ((height, width), (2, 2))
    close(make.to_image(scan.data)[:, 4:-4], image)


def test_a_larger_recon_space_pads_and_masks(scan_of, rows, make, kspace):
    header = make.xml((40, 48, 1), (80, 64, 1), recon_fov=(80, 96, 2))
    scan = scan_of(header, rows(kspace))
    assert (scan.shape, scan.spacing) == ((64, 80), (1.5, 1))
    close(scan.data[:, 8:56, 20:60], kspace)
    assert scan.mask[:, 8:56, 20:60].all()
    assert scan.mask.sum() == 48 * 40


def test_partial_fourier_discards_and_reversal(scan_of, make, kspace):
    lines = []
    for y in range(10, 48):
        echo = kspace[:, y, 6:]
        samples = np.pad(echo[:, ::-1] if y % 2 else echo, [(0, 0), (3, 3)], constant_values=99)
        fields = {"center_sample": 17, "discard_pre": 3, "discard_post": 3}
        lines.append(make.readout(samples, y - 10, flags=[22] * (y % 2), **fields))
    scan = scan_of(make.xml((40, 48, 1), centre=14), lines)
    measured = np.zeros((1, 48, 40), bool)
    measured[:, 10:, 6:] = True
    np.testing.assert_array_equal(scan.mask, measured)
    close(scan.data, kspace * measured)


def test_other_readouts_are_left_out(scan_of, rows, make, kspace):
    junk = [make.readout(np.ones((2, 7)), 24, flags=[f]) for f in (19, 23, 24, *range(26, 32))]
    second = make.xml((8, 8, 1)).partition(">")[2].removesuffix("</ismrmrdHeader>")
    lines = junk + rows(kspace, flags=[25]) + rows(np.ones((1, 8, 8)), encoding_space_ref=1)
    scan = scan_of(make.xml((40, 48, 1), more=second), lines)
    close(scan.data, kspace)
    assert scan.noise is None


def test_counters_stay_apart_and_averages_merge(scan_of, rows, make, kspace):
    lines = []
    for contrast, index, average in np.ndindex(2, 3, 2):
        depth = (0, 10, 5)[index]
        place = {"position": (0, 0, depth), "slice_dir": (0, 0, 1), "slice": index}
        scaled = kspace[0] * (depth + contrast + 2 * average)
        lines += rows(scaled, contrast=contrast, average=average, **place)
    scan = scan_of(make.xml((40, 48, 1)), lines)
    assert scan.axis_labels == ("contrast", "slice", "y", "x")
    assert (scan.coil_axis, scan.stack_spacing) == (None, {1: 5})
    close(scan.data, kspace[0] * np.array([[1, 6, 11], [2, 7, 12]])[..., None, None])


def test_a_volume(scan_of, rows, make, rng):
    volume = rng.normal(size=(2, 6, 8, 10)) + 0j
    lines = [line for z in range(6) for line in rows(volume[:, z], z=z)]
    scan = scan_of(make.xml((10, 8, 6), (10, 8, 4)), lines)
    assert (scan.axes, scan.shape, scan.spacing) == ((1, 2, 3), (4, 8, 10), (2, 2, 2))
    close(scan.data, volume)


def test_noise_whitens_at_the_images_dwell_time(scan_of, rows, make, rng):
    mixing = np.array([[1, 0, 0], [0.8j, 0.5, 0], [0.3, 1, 3]])

    def noise(*shape):
        return np.tensordot(mixing, rng.normal(size=(3, *shape, 2)) @ [1, 1j], 1)

    quiet = rows(noise(8, 1000) / 2, flags=[19], sample_time_us=8)
    scan = scan_of(
        make.xml((256, 64, 1), (128, 64, 1)), quiet + rows(noise(64, 256), sample_time_us=2)
    )
    covariance = np.cov(scan.data.reshape(3, -1))
    np.testing.assert_allclose(covariance / scan.noise**2, np.eye(3), atol=0.06)


def test_calibration_lines_serve_later_repetitions(scan_of, rows, make, kspace):
    lines = rows(kspace, range(19, 30, 2), flags=[20])
    lines += rows(kspace, range(0, 48, 2)) + rows(kspace, range(0, 48, 2), repetition=1)
    scan = scan_of(make.xml((40, 48, 1)), lines)
    assert not scan.data[:, :, 1::2].any()
    close(scan.calibration[1, :, 19:30], kspace[:, 19:30])


@pytest.mark.parametrize("unit", [1, 32, 2 * np.pi])
def test_a_stored_trajectory(scan_of, make, unit):
    samples, k = make.radial(make.with_coils(make.head(32, 32)))
    stored = np.stack([unit * k.imag, unit * k.real, abs(k)], axis=-1)
    lines = [
        make.readout(samples[..., i] * scale, i, trajectory=stored[:, i], average=scale // 2)
        for i in range(30)
        for scale in (1, 3)
    ]
    scan = scan_of(make.xml((32, 32, 1), kind="radial"), lines)
    assert (scan.shape, scan.axis_labels) == ((32, 32), ("coil", "readout", "sample"))
    close(scan.trajectory @ [1, 1j], k.T)
    close(scan.data, 2 * samples.swapaxes(1, 2))


def test_a_trajectory_per_metre_is_noted(scan_of, make):
    samples, k = make.radial(make.head(32, 32))
    stored = np.stack([k.imag, k.real], axis=-1) / 0.002
    lines = [make.readout(samples[:, i], i, trajectory=stored[:, i]) for i in range(30)]
    scan = scan_of(make.xml((32, 32, 1), kind="radial"), lines)
    close(scan.trajectory @ [1, 1j], k.T)
    assert "edge of k-space" in scan.notes[0]


def test_a_stack_of_stars_that_turns(scan_of, make):
    k = np.linspace(-0.5, 0.5, 16)[:, None]
    lines = [
        make.readout(np.ones(16), 0, z, trajectory=k * [1 - t, t], repetition=t)
        for t, z in np.ndindex(2, 4)
    ]
    scan = scan_of(make.xml((16, 16, 4), kind="radial"), lines)
    assert (scan.shape, scan.trajectory.shape) == ((4, 16, 16), (2, 4, 16, 3))
    close(scan.trajectory[1, :, 0], [[z, -0.5, 0] for z in (-0.5, -0.25, 0, 0.25)])


@pytest.mark.usefixtures("all_large")
def test_a_large_file_is_read_by_slices(scan_of, rows, make, kspace):
    scan = scan_of(make.xml((40, 48, 1)), rows(kspace) + rows(2 * kspace, slice=1))
    assert scan.data.chunksize == (1, 4, 48, 40)
    close(pickle.loads(pickle.dumps(scan)).data[1].compute(), 2 * kspace)


def test_several_datasets(tmp_path, rows, make, kspace):
    for i, group in enumerate("ab"):
        path = make.write_ismrmrd(
            tmp_path / "s.mrd", make.xml((40, 48, 1)), rows(kspace + i), group
        )
    assert looks_like_kspace(path)
    with pytest.raises(SeveralVariables, match="a, b"):
        read_kspace(path)
    close(read_kspace(path, "b").data, kspace + 1)


@pytest.mark.parametrize(
    ("sizes", "kind", "fields", "words"),
    [
        ((40, 48, 1), "cartesian", {"flags": [19]}, "no image readouts"),
        ((40, 48, 1), "spiral", {}, "no trajectory"),
        ((40, 48, 1), "<", {}, "XML header is damaged"),
        ((40, 16, 1), "cartesian", {}, "does not fit its matrix"),
        ((40, 10**6, 1), "cartesian", {}, "not a number from 0 to 16,384"),
        ((9999, 9999, 9999), "cartesian", {}, "claims shape"),
    ],
)
def test_unusable_files(scan_of, rows, make, kspace, sizes, kind, fields, words):
    with pytest.raises(ValueError, match=f"s.h5.*{words}"):
        scan_of(make.xml(sizes, kind=kind), rows(kspace, **fields))


@pytest.mark.parametrize("storage", [{}, {"chunks": (7,)}, {"compression": "gzip"}])
def test_any_storage_of_the_table(tmp_path, rows, make, kspace, storage):
    path = make.write_ismrmrd(tmp_path / "s.h5", make.xml((40, 48, 1)), rows(kspace))
    with h5py.File(path, "a") as file:
        table = file["dataset"].pop("data")[:]
        file["dataset"].create_dataset("data", data=table, **storage)
    close(read_kspace(path).data, kspace)


@pytest.mark.parametrize("recon", [1, 2])
def test_a_slice_whose_header_has_two_partitions(scan_of, rows, make, kspace, recon):
    scan = scan_of(make.xml((40, 48, 2), (40, 48, recon)), rows(kspace))
    assert (scan.shape, scan.doubts) == ((48, 40), ())
    close(scan.data, kspace)


@pytest.mark.parametrize("counter", ["average", "segment"])
def test_diffusion_encodings_stay_apart(scan_of, rows, make, kspace, counter):
    named = f"<diffusionDimension>{counter}</diffusionDimension>"
    header = make.xml((40, 48, 1), more=f"<sequenceParameters>{named}</sequenceParameters>")
    scan = scan_of(header, rows(kspace) + rows(kspace / 2, **{counter: 1}))
    assert scan.axis_labels[0] == "diffusion"
    close(scan.data, [kspace, kspace / 2])


def test_a_user_counter_counts_only_if_it_tells_repeats_apart(scan_of, rows, make, kspace):
    lines = rows(kspace) + rows(kspace / 2)
    for i, line in enumerate(lines):
        line.idx.user[0], line.idx.user[3], line.idx.segment = i, i // 48, i % 4
    scan = scan_of(make.xml((40, 48, 1)), lines)
    assert (scan.axis_labels[0], scan.doubts) == ("user_3", ())
    close(scan.data, [kspace, kspace / 2])


def test_unlabelled_repeats_are_told_of(tmp_path, scan_of, rows, make, kspace):
    (doubt,) = scan_of(make.xml((40, 48, 1)), rows(kspace) + rows(kspace / 2)).doubts
    apart = read_kspace(tmp_path / "s.h5", doubt.split("'")[1])
    assert not apart.doubts
    close(apart.data, [kspace, kspace / 2])


@pytest.mark.parametrize(("counter", "time_axis"), [("phase", 0), ("repetition", None)])
def test_frames_that_take_turns_share_a_centre(scan_of, rows, make, kspace, counter, time_axis):
    lines = [one for t in range(4) for one in rows(kspace, range(t % 2, 48, 2), **{counter: t})]
    scan = scan_of(make.xml((40, 48, 1)), lines)
    assert scan.time_axis == time_axis
    close(scan.calibration[3, :, 12:36], kspace[:, 12:36])


# The echo is sample 14 of 34, and so is stored at 19 in a reversed readout.
@pytest.mark.parametrize("centre", [19, 20, 14], ids=["ismrmrd", "siemens", "as forward"])
def test_bipolar_echoes_have_no_ramp_between_them(scan_of, rows, make, kspace, centre):
    lines = rows(kspace[..., 6:], center_sample=14)
    lines += rows(kspace[..., :5:-1], center_sample=centre, flags=[22], contrast=1)
    scan = scan_of(make.xml((40, 48, 1)), lines)
    close(scan.data[..., 6:], [kspace[..., 6:]] * 2)


def test_reversed_readouts_alone_count_in_stored_order(scan_of, rows, make, kspace):
    scan = scan_of(make.xml((40, 48, 1)), rows(kspace[..., ::-1], center_sample=19, flags=[22]))
    close(scan.data, kspace)


def test_siemens_centre_line_overrules_the_header(scan_of, rows, make, kspace):
    vendor = "<systemVendor>SIEMENS</systemVendor>"
    more = f"<acquisitionSystemInformation>{vendor}</acquisitionSystemInformation>"
    lines = rows(kspace[:, 12:])
    for line in lines:
        line.idx.user[5] = 12
    close(scan_of(make.xml((40, 48, 1), centre=24, more=more), lines).data[:, 12:], kspace[:, 12:])


@pytest.mark.parametrize("unit", [1, 32, 0.5])
def test_spokes_end_inside_a_finer_image(scan_of, make, unit):
    samples, k = make.radial(make.head(32, 32))
    stored = unit * np.stack([k.imag, k.real], axis=-1)
    lines = [make.readout(samples[:, i], i, trajectory=stored[:, i]) for i in range(30)]
    scan = scan_of(
        make.xml((32, 30, 1), (64, 64, 1), (64, 64, 2), (64, 64, 2), kind="radial"), lines
    )
    close(scan.trajectory @ [1, 1j], k.T / 2)
