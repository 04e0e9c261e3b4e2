import threading
import time
from functools import partial

import numpy as np
import pytest

from napari_fwsb.engine.operators import Identity
from napari_fwsb.engine.options import Options
from napari_fwsb.engine.problem import Problem
from napari_fwsb.jobs.job import Job
from napari_fwsb.jobs.linear_planner import LinearPlanner
from napari_fwsb.jobs.single import Single
from napari_fwsb.stacks import canvas, piece_solver
from napari_fwsb.stacks import stack as stack_module
from napari_fwsb.stacks.stack import of_slices

SHAPE = (12, 10)


def build(values, index):
    return Problem(Identity(SHAPE, values.dtype, None), np.ascontiguousarray(values[index]))


def stack_job(make, *rest, **keywords):
    return Job(of_slices(make, LinearPlanner(), *rest, **keywords))


def job_of(values, keywords=None, **options):
    parsed = Options.parse({"lam": 0.3, **options})
    make = partial(build, values)
    return stack_job(make, values.shape[:-2], SHAPE, values.dtype, parsed, **keywords or {})


def alone(image, **options):
    parsed = Options.parse({"lam": 0.3, **options})
    return Job(Single(partial(build, image, ()), LinearPlanner(), SHAPE, image.dtype, parsed)).run()


@pytest.fixture
def values(rng):
    return rng.normal(size=(2, 3, *SHAPE)).astype(np.float32)


def test_each_slice_equals_its_own_solve(values):
    result = job_of(values).run()
    for number, index in enumerate(np.ndindex(2, 3)):
        single = alone(values[index])
        np.testing.assert_array_equal(result.image[index], single.image)
        rows = result.history["slice"] == number
        np.testing.assert_array_equal(result.history["wtv"][rows], single.history["wtv"])
    assert (result.lam, result.axes, result.stop_reason) == (0.3, (2, 3), "converged")
    assert result.weights.shape == (2, *values.shape)


def test_image_axes_go_where_they_are_asked(values):
    result = job_of(values, {"axes": (3, 0)}).run()
    expected = np.moveaxis(job_of(values).run().image, (2, 3), (3, 0))
    np.testing.assert_array_equal(result.image, expected)


def test_a_lazy_stack_builds_only_what_is_computed(values):
    seen = []

    def counted(index):
        seen.append(index)
        return build(values, index)

    options = Options.parse({"lam": 0.3})
    result = stack_job(counted, (2, 3), SHAPE, np.float32, options, lazy=True).run()
    assert not seen
    assert (result.history, result.weights, result.stop_reason) == (None, None, None)
    np.testing.assert_array_equal(result.image[1, 2].compute(), alone(values[1, 2]).image)
    assert seen == [(1, 2)]


def test_values_per_channel_find_their_axis(values):
    result = job_of(values, lam=(0.1, 0.2, 0.4)).run()
    np.testing.assert_array_equal(result.image[1, 2], alone(values[1, 2], lam=0.4).image)
    with pytest.raises(ValueError, match=r"lam has 4 values.*2 or 3 channels"):
        job_of(values, lam=(1, 2, 3, 4))


@pytest.mark.parametrize("whole", [True, False])
def test_arrays_cover_the_stack_or_one_slice(values, rng, whole):
    shape, last = (values.shape, (1, 2)) if whole else (SHAPE, ())
    start, truth, w = rng.random(shape), rng.random(shape), rng.uniform(0.1, 1, (2, *shape))
    result = job_of(values, initial=start, reference=truth, weights=w, max_iter=2).run()
    own = w[(slice(None), *last)]
    single = alone(
        values[1, 2], initial=start[last], reference=truth[last], weights=own, max_iter=2
    )
    np.testing.assert_array_equal(result.image[1, 2], single.image)
    np.testing.assert_array_equal(result.weights[:, 1, 2], own)
    assert result.history["psnr"][-1] == single.history["psnr"][-1]
    assert result.stop_reason == "max_iter"


def test_an_array_of_another_shape_is_refused(values):
    with pytest.raises(ValueError, match=r"initial has shape \(3, 3\)"):
        job_of(values, initial=np.ones((3, 3)))


