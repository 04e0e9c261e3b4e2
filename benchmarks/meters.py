"""Clocks and a memory gauge."""

import ctypes
import gc
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter


def seconds(function, repeats):
    """The time of each of `repeats` calls."""
    times = []
    for _ in range(repeats):
        start = perf_counter()
        function()
        times.append(perf_counter() - start)
    return times


def peak_mb(function):
    """How far the process's resident memory rises during a call. NaN except on Linux."""

    def status(key):
        return int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024

    try:
        gc.collect()
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return math.nan
    before = status("VmRSS")
    function()
    return status("VmHWM") - before


def fresh_process(code, cold=False):
    """Seconds for `code` in a new interpreter; if `cold`, with an empty kernel cache."""
    script = f"import time\nstart = time.perf_counter()\n{code}\nprint(time.perf_counter() - start)"
    with tempfile.TemporaryDirectory() as cache:
        env = {**os.environ, "NUMBA_CACHE_DIR": cache} if cold else None
        return float(subprocess.check_output([sys.executable, "-c", script], env=env))


def figure(what, value, unit, target=""):
    """One line of the table of limits."""
    return {"what": what, "value": value, "unit": unit, "target": target}
