"""On a real cluster of worker processes, on loopback."""

import os

import dask.array as da
import h5py
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.blur.deblur import deblur_job

distributed = pytest.importorskip("distributed")
PSF = fwsb.gaussian_psf(1.0)
OPTIONS = {"lam": 0.01, "tol": 0, "max_iter": 60}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def image(rng):
    values = fwsb.shepp_logan(192) + rng.normal(0, 0.05, (6, 192, 192))
    return da.from_array(values.astype(np.float32), (1, 96, 96))


def lose_a_worker(client):
    """Kill one of the cluster's own processes, as a crash would."""
    import psutil

    client.wait_for_workers(2)
    pid = next(iter(client.run(os.getpid).values()))
    assert pid != os.getpid()
    psutil.Process(pid).kill()


def test_a_lazy_result_survives_the_loss_of_a_worker(client, image):
    lazy = fwsb.deblur(image, PSF, **OPTIONS).image
    expected = lazy.compute(scheduler="synchronous")
    running = client.persist(lazy)
    blocks = distributed.futures_of(running)
    distributed.wait(blocks, return_when="FIRST_COMPLETED")
    assert not all(block.done() for block in blocks)
    lose_a_worker(client)
    np.testing.assert_array_equal(running.compute(), expected)


def test_a_folder_is_filled_by_the_cluster_despite_the_loss_of_a_worker(client, image, tmp_path):
    expected = fwsb.deblur(image, PSF, **OPTIONS).image.compute(scheduler="synchronous")
    job = deblur_job(image, PSF, out=tmp_path / "out.zarr", **OPTIONS)
    with distributed.get_task_stream(client) as stream:
        steps = job.steps()
        while not job.rows:
            next(steps)
        assert job.fraction < 0.5
        lose_a_worker(client)
        list(steps)
    assert sum("solve" in str(task["key"]) for task in stream.data) >= job.work.layout.count
    np.testing.assert_array_equal(job.result().image.compute(), expected)


@pytest.mark.parametrize("wrap", [lambda dataset: dataset, da.from_array])
def test_an_hdf5_input_is_read_here_and_solved_there(client, rng, tmp_path, wrap):
    values = rng.random((3, 32, 32), np.float32)
    with h5py.File(tmp_path / "raw.h5", "w") as file, distributed.get_task_stream(client) as stream:
        dataset = file.create_dataset("raw", data=values, chunks=(1, 32, 32))
        result = fwsb.deblur(wrap(dataset), PSF, out=tmp_path / "out.zarr", **OPTIONS)
        found = np.asarray(result.image)
    assert sum("solve-" in str(task["key"]) for task in stream.data) >= 3
    np.testing.assert_array_equal(found, fwsb.deblur(values, PSF, **OPTIONS).image)
