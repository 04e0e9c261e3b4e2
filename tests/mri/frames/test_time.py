"""Frames that are solved together, as users call for them."""

from contextlib import closing
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import zarr

import napari_fwsb as fwsb
from napari_fwsb.mri.reconstruct import reconstruct_job
from napari_fwsb.mri.simulation.phantom import beating_heart

QUICK = {"lam": 0.003, "time_weight": 2, "max_iter": 12, "tol": 0}


@pytest.fixture
def measure(sim):
    def measure(truth, coils=1, noise=0.01):
        """(frames, coils, y, x), with a quarter of the lines drawn anew for each frame."""
        frames, *shape = truth.shape
        maps = sim.coil_maps(coils, shape) if coils > 1 else 1
        data = sim.kspace(truth[:, None] * maps)
        mask = fwsb.line_mask(shape, 0.25, centre=4, frames=frames)[:, None]
        return ((data + noise * sim.noise(data.shape)) * mask).astype(np.complex64)

    return measure


@pytest.fixture
def cine(measure):
    return fwsb.Scan(measure(beating_heart(32, 6), 3), coil_axis=1, time_axis=0)


def test_a_still_object_gains_and_a_bolus_stays(measure):
    truth = beating_heart(64, 8, beat=0)
    truth[4, 42:48, 20:26] += 0.4
    data = measure(truth, noise=0.02)[:, 0]
    apart, together = fwsb.reconstruct(data), fwsb.reconstruct(data, time_axis=0)
    assert fwsb.psnr(together, truth) > fwsb.psnr(apart, truth) + 4
    assert together.options["time_weight"] > 2
    assert together.options["noise"] == pytest.approx(0.02, 0.25)
    curve = [np.abs(image)[:, 43:47, 21:25].mean(axis=(1, 2)) for image in (together.image, truth)]
    np.testing.assert_allclose(*curve, atol=0.04)


def test_fully_sampled_frames_lose_their_noise(sim):
    truth = beating_heart(48, 8)
    data = sim.kspace(truth) + 0.03 * sim.noise(truth.shape)
    result = fwsb.reconstruct(data, time_axis=0, prior="natural")
    assert fwsb.psnr(result, truth) > fwsb.psnr(sim.image_of(data), truth) + 8


def test_frames_with_nothing_in_common_lose_nothing(measure, sim):
    images = (beating_heart(48, 1)[0], fwsb.shepp_logan(48), sim.head(48, 48))
    truth = np.stack([np.rot90(image, turn) for turn in (0, 1) for image in images])
    data = measure(truth)[:, 0]
    apart, together = fwsb.reconstruct(data), fwsb.reconstruct(data, time_axis=0)
    assert together.options["time_weight"] < 0.3
    assert fwsb.psnr(together, truth) > fwsb.psnr(apart, truth) - 0.3


def test_the_options_repeat_the_run_and_scaled_data_choose_alike(cine):
    first = fwsb.reconstruct(cine, max_iter=30, spacing=(2, 1))
    assert (first.options["time_axis"], first.axes, first.spacing) == (0, (1, 2), (1, 2, 1))
    np.testing.assert_array_equal(fwsb.reconstruct(cine.data, **first.options).image, first.image)
    scaled = fwsb.reconstruct(replace(cine, data=cine.data * 1e-9), max_iter=30, spacing=(2, 1))
    assert scaled.options["time_weight"] == first.options["time_weight"]


@pytest.mark.parametrize(
    ("given", "together"),
    [
        ({}, True),
        ({"time_axis": None}, False),
        ({"lam": 0.01}, False),
        ({"noise": 0}, False),
        ({"tv": "isotropic"}, False),
        ({"lam": 0.01, "time_axis": -4}, True),
        ({"noise": 0, "time_axis": 0}, True),
    ],
)
def test_who_decides_on_time(cine, given, together):
    options = fwsb.reconstruct(cine, max_iter=2, **given).options
    assert ("time_axis" in options, options["time_weight"] is not None) == (together, together)


