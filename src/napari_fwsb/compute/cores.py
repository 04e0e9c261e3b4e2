"""How many cores this process may use."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

#: With these, users and job schedulers limit the threads of numerical libraries.
VARIABLES = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


def cores() -> int:
    """The least of the processor affinity, the container's quota and the limits in VARIABLES."""
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1,
        quota(),
    ]
    for name in VARIABLES:
        # OpenMP takes a list, with one number for each level of nesting.
        first = os.environ.get(name, "").split(",")[0].strip()
        if first.isdecimal() and int(first):
            limits.append(int(first))
    # Rounding a quota up would get the whole process throttled.
    return max(1, int(min(limits)))


@cache
def quota(root: str = "/sys/fs/cgroup", memberships: str = "/proc/self/cgroup") -> float:
    """The CPU time allowed to this process's control groups and their parents, in cores."""
    groups, least = {Path()}, math.inf
    with suppress(OSError):
        for line in Path(memberships).read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            groups |= {group, *group.parents}
    for group in groups:
        new, old = Path(root, group), Path(root, "cpu", group)
        for files in ([new / "cpu.max"], [old / "cpu.cfs_quota_us", old / "cpu.cfs_period_us"]):
            # No limit is "max" in version 2, and −1 in version 1.
            with suppress(OSError, ValueError):
                allowed, period = map(int, " ".join(f.read_text() for f in files).split())
                least = min(least, allowed / period if allowed > 0 else math.inf)
    return least
