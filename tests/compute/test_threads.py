"""Sharing work among threads: packed calls, slabs and the limit on BLAS."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import napari_fwsb as fwsb
from napari_fwsb.compute.arrays import mapped
from napari_fwsb.compute.blas import one_blas_thread
from napari_fwsb.compute.compiling import kernel
from napari_fwsb.compute.partner import Backoff
from napari_fwsb.compute.passes import Passes, calls_by_address
from napari_fwsb.compute.threads import bands


@kernel()
def add_reversed(gain, source, target, band):
    for i in range(band[0], band[1]):
        target[i] += gain * source[source.size - 1 - i]


def two_passes(parts, size):
    """The second pass reads what all calls of the first wrote."""
    a, b, c = np.arange(1000.0), np.zeros(1000), np.zeros(1000)
    calls = [
        [(a, b, band) for band in bands(1000, parts)],
        [(b, c, band) for band in bands(1000, 2)],
    ]
    passes = Passes(add_reversed, calls, size)
    for _ in range(200):
        b[:] = 0
        passes(3.0)
    return c


@pytest.fixture(params=["by address", "ordinary"])
def calling(request, monkeypatch):
    if request.param == "ordinary":
        monkeypatch.setattr("numba.__version__", "0.999.0")
        monkeypatch.setattr(Passes, "_pack", None)
    elif not calls_by_address():
        pytest.skip("this numba is not known to work with calls by address")


@pytest.mark.usefixtures("calling")
@pytest.mark.parametrize("psf", [fwsb.gaussian_psf(1.0), fwsb.motion_psf(15, 30)])
def test_a_deblur_equals_the_reference_either_way(psf, rng):
    image = rng.random((200, 1100), np.float32)
    a, b = (fwsb.deblur(image, psf, lam=0.01, max_iter=4, backend=b) for b in ("numba", "numpy"))
    np.testing.assert_allclose(a.image, b.image, atol=1e-4)


@pytest.mark.usefixtures("calling")
@pytest.mark.parametrize(("parts", "size"), [(1, 1), (2, 1), (2, 10**9), (5, 1)])
def test_passes_run_in_order_also_from_several_threads(parts, size):
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(two_passes, [parts] * 6, [size] * 6):
            np.testing.assert_array_equal(found, 200 * 9 * np.arange(1000))


@pytest.mark.skipif(not calls_by_address(), reason="ordinary calls take any type")
def test_passes_refuse_other_types():
    two_passes(1, 1)
    single = np.zeros(4, np.float32)
    with pytest.raises(TypeError):
        Passes(add_reversed, [[(single, single, (0, 4))]], 4)(1.0)


@pytest.mark.parametrize("shape", [(7,), (1, 300_000), (701, 403), (9, 200, 200)])
def test_mapped_equals_numpy(shape, rng):
    view = rng.random((*shape, 2))[..., 0]
    found = mapped(view, (np.subtract, 0.3), (np.divide, 7))
    np.testing.assert_array_equal(found, (view - 0.3) / 7)


def test_blas_gets_its_threads_back_after_the_last_holder():
    def counts():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    first, second = one_blas_thread(), one_blas_thread()
    with one_blas_thread():
        pass
    with threadpool_limits(2, "blas"):
        before = counts()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = counts()
        second.__exit__(None, None, None)
        assert counts() == before
    assert 1 in during or not before


def share_of_time_with_the_partner(stall_every):
    """Calls of 0.1 ms for 10 s, on a made-up clock. Some lose 3 ms to another process."""
    backoff, now, shared, calls = Backoff(), 0.0, 0.0, 0
    while now < 10:
        if now < backoff.paused_until:
            now += 2e-4
            continue
        calls += 1
        took = 1e-4 + 3e-3 * (calls % stall_every == 0)
        backoff.record(now, now + took, 1e-4)
        now, shared = now + took, shared + took
    return shared / now


def test_the_partner_rests_on_a_busy_machine_only():
    assert share_of_time_with_the_partner(stall_every=30) < 0.02
    assert share_of_time_with_the_partner(stall_every=2000) > 0.9


def test_any_thread_may_limit_blas_and_another_lift_the_limit():
    def counts():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    with one_blas_thread():
        pass
    before, limit = counts(), one_blas_thread()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limit.__enter__).result()
        limited = pool.submit(counts).result()
        limit.__exit__(None, None, None)
        assert (limited, counts()) == ({1}, before)
