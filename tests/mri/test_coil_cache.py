import pickle
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.mri import coil_cache, problem_builder
from napari_fwsb.mri.coil_cache import CoilCache
from napari_fwsb.mri.reconstruct import reconstruct_job


@pytest.fixture
def found(monkeypatch):
    """The names of the searches for coil maps that have run."""
    calls = []

    def counted(find):
        return lambda *args: calls.append(find.__name__) or find(*args)

    for name in ("espirit", "nlinv"):
        monkeypatch.setattr(problem_builder, name, counted(getattr(problem_builder, name)))
    return calls


@pytest.fixture
def kspace(sim):
    return sim.kspace(sim.coil_maps(4, (32, 32)) * sim.head(32, 32)).astype(np.complex64)


def job_of(kspace, cache, **keywords):
    usual = {"coil_axis": -3, "lam": 1e-3, "max_iter": 5, "backend": "numpy"}
    return reconstruct_job(kspace, cache=cache, **usual | keywords)


def solved(kspace, cache, **keywords):
    return job_of(kspace, cache, **keywords).run().image


@pytest.mark.parametrize("kind", ["slice", "stack", "lazy", "frames", "spokes"])
def test_maps_are_found_once_and_the_result_is_that_of_a_fresh_call(sim, kspace, found, kind):
    data, keywords = kspace * sim.lines(32, 2, 16)[:, None], {}
    if kind == "spokes":
        turns = np.linspace(0, np.pi, 30, endpoint=False)[:, None]
        k = np.stack([f(turns) * np.arange(-32, 32) / 64 for f in (np.cos, np.sin)], axis=-1)
        waves = [np.exp(-2j * np.pi * k[..., q, None] * np.arange(-16, 16)) for q in (0, 1)]
        coils = sim.coil_maps(4, (32, 32)) * sim.head(32, 32)
        data = np.einsum("cyx,sry,srx->csr", coils, *waves, optimize=True) / 32
        keywords = {"trajectory": k, "shape": (32, 32)}
    elif kind != "slice":
        data = np.stack([data, 2 * data])
        data = da.from_array(data) if kind == "lazy" else data
        keywords = {"time_axis": 0, "time_weight": 1.0} if kind == "frames" else {}
    cache = CoilCache()
    solved(data, cache, **keywords)
    first = len(found)
    again = solved(data, cache, lam=0.01, **keywords)
    assert len(found) == first > 0
    np.testing.assert_array_equal(again, solved(data, None, lam=0.01, **keywords))


@pytest.mark.parametrize("change", ["mask", "data", "real", "shift", "shape"])
def test_nothing_stale_is_used(sim, kspace, change):
    cache, keywords = CoilCache(), {"mask": np.repeat(sim.lines(32, 2, 16)[:, None], 32, axis=1)}
    solved(kspace, cache, **keywords)
    if change == "mask":
        keywords["mask"][3] = True
    elif change == "data":
        kspace[1] *= 2
    else:
        keywords[change] = {"real": True, "shift": (0.1, 0), "shape": (32, 28)}[change]
    np.testing.assert_array_equal(
        solved(kspace, cache, **keywords), solved(kspace, None, **keywords)
    )


def test_jobs_side_by_side_share_one_search(kspace, found):
    cache, lams = CoilCache(), (1e-3, 1e-2, 1e-1)
    with ThreadPoolExecutor(3) as pool:
        images = list(pool.map(lambda lam: solved(kspace, cache, lam=lam), lams))
    assert found == ["espirit"]
    np.testing.assert_array_equal(images, [solved(kspace, None, lam=lam) for lam in lams])


def test_only_the_last_scan_is_kept(kspace, found):
    old, new = CoilCache(), CoilCache()
    for cache in (old, old, new, new, old):
        solved(kspace, cache)
    assert len(found) == 3


def test_a_stack_keeps_the_slices_that_fit(kspace, found, monkeypatch):
    stack, cache = np.stack([kspace] * 5), CoilCache()
    monkeypatch.setattr(coil_cache, "MAX_BYTES", 2.5 * job_of(stack, None).work._piece_bytes)
    slices = fwsb.Scan(stack, axis_labels=("slice", "coil", "y", "x"))
    solved(slices, cache), solved(slices, cache)
    assert len(found) == 5 + 3


def test_the_slices_can_go_to_another_process(kspace):
    source = job_of(np.stack([kspace] * 2), CoilCache()).work.source
    here = source.build((1,))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(source)).build((1,)).data, here.data)