def test_slices_stay_a_stack_in_the_order_of_the_data(cine, tmp_path):
    alone = fwsb.reconstruct(cine, time_axis=0, **QUICK).image
    data = np.stack([cine.data, 0 * cine.data], axis=1)
    expected = np.stack([alone, 0 * alone], axis=1)
    for time, given in ((0, data), (1, data.swapaxes(0, 1))):
        options = {"coil_axis": 2, "time_axis": time, **QUICK}
        out = tmp_path / f"{time}.zarr"
        for source, more in (
            (given, {}),
            (da.from_array(given, 1 << 10), {}),
            (given, {"out": out}),
        ):
            image = fwsb.reconstruct(source, **options, **more).image
            np.testing.assert_allclose(np.swapaxes(image, 0, time), expected, atol=1e-5)
        stored = zarr.open_array(out / "0")
        assert dict(zip(stored.metadata.dimension_names, stored.shape, strict=True))["t"] == 6


def test_a_folder_is_finished_as_it_was_begun(cine, tmp_path):
    for name, begun in (("apart", {"time_axis": None}), ("together", {})):
        given = {"out": tmp_path / name, "max_iter": 3, "spacing": (1, 1)}
        first = fwsb.reconstruct(cine, **given, **begun)
        again = fwsb.reconstruct(cine, **given)
        assert again.options["time_weight"] == first.options["time_weight"]
        assert not len(again.history["iteration"])


@pytest.mark.parametrize("slices", [(), (2,)])
def test_reference_start_and_by_products(cine, slices, sim):
    data, truth = np.broadcast_to(cine.data, (*slices, *cine.data.shape)), beating_heart(32, 6)
    given = {"coil_axis": -3, "time_axis": -4, "reference": truth, "initial": truth[0], **QUICK}
    job = reconstruct_job(data, weights=np.ones((2, 32, 32)), **given)
    job.wanted = {"maps", "residual", "degraded"}
    result = job.run()
    assert result.history["psnr"][-1] == pytest.approx(
        fwsb.psnr(result.image[(0,) * len(slices)], truth)
    )
    assert job.extras["residual"].shape == job.extras["degraded"].shape == (*slices, 6, 32, 32)
    found, true = job.extras["maps"].reshape(3, -1, 32, 32), sim.coil_maps(3, (32, 32))
    assert np.abs((found.conj() * true[:, None]).sum(axis=0))[:, truth[0] > 0.2].min() > 0.97


@pytest.mark.parametrize("steps", [1, 10, 70])
def test_a_stopped_run_has_all_its_frames(cine, steps):
    job = reconstruct_job(cine)
    with closing(job.steps()) as work:
        for _ in range(steps):
            next(work)
    assert job.result().stop_reason == "stopped"
    assert fwsb.psnr(job.result(), beating_heart(32, 6)) > 14


def test_volumes_over_time(sim, rng, tmp_path):
    truth = np.stack([sim.head(8, 12, 12) * (1 + 0.05 * t) for t in range(4)])
    mask = rng.random((4, 1, 8, 12, 1)) < 0.3
    mask[:, :, 4, 6] = True
    maps = sim.coil_maps(2, truth.shape[1:])
    data = sim.kspace(truth[:, None] * maps, 3) * mask
    given = {"coil_axis": 1, "axes": (2, 3, 4), "maps": maps, "lam": 0.003, "max_iter": 60}
    apart = fwsb.psnr(fwsb.reconstruct(data, **given), truth)
    together = fwsb.reconstruct(data, time_axis=0, out=tmp_path / "a", **given)
    assert fwsb.psnr(np.asarray(together.image), truth) > apart + 3
    assert zarr.open_array(tmp_path / "a/0").metadata.dimension_names == ("t", "z", "y", "x")
    given |= {"initial": np.asarray(together.image), "max_iter": 3, "noise": 0.01}
    both = fwsb.reconstruct(data, time_axis=0, prior="natural", **given)
    assert both.history["stage"][-1] == 2
    assert fwsb.psnr(both, truth) > apart + 3


