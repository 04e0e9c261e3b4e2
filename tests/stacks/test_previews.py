import threading
from contextlib import closing

import dask.array as da
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.blur.deblur import deblur_job
from napari_fwsb.jobs.single import Single
from napari_fwsb.stacks import previews as schedule
from napari_fwsb.stacks import workers

PSF = fwsb.gaussian_psf(1.0)
PLAIN = {"lam": 0.2, "tol": 0, "backend": "numpy"}


@pytest.fixture
def frames(rng):
    return rng.normal(size=(2, 24, 20)).astype(np.float32)


@pytest.fixture
def images_made(monkeypatch):
    made, preview = [], Single.preview
    monkeypatch.setattr(Single, "preview", lambda job: made.append(job) or preview(job))
    return made


def watch(job, steps):
    """The previews that a viewer would draw."""
    seen = 0
    for _ in steps:
        if job.revision != seen:
            seen = job.revision
            yield job.preview()


def test_a_piece_under_way_shows_one_of_its_iterates(frames):
    heard = []
    job = deblur_job(frames, PSF, max_iter=10**9, callback=heard.append, **PLAIN)
    with closing(job.steps()) as steps:
        previews = watch(job, steps)
        first = next(previews)
        shown = next(one for one in previews if (one[0] != frames[0]).any())
        assert not job.rows
        for _ in range(5):
            next(steps)
    np.testing.assert_array_equal(first, frames)
    assert any(np.array_equal(one.image, shown[0]) for one in heard if one.slice == 0)


@pytest.mark.parametrize("tiled", [False, True])
def test_watching_changes_no_result(rng, monkeypatch, images_made, tiled):
    monkeypatch.setattr(schedule, "GAP", 0)
    image = rng.normal(size=(2, 128, 128)).astype(np.float32)
    source = da.from_array(image[0], 64) if tiled else image
    job = deblur_job(source, PSF, max_iter=30, **PLAIN)
    expected = deblur_job(source, PSF, max_iter=30, **PLAIN).run()
    assert not images_made
    last = list(watch(job, job.steps()))[-1]
    assert images_made
    np.testing.assert_array_equal(last, expected.image)
    np.testing.assert_array_equal(job.result().image, expected.image)
    np.testing.assert_array_equal(job.result().history["wtv"], expected.history["wtv"])


def test_iterates_are_made_only_when_one_is_due(frames, monkeypatch, images_made):
    clock = [0.0]
    monkeypatch.setattr(schedule, "monotonic", lambda: clock[0])
    job = deblur_job(frames[:1], PSF, max_iter=10**9, **PLAIN)
    with closing(job.steps()) as steps:
        previews = watch(job, steps)
        next(previews), next(previews)
        revision = job.revision
        for _ in range(4):
            next(steps)
        assert (job.revision, len(images_made)) == (revision, 1)
        clock[0] += schedule.GAP
        next(previews)
        assert len(images_made) == 2


def test_a_piece_that_is_slow_to_stop_keeps_what_it_showed(frames, monkeypatch):
    gate, offer = threading.Event(), schedule.Previews.offer

    def stalling(self, piece, job):
        offer(self, piece, job)
        if job.rows:
            gate.wait(30)

    monkeypatch.setattr(schedule.Previews, "offer", stalling)
    monkeypatch.setattr(workers, "GRACE", 0)
    job = deblur_job(frames[:1], PSF, max_iter=10**9, **PLAIN)
    with closing(job.steps()) as steps:
        shown = next(one for one in watch(job, steps) if (one != frames[:1]).any())
    gate.set()
    result = job.result()
    np.testing.assert_array_equal(result.image, shown)
    np.testing.assert_array_equal(shown[0], fwsb.deblur(frames[0], PSF, max_iter=1, **PLAIN).image)
    assert (result.stop_reason, result.history["iteration"].tolist()) == ("stopped", [1])
