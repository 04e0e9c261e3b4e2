import os
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field

import numba
import numpy as np
import pytest

from napari_fwsb.compute.compiling import NotCached, cached_only, is_compiling
from napari_fwsb.viewer.hooks import samples
from napari_fwsb.viewer.warm_up import background
from napari_fwsb.viewer.warm_up.rehearsals import IMAGES, SCANS, Rehearsal


def until(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.005)


@dataclass(eq=False)
class Scripted:
    """A rehearsal that misses the cache until `compiled` exists."""

    compiled: object = None
    length: int = 3
    threads: list = field(default_factory=list)

    def __iter__(self):
        return iter([str(self.compiled)])

    def steps(self):
        if self.compiled and not self.compiled.exists():
            raise NotCached
        for _ in range(self.length):
            self.threads.append(threading.current_thread())
            yield


@pytest.fixture
def warm_up(monkeypatch):
    monkeypatch.delenv(background.SWITCH)
    monkeypatch.setattr(background, "PAUSE", 0.01)
    made = background.WarmUp()
    yield made
    made.close()


@pytest.fixture
def compiler(monkeypatch):
    """Has `code` run in place of the compiler, and returns the processes that were started."""
    started, popen = [], subprocess.Popen

    def use(code):
        def start(command, **keywords):
            started.append(popen([sys.executable, "-c", code, command[-1]], **keywords))
            return started[-1]

        monkeypatch.setattr(subprocess, "Popen", start)
        return started

    return use


def test_a_cached_rehearsal_runs_once_in_another_thread_and_starts_no_process(warm_up, compiler):
    started, one = compiler(""), Scripted()
    for _ in range(2):
        warm_up.request([one])
        until(lambda: not warm_up.busy)
    assert len(one.threads) == 3
    assert threading.current_thread() not in one.threads
    assert not started


def test_missing_kernels_are_compiled_by_a_process_and_then_loaded(warm_up, compiler, tmp_path):
    started, one = compiler("import sys; open(sys.argv[1], 'w')"), Scripted(tmp_path / "kernel")
    warm_up.request([one])
    until(lambda: not warm_up.busy)
    assert (warm_up.done, len(started), len(one.threads)) == ({one}, 1, 3)


def test_a_cache_that_stays_empty_is_tried_once(warm_up, compiler, tmp_path, capfd):
    started, cached = compiler("raise OSError"), Scripted()
    warm_up.request([Scripted(tmp_path / "a"), Scripted(tmp_path / "b"), cached])
    until(lambda: not warm_up.busy)
    assert (warm_up.done, len(warm_up.failed), len(started)) == ({cached}, 2, 1)
    assert capfd.readouterr() == ("", "")


def test_the_compiler_holds_up_neither_a_run_nor_a_new_input_nor_the_end(
    warm_up, compiler, tmp_path
):
    started, newer = compiler("import time; time.sleep(600)"), Scripted()
    warm_up.request([Scripted(tmp_path / "kernel")])
    until(lambda: started)
    with warm_up.paused():
        assert started[0].poll() is None
    warm_up.request([newer])
    until(lambda: len(started) == 2)
    assert warm_up.done == {newer}
    warm_up.close()
    assert all(process.wait(60) != 0 for process in started)
    assert not warm_up.busy


def test_no_step_is_taken_during_a_run(warm_up):
    endless = Scripted(length=10**9)
    warm_up.request([endless])
    until(lambda: endless.threads)
    with warm_up.paused():
        taken = len(endless.threads)
        time.sleep(0.1)
        assert len(endless.threads) == taken
    until(lambda: len(endless.threads) > taken)
    with warm_up.paused():
        warm_up.close()
    assert not warm_up.busy


def test_the_switch_turns_it_off(warm_up, monkeypatch):
    monkeypatch.setenv(background.SWITCH, "0")
    warm_up.request([Scripted()])
    assert not warm_up.busy


def test_a_kernel_that_was_refused_compiles_later():
    def twice(x):
        return 2 * x

    twice.__module__ = "napari_fwsb.example"
    kernel = numba.njit(twice)
    with pytest.raises(NotCached), cached_only():
        kernel(2)
    assert not is_compiling()
    assert kernel(2) == 4


@pytest.mark.parametrize("kind", IMAGES + SCANS)
def test_each_rehearsal_reaches_the_second_stage_without_a_warning(kind, recwarn):
    rehearsal = Rehearsal(kind, "float32")
    job = rehearsal.job()
    for _ in job.steps():
        pass
    assert job.result().history["stage"][-1] == 2
    assert not recwarn


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no niceness")
def test_the_real_compiler_yields_the_cores_and_its_command_works():
    with background._compiler(Rehearsal("one coil", "float32")) as process:
        assert os.getpriority(os.PRIO_PROCESS, process.pid) == 19
    process.wait()
    # At that priority, it would hardly get a turn beside other tests.
    subprocess.run(process.args, check=True)


@pytest.mark.parametrize(
    ("title", "sample", "first"),
    [("Deblur", samples.fluorescence, "z-stack"), ("MRI reconstruction", samples.cine, "cine")],
)
def test_a_widget_asks_first_for_what_its_input_needs(
    viewer, dock, monkeypatch, title, sample, first
):
    asked = []
    monkeypatch.setattr(background.WARM_UP, "request", asked.append)
    dock(title)
    assert asked[-1]
    for data, keywords, _ in sample():
        viewer.add_image(data, **keywords)
    assert asked[-1][0] == Rehearsal(first, "float32")
    if title == "Deblur":
        viewer.add_image(np.ones((32, 32)))
        assert asked[-1][0] == Rehearsal("gaussian", "float64")