def test_the_callback_hears_every_iteration_on_the_callers_thread(values):
    heard, threads = [], set()

    def callback(snapshot):
        heard.append(snapshot)
        threads.add(threading.current_thread())

    result = job_of(values, callback=callback).run()
    assert threads == {threading.current_thread()}
    assert len(heard) == len(result.history["slice"])
    last = [snapshot for snapshot in heard if snapshot.slice == 4][-1]
    np.testing.assert_array_equal(last.image, result.image[1, 1])


def test_extras_and_weights_are_gathered(values):
    job = job_of(values, weights="logexp", mu=0.5)
    job.wanted = {"residual", "maps"}
    result = job.run()
    assert set(job.extras) == {"residual"}
    np.testing.assert_allclose(job.extras["residual"], values - result.image, atol=1e-5)
    single = alone(values[0, 1], weights="logexp", mu=0.5)
    np.testing.assert_array_equal(result.weights[:, 0, 1], single.weights)


def test_history_and_weights_stay_bounded(values, monkeypatch):
    monkeypatch.setattr(piece_solver, "MOST_ROWS", 18)
    monkeypatch.setattr(stack_module, "LARGE", 100)
    monkeypatch.setattr(canvas, "LARGE", 100)
    job = job_of(values, weights="logexp", mu=0.5, tol=0, max_iter=21)
    result = job.run()
    assert result.history["iteration"].tolist() == [1, 11, 21] * 6
    assert result.weights is None
    assert np.shares_memory(job.preview(), result.image)
    assert not job.preview().flags.writeable


def test_slices_appear_one_by_one_and_a_slow_one_blocks_nothing(values):
    gate = threading.Event()

    def slow(index):
        if index == (1, 2):
            gate.wait(30)
        return build(values, index)

    options = Options.parse({"lam": 0.3})
    job = stack_job(slow, (2, 3), SHAPE, np.float32, options, show=values.__getitem__)
    steps = job.steps()
    while len({row.slice for row in job.rows}) < 5:
        next(steps)
    early, expected = job.preview(), job_of(values).run().image
    assert job.fraction == pytest.approx(5 / 6)
    assert job.result().stop_reason == "stopped"
    gate.set()
    list(steps)
    np.testing.assert_array_equal(early[0], expected[0])
    np.testing.assert_array_equal(early[1, 2], values[1, 2])
    np.testing.assert_array_equal(job.preview(), expected)
    assert job.fraction == 1


def test_closing_stops_the_workers_and_keeps_their_iterates(values):
    heard = []
    job = job_of(values, tol=0, max_iter=10**9, callback=heard.append)
    before, steps = set(threading.enumerate()), job.steps()
    while not any(snapshot.slice == 0 and snapshot.iteration > 30 for snapshot in heard):
        next(steps)
    steps.close()
    result = job.result()
    assert result.stop_reason == "stopped"
    np.testing.assert_allclose(result.image[0, 0], alone(values[0, 0]).image, atol=0.01)
    assert not result.image[1, 2].any()
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


def test_a_failing_slice_raises_and_the_others_are_kept(values):
    def failing(index):
        if index == (1, 2):
            time.sleep(0.01)
            raise OSError("unreadable")
        return build(values, index)

    job = stack_job(failing, (2, 3), SHAPE, np.float32, Options.parse({"lam": 0.3}))
    with pytest.raises(OSError, match="unreadable"):
        job.run()
    assert job.result().stop_reason == "stopped"
    np.testing.assert_array_equal(job.result().image[0, 0], alone(values[0, 0]).image)


def test_complex_slices_go_to_a_folder_as_magnitude_and_phase(values, tmp_path):
    import zarr

    values = values + 1j * values[::-1]
    expected = job_of(values).run().image
    for rows in (True, False):
        job = job_of(values, out=tmp_path / "scan.zarr")
        np.testing.assert_allclose(job.run().image, expected, atol=1e-5)
        assert bool(job.rows) == rows
    root = zarr.open_group(tmp_path / "scan.zarr", mode="r")
    np.testing.assert_allclose(root["0"][:], np.abs(expected), atol=1e-6)
    np.testing.assert_allclose(root["phase/0"][:], np.angle(expected), atol=1e-6)
    with pytest.raises(ValueError, match="other data"):
        job_of(2 * values, out=tmp_path / "scan.zarr").run()
