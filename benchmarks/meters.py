"""Clocks and a memory gauge."""

import ctypes
import gc
import math
import os
import re
import subprocess
import sys
import tempfile
from contextlib import contextmanager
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


def once(function):
    return seconds(function, 1)[0]


def best(function, repeats):
    """The shortest of several runs, after one that compiles."""
    return min(seconds(function, repeats + 1)[1:])


def in_turns(rows, repeats):
    """Call each row's "run", which returns its time, until the row has `repeats` "seconds".

    The solvers take turns, so that a machine whose speed drifts favours none.
    """
    for turn in range(repeats):
        for row in rows:
            if "run" in row and len(row.setdefault("seconds", [])) <= turn:
                row["seconds"].append(row["run"]())
    return [{key: value for key, value in row.items() if key != "run"} for row in rows]


def fewest(reached, guess=1, most=2000, within=0.0):
    """The least n for which `reached(n)` holds, or up to the part `within` more; else infinity."""
    low, high = 0, guess
    while not reached(high):
        low, high = high, 2 * high
        if low >= most:
            return math.inf
    while high - low > max(1, within * high):
        middle = (low + high) // 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high


def status(key):
    """A size from this process's status, in bytes."""
    return 1024 * int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def peak_mb(function):
    """How far the process's resident memory rises during a call. NaN except on Linux."""
    try:
        gc.collect()
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return math.nan
    before = status("VmRSS")
    function()
    return (status("VmHWM") - before) / 1e6


def printed_by(script, **environment):
    """The number that `script` prints in a new interpreter."""
    env = {**os.environ, **environment}
    return float(subprocess.check_output([sys.executable, "-c", script], env=env))


def in_new_process(function, *arguments, **environment):
    """The number that a function of these benchmarks returns in a new interpreter."""
    module, name = function.__module__, function.__name__
    return printed_by(f"import {module}; print({module}.{name}(*{arguments!r}))", **environment)


def fresh_process(code, cold=False):
    """Seconds for `code` in a new interpreter; if `cold`, with an empty kernel cache."""
    script = f"import time\nstart = time.perf_counter()\n{code}\nprint(time.perf_counter() - start)"
    with tempfile.TemporaryDirectory() as cache:
        # An installed package has its bytecode.
        return printed_by(
            script, PYTHONDONTWRITEBYTECODE="", **({"NUMBA_CACHE_DIR": cache} if cold else {})
        )


@contextmanager
def busy_cores():
    """Another process spins on each core."""
    spin = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in os.sched_getaffinity(0)]
    try:
        yield
    finally:
        for other in others:
            other.kill()
            other.wait()


def figure(what, value, unit):
    """One line of the table of limits."""
    return {"what": what, "value": value, "unit": unit}


def iterations(count):
    return f"{count} iteration{'s' * (count != 1)}"
