"""The limits on cores that users and containers set."""

import math
import os
import subprocess
import sys

import pytest

from napari_fwsb.compute import cores

THREADS = """
import threading, numpy as np, napari_fwsb as fwsb
for shape in (256, 256), (1100, 1000):
    fwsb.deblur(np.random.rand(*shape).astype("f4"), fwsb.gaussian_psf(1), lam=0.1, max_iter=2)
print(threading.active_count())
"""


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"])
def test_a_limit_of_one_starts_no_thread(name):
    printed = subprocess.check_output([sys.executable, "-c", THREADS], env=os.environ | {name: "1"})
    assert int(printed) == 1


@pytest.mark.parametrize(
    ("value", "quota", "expected"),
    [("3", 16, 3), ("4,2", 16, 4), ("", 2.5, 2), ("0", 0.2, 1), ("many", 16, 8), ("64", 16, 8)],
)
def test_the_least_limit_counts(value, quota, expected, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(cores, "quota", lambda: quota)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert cores.cores() == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, math.inf),
        ({"cpu.max": "max 100000\n"}, math.inf),
        ({"cpu.max": "150000 100000\n"}, 1.5),
        ({"jobs/cpu.max": "200000 100000\n", "jobs/7/cpu.max": "max 100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, math.inf),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
    ],
)
def test_quotas_of_control_groups(files, expected, tmp_path):
    for name, text in {"own": "0::/jobs/7\n", **files}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text(text)
    assert cores.quota(str(tmp_path), str(tmp_path / "own")) == expected