@pytest.mark.parametrize("time_axis", [None, 0])
def test_interleaved_lines_get_maps_from_the_time_average(time_axis, sim):
    truth = sim.head(32, 32)
    mask = (np.arange(32) + np.arange(4)[:, None])[:, None, :, None] % 2 == 0
    data = sim.kspace(truth * sim.coil_maps(4, truth.shape)) * mask
    scan = fwsb.Scan(data, coil_axis=1, time_axis=0)
    for frame in fwsb.reconstruct(scan, time_axis=time_axis, lam=1e-3).image:
        assert sim.score(frame, truth) > 35
    with pytest.raises(ValueError, match="time_axis="):
        fwsb.reconstruct(data, coil_axis=1)


def test_spokes_become_frames(sim):
    truth, k = beating_heart(32, 5, beat=0.6), sim.spokes(43, 64)
    maps, given = sim.coil_maps(3, (32, 32)), {"shape": (32, 32), "lam": 0.002, "max_iter": 60}
    data = np.stack([sim.sampled(truth[min(n // 8, 4)] * maps, k[n]) for n in range(43)], axis=1)
    result = fwsb.reconstruct(data, trajectory=k, coil_axis=0, spokes_per_frame=8, **given)
    assert result.axis_labels[0] == "time"
    assert any("last 3 of the 43" in note for note in result.notes)
    np.testing.assert_array_equal(fwsb.reconstruct(data, **result.options).image, result.image)

    given |= {"trajectory": k[:40].reshape(5, 8, 64, 2), "coil_axis": 0, "axes": (2, 3)}
    frames = data[:, :40].reshape(3, 5, 8, 64)
    named, apart = (fwsb.reconstruct(frames, time_axis=axis, **given).image for axis in (1, None))
    np.testing.assert_allclose(named, result.image, atol=1e-3)
    assert sim.score(named, truth) > sim.score(apart, truth) + 3

    given |= {"trajectory": k.swapaxes(0, 1), "coil_axis": 2, "axes": None}
    turned = fwsb.reconstruct(data.T, spokes_per_frame=8, **given)
    assert sim.score(turned.image, truth) > sim.score(named, truth) - 0.5


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"time_axis": 1}, "is the coil_axis"),
        ({"time_axis": -1}, "one of the image's"),
        ({"time_axis": 7}, "time_axis"),
        ({"time_axis": "phase"}, "Use one axis"),
        ({"time_axis": True}, "Use one axis"),
        ({"time_axis": None, "time_weight": 1}, "needs frames"),
        ({"time_weight": -1}, "at least 0"),
        ({"spokes_per_frame": 4}, "needs a trajectory"),
        ({"spokes_per_frame": 4, "time_axis": 0}, "Leave time_axis out"),
    ],
)
def test_bad_input_is_refused(cine, given, words):
    with pytest.raises(ValueError, match=words):
        reconstruct_job(cine, **given)


@pytest.mark.parametrize("count", [0, 11, 2.5, True])
def test_a_frame_needs_a_whole_number_of_the_spokes(count, sim):
    k = sim.spokes(10, 16)
    data = sim.sampled(sim.head(8, 8), k)
    with pytest.raises(ValueError, match="from 1 to 10"):
        reconstruct_job(data, trajectory=k, shape=(8, 8), spokes_per_frame=count)


def test_images_take_no_time_weight(rng):
    with pytest.raises(ValueError, match="time_weight needs frames"):
        fwsb.denoise(rng.random((16, 16)), time_weight=1)


def test_the_rat_cine_beats_tv_along_time_and_space(data, sim):
    from scipy.io import loadmat

    if not (path := data / "scanners" / "rat_cine.mat").is_file():
        pytest.skip("scanners/rat_cine.mat is absent")
    truth = np.moveaxis(loadmat(path)["image0"], -1, 0)
    rng, distance = np.random.default_rng(0), np.abs(np.arange(192) - 96)
    odds, mask = (distance > 3) / (1 + distance), np.tile(distance <= 3, (8, 1))
    for lines in mask:
        lines[rng.choice(192, 25, replace=False, p=odds / odds.sum())] = True
    samples = (sim.kspace(truth) * mask[..., None]).astype(np.complex64)
    # BART's best with this mask is 39.2 dB: see benchmarks/cine.py.
    assert sim.score(fwsb.reconstruct(samples, time_axis=0).image, truth, floor=0) > 39.5
